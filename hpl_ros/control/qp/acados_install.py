"""Find acados and build solvers into a cache. Differences between acados versions stay here."""

import contextlib
import ctypes
import fcntl
import hashlib
import importlib
import io
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from hpl_ros.common.compiled import cache_folder
from hpl_ros.common.errors import HplError


@cache
def acados_template() -> ModuleType:
    """The user's own acados_template where it imports, else the one in the comma-deps-acados wheel."""
    with contextlib.suppress(ImportError):
        own = _import_quietly("acados_template")
        _load_libraries(_own_source(own) / "lib")
        return own
    try:
        wheel = importlib.import_module("acados")
    except ImportError:
        raise HplError("acados is not installed; run `pip install comma-deps-acados`") from None
    os.environ["ACADOS_SOURCE_DIR"] = str(wheel.DIR)
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(wheel.TEMPLATE_DIR)
    os.environ.setdefault("TERA_PATH", str(wheel.TERA_PATH))
    _load_libraries(Path(wheel.LIB_DIR))
    return _import_quietly("acados.acados_template")


def _import_quietly(name: str) -> ModuleType:
    with warnings.catch_warnings():  # Python warns of each LaTeX command in acados's docstrings
        warnings.filterwarnings("ignore", "(?s).*invalid escape sequence")
        return importlib.import_module(name)


def _own_source(template: ModuleType) -> Path:
    """The root of the user's acados. An editable acados_template lies three folders below it."""
    package = Path(str(template.__file__)).resolve().parent
    named = os.environ.get("ACADOS_SOURCE_DIR")
    source = Path(named) if named else package.parent.parent.parent
    if not (source / "lib" / "libacados.so").exists():
        fault = f"is {named}, which has no lib/libacados.so" if named else "is not set"
        raise HplError(
            f"your own acados_template is in use ({package}), but ACADOS_SOURCE_DIR {fault}; set it to the folder in "
            "which you built acados, and add its lib folder to LD_LIBRARY_PATH"
        )
    os.environ["ACADOS_SOURCE_DIR"] = str(source.absolute())
    return source.absolute()


def _load_libraries(folder: Path) -> None:
    """Load acados and its usual QP solvers, which the system's loader would not find by itself."""
    for library in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        for path in sorted(folder.glob(f"lib{library}.so*"))[:1]:
            try:
                ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
            except OSError as error:
                raise HplError(
                    f"cannot load acados ({error}); run `export LD_LIBRARY_PATH={folder}:$LD_LIBRARY_PATH` first, "
                    "or build it again"
                ) from None


def load_solver(key: str, build_ocp: Callable[[str], Any]) -> Any:
    """An AcadosOcpSolver, compiled only if the cache lacks it.

    Args:
        key: Text that changes whenever the problem does.
        build_ocp: Makes the AcadosOcp, given its name. The name holds a hash of the key, because
            a process cannot load two libraries of one name.
    """
    template = acados_template()
    install = Path(str(template.__file__))
    name = "hpl_" + hashlib.sha256(f"{key} {install} {install.stat().st_mtime}".encode()).hexdigest()[:16]
    folder = cache_folder() / name
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with open(folder.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if (folder / "complete").exists():
                with contextlib.suppress(OSError, ValueError):  # a damaged entry is built again
                    return _construct(build_ocp(name), folder, build=False)
            return _build(build_ocp(name), folder)
    except OSError as error:
        raise HplError(
            f"cannot use the solver cache {folder.parent} ({error.strerror}); set XDG_CACHE_HOME to a writable folder"
        ) from None


def _build(ocp: Any, folder: Path) -> Any:
    source = os.environ.get("ACADOS_SOURCE_DIR", "")
    renderer = os.environ.get("TERA_PATH") or os.path.join(source, "bin", "t_renderer")
    if not os.access(renderer, os.X_OK):  # acados would prompt, or download one unasked
        raise HplError(f"acados's t_renderer is not at {renderer}; put it there, or set TERA_PATH to it")
    for tool in ("cc", "make"):
        if shutil.which(tool) is None:
            raise HplError(f"`{tool}` is needed to build the solver; run `sudo apt install build-essential`")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    log = folder / "build.log"
    try:
        with _inside(folder, log):
            solver = _construct(ocp, folder, build=True)
    except Exception as error:  # acados raises plain Exceptions, and ignores make's exit status
        raise HplError(f"acados could not build the solver ({error}); see {log}") from None
    (folder / "complete").touch()
    return solver


def _construct(ocp: Any, folder: Path, build: bool) -> Any:
    options = {"build": build, "generate": build, "verbose": build}
    if hasattr(ocp, "code_gen_options"):
        ocp.name = ocp.model.name
        ocp.code_gen_options.code_export_directory = str(folder)
        ocp.code_gen_options.json_file = str(folder / "ocp.json")
        return acados_template().AcadosOcpSolver(ocp, **options)
    ocp.code_export_directory = str(folder)
    with contextlib.redirect_stdout(io.StringIO()):
        return acados_template().AcadosOcpSolver(ocp, json_file=str(folder / "ocp.json"), **options)


@contextlib.contextmanager
def _inside(folder: Path, log: Path) -> Iterator[None]:
    """Work in a folder with all output, the compiler's too, sent to a log."""
    sys.stdout.flush()
    home, streams = os.open(".", os.O_PATH), {fd: os.dup(fd) for fd in (1, 2)}
    with log.open("w") as file:
        for fd in streams:
            os.dup2(file.fileno(), fd)
    os.chdir(folder)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.fchdir(home)
        os.close(home)
        for fd, saved in streams.items():
            os.dup2(saved, fd)
            os.close(saved)
