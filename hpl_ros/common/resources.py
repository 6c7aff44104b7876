"""Where the shipped configuration and model are."""

from pathlib import Path

from hpl_ros.common.errors import HplError


def shipped(relative: str) -> Path:
    """A shipped file: in the source tree, or under share/hpl_ros of a pip or colcon install."""
    package = Path(__file__).absolute().parents[1]
    roots = [package.resolve().parent, *(folder / "share" / "hpl_ros" for folder in package.parents)]
    for root in roots:
        if (root / "package.xml").is_file() and (root / relative).is_file():
            return root / relative
    raise HplError(f"the shipped file {relative} is missing; install hpl_ros again")
