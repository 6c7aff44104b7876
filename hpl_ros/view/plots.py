"""Pictures of tubes and runs."""

import io
from bisect import bisect_right
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from hpl_ros.common.arrays import Floats, Points, as_columns
from hpl_ros.common.files import write_atomically
from hpl_ros.control.plan import Mode
from hpl_ros.records.run import Run
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.walls import wall_lines

SNAPSHOTS = 4
SNAPSHOT_REACH = 3.2  # [widths] round the tool and its sets


def save_figure(figure: Figure, path: Path) -> None:
    """Write a PNG."""
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=90)
    write_atomically(path, data.getvalue())


@lru_cache(1)  # a run's picture shows its tube six times, and a tube may have a million points
def _outline(tube: Tube) -> tuple[list[Floats], Floats]:
    return [as_columns(line) for line in wall_lines(tube)], as_columns(tube.thinned().centre)


def draw_tube(axes: Axes, tube: Tube) -> None:
    """Walls and centre line, at equal scales."""
    walls, centre = _outline(tube)
    axes.add_collection(LineCollection(walls, colors=[colours.WALL]))
    axes.plot(*centre.T, ":", color=colours.WALL, linewidth=0.6)
    axes.set_aspect("equal", adjustable="datalim")


def draw_sets(axes: Axes, run: Run, index: int) -> list[Any]:
    """The set list as it was at a sample, the older sets fainter."""
    sets = sets_at(run, index)
    return [
        axes.add_patch(
            Polygon(as_columns(np.array(s.corners)), color=colours.TARGET, alpha=0.8 * colours.fading(age, len(sets)))
        )
        for age, s in enumerate(reversed(sets))
    ]


def sets_at(run: Run, index: int) -> list[TargetSet]:
    """The set list at a sample."""
    tick = run.trajectory.ticks[index]
    entry = bisect_right(run.sets, tick, key=lambda logged: logged[0])
    return [target for target in run.sets[entry - 1][1] if target.tick > tick] if entry else []


def path_pieces(positions: Points, **style: Any) -> LineCollection:
    """A path in pieces, so that each tick can have its own colour."""
    points = as_columns(positions)
    return LineCollection(list(np.stack([points[:-1], points[1:]], axis=1)), capstyle="round", **style)


def mode_colours(run: Run) -> list[colours.Colour]:
    """The colour of each tick."""
    return [colours.MODES[Mode(mode)] for mode in run.trajectory.modes]


def save_run_picture(run: Run, path: Path) -> None:
    """The path by speed and by mode, the limits and the clearance over time, and snapshots of the set list."""
    figure = Figure(figsize=(12, 10 if run.sets else 7.5), layout="constrained")
    rows: Any = figure.subfigures(3 if run.sets else 2, height_ratios=[4, 2.2, 2.4][: 3 if run.sets else 2])
    summary = run.summary
    figure.suptitle(f"{'Finished in' if summary['finished'] else 'Stopped after'} {summary['time_s']:.2f} s")
    _draw_paths(run, *rows[0].subplots(1, 2))
    _draw_histories(run, *rows[1].subplots(1, 3))
    if run.sets:
        for axes, share in zip(rows[2].subplots(1, SNAPSHOTS), np.linspace(0.12, 0.75, SNAPSHOTS), strict=True):
            _draw_snapshot(axes, run, run.driven.start + int(share * (run.driven.stop - run.driven.start)))
    save_figure(figure, path)


def _draw_paths(run: Run, by_speed: Axes, by_mode: Axes) -> None:
    motion = run.trajectory
    for axes, title in [(by_speed, "Path by speed"), (by_mode, "Path by mode")]:
        draw_tube(axes, run.tube)
        axes.set(title=title, xlabel="x [m]", ylabel="y [m]")
    line = by_speed.add_collection(path_pieces(motion.positions, array=np.abs(motion.velocities[1:]), linewidth=2.5))
    by_speed.figure.colorbar(line, ax=by_speed, label="speed [m/s]")
    by_mode.add_collection(path_pieces(motion.positions, colors=mode_colours(run), linewidth=2.5))
    for mode in map(Mode, np.unique(motion.modes[run.driven])):
        by_mode.plot([], color=colours.MODES[mode], label=mode.name.lower())
    by_mode.plot(*as_columns(run.tube.centre[:1]).T, "ko", label="start")
    by_mode.legend()


def _draw_histories(run: Run, speed: Axes, acceleration: Axes, clearance: Axes) -> None:
    motion, limits = run.trajectory, run.limits
    for axes, values, bound, label, name in [
        (speed, np.abs(motion.velocities), limits.speed, "speed [m/s]", "limit"),
        (acceleration, np.abs(motion.accelerations), limits.acceleration, "acceleration [m/s²]", "limit"),
        (clearance, 1e3 * run.course[1], 1e3 * limits.wall_margin, "clearance [mm]", "wall margin"),
    ]:
        axes.plot(motion.times, values, color=colours.MODES[Mode.STRATEGY], linewidth=1.2)
        axes.axhline(bound, color=colours.MODES[Mode.STOP], linestyle="--", linewidth=1, label=name)
        axes.set(xlabel="time [s]", ylabel=label, ylim=(values.min(initial=0), 1.25 * values.max(initial=bound)))
        axes.legend(loc="upper right", fontsize="small")


def _draw_snapshot(axes: Axes, run: Run, index: int) -> None:
    tool, reach = run.trajectory.positions[index], SNAPSHOT_REACH * run.scale.length
    middle = np.mean([tool, *(target.centre for target in sets_at(run, index))])
    draw_tube(axes, run.tube)
    axes.plot(*as_columns(run.trajectory.positions[: index + 1]).T, color=colours.MODES[Mode.STRATEGY])
    draw_sets(axes, run, index)
    axes.plot(tool.real, tool.imag, "ko", markersize=4)
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=middle.real + np.array([-reach, reach]), ylim=middle.imag + np.array([-reach, reach]))
    axes.set(title=f"Set list at {run.trajectory.times[index]:.2f} s", xticks=[], yticks=[])


def save_comparison(tube: Tube, paths: dict[str, tuple[Points, float]], path: Path) -> None:
    """The paper's comparison: some paths through one tube, each with its time [s]."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplots()
    draw_tube(axes, tube)
    styles = [("k", "--"), (colours.MODES[Mode.STRATEGY], "-"), (colours.MODES[Mode.SAFETY], "-")]
    for (name, (points, seconds)), (colour, dashes) in zip(paths.items(), styles, strict=True):
        axes.plot(*as_columns(points).T, color=colour, linestyle=dashes, label=f"{name}: {seconds:.2f} s")
    axes.set(xlabel="x [m]", ylabel="y [m]")
    axes.legend()
    save_figure(figure, path)


def save_tube_picture(tube: Tube, reach: tuple[float, float], path: Path) -> None:
    """A tube from above, with the ring that the arm can reach."""
    figure = Figure(figsize=(7, 7), layout="constrained")
    axes = figure.subplots()
    draw_tube(axes, tube)
    axes.plot(*as_columns(tube.centre[:1]).T, "ko", label="start")
    axes.plot(0, 0, "k+", label="base")
    for radius, label in zip(reach, ("reach", None), strict=True):
        axes.add_patch(Circle((0, 0), radius, fill=False, linestyle="--", color=colours.TARGET, label=label))
    axes.set(xlabel="x [m]", ylabel="y [m]")
    axes.legend()
    save_figure(figure, path)
