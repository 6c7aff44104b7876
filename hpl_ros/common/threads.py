"""Keep numerical libraries from taking every core."""

import os


def use_one_thread() -> None:
    """Call this before numpy is imported. The matrices are small, and spinning threads starve the other nodes."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
