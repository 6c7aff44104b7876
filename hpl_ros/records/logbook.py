"""The bridge's record of a run: its files, written as it goes, and its timing."""

import time
from array import array
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.execution.playback import Sample
from hpl_ros.formats import load_tube_quietly, save_tube
from hpl_ros.records import folder as run_folder
from hpl_ros.records.conditions import Setup, conditions
from hpl_ros.records.run import FINISHED, Run, Trajectory, milliseconds
from hpl_ros.records.topics import OutputLog, motion_table, outputs_table, read_motion
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.forecast import Stitcher
from hpl_ros.tube.geometry import Tube

UNFINISHED = "the bridge died or froze, so the servo process braked along the last plan; see the bridge's output"


class Logbook:
    """Writes a run folder that stays readable if the bridge is killed.

    Attributes:
        description: The controller and the conditions.
        refused: How many plans were not committed.
    """

    def __init__(
        self, folder: Path, limits: Limits, scale: Scale, setup: Setup, controller: str, outputs: Sequence[str] = ()
    ) -> None:
        self._folder, self._conditions = folder, (limits, scale, setup)
        self.description = {"controller": controller} | conditions(limits, scale, setup)
        self._seen = Stitcher()
        self._has_tube = (folder / "tube.csv").exists()
        self.refused = 0
        self._motion = array("d")  # not as samples, which the garbage collector would go through again and again
        self._outputs = OutputLog()
        self._asked: dict[int, float] = {}
        self._solved: set[int] = set()
        self._work: list[float] = []
        self._delays: list[float] = []
        self._append("trajectory.csv", run_folder.trajectory_header(outputs))
        self._append("sets.csv", run_folder.SETS_HEADER)
        run_folder.write_summary(folder, self.description | {"reason": UNFINISHED})

    def _append(self, name: str, text: str) -> None:
        with (self._folder / name).open("a") as file:
            file.write(text)

    def note_motion(self, samples: list[Sample]) -> None:
        """Write down the samples that were played since the last call."""
        self._motion.frombytes(motion_table(samples).tobytes())
        if samples[0].outputs:
            self._outputs.add(list(samples[0].outputs), outputs_table(samples))
        self._append("trajectory.csv", run_folder.trajectory_lines(samples))

    def note_forecast(self, forecast: Tube, first: bool = False) -> None:
        """Keep a forecast that the run uses, unless the folder has the whole tube."""
        if not self._has_tube:
            self._seen = Stitcher() if first else self._seen
            self._seen.add(forecast)

    def note_sets(self, tick: int, sets: list[TargetSet]) -> None:
        """Write down the set list."""
        self._append("sets.csv", run_folder.set_lines(tick, sets))

    def note_state(self, tick: int) -> None:
        """The state for this tick has gone out."""
        self._asked[tick] = time.monotonic()

    def note_answer(self, tick: int, seconds: float, solved: bool, committed: bool) -> None:
        """A plan for this tick has come back."""
        self._work.append(seconds)
        self.refused += not committed
        if solved:
            self._solved.add(tick)
        if tick in self._asked:
            self._delays.append(time.monotonic() - self._asked[tick])

    def close(self, reason: str | None, tracking: dict[str, float]) -> dict[str, Any]:
        """Write the summary, with the reason for any stop and the servo's figures, and return it."""
        path = self._folder / "tube.csv"
        if not self._has_tube:
            save_tube(self._seen.whole(), path)
        motion = Trajectory.of(read_motion(self._motion))
        motion = replace(motion, outputs=self._outputs.at(motion.ticks))
        run = Run(load_tube_quietly(path), motion, *self._conditions, notes={"reason": reason or FINISHED})
        ticks = run.trajectory.ticks[run.driven].tolist()
        asked = [self._asked[tick] for tick in ticks if tick in self._asked]
        solves = len(self._solved.intersection(ticks))
        summary = run.summary | self.description
        summary |= {
            "tick_ms": milliseconds(self._work),
            "delay_ms": milliseconds(self._delays),
            "mpc_share": solves / max(len(ticks), 1),
            "rate_hz": solves / (asked[-1] - asked[0] + TICK) if asked else 0.0,
            "refused_plans": self.refused,
            **tracking,
        }
        run_folder.write_summary(self._folder, summary)
        return summary
