"""What the controllers ask of the coordinates in which they plan."""

from abc import ABC, abstractmethod

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import Limits
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.safety.motion import Course
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.control.terms.term import Term
from hpl_ros.strategy.features import Observation
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Stretch


class Space(ABC):
    """A plan's coordinates begin with the tip's x, y and z.

    Attributes:
        stages: Of its problem.
        units: For each coordinate, its limit on acceleration over the tip's.
        wrist_bounds: For each further coordinate, the most acceleration in that unit; 0 if it never moves.
        terms: The limits in force, in the order in which their rules are tried.
    """

    stages: int
    units: Floats
    wrist_bounds: tuple[float, ...]
    terms: list[Term]

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    def standing(self, forecast: Tube, joints: Floats | None) -> ControllerInput:
        """At rest on a forecast's first point, at tick zero."""
        rest = Plan.at_rest(0, self.coordinates(forecast, forecast.start, joints))
        return ControllerInput(rest, forecast, Stretch.at(forecast.start), joints)

    @abstractmethod
    def coordinates(self, forecast: Tube, station: float, joints: Floats | None) -> Floats:
        """Of a place on the centre line, for an arm that is near it at these joint angles."""

    @abstractmethod
    def free(self, state: ControllerInput) -> Floats:
        """For each coordinate, 1 if a plan may move it, and else 0."""

    @abstractmethod
    def keep_orientation(self, qp: Linearisation, scales: Floats | None = None) -> None:
        """Add the cost of `terms/lean.py`, if a plan can change the orientation."""

    @abstractmethod
    def observe(self, state: ControllerInput, course: Course, tick: int, limits: Limits) -> Observation:
        """What a strategy with these limits sees at a tick of the running plan, which has this course."""
