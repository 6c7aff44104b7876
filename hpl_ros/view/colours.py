"""Colours that plots and markers share, as red, green, blue. They suit colour-blind eyes (Okabe and Ito)."""

from hpl_ros.control.plan import Mode

Colour = tuple[float, float, float]

MODES: dict[Mode, Colour] = {
    Mode.STRATEGY: (0.0, 0.45, 0.70),
    Mode.SAFETY: (0.90, 0.62, 0.0),
    Mode.PROGRESS: (0.80, 0.47, 0.65),
    Mode.STOP: (0.84, 0.37, 0.0),
}
WALL: Colour = (0.45, 0.45, 0.45)
FORECAST: Colour = (0.34, 0.71, 0.91)
TARGET: Colour = (0.0, 0.62, 0.45)


def fading(age: int, count: int) -> float:
    """The opacity of a target set that is this many places from the newest."""
    return 1.0 - 0.75 * age / max(count, 1)
