"""Put the controllers together, alike for the nodes and for the simulation."""

from dataclasses import dataclass

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.baselines import CenterlineController, ProgressController
from hpl_ros.control.hpl import HplController, Proposer
from hpl_ros.control.planner import Planner
from hpl_ros.control.supervisor import Supervisor
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.sets import Strategy
from hpl_ros.tube.geometry import Tube


@dataclass(frozen=True)
class Assembly:
    """Makes the parts for one run, which starts with this forecast."""

    settings: Settings
    limits: Limits
    forecast: Tube
    scale: Scale

    def proposer(self, model: Model) -> Proposer:
        """The strategy."""
        return Proposer(Strategy(model, self.settings, self.limits, self.scale), self.forecast)

    def mpc(self, controller: str) -> HplController | ProgressController | None:
        """The controller whose plans the supervisor passes on; `centerline` leaves all to the supervisor."""
        if controller == "centerline":
            return None
        if controller == "hpl":
            return HplController(self._planner(), self.settings.horizon_steps)
        return ProgressController(self._planner(), self.settings.horizon_steps if controller == "progress@T" else None)

    def supervisor(self) -> Supervisor:
        """The supervisor, with its safety controller."""
        speed = self.settings.safety_speed * self.settings.speed_scale
        return Supervisor(CenterlineController(self._planner(), speed))

    def _planner(self) -> Planner:
        return Planner(self.settings, self.limits, self.forecast, self.scale)
