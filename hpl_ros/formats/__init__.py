"""Tube files, and the other files that hold a path, with one reader for each form."""

from pathlib import Path

from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.files import write_atomically
from hpl_ros.formats.reading import conversion_advice, read_source
from hpl_ros.formats.source import Hints
from hpl_ros.formats.tables.tube_file import tube_file_bytes
from hpl_ros.tube.geometry import Tube


def load_tube(path: str | Path) -> Tube:
    """Read a tube file, with notices on standard error; docs/tubes.md has the format."""
    tube, notices = _load(path)
    for notice in notices:
        notify(f"{path}: {notice}")
    return tube


def load_tube_quietly(path: str | Path) -> Tube:
    """Read a tube file whose notices the user has had, or that hpl_ros wrote."""
    return _load(path)[0]


def save_tube(tube: Tube, path: str | Path) -> None:
    """Write a tube file that reads back exactly."""
    write_atomically(Path(path), tube_file_bytes(tube))


def _load(path: str | Path) -> tuple[Tube, list[str]]:
    source = read_source(path, Hints())
    if not source.is_tube_file or source.width is None:
        raise conversion_advice(path, source)
    try:
        return source.tube(source.width), source.notices
    except HplError as error:
        raise HplError(f"{path}: {error}") from None
