"""The tip and the wrist, for a tube that turns the tool."""

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import QUATERNION, Limits
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.polytope import EXACT_BACKOFF
from hpl_ros.control.safety.motion import Course
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.control.spaces.space import Space
from hpl_ros.control.terms.acceleration import Acceleration
from hpl_ros.control.terms.arrival import Arrival
from hpl_ros.control.terms.forecast_end import ForecastEnd
from hpl_ros.control.terms.free_spin import FreeSpin
from hpl_ros.control.terms.jerk import Jerk
from hpl_ros.control.terms.joints import Joints
from hpl_ros.control.terms.lean import keep_orientation
from hpl_ros.control.terms.orientation import Orientation
from hpl_ros.control.terms.rest import Rest
from hpl_ros.control.terms.speed import SetSpeed, Speed
from hpl_ros.control.terms.tolerance import Tolerance
from hpl_ros.control.terms.top_speed import TopSpeed
from hpl_ros.control.terms.wall import Wall
from hpl_ros.control.terms.wrist_jerk import WristJerk
from hpl_ros.strategy.features import Observation, coasting_velocity
from hpl_ros.strategy.unrolling import observe, turning_rates, unrolled_velocities
from hpl_ros.tube.geometry import Tube


class PoseSpace(Space):
    """x, y and z, and the three coordinates of the arm's wrist."""

    stages = 10  # its plans are shorter, and each stage costs more

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        assert limits.arm
        self._arm, weights = limits.arm, np.abs(limits.arm.wrist)
        self.units = np.repeat([1.0, limits.joint_acceleration / limits.acceleration], 3)
        self._free = np.ones(len(self.units))
        self._free[3 + self._arm.spin] = not limits.free_spin
        self.wrist_bounds = tuple(((1 - EXACT_BACKOFF) * weights.sum(axis=1) * self._free[3:]).tolist())
        alone = weights[np.count_nonzero(weights, axis=1) == 1].any(axis=0)  # the joints that are coordinates
        self.terms = [Acceleration(6), Jerk(), WristJerk(), Speed(), Rest(), Joints(3, alone), FreeSpin()]
        self.terms += [Tolerance(), Wall(), Orientation(), SetSpeed(), TopSpeed()]
        # It may match the last place with a way still to go.
        self.terms += [ForecastEnd(by_place=False), Arrival(by_place=False)]

    def coordinates(self, forecast: Tube, station: float, joints: Floats | None) -> Floats:
        """Its point, and the wrist with which the arm has its orientation."""
        place = forecast.at(np.array([station]))
        assert place.attitudes is not None and joints is not None
        return np.append(
            place.points, self._arm.wrist @ self._arm.joints_along(place.points, place.attitudes, joints)[0]
        )

    def free(self, state: ControllerInput) -> Floats:
        """All but a free spin."""
        return self._free

    def keep_orientation(self, qp: Linearisation, scales: Floats | None = None) -> None:
        """See `terms/lean.py`."""
        keep_orientation(qp, scales)

    def observe(self, state: ControllerInput, course: Course, tick: int, limits: Limits) -> Observation:
        """The tube unrolled."""
        running, forecast, _, joints = state
        there, place = running.from_tick(running.tick + tick), course.location.stretch(tick).place
        assert joints is not None
        around = course.postures.take([tick - 1, tick, tick + 1], axis=0, mode="clip")
        spin = turning_rates(forecast, around[:, QUATERNION:])[1:2] * (1 + (tick == 0))
        tip = coasting_velocity(there.velocity[:3], there.previous_acceleration[:3], self.limits)
        velocity = unrolled_velocities(forecast.table, np.array([place]), tip[None], spin)[0]
        return observe(forecast, place, there.position[:3], velocity, joints, self.limits)
