"""Seeded random tubes."""

from collections.abc import Callable

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.tube.geometry import Tube

# Random streams. Tubes of different streams are unrelated, so no benchmark tube was trained on.
USER, TRAINING, BENCHMARK = 0, 1, 2


def random_tube(family: str, seed: int, stream: int = USER) -> Tube:
    """The tube of this family and seed."""
    if family not in FAMILIES or seed < 0:
        raise HplError(f"there is no {family} tube of seed {seed}; use one of {', '.join(FAMILIES)}, and 0 or more")
    return FAMILIES[family](np.random.default_rng([stream, list(FAMILIES).index(family), seed]))


def _paper(rng: np.random.Generator) -> Tube:
    """6.4 m by 0.2 m: 6-9 straight pieces within 60 degrees of x, with corners up to 90 degrees."""
    pieces = rng.integers(6, 10)
    while True:
        lengths = rng.uniform(0.5, 1.3, pieces)
        lengths *= 6.4 / lengths.sum()
        centre = np.cumsum(np.r_[0, lengths * np.exp(1j * np.radians(rng.uniform(-60, 60, pieces)))])
        tube = Tube(centre, np.full(pieces + 1, 0.2))
        if lengths.min() >= 0.5 and lengths.max() <= 1.3 and tube.turns.max() <= 90:
            return tube


def _ur5e(rng: np.random.Generator) -> Tube:
    """1.6-2.2 m by 0.06 m: 6-7 pieces that sweep 172 degrees round the base, 0.42-0.70 m from it."""
    pieces = rng.integers(6, 8)
    while True:
        sweeps = np.cumsum(np.r_[0, rng.uniform(0.6, 1.2, pieces)])
        bearings = np.radians(94 + 172 * sweeps / sweeps[-1])
        tube = Tube(rng.uniform(0.42, 0.70, pieces + 1) * np.exp(1j * bearings), np.full(pieces + 1, 0.06))
        if 1.6 <= tube.length <= 2.2 and tube.turns.max() <= 90:
            return tube


def _smooth(rng: np.random.Generator) -> Tube:
    """8 m of arcs and straights about 0.2 m wide, densely sampled, with a wandering width."""
    step, count = 0.05, 160
    curvature: list[float] = []
    while len(curvature) < count:
        radius = np.exp(rng.uniform(np.log(0.15), np.log(4.0)))
        arc = min(np.radians(rng.uniform(20, 170)) * radius, 2.0)
        curvature += [rng.choice([-1, 1]) / radius] * int(arc / step + 1) + [0.0] * int(rng.exponential(0.7) / step)
    heading = step * np.cumsum(np.convolve(curvature[:count], np.ones(5) / 5, "same"))
    centre = np.cumsum(np.r_[0, step * np.exp(1j * heading)])
    wander = np.sin(np.linspace(0, 1, count + 1)[:, None] * rng.uniform(3, 20, 2) + rng.uniform(0, 7, 2)).mean(axis=1)
    return Tube(centre, 0.2 * (1 + rng.uniform(0, 0.3) * wander))


FAMILIES: dict[str, Callable[[np.random.Generator], Tube]] = {"paper": _paper, "ur5e": _ur5e, "smooth": _smooth}
