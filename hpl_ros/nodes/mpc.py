"""The `mpc` node: a plan for each tick."""

import time

from std_msgs.msg import Float64MultiArray

from hpl_ros.control.baselines import ProgressController
from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.hpl import HplController
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.execution.compiling import build_solver
from hpl_ros.nodes.base import LATCHED, NEWEST
from hpl_ros.nodes.control_node import ControlNode
from hpl_ros.nodes.messages import Answer, answer_message, read_sets, sets_message
from hpl_ros.records import topics
from hpl_ros.strategy.sets import TargetSet


class MpcNode(ControlNode):
    """Runs the HPL controller, or the progress controller."""

    def __init__(self) -> None:
        super().__init__("mpc")
        self._mpc: HplController | ProgressController | None = None
        self._new_sets: list[TargetSet] = []
        self._shown: list[TargetSet] = []
        self._heard_strategy = self.job.controller != "hpl"
        self._set_seconds, self._solves = 0.0, 0
        self._plans = self.create_publisher(Float64MultiArray, topics.MPC_PLAN, NEWEST)
        self._set_list = self.create_publisher(Float64MultiArray, topics.SET_LIST, LATCHED)
        self.create_subscription(Float64MultiArray, topics.TARGET_SET, self._on_set, LATCHED)

    def build(self, parts: ControllerFactory) -> None:
        """Make the controller."""
        build_solver(self.settings, parts.limits, parts.job)  # the states before the start load only some of the code
        self._mpc = parts.mpc(self.job.controller)

    def _on_set(self, message: Float64MultiArray) -> None:
        _, sets, self._set_seconds = read_sets(message)
        self._new_sets += sets
        self._heard_strategy = True

    def on_state(self, state: ControllerInput) -> None:
        """Publish a plan, or that there is none."""
        mpc, tick, began = self._mpc, state.running.tick, time.perf_counter() - self._set_seconds
        while isinstance(mpc, HplController) and self._new_sets:
            mpc.sets.append(self._new_sets.pop(0))
        plan = mpc.plan(state) if mpc else None
        self._plans.publish(answer_message(Answer(tick, plan, time.perf_counter() - began, plan is not None)))
        self._set_seconds, self._solves = 0.0, self._solves + (plan is not None)
        if isinstance(mpc, HplController) and mpc.sets.usable != self._shown:
            self._shown = list(mpc.sets.usable)
            self._set_list.publish(sets_message(tick, self._shown))
        if self._heard_strategy:
            self.become_ready()

    def figures(self) -> dict[str, object]:
        """The work done, and the length of the set list."""
        return {"solves": self._solves, "usable_sets": len(self._shown)}
