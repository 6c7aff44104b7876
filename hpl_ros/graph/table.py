"""The table of processes. The launch file and `hpl run` both start what it lists; it needs no ROS."""

from pathlib import Path
from typing import NamedTuple

from hpl_ros.tube.families import random_tube
from hpl_ros.tube.formats.table import load_tube
from hpl_ros.tube.geometry import Tube

EXTERNAL = "external"  # as a tube: someone else publishes the forecast
WIND_DOWN = ("bridge", "sim_arm", "recorder")  # these have work to do after a signal

ENTRY_POINTS = {
    "tube": "hpl_ros.nodes.tube:TubeNode",
    "strategy": "hpl_ros.nodes.strategy:StrategyNode",
    "mpc": "hpl_ros.nodes.mpc:MpcNode",
    "supervisor": "hpl_ros.nodes.supervisor:SupervisorNode",
    "bridge": "hpl_ros.nodes.bridge:BridgeNode",
    "markers": "hpl_ros.nodes.markers:MarkersNode",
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

    def load_tube(self) -> Tube:
        """The tube to drive."""
        return load_tube(self.tube) if self.tube else random_tube("ur5e", 0)

    @property
    def prepared(self) -> bool:
        """Whether `prepare` has made the output folder for a run that has yet to begin."""
        trajectory = Path(self.out, "trajectory.csv")
        return bool(self.out) and trajectory.is_file() and trajectory.stat().st_size == 0

    def awaited_nodes(self) -> list[str]:
        """The nodes that must be ready before the arm moves."""
        planners = {"hpl": ["strategy", "mpc"], "progress": ["mpc"], "centerline": []}[self.controller]
        return [*planners, "supervisor", *["recorder"] * bool(self.bag)]

    def nodes(self) -> list[str]:
        """All nodes to start."""
        return [*["tube"] * (self.tube != EXTERNAL), *self.awaited_nodes(), "markers", "bridge"]

    def sim_arguments(self) -> list[str] | None:
        """The arguments of `hpl_node` for the simulated arm, or None with a real one."""
        if self.robot_ip:
            return None
        return ["sim_arm", "--address", self.sim_address, "--record", str(Path(self.out, "arm.csv"))]
