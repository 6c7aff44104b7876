"""The picture of a calibration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpl_ros.common.limits import TICK
from hpl_ros.execution.rtde.calibration import Level, recommend
from hpl_ros.execution.rtde.identification import Identification, frequency_response
from hpl_ros.view import colours


def calibration_figure(found: Identification, levels: Sequence[Level], tolerance: float) -> Figure:
    """The frequency response with its fit, the error against the acceleration, and the error over the last laps."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (sizes, errors), (phases, history) = figure.subplots(2, 2)
    chosen, accelerations = recommend(found.response, levels[-1]), [level.acceleration for level in levels]
    figure.suptitle(",   ".join(f"{name}: {value}" for name, value in chosen.items()))
    fitted = frequency_response(found.response, found.delay, found.frequencies)
    for ratios, style, label in ((found.measured, ".", "measured"), (fitted, "-", "fitted")):
        sizes.plot(found.frequencies, np.abs(ratios), style, label=label)
        phases.plot(found.frequencies, -np.degrees(np.unwrap(np.angle(ratios))), style, label=label)
    sizes.set(xlabel="frequency [Hz]", ylabel="arm's motion over the targets'")
    phases.set(xlabel="frequency [Hz]", ylabel="arm behind the targets [degrees]")
    errors.plot(accelerations, [1e3 * level.error for level in levels], "o-", label="tracking error")
    errors.plot(accelerations, [1e3 * level.correction for level in levels], "s--", label="correction of the targets")
    errors.axvline(chosen["acceleration_limit"], color=colours.WALL, linestyle=":", label="acceleration_limit")
    errors.set(xlabel="acceleration [m/s²]", ylabel="distance from the path [mm]")
    history.plot(TICK * np.arange(len(levels[-1].errors)), 1e3 * levels[-1].errors, label="tracking error")
    history.axhline(1e3 * chosen["wall_margin"], color=colours.TARGET, linestyle=":", label="wall_margin")
    history.set(xlabel=f"time at {accelerations[-1]:.2f} m/s² [s]", ylabel="distance from the path [mm]")
    for axes in (errors, history):
        axes.axhline(1e3 * tolerance, color=colours.FAULT, label="tolerance")
    for axes in (sizes, phases, errors, history):
        axes.set(xlim=(0, None), ylim=(0, 1.45 * axes.get_ylim()[1]))
        axes.legend(loc="upper left", fontsize="small")
    return figure
