"""Loops that run on every tick are compiled by numba."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def cache_folder() -> Path:
    """Where generated code goes."""
    return (Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hpl_ros").absolute()


def _source_key() -> str:
    """Changes with any compiled source. numba alone would miss a change to a function that another file calls."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return hashlib.sha256(b"".join(source for source in sources if b"\n@compiled" in source)).hexdigest()[:16]


numba.config.CACHE_DIR = str(cache_folder() / f"numba_{_source_key()}")  # type: ignore[attr-defined]


def compiled(function: Function) -> Function:
    """Compile a function on its first call, or take it from the cache. It divides by zero as numpy does."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
