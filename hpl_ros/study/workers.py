"""Spread jobs over the cores, with a progress bar."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 8  # each may take 0.2 GB


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job], label: str | None) -> list[Result]:
    """The results, in the order of the jobs. The bar is shown if it has a label."""
    count = max(min(len(os.sched_getaffinity(0)), MAX_WORKERS, len(jobs)), 1)
    # Forking spares a caller's script the `if __name__ == "__main__"` guard.
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool(count, _leave_ctrl_c_to_parent) as pool:
        results = pool.imap(work, jobs)
        return list(tqdm(results, label, len(jobs), disable=label is None, mininterval=1.0, ncols=80))


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
