"""Colours that all views share, as red, green, blue. They suit colour-blind eyes (Okabe and Ito)."""

import numpy as np

from hpl_ros.common.arrays import Floats, interpolate
from hpl_ros.control.safety.plan import Mode
from hpl_ros.tube.schema import OUTPUTS

Colour = tuple[float, float, float]

MODES: dict[Mode, Colour] = {
    Mode.STRATEGY: (0.0, 0.45, 0.70),
    Mode.SAFETY: (0.90, 0.62, 0.0),
    Mode.PROGRESS: (0.80, 0.47, 0.65),
    Mode.STOP: (0.84, 0.37, 0.0),
    Mode.LMPC: (0.0, 0.62, 0.45),
}
WALL: Colour = (0.45, 0.45, 0.45)
INSIDE: Colour = (0.90, 0.91, 0.93)
OBSTACLE: Colour = (0.78, 0.70, 0.52)
FLOOR: Colour = (0.80, 0.80, 0.80)
SHADOW: Colour = (0.70, 0.70, 0.70)
FORECAST: Colour = (0.34, 0.71, 0.91)
SEEN: Colour = (0.72, 0.86, 0.95)  # the inside of the tube, under the forecast
TARGET: Colour = (0.0, 0.62, 0.45)
PLAN: Colour = (0.1, 0.1, 0.1)
TAIL: Colour = (0.42, 0.42, 0.42)
TOOL: Colour = (0.55, 0.35, 0.10)
JOINTS: list[Colour] = [
    (0.0, 0.45, 0.70),
    (0.90, 0.62, 0.0),
    (0.0, 0.62, 0.45),
    (0.80, 0.47, 0.65),
    (0.34, 0.71, 0.91),
    (0.1, 0.1, 0.1),
]
LIMITS: list[Colour] = [MODES[Mode.STOP], *JOINTS[2:5], JOINTS[1], WALL, TOOL, PLAN, JOINTS[0]]  # of what slows a job
BEADS: list[Colour] = [
    (0.0, 0.75, 0.75),
    (0.60, 0.80, 0.20),
    (0.95, 0.85, 0.20),
    (0.95, 0.60, 0.75),
    (0.55, 0.55, 0.95),
]
FAULT: Colour = (0.84, 0.15, 0.10)
# From rest to the top speed: violet to amber, with neither the forecast's blue nor the sets' green, and nothing pale.
SPEEDS: list[Colour] = [
    (0.15, 0.03, 0.50),
    (0.49, 0.01, 0.66),
    (0.76, 0.24, 0.50),
    (0.93, 0.47, 0.30),
    (0.99, 0.72, 0.10),
]


def of_speeds(shares: Floats) -> Floats:
    """A row of red, green, blue for each speed, given as a share of the top speed."""
    return interpolate(shares, np.linspace(0, 1, len(SPEEDS)), np.array(SPEEDS))


def of_output(name: str) -> Colour:
    """That of the bead which it lays."""
    return BEADS[OUTPUTS.index(name) % len(BEADS) - name.startswith("ao")]


def as_bytes(colour: Colour) -> tuple[int, int, int]:
    """From 0 to 255."""
    return round(255 * colour[0]), round(255 * colour[1]), round(255 * colour[2])


def fading(age: int, count: int) -> float:
    """The opacity of a target set that is this many places from the newest."""
    return 1.0 - 0.75 * age / max(count, 1)
