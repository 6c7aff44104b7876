"""Loops that run on every tick are compiled by numba, and kept in a cache.

numba bakes in all that a function names: constants, and other functions. Its own cache looks only at the function's
file, so it would miss an edit elsewhere, and compile anew for a comment. Here the key is what the code is made from.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, dispatcher

Function = TypeVar("Function", bound=Callable[..., object])
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


def cache_folder() -> Path:
    """Where generated code goes."""
    return (Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hpl_ros").absolute()


numba.config.CACHE_DIR = str(cache_folder() / "numba")  # type: ignore[attr-defined]


def compiled(function: Function) -> Function:
    """Compile a function on its first call, or take it from the cache. It divides by zero as numpy does."""
    result = numba.njit(**_OPTIONS)(function)
    result._cache = _Cache(function)  # type: ignore[no-untyped-call]
    return cast(Function, result)


class _Cache(caching.FunctionCache):
    """A file for each key and signature, so that processes which compile side by side never write to one index."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = f"{self._py_func.__name__}-{_digest([_key(self._py_func), [_layout(kind) for kind in sig]])}"
        # After a miss, numba saves what it compiles to this file.
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, name)
        return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return codegen.magic_tuple()


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _layout(kind: Any) -> object:
    """An argument's type, with the order of any fields."""
    return str(kind), getattr(kind, "fields", ()), [_layout(part) for part in getattr(kind, "types", ())]


@cache
def _key(function: Any) -> str:
    constants = tuple(None if constant is function.__doc__ else constant for constant in function.__code__.co_consts)
    versions = numba.__version__, np.__version__, _OPTIONS
    parts = _parts(function.__code__.replace(co_consts=constants), function.__globals__)
    return _digest([versions, function.__module__, function.__name__, function.__defaults__, *parts])


def _parts(code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield list(_parts(constant, scope)) if isinstance(constant, CodeType) else constant
    yield [_value(scope[name], code.co_names) for name in code.co_names if name in scope]


def _value(value: Any, names: tuple[str, ...]) -> object:
    """Of a global. A module counts by those of the function's names that it has."""
    if isinstance(value, dispatcher.Dispatcher):
        return _key(value.py_func)
    if isinstance(value, ModuleType):
        own = vars(value) if value.__name__.startswith("hpl_ros") else {}
        return value.__name__, [_value(own[name], ()) for name in names if name in own]
    return pickle.dumps(value), getattr(value, "_fields", ())
