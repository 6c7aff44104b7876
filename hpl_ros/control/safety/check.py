"""The safety check. The guarantee rests on this function and the terms' rules alone; see docs/safety.md."""

from typing import NamedTuple

from hpl_ros.common.limits import Limits
from hpl_ros.control.safety.motion import Course, Motion
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.control.spaces import space_of


class Verdict(NamedTuple):
    """The first rule that a plan breaks, or else where it runs."""

    fault: str | None
    course: Course | None = None


def check_plan(plan: Plan, state: ControllerInput, limits: Limits, is_stop: bool = False) -> Verdict:
    """Decide whether a plan can be played to its end, whatever happens to its maker. No solver has a part in it.

    Args:
        plan: The plan.
        state: The plan that it is to replace, the known part of the tube up to its next stop, and where both begin.
        limits: What the plan must obey.
        is_stop: Whether it may give up the goal.
    """
    motion = Motion(plan, state, limits, is_stop)
    for term in space_of(limits).terms:
        if fault := term.fault(motion):
            return Verdict(fault)
    return Verdict(None, motion.course)
