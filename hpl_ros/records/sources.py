"""The runs at a path that a user names."""

from collections.abc import Callable
from pathlib import Path

from hpl_ros.common.errors import HplError
from hpl_ros.records.bags.reader import load_bag
from hpl_ros.records.bags.storage import storage_files
from hpl_ros.records.migrations.bags import AnySorter
from hpl_ros.records.migrations.folders import AnyFolderReader
from hpl_ros.records.run import Run


def load_runs(path: Path, say: Callable[[str], None]) -> list[Run]:
    """The runs in a run folder or a bag of any format. Warnings go to `say`."""
    if not path.exists():
        raise HplError(f"{path} does not exist; check the path")
    if (path / "trajectory.csv").is_file() and (path / "tube.csv").is_file():
        return [AnyFolderReader(path).read()]
    for bag in (path, path / "bag"):
        if bag.exists() and storage_files(bag):
            return load_bag(bag, lambda text: say(f"warning: {text}"), AnySorter)
    raise HplError(f"{path} is neither a run folder nor a bag; name the folder that holds trajectory.csv or the bag")
