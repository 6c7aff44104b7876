"""Pictures of tubes and runs. Their layouts are fixed, which draws twice as fast as a fitted one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import GridSpec
from matplotlib.patches import Polygon
from scipy.spatial import ConvexHull

from hpl_ros.arm.description import JOINT_NAMES
from hpl_ros.common.arrays import Floats, norm
from hpl_ros.common.limits import TICK
from hpl_ros.control.safety.plan import Mode
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.run import Run
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.gauges import KINDS
from hpl_ros.view.plots.axes import draw_beads, draw_ends, draw_path, draw_scene, draw_trail, draw_tube, save_figure
from hpl_ros.view.plots.job import draw_job
from hpl_ros.view.projection import ABOVE, best_view, face_on, oblique, side_view, top_view
from hpl_ros.view.replay import Replay
from hpl_ros.view.scene import Scene, Trail, unreachable_parts
from hpl_ros.view.shapes import corners, outline, tube_beads

CLOSE_UPS = 4  # as many as fit side by side
CLOSE_UP_REACH = 3.0  # [widths] at least, round the tool and its sets
HEIGHT, JOB_HEIGHT, JOINT_HEIGHT = 11.5, 4.2, 2.7  # [inches] of a run's picture, and of the rows below it

Canvas = Figure | SubFigure


def save_run_picture(run: Run, path: Path) -> None:
    """Write `run_figure` as a PNG."""
    save_figure(run_figure(run), path)


def save_tube_picture(tube: Tube, workspace: Workspace, path: Path) -> None:
    """Write `tube_figure` as a PNG."""
    save_figure(tube_figure(tube, workspace), path)


def run_figure(run: Run) -> Figure:
    """The path by speed and by mode, the limits and the clearance, close-ups with the set list, a job, the joints."""
    summary, replay = run.summary, Replay(run)
    heights = [HEIGHT, *[JOB_HEIGHT] * bool(run.job), *[JOINT_HEIGHT] * (replay.shares is not None)]
    whole = Figure(figsize=(13, sum(heights)))
    rows = whole.add_gridspec(len(heights), 1, height_ratios=heights)
    figure: Canvas = whole.add_subfigure(rows[0]) if heights[1:] else whole
    if run.job:
        draw_job(whole.add_subfigure(rows[1]), run.job)
    if replay.shares is not None:
        _draw_joints(whole.add_subfigure(rows[-1]), run, replay.shares)
    figure.suptitle(f"{'Finished in' if summary['finished'] else 'Stopped after'} {summary['time_s']:.2f} s", y=0.99)
    _draw_paths(figure, outline(run.tube), replay.trail, np.unique(run.trajectory.modes[run.driven]).tolist())
    row: dict[str, Any] = {"left": 0.065, "right": 0.98}
    _draw_histories(run, figure.subplots(1, 4, gridspec_kw=row | {"bottom": 0.29, "top": 0.425, "wspace": 0.36}))
    if run.driven.stop - run.driven.start >= CLOSE_UPS:
        panels = figure.subplots(1, CLOSE_UPS, gridspec_kw=row | {"bottom": 0.03, "top": 0.215, "wspace": 0.1})
        for axes, index in zip(panels, _tight_spots(run), strict=True):
            _draw_close_up(axes, replay, index)
    return whole


def tube_figure(tube: Tube, workspace: Workspace) -> Figure:
    """A tube in space, from above and from the side, with the arm's base, its cell, and the parts out of its reach."""
    figure, tube = Figure(figsize=(13, 7)), outline(tube)
    scene = Scene(tube, unreachable=unreachable_parts(tube, workspace))
    panels = _panels(figure, 0.09, 0.95, 2)
    for axes, view in zip(panels, (oblique(tube.points), top_view(tube.points), side_view(tube.points)), strict=True):
        draw_tube(axes, tube, view)
        draw_beads(axes, view, tube_beads(tube))
        draw_scene(axes, view, scene)
        draw_ends(axes, view, tube)
        for shape in workspace.cell.obstacles if workspace.cell else ():  # as artists, which leave the limits alone
            flat = view(shape.corners)
            border = flat[ConvexHull(flat, qhull_options="QJ").vertices]
            axes.add_artist(Polygon(border, color=colours.OBSTACLE, alpha=0.4, zorder=0))
        axes.set_title(view.name)
        if not view.oblique:
            draw_path(axes, view, np.zeros((1, 3)), color="black", marker="+", markersize=12, ls="", label="base")
    if scene.unreachable:
        panels[1].plot([], color=colours.FAULT, linewidth=6, label="out of reach")
    if tube.is_oriented:
        panels[1].plot([], color=colours.TOOL, linewidth=1, label="the tool")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="lower left", ncol=5, frameon=False)
    return figure


def _panels(figure: Canvas, bottom: float, top: float, beside: int, oblique_first: bool = True) -> list[Axes]:
    """One large panel, and some above each other at its right."""
    large = (0.02, bottom - 0.03, 0.48, top - bottom + 0.03) if oblique_first else (0.065, bottom, 0.435, top - bottom)
    grid = GridSpec(beside, 1, left=0.65, right=0.98, bottom=bottom, top=top, hspace=0.45)
    return [figure.add_axes(large), *(figure.add_subplot(grid[row]) for row in range(beside))]


def _draw_paths(figure: Canvas, tube: Tube, trail: Trail, modes: list[int]) -> None:
    best = best_view(tube)
    first = best if best.oblique or (best is ABOVE and not tube.is_oriented) else oblique(tube.points)
    views = [first, *([top_view(tube.points), side_view(tube.points)] if best.oblique else [best])]
    panels = _panels(figure, 0.505, 0.93, len(views) - 1, first.oblique)
    for axes, view in zip(panels, views, strict=True):
        by_speed = axes is panels[0]
        draw_tube(axes, tube, view)
        draw_beads(axes, view, trail.beads())
        line = draw_trail(axes, view, trail, trail.speeds.max(initial=1e-3) if by_speed else None)
        draw_ends(axes, view, tube)
        axes.set_title(f"{view.name}, by {'speed' if by_speed else 'mode'}")
        if by_speed:
            figure.colorbar(line, figure.add_axes((0.51, 0.505, 0.012, 0.425)), label="speed [m/s]")
    for mode in map(Mode, modes):
        panels[1].plot([], color=colours.MODES[mode], label=mode.name.lower())
    entries = panels[1].get_legend_handles_labels()
    figure.legend(*entries, loc="upper right", ncol=7, frameon=False, fontsize="small", columnspacing=1)


def _draw_histories(run: Run, panels: list[Axes]) -> None:
    motion, limits = run.trajectory, run.limits
    jerks = norm(np.diff(motion.accelerations_xyz, axis=0, prepend=0)) / TICK
    jerks[1:][np.diff(motion.ticks) != 1] = 0  # unknown across a gap in the record
    histories = [
        (norm(motion.velocities_xyz), limits.speed, "speed [m/s]", "limit"),
        (norm(motion.accelerations_xyz), limits.acceleration, "acceleration [m/s²]", "limit"),
        (jerks, limits.jerk, "jerk [m/s³]", "limit"),
        (1e3 * run.course.clearance, 1e3 * limits.wall_margin, "clearance [mm]", "wall margin"),
    ]
    for axes, history in zip(panels, histories, strict=True):
        _draw_history(axes, motion.times, *history)


def _draw_history(axes: Axes, times: Floats, values: Floats, bound: float, label: str, name: str) -> None:
    axes.plot(times, values, color=colours.MODES[Mode.STRATEGY], linewidth=1)
    bounded = bool(np.isfinite(bound))
    if bounded:
        axes.axhline(bound, color=colours.MODES[Mode.STOP], linestyle="--", linewidth=1)
    note = f"{name} {bound:.3g}" if bounded else f"no {name}"
    axes.set_title(note, loc="right", fontsize="small", color=colours.MODES[Mode.STOP], y=1.0)
    top = 1.1 * np.nanmax(values, initial=bound if bounded else 1e-3)
    axes.set(xlabel="time [s]", ylabel=label, ylim=(np.nanmin(values, initial=0), top))
    axes.locator_params(nbins=5)


def _draw_joints(figure: Canvas, run: Run, shares: Floats) -> None:
    """Each joint's angle, speed and acceleration over its limit; and before them the angle error, if there is one."""
    grid = {"left": 0.065, "right": 0.98, "bottom": 0.31, "top": 0.88, "wspace": 0.36}
    panels, times, limits = (
        list(figure.subplots(1, len(KINDS) + bool(run.held), gridspec_kw=grid)),
        run.trajectory.times,
        run.limits,
    )
    if run.held:
        errors = np.degrees(np.where(run.course.angle < np.inf, run.course.angle, np.nan))
        _draw_history(panels.pop(0), times, errors, np.degrees(limits.angle_tolerance), "angle error [°]", "tolerance")
    speeds = run.setup.speed_scale * np.array(run.setup.arm.joint_speeds)
    speed = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (speeds.min(), speeds.max())))
    tops = "end stops", f"{speed} rad/s", f"{limits.joint_acceleration:.3g} rad/s²"
    for axes, kind, top, values in zip(panels, KINDS, tops, shares.swapaxes(0, 1), strict=True):
        for name, colour, share in zip(JOINT_NAMES, colours.JOINTS, values.T, strict=True):
            axes.plot(
                times, 100 * share, color=colour, linewidth=0.9, label=name.removesuffix("_joint").replace("_", " ")
            )
        for bound in (-100, 100):
            axes.axhline(bound, color=colours.MODES[Mode.STOP], linestyle="--", linewidth=1)
        axes.set_title(f"of {top}", loc="right", fontsize="small", color=colours.MODES[Mode.STOP], y=1.0)
        axes.set(xlabel="time [s]", ylabel=f"joint {kind} [%]", ylim=(-112, 112))
        axes.locator_params(nbins=5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncol=6, frameon=False, fontsize="small")


def _tight_spots(run: Run) -> list[int]:
    """A row of little clearance from the middle of each part of a run. The run's least is one of them."""
    rows, clearance = np.arange(run.driven.start, run.driven.stop), run.course.clearance
    tightest = rows[clearance[rows].argmin()]
    parts = np.array_split(rows, CLOSE_UPS)
    middles = [part if tightest in part else part[len(part) // 4 : len(part) - len(part) // 4] for part in parts]
    return [int(part[clearance[part].argmin()]) for part in middles]


def _draw_close_up(axes: Axes, replay: Replay, index: int) -> None:
    """The stretch round the tool, in its own plane; passes that only cross it are left out."""
    scene, tube, progress = replay.scene(index), replay.run.followed, replay.run.course.place
    scene = replace(scene, sets=()) if tube.is_job else scene  # whose sets are far wider than a bead
    tool, width = replay.trail.positions[index], float(tube.width_at(progress[index]))
    shown = np.vstack([tool, *map(corners, scene.sets)])
    reach = max(CLOSE_UP_REACH * width, 0.5 * float(norm(np.ptp(shown, axis=0))) + width)
    ways = np.append(0.0, (tube.lengths + 1e-9 * tube.spans).cumsum())  # of the tip alone
    way = np.interp(progress[index], tube.stations, ways)
    rear, behind, ahead, front = np.interp(way + reach * np.array([-3, -1, 1, 4]), ways, tube.stations)
    view = face_on(tube.between(behind, ahead).points)
    draw_tube(axes, tube.between(rear, front), view, tools=False)
    first = int((progress >= rear).argmax())
    draw_scene(axes, view, replace(scene, trail=replay.trail.part(slice(first, index + 1))))
    x, y = (view(shown).min(axis=0) + view(shown).max(axis=0)) / 2
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=(x - 1.3 * reach, x + 1.3 * reach), ylim=(y - reach, y + reach), xticks=[], yticks=[], ylabel="")
    axes.set_xlabel(f"{2.6e3 * reach:.0f} mm across", fontsize="small")
    title = (
        f"{replay.run.trajectory.times[index]:.2f} s: {1e3 * replay.run.course.clearance[index]:.1f} mm from the wall"
    )
    axes.set_title(title, fontsize="medium")
