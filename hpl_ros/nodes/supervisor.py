"""The `supervisor` node: the MPC's plan while it is good, else its own along the centre line."""

import time
from collections import deque

from std_msgs.msg import Float64MultiArray

from hpl_ros.control.assembly import Assembly
from hpl_ros.control.plan import Plan
from hpl_ros.nodes.base import NEWEST
from hpl_ros.nodes.control_node import ControlNode
from hpl_ros.nodes.messages import Answer, answer_message, read_answer
from hpl_ros.records import topics
from hpl_ros.tube.geometry import Tube

SILENT_TICKS = 6  # without a timely answer from the MPC, after which the supervisor stops waiting for it


class SupervisorNode(ControlNode):
    """Answers each state once: when the MPC has, or at once if the MPC is silent."""

    def __init__(self) -> None:
        super().__init__("supervisor")
        self._states: deque[tuple[Plan, Tube]] = deque(maxlen=3)  # an answer to an older one would come too late
        self._early: Answer | None = None
        self._heard = -SILENT_TICKS - 1
        self._mode = "none"
        self._publisher = self.create_publisher(Float64MultiArray, topics.PLAN, NEWEST)
        self.create_subscription(Float64MultiArray, topics.MPC_PLAN, self._on_answer, NEWEST)

    def build(self, parts: Assembly) -> None:
        """Make the supervisor."""
        self._supervisor = parts.supervisor()

    def on_state(self, running: Plan, forecast: Tube) -> None:
        """Keep the state for the MPC's answer."""
        self._states.append((running, forecast))
        early, self._early = self._early, None
        if early and early.tick == running.tick:
            self._take(early)
        elif running.tick - self._heard > SILENT_TICKS:
            self._decide(running, forecast, Answer(running.tick, None))
            if self.job.controller == "centerline":
                self.become_ready()

    def _on_answer(self, message: Float64MultiArray) -> None:
        answer = read_answer(message)
        if answer and self._states:
            if answer.tick > self._states[-1][0].tick:  # it overtook the state that it answers
                self._early = answer
            else:
                self._take(answer)

    def _take(self, answer: Answer) -> None:
        for running, forecast in reversed(self._states):
            if running.tick == answer.tick >= self._heard:
                self._heard = answer.tick
                self._decide(running, forecast, answer)
                self.become_ready()
                return

    def _decide(self, running: Plan, forecast: Tube, answer: Answer) -> None:
        began = time.perf_counter()
        plan = self._supervisor.decide(running, forecast, answer.plan)
        if plan is not answer.plan:
            answer = Answer(running.tick, plan, answer.seconds + time.perf_counter() - began, answer.solves)
        self._publisher.publish(answer_message(answer))
        self._mode = plan.mode.name.lower()

    def figures(self) -> dict[str, object]:
        """Who is steering."""
        return {"mode": self._mode}
