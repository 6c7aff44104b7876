"""The `supervisor` node: the MPC's plan while it is good, else its own along the centre line."""

import time
from collections import deque

from std_msgs.msg import Float64MultiArray

from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.nodes.base import RECENT
from hpl_ros.nodes.control_node import ControlNode
from hpl_ros.nodes.messages import Answer, answer_message, read_answer
from hpl_ros.records import topics

SILENT_TICKS = 6  # without a timely answer from the MPC, after which the supervisor stops waiting for it


class SupervisorNode(ControlNode):
    """Answers each state once: when the MPC has, or at once if the MPC is silent."""

    def __init__(self) -> None:
        super().__init__("supervisor")
        self._states: deque[ControllerInput] = deque(maxlen=3)  # an answer to an older one would come too late
        self._early: Answer | None = None
        self._heard = -SILENT_TICKS - 1
        self._mode = "none"
        self._publisher = self.create_publisher(Float64MultiArray, topics.PLAN, RECENT)
        self.create_subscription(Float64MultiArray, topics.MPC_PLAN, self._on_answer, RECENT)

    def build(self, parts: ControllerFactory) -> None:
        """Make the supervisor."""
        self._supervisor = parts.supervisor()

    def on_state(self, state: ControllerInput) -> None:
        """Keep the state for the MPC's answer."""
        self._states.append(state)
        early, self._early = self._early, None
        if early and early.tick == state.running.tick:
            self._take(early)
        elif state.running.tick - self._heard > SILENT_TICKS:
            self._decide(state, Answer(state.running.tick, None))
            if self.job.controller == "centerline":
                self.become_ready()

    def _on_answer(self, message: Float64MultiArray) -> None:
        answer = read_answer(message)
        if answer and self._states:
            if answer.tick > self._states[-1].running.tick:  # it overtook the state that it answers
                self._early = answer
            else:
                self._take(answer)

    def _take(self, answer: Answer) -> None:
        for state in reversed(self._states):
            if state.running.tick == answer.tick >= self._heard:
                self._heard = answer.tick
                self._decide(state, answer)
                self.become_ready()
                return

    def _decide(self, state: ControllerInput, answer: Answer) -> None:
        began = time.perf_counter()
        plan = self._supervisor.decide(state, answer.plan)
        if plan is not answer.plan:
            answer = Answer(state.running.tick, plan, answer.seconds + time.perf_counter() - began, answer.solved)
        self._publisher.publish(answer_message(answer))
        self._mode = plan.mode.name.lower()

    def figures(self) -> dict[str, object]:
        """Who is steering."""
        return {"mode": self._mode}
