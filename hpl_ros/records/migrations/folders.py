"""Run folders up to format 8."""

import contextlib
from dataclasses import replace
from functools import cached_property
from typing import Any

from hpl_ros.common.errors import HplError
from hpl_ros.planning.cell.description import Cell
from hpl_ros.records.bags.reader import load_bag
from hpl_ros.records.conditions import PARAMETER_FILE, Conditions, read_conditions
from hpl_ros.records.folder import SETS_HEADER, FolderReader, Table, trajectory_header
from hpl_ros.records.migrations.bags import LEVEL_COLUMNS, AnySorter
from hpl_ros.records.migrations.conditions import (
    LEVEL_VERSION,
    ROBOT_VERSION,
    by_its_rules,
    level_height,
    stored_parameters,
    upgraded,
)
from hpl_ros.records.run import Run

STATION_VERSION = 5  # the first whose sets have a station
_SETS = SETS_HEADER.strip().split(",")
_LEVEL_SETS, _TIP_SETS = _SETS[: _SETS.index("axis_z")], _SETS[: _SETS.index("station")]
_LEVEL_MOTION = trajectory_header((), LEVEL_COLUMNS).strip().split(",")


class AnyFolderReader(FolderReader):
    """Reads a run folder of any format."""

    @property
    def _version(self) -> Any:
        return self.summary["format_version"]

    @cached_property
    def _height(self) -> float:
        """Without its parameter file, a folder of the level format has its height only in its bag."""
        if not (self.folder / PARAMETER_FILE).exists():
            with contextlib.suppress(HplError):
                return load_bag(self.folder / "bag", lambda _: None, AnySorter)[0].tube.points.item(0, 2)
        return level_height(stored_parameters(self.folder))

    def read(self) -> Run:
        """The run, at its height."""
        run = by_its_rules(super().read())
        return replace(run, tube=run.tube.placed(self._height)) if self._version == LEVEL_VERSION else run

    def conditions(self) -> Conditions:
        """With those that its format did not state."""
        return read_conditions(upgraded(self.summary, stored_parameters(self.folder)))

    def cell(self) -> Cell | None:
        """A file of that name in an older folder is not the run's."""
        return super().cell() if self._version >= ROBOT_VERSION else None

    def table(self, name: str) -> Table:
        """With the columns that were added since."""
        table, z = super().table(name), repr(self._height) if self._version == LEVEL_VERSION else None
        if z and table[:1] == [_LEVEL_MOTION]:
            return [[*_LEVEL_MOTION, "z", "vz", "az"], *([*row, z, "0", "0"] for row in table[1:])]
        if z and table[:1] == [_LEVEL_SETS]:
            table = [_TIP_SETS, *(_in_space(row, z) for row in table[1:])]
        if self._version < STATION_VERSION and table[:1] == [_TIP_SETS]:
            return [_SETS, *([*row, "0"] for row in table[1:])]
        return table


def _in_space(row: list[str], z: str) -> list[str]:
    """A level set is as thick as it is wide, with h to the left."""
    old = dict(zip(_LEVEL_SETS, row, strict=True))
    left = repr(-float(old["axis_y"] or 0)), old["axis_x"], "0"
    return [*row, "0", z, old["half_h"], "0", old["half_ah"], *left]
