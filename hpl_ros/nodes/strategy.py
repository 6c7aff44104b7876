"""The `strategy` node: a target set for each step."""

import time

from std_msgs.msg import Float64MultiArray

from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.nodes.base import LATCHED
from hpl_ros.nodes.control_node import ControlNode
from hpl_ros.nodes.messages import sets_message
from hpl_ros.records import topics
from hpl_ros.strategy.model import load_model


class StrategyNode(ControlNode):
    """Runs the Gaussian processes."""

    def __init__(self) -> None:
        super().__init__("strategy", topics.STEP_STATE)
        self._model = load_model(self.job.model)
        self._model.require_match(self.settings)
        self._publisher = self.create_publisher(Float64MultiArray, topics.TARGET_SET, LATCHED)
        self._steps = self._empty = 0

    def build(self, parts: ControllerFactory) -> None:
        """Make the strategy."""
        self._strategy = parts.strategy(self._model)

    def on_state(self, state: ControllerInput) -> None:
        """Publish the new step's set."""
        tick = state.running.tick
        if self._strategy.due(tick):
            began = time.perf_counter()
            target = self._strategy.propose(state)
            self._publisher.publish(sets_message(tick, [target] if target else [], time.perf_counter() - began))
            self._steps += 1
            self._empty += target is None
            self.become_ready()

    def figures(self) -> dict[str, object]:
        """How often the model was too unsure."""
        return {"steps": self._steps, "empty_sets": self._empty}
