"""The GPs' inputs: what the tool sees, in a frame that is turned to the coming bend.

A change here changes what stored models mean, so it needs a new model format.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vector
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, perpendicular, scaled, subtract, unit3
from hpl_ros.strategy.clock import StepClock
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.profile import Profile
from hpl_ros.tube.table import heading, section, segment_at, tolerance_at

OUTPUTS = ("s", "h", "b", "input s", "input h", "input b")
OUTPUT_SIGNS = np.array([1.0, 1, -1, 1, 1, -1])  # what mirroring in the plane of s and h does to each
STATE_SIGNS = (1, -1, 1, -1, 1, 1, -1, -1, 1, 1, 1, 1, 1, 1, 1)  # the same for the inputs after the headings
STATE_INPUTS = len(STATE_SIGNS)
APART = 10.0  # the input on a bead, so far from 0 that the GPs learn beads apart from all else
STEADY = 0.9  # share of a set speed from which the tool counts as keeping it


@dataclass(frozen=True)
class Layout:
    """What a strategy is trained for."""

    strategy_step: float  # [tube units]
    horizon_steps: int  # the paper's T
    forecast_samples: int  # the paper's N

    def lead(self, scale: Scale) -> float:
        """How far ahead a target lies [s]."""
        return StepClock.of(self.strategy_step, scale).ticks * self.horizon_steps * TICK

    @property
    def input_signs(self) -> Floats:
        """What mirroring does to each input."""
        return np.array([1.0] * self.forecast_samples + [*STATE_SIGNS])


class Observation(NamedTuple):
    """The tool's state and what it sees."""

    forecast: Tube
    profile: Profile
    progress: float
    position: Vector
    velocity: Vector  # see `coasting_velocity`


def coasting_velocity(velocity: Vector, acceleration: Vector, limits: Limits) -> Vector:
    """The velocity once the acceleration has been ramped to zero [m/s].

    Given the acceleration itself, a GP would learn from smooth runs to go on with whatever the MPC is doing.
    """
    return velocity + acceleration * (math.hypot(*acceleration.tolist()) / (2 * limits.jerk))


def features_of(observation: Observation, limits: Limits, scale: Scale, layout: Layout) -> tuple[Floats, Floats]:
    """The GP inputs for a state, and the axes s, h, b as rows.

    The inputs are N headings of the tube ahead, then those that `_state_inputs` lists, by how much the tool may
    speed up and still stop within the forecast, and whether it is on a bead. Their units are the lead and the
    acceleration limit, so that tubes of any width and any limits look alike.
    """
    forecast, profile, progress, position, velocity = observation
    lead, speed, table = layout.lead(scale), math.hypot(*velocity.tolist()), forecast.table
    travel = speed * lead
    span = 2 * travel + speed**2 / (4 * limits.acceleration) + 2 * limits.acceleration * lead**2
    axes, headings = bend_frame(
        table,
        progress,
        position,
        velocity,
        0.3 * travel + 0.5 * scale.length,
        0.5 * scale.length,
        span,
        layout.forecast_samples,
        False,
    )
    units = (lead, limits.acceleration, limits.wall_margin, min(limits.ramp_time / lead, 1.0))
    state = _state_inputs(
        table, profile.braking, profile.start, profile.spacing, progress, axes, position, velocity, units
    )
    stoppable = _stoppable(max(forecast.end - progress - (travel if forecast.final else 0.0), 0.0), limits)
    surplus = math.tanh((stoppable - speed) / (limits.acceleration * lead))
    return np.concatenate([headings, state, [surplus, APART * _is_steady(observation, speed, lead)]]), axes


def _is_steady(observation: Observation, speed: float, lead: float) -> bool:
    """Whether the tool has a set speed, which it keeps and can keep for twice the lead."""
    forecast, profile, progress, *_ = observation
    if not (forecast.is_job and (wanted := float(forecast.speed_at(progress)))):
        return False
    stations = progress + np.linspace(0.0, 2 * wanted * lead, 8)
    allowed = np.interp(stations, profile.start + profile.spacing * np.arange(len(profile.braking)), profile.braking)
    return bool(min(speed, allowed.min()) > STEADY * wanted and (forecast.speed_at(stations) == wanted).all())


def _stoppable(distance: float, limits: Limits) -> float:
    """The speed from which the tool can stop within a distance [m/s]."""
    ramp = limits.acceleration * limits.ramp_time / 2
    return math.sqrt(ramp**2 + 2 * limits.acceleration * distance) - ramp


def spread_terms(inputs: Floats) -> Floats:
    """For each row of inputs, what a GP's error grows with. On a bead that is 1 alone, with a weight of its own."""
    return _spread_terms(np.ascontiguousarray(inputs))


@compiled
def _spread_terms(inputs: Floats) -> Floats:
    """Off a bead they are 1, the room, and the nearness of each kind of braking."""
    terms = np.empty((len(inputs), 5))
    for i in range(len(inputs)):
        surplus, room, to_end, steady = inputs[i, -4], inputs[i, -3], inputs[i, -2], inputs[i, -1] / APART
        for k, term in enumerate((1.0, min(math.exp(2 * room), 1.0), 1 - surplus**2, 1 - to_end**2)):
            terms[i, k] = (1 - steady) * term
        terms[i, 4] = steady
    return terms


@compiled
def _local(axes: Floats, vector: Triple) -> Triple:
    s, h, b = (
        (axes[0, 0], axes[0, 1], axes[0, 2]),
        (axes[1, 0], axes[1, 1], axes[1, 2]),
        (axes[2, 0], axes[2, 1], axes[2, 2]),
    )
    return dot3(s, vector), dot3(h, vector), dot3(b, vector)


@compiled
def _triple(vector: Vector) -> Triple:
    return vector[0], vector[1], vector[2]


@compiled
def bend_frame(
    table: Floats,
    progress: float,
    position: Vector,
    velocity: Vector,
    ahead: float,
    behind: float,
    span: float,
    samples: int,
    upright: bool,
) -> tuple[Floats, Floats]:
    """The axes, and the headings of the tube in the plane of s and h [rad].

    Args:
        table: Of the forecast.
        progress: The tool's station [m].
        position: The tool's [m].
        velocity: The tool's [m/s].
        ahead: s runs to the centre line this far ahead [m]...
        behind: ...from this far behind [m].
        span: The length of tube that the headings cover [m].
        samples: How many there are.
        upright: Whether b points up rather than h into the bend.
    """
    here = section(table, progress)[0]
    chord = subtract(section(table, progress + ahead)[0], section(table, progress - behind)[0])
    axis = unit3(chord, heading(table, segment_at(table, progress)))
    bend = add_scaled(scaled(1e-3, subtract(here, _triple(position))), -1e-4, _triple(velocity))
    for k in range(1, samples + 1):
        share = (k / samples) ** 1.15
        bend = add_scaled(bend, 1 / (share**2 * samples), subtract(section(table, progress + span * share)[0], here))
    side = perpendicular(axis, bend)
    if upright and cross(axis, side)[2] < 0:
        side = scaled(-1.0, side)
    axes, headings, angle, last = np.empty((3, 3)), np.empty(samples), 0.0, here
    for k in range(3):
        axes[0, k], axes[1, k], axes[2, k] = axis[k], side[k], cross(axis, side)[k]
    for k in range(samples):
        point = section(table, progress + span * ((k + 1) / samples) ** 1.15)[0]
        turn = math.atan2(dot3(side, subtract(point, last)), dot3(axis, subtract(point, last))) - angle
        angle, last = angle + turn - math.tau * round(turn / math.tau), point
        headings[k] = angle
    return axes, headings


@compiled
def _state_inputs(
    table: Floats,
    braking: Floats,
    start: float,
    spacing: float,
    progress: float,
    axes: Floats,
    position: Vector,
    velocity: Vector,
    units: tuple[float, float, float, float],
) -> Floats:
    lead, most, margin, inertia = units
    point, motion, speed, reach = _triple(position), _triple(velocity), norm3(_triple(velocity)), most * lead**2 / 2
    centre, radius = section(table, progress)
    radius = min(radius, margin + tolerance_at(table, progress))
    offset, course = _local(axes, subtract(point, centre)), _local(axes, motion)
    coasted = add_scaled(point, lead, motion)
    drift = _local(axes, subtract(section(table, progress + speed * lead)[0], coasted))
    later = _local(axes, subtract(section(table, progress + 2 * speed * lead)[0], add_scaled(coasted, lead, motion)))
    inputs = np.empty(13)
    inputs[0], inputs[1] = offset[1] / radius, offset[2] / radius  # off the centre line
    inputs[2], inputs[3] = course[1] / (most * lead), course[2] / (most * lead)  # the velocity across the tube
    for k in range(3):
        inputs[4 + k] = 2 * math.tanh(drift[k] / (2 * reach))  # from where the tool would coast to, to the centre line
    inputs[7] = 2 * math.tanh(later[2] / (8 * reach))  # the tube's twist
    inputs[8] = 2 * inertia  # the share of the lead that the acceleration takes to build up
    inputs[9] = math.log1p(speed / (most * lead)) * 2
    for k in range(2):  # by how much the tool may still speed up: at half the lead, and at all of it
        at = min(max((progress + speed * lead * (k + 1) / 2 - start) / spacing, 0.0), len(braking) - 1.001)
        allowed = braking[int(at)] + (at - int(at)) * (braking[int(at) + 1] - braking[int(at)])
        inputs[10 + k] = math.tanh((allowed - speed) / (most * lead))
    inputs[12] = math.log(max(radius - margin, 0.05 * radius) / reach) / 2  # the room to move in
    return inputs
