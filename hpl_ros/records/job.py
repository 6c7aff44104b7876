"""Whether a job was done well: the summary's entry `job`, from the commanded motion. docs/runs.md explains it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask, Vectors, norm
from hpl_ros.common.limits import TICK, Limits
from hpl_ros.control.safety.plan import AT_REST, Mode
from hpl_ros.records.conditions import Setup
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import tip_speeds
from hpl_ros.tube.process import any_on, working

STEADY = 0.02  # share by which a steady speed may be under the set speed
BINDING = 0.85  # share of a limit from which it counts as what holds the tool back
AROUND = 3  # [ticks] before and after a slowdown that count towards its limit
BEND = 5.0  # [degrees] by which the tool's heading changes in a slowdown that is for a bend
MOST_SLOWDOWNS = 200  # that are listed, the longest first; a raster could have one in each line


def spells(chosen: Mask) -> Indices:
    """A row for each run of true values: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class JobRecord:
    """A run's motion against its job, with a row for each tick. `driven` are those from its start to its finish."""

    tube: Tube
    limits: Limits
    setup: Setup
    places: Floats  # [m] stations
    positions: Vectors
    velocities: Vectors
    accelerations: Vectors
    modes: Indices
    joints: Floats | None
    values: dict[str, Floats]  # of the outputs
    driven: slice

    @cached_property
    def speeds(self) -> Floats:
        """The tip's [m/s]."""
        return norm(self.velocities)

    @cached_property
    def wanted(self) -> Floats:
        """From each point of the tube on, its set speed with the speed scale and under any top speed [m/s], or 0."""
        return tip_speeds(self.tube) * (self.tube.speeds > 0) * self.limits.speed_scale

    @cached_property
    def _segments(self) -> Indices:
        return self.tube.stations[1:-1].searchsorted(self.places, "right")

    @cached_property
    def set_speeds(self) -> Floats:
        """That at each tick."""
        return self.wanted[self._segments]

    @cached_property
    def off_line(self) -> Floats:
        """The tip's distance from the centre line [m]."""
        return norm(self.positions - self.tube.point_at(self.places))

    @cached_property
    def working(self) -> Mask:
        """Where the tool moves with a set speed, in the job's work; and with a process output on, if it has outputs."""
        tube, held = self.tube, self.setup.held_outputs
        lit = working(tube.channels, len(tube.width), held)[self._segments]
        lit &= any_on(self.values, len(lit), held) | (not self.values)
        return np.asarray(lit & (self.set_speeds > 0) & (self.speeds > AT_REST))

    @cached_property
    def _slow(self) -> Mask:
        return np.asarray(self.working & (self.speeds < (1 - STEADY) * self.set_speeds))

    @cached_property
    def _loads(self) -> dict[str, Floats]:
        """Each limit's share that is in use, by the name of its parameter if it has one."""
        limits, jerks = self.limits, norm(np.diff(self.accelerations, axis=0, prepend=0)) / TICK
        loads = {
            "speed_limit": self.speeds / limits.speed,
            "acceleration_limit": norm(self.accelerations) / limits.acceleration,
            "jerk_limit": jerks / limits.jerk,
            "look_ahead": self.speeds**2 / (2 * limits.acceleration * self.setup.look_ahead),
        }
        if self.joints is not None:
            rates = np.diff(self.joints, axis=0, prepend=self.joints[:1], append=self.joints[-1:]) / TICK
            loads["joint speed"] = np.abs(rates[1:] / self.setup.arm.joint_speeds).max(axis=1) / limits.speed_scale
            turning = np.abs(np.diff(rates, axis=0)).max(axis=1) / TICK
            loads["joint_acceleration_limit"] = turning / limits.joint_acceleration
        return loads

    def _limit(self, first: int, last: int) -> str:
        """That which held the tool back on the most of some ticks."""
        near, mode = slice(max(first - AROUND, 0), last + AROUND), np.bincount(self.modes[first:last]).argmax()
        counts = {name: float(load[near][load[near] > BINDING].sum()) for name, load in self._loads.items()}
        name = max(counts, key=counts.__getitem__)
        if mode == Mode.STOP or (mode == Mode.SAFETY and counts[name] < (last - first) / 3):
            return "stop" if mode == Mode.STOP else "safety_speed"
        return name if counts[name] else "none"

    def _occasion(self, first: int, last: int) -> str:
        """What the tool slowed down for."""
        before, after = max(first - 1, 0), min(last, len(self.speeds) - 1)
        if min(self.speeds[before], self.speeds[after]) <= AT_REST:
            return "rest"
        near = self.velocities[max(first - AROUND, 0) : last + AROUND]
        headings = near / (norm(near)[:, None] + 1e-30)
        if (headings @ headings[len(headings) // 2]).min() < np.cos(np.radians(BEND)):
            return "bend"
        return "change of speed" if self.set_speeds[before] != self.set_speeds[after] else "straight"

    @cached_property
    def slowdowns(self) -> list[dict[str, Any]]:
        """The longest of the stretches of work that are not steady, in their order."""
        found, way = spells(self._slow), self.tube.way_at(self.places)
        longest = np.sort(np.argsort(way[found[:, 0]] - way[found[:, 1] - 1], kind="stable")[:MOST_SLOWDOWNS])
        return [
            {
                "from_m": round(way.item(first), 5),
                "to_m": round(way.item(min(last, len(way) - 1)), 5),
                "set_speed": round(float(self.set_speeds[first:last].max()), 6),
                "least_speed": round(float(self.speeds[first:last].min()), 6),
                "for": self._occasion(first, last),
                "limit": self._limit(first, last),
            }
            for first, last in found[longest].tolist()
        ]

    @cached_property
    def outputs(self) -> dict[str, list[dict[str, float]]]:
        """For each, an entry for each time that it was on."""
        way, last = self.tube.way_at(self.places), len(self.places) - 1
        travel = np.append(0.0, norm(np.diff(self.positions, axis=0)).cumsum())
        return {
            name: [
                {
                    "from_m": round(way.item(on), 5),
                    "to_m": round(way.item(min(off, last)), 5),
                    "value": float(values[on:off].max()),
                    "travel_m": round(travel.item(min(off, last)) - travel.item(on), 5),
                    "seconds": round(TICK * (off - on), 2),
                }
                for on, off in spells(values > 0).tolist()
            ]
            for name, values in self.values.items()
        }

    @cached_property
    def rests(self) -> list[dict[str, float]]:
        """Where the tool stood still, and for how long."""
        ticks = self.driven
        resting = self.speeds[ticks.start : ticks.stop + 1] <= AT_REST
        if self.joints is not None:
            steps = np.diff(self.joints, axis=0, prepend=self.joints[:1], append=self.joints[-1:])
            resting &= np.minimum(norm(steps[1:]), norm(steps[:-1]))[ticks.start : ticks.stop + 1] <= TICK * AT_REST
        return [
            {
                "at_m": round(self.tube.way_at(self.places[first]).item(), 5),
                "seconds": round(TICK * (last - first - 1), 2),
            }
            for first, last in (spells(resting) + ticks.start).tolist()
            if last - first > 1
        ]

    def summary(self) -> dict[str, Any]:
        """The entry."""
        lengths, off = TICK * self.speeds * self.working, self.off_line[self.working]
        return {
            "working_length_m": float(lengths.sum()),
            "steady_share": float(lengths[~self._slow].sum() / lengths.sum()) if off.size else None,
            "median_off_line_m": float(np.median(off)) if off.size else None,
            "max_off_line_m": float(off.max()) if off.size else None,
            "slowdown_count": len(spells(self._slow)),
            "slowdowns": self.slowdowns,
            "outputs": self.outputs,
            "rests": self.rests,
        }


def _output_line(name: str, on: list[dict[str, float]]) -> str:
    travels = [spell["travel_m"] for spell in on if "travel_m" in spell]  # a stored summary may have none
    return f"{name} on {len(on)} time{'s' * (len(on) != 1)}" + f", over {sum(travels):.4f} m" * bool(travels)


def job_line(job: dict[str, Any]) -> str:
    """What a user is told of that entry."""
    parts = []
    if job["steady_share"] is not None:
        parts.append(
            f"{job['steady_share']:.0%} of the {job['working_length_m']:.3f} m of work within {STEADY:.0%} of its set "
            f"speed, {1e3 * job['median_off_line_m']:.2f} mm off the line (at most {1e3 * job['max_off_line_m']:.2f})"
        )
    if count := job["slowdown_count"]:
        lengths = Counter[str]()
        for slowdown in job["slowdowns"]:
            lengths[slowdown["limit"]] += slowdown["to_m"] - slowdown["from_m"]
        parts.append(f"slower in {count} place{'s' * (count > 1)}, mostly held by {lengths.most_common(1)[0][0]}")
    parts += [_output_line(name, on) for name, on in job["outputs"].items()]
    parts += [f"{sum(rest['seconds'] for rest in job['rests']):.2f} s at rest"] * bool(job["rests"])
    return f"The job: {'; '.join(parts)}." if parts else ""
