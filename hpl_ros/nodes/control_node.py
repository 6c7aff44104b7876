"""What the strategy, the MPC and the supervisor share: they answer each state that the bridge sends."""

import os
from typing import Any

from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64MultiArray

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Scale
from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.nodes.base import LATCHED, NEWEST, HplNode
from hpl_ros.nodes.messages import read_checked_forecast, read_state
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records import topics
from hpl_ros.records.conditions import Setup, conditions
from hpl_ros.tube.geometry import Tube

NICENESS = 4  # a late plan is harmless, and a late target is not, so the servo process goes first


class ControlNode(HplNode):
    """Builds its part once it knows the run and a forecast, then calls `on_state`.

    The bridge sends states before the start too. A node is ready once it has answered one, with all its code loaded.
    """

    def __init__(self, name: str, state_topic: str = topics.STATE) -> None:
        super().__init__(name)
        os.nice(NICENESS)
        self.waiting_for = state_topic
        self._workspace = Workspace(self.settings)
        self._limits = self._workspace.limits
        self._scale: Scale | None = None
        self._forecast: Tube | None = None
        self._built = False
        self.follow_run()
        self.create_subscription(PointCloud2, topics.CHECKED_FORECAST, self._on_forecast, LATCHED)
        self.create_subscription(Float64MultiArray, state_topic, self._on_state, NEWEST)

    def on_run(self, run: dict[str, Any]) -> None:
        """Take the bridge's tube units, and make sure that it has the same limits."""
        if "unit_length_m" not in run:
            return
        self._scale = Scale(run["unit_length_m"], self._limits.acceleration)
        for name, value in conditions(self._limits, self._scale, Setup.of(self.settings)).items():
            if run.get(name) != value:
                theirs = run.get(name)
                raise HplError(f"the bridge has {name} {theirs}, not {value}; give all nodes the same parameters")

    def _on_forecast(self, message: PointCloud2) -> None:
        self._forecast = read_checked_forecast(message)

    def _on_state(self, message: Float64MultiArray) -> None:
        state = read_state(message, self._forecast, self._limits) if self._forecast else None
        if state is None or self._scale is None:
            return
        if not self._built:
            limits = self._workspace.limits_for(state.forecast)
            self.build(ControllerFactory(self.settings, limits, self._scale, state.forecast.is_job))
            self._built = True
        self.on_state(state)

    def build(self, parts: ControllerFactory) -> None:
        """Make this node's part."""
        raise NotImplementedError

    def on_state(self, state: ControllerInput) -> None:
        """Answer the state of a tick a little ahead."""
        raise NotImplementedError
