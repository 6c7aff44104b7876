"""The runs at a path that a user names."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from hpl_ros.common.errors import HplError
from hpl_ros.records.bags.reader import load_bag
from hpl_ros.records.bags.storage import storage_files
from hpl_ros.records.conditions import LEVEL_VERSION, PARAMETER_FILE
from hpl_ros.records.folder import load_run
from hpl_ros.records.run import Run


def load_runs(path: Path, say: Callable[[str], None]) -> list[Run]:
    """The runs in a run folder or a bag. Warnings go to `say`."""
    if not path.exists():
        raise HplError(f"{path} does not exist; check the path")
    if (path / "trajectory.csv").is_file() and (path / "tube.csv").is_file():
        return [_load_folder(path)]
    for bag in (path, path / "bag"):
        if bag.exists() and storage_files(bag):
            return load_bag(bag, lambda text: say(f"warning: {text}"))
    raise HplError(f"{path} is neither a run folder nor a bag; name the folder that holds trajectory.csv or the bag")


def _load_folder(folder: Path) -> Run:
    """Without its parameter file, a folder of the level format has its height only in its bag."""
    run = load_run(folder)
    if run.notes["format_version"] == LEVEL_VERSION and not (folder / PARAMETER_FILE).exists():
        with contextlib.suppress(HplError):
            return load_run(folder, {"plane_height": load_bag(folder / "bag", lambda _: None)[0].tube.points[0, 2]})
    return run
