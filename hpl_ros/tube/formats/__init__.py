"""Tube files, with one reader for each form."""

from pathlib import Path

from hpl_ros.common.files import write_atomically
from hpl_ros.tube.formats.table import read_table
from hpl_ros.tube.geometry import Tube


def load_tube(path: str | Path) -> Tube:
    """Read a tube file, with notices on standard error; docs/tubes.md has the format."""
    return read_table(path)


def load_tube_quietly(path: str | Path) -> Tube:
    """Read a tube file whose notices the user has had, or that hpl_ros wrote."""
    return read_table(path)


def save_tube(tube: Tube, path: str | Path) -> None:
    """Write a tube file that reads back exactly."""
    axes = "xyz" if tube.has_height else "xy"
    rows = zip(*tube.points.T[: len(axes)].tolist(), tube.width.tolist(), strict=True)
    lines = [",".join([*axes, "width"]), *(",".join(map(repr, row)) for row in rows), ""]
    write_atomically(Path(path), "\n".join(lines).encode())
