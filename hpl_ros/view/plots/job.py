"""A job along its path: the speed against the set speed, what slowed the tool, and where each output was on."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from hpl_ros.control.safety.plan import Mode
from hpl_ros.records.job import JobRecord
from hpl_ros.view import colours

HEADROOM = 1.6  # times the fastest work up to which speeds are shown; the moves between may be far faster
MOST_LABELS = 30  # on rests
LEAST_REST = 0.05  # [s] that is marked


def draw_job(figure: Figure | SubFigure, job: JobRecord) -> None:
    """Three strips over one axis."""
    heights = [3.0, 1.0, 0.15 + 0.3 * len(job.outputs)][: 2 + bool(job.outputs)]
    grid = {"left": 0.065, "right": 0.98, "bottom": 0.14, "top": 0.87, "hspace": 0.1, "height_ratios": heights}
    speed, off, *outputs = figure.subplots(len(heights), 1, sharex=True, gridspec_kw=grid)
    way, blue = job.tube.way_at(job.places), colours.MODES[Mode.STRATEGY]
    _draw_speeds(speed, job)
    off.plot(way, 1e3 * job.off_line, color=colours.SHADOW, linewidth=0.8)
    off.plot(way, np.where(job.working, 1e3 * job.off_line, np.nan), color=blue, linewidth=1.2)
    off.set(ylabel="off line\n[mm]", ylim=(0, 1.3e3 * job.off_line[job.working | ~job.working.any()].max(initial=1e-5)))
    for axes in outputs:
        for row, (name, spells) in enumerate(job.outputs.items()):
            for spell in spells:  # the edge shows a dot, which has no length
                size, colour = (spell["from_m"], spell["to_m"] - spell["from_m"]), colours.of_output(name)
                axes.broken_barh([size], (row - 0.35 * spell["value"], 0.7 * spell["value"]), color=colour, lw=1.5)
        axes.set_yticks(range(len(job.outputs)), list(job.outputs))
        axes.set_ylim(len(job.outputs) - 0.5, -0.5)
    length = job.tube.length or 1e-3
    [off, *outputs][-1].set(xlabel="along the path [m]", xlim=(-0.005 * length, 1.005 * length))


def _draw_speeds(axes: Axes, job: JobRecord) -> None:
    corners, wanted = job.tube.way_at(job.tube.stations), 1e3 * np.where(job.wanted, job.wanted, np.nan)
    axes.plot(
        job.tube.way_at(job.places), 1e3 * job.speeds, color=colours.MODES[Mode.STRATEGY], linewidth=1.4, label="speed"
    )
    dashed = np.repeat(corners, 2)[1:-1], np.repeat(wanted[:-1], 2)
    axes.plot(*dashed, color="black", linestyle="--", linewidth=0.9, label="set speed")
    limits = list(dict.fromkeys(slowdown["limit"] for slowdown in job.slowdowns))
    for limit, colour in zip(limits, colours.LIMITS, strict=False):
        spans = [(each["from_m"], each["to_m"] - each["from_m"]) for each in job.slowdowns if each["limit"] == limit]
        look = {"color": colour, "alpha": 0.4, "label": f"slowed by {limit}"}
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **look)  # type: ignore[arg-type]
    rests = np.array([(rest["at_m"], rest["seconds"]) for rest in job.rests if rest["seconds"] >= LEAST_REST])
    if len(rests):
        axes.plot(rests[:, 0], 0 * rests[:, 0], "^", color="black", clip_on=False, label="at rest")
    for at in np.unique(rests[:, 0].round(4)) if 0 < len(rests) <= MOST_LABELS else ():
        seconds = rests[rests[:, 0].round(4) == at, 1].sum()
        axes.annotate(f"{seconds:g} s", (at, 0), (5, 5), textcoords="offset points", fontsize="small")
    fastest = job.speeds.max(initial=1e-4)
    top = min(HEADROOM * job.set_speeds[job.working].max(), HEADROOM * fastest) if job.working.any() else 1.1 * fastest
    axes.set(ylabel="speed [mm/s]", ylim=(0, 1e3 * top))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, frameon=False, fontsize="small")
