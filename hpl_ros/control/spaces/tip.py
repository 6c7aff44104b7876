"""The tip alone. The tool keeps the orientation that it has."""

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import JOINTS, Limits
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.safety.motion import Course
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.control.spaces.space import Space
from hpl_ros.control.terms.acceleration import Acceleration
from hpl_ros.control.terms.arrival import Arrival
from hpl_ros.control.terms.forecast_end import ForecastEnd
from hpl_ros.control.terms.jerk import Jerk
from hpl_ros.control.terms.joints import Joints
from hpl_ros.control.terms.rest import Rest
from hpl_ros.control.terms.speed import SetSpeed, Speed
from hpl_ros.control.terms.tolerance import Tolerance
from hpl_ros.control.terms.wall import Wall
from hpl_ros.strategy.features import Observation, coasting_velocity
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.profile import speed_profile


class TipSpace(Space):
    """x, y and z."""

    stages = 14  # enough for several bends and a stop
    units, wrist_bounds = np.ones(3), ()

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.terms = [Acceleration(8), Jerk(), Speed(), Rest(), Joints(2, np.zeros(JOINTS, bool))]
        self.terms += [Tolerance(), Wall(), SetSpeed(), ForecastEnd(by_place=True), Arrival(by_place=True)]

    def coordinates(self, forecast: Tube, station: float, joints: Floats | None) -> Floats:
        """Its point."""
        return forecast.point_at(station)

    def free(self, state: ControllerInput) -> Floats:
        """In a level tube, a tool that is level stays so."""
        running, heights = state.running, state.forecast.points[:, 2]
        rises = running.velocity[2] or running.previous_acceleration[2] or (heights != running.position[2]).any()
        return np.array([1.0, 1.0, bool(rises)])

    def keep_orientation(self, qp: Linearisation, scales: Floats | None = None) -> None:
        """It cannot."""

    def observe(self, state: ControllerInput, course: Course, tick: int, limits: Limits) -> Observation:
        """The tube as it is."""
        there, place = state.running.from_tick(state.running.tick + tick), course.location.stretch(tick).place
        velocity = coasting_velocity(there.velocity, there.previous_acceleration, limits)
        return Observation(state.forecast, speed_profile(state.forecast, limits), place, there.position, velocity)
