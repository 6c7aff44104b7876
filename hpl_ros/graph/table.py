"""The table of processes. The launch file and `hpl run` both start what it lists; it needs no ROS."""

from pathlib import Path
from typing import Any, NamedTuple

from hpl_ros.common.needs import NO_NEEDS, settings_for
from hpl_ros.common.settings import Settings
from hpl_ros.formats import load_tube
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.tube.fitness import as_driven
from hpl_ros.tube.geometry import Tube

EXTERNAL = "external"  # as a tube: someone else publishes the forecast
WIND_DOWN = ("bridge", "sim_arm", "recorder")  # these have work to do after a signal
VIEWER = "viewer"  # the only node whose failure never ends a run

ENTRY_POINTS = {
    "tube": "hpl_ros.nodes.tube:TubeNode",
    "strategy": "hpl_ros.nodes.strategy:StrategyNode",
    "mpc": "hpl_ros.nodes.mpc:MpcNode",
    "supervisor": "hpl_ros.nodes.supervisor:SupervisorNode",
    "bridge": "hpl_ros.nodes.bridge:BridgeNode",
    "markers": "hpl_ros.nodes.markers:MarkersNode",
    "viewer": "hpl_ros.nodes.viewer:ViewerNode",
    "recorder": "hpl_ros.nodes.recorder:RecorderNode",
}


class Job(NamedTuple):
    """The node parameters that are text. Blank means the default."""

    tube: str = ""
    model: str = ""
    controller: str = "hpl"
    robot_ip: str = ""
    sim_address: str = "127.0.0.2"
    out: str = ""
    bag: str = ""
    view: str = ""  # anything else shows the run in the browser
    cell: str = ""
    sim_joints: str = ""  # [degrees] at which the simulated arm stands at first, if not at home

    def given_tube(self) -> Tube | None:
        """That of a file."""
        return None if self.tube in ("", EXTERNAL) else load_tube(self.tube)

    def settings(self, given: Tube | None, config: str | None, /, **changes: Any) -> Settings:
        """Those of a config file and of keywords, with what a `given_tube` needs."""
        return settings_for(given.needs if given else NO_NEEDS, "ur5e", config, bool(self.robot_ip), **changes)

    def load_tube(self, settings: Settings, given: Tube | None = None) -> Tube:
        """The tube, where it is driven."""
        return as_driven(given or self.given_tube() or random_tube_for(settings.robot, "space", 0), settings)

    @property
    def prepared(self) -> bool:
        """Whether `prepare` has made the output folder for a run that has yet to begin."""
        trajectory = Path(self.out, "trajectory.csv")
        return bool(self.out) and trajectory.is_file() and trajectory.stat().st_size == 0

    def awaited_nodes(self) -> list[str]:
        """The nodes that must be ready before the arm moves."""
        planners = {"hpl": ["strategy", "mpc"], "progress": ["mpc"], "centerline": []}[self.controller]
        return [*planners, "supervisor", *["recorder"] * bool(self.bag)]

    def viewers(self) -> list[str]:
        """The nodes that the arm waits for only a while."""
        return [VIEWER] * bool(self.view)

    def nodes(self) -> list[str]:
        """All nodes to start."""
        return [*["tube"] * (self.tube != EXTERNAL), *self.awaited_nodes(), "markers", *self.viewers(), "bridge"]

    def sim_arguments(self, settings: Settings) -> list[str] | None:
        """The arguments of `hpl_node` for the simulated arm, or None with a real one."""
        if self.robot_ip:
            return None
        arguments = ["sim_arm", "--address", self.sim_address, "--robot", settings.robot]
        arguments += ["--payload", str(max(settings.payload, 0.0))]
        arguments += ["--cell", self.cell] * bool(self.cell)
        arguments += ["--parked", *self.sim_joints.split()] * bool(self.sim_joints)
        return arguments + ["--record", str(Path(self.out, "arm.csv"))] * bool(self.out)
