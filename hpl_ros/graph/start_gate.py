"""Decide when the arm may begin to move: all nodes are ready, and for a real robot the user has agreed."""

import contextlib
import os
import threading
import time
from collections.abc import Callable

from hpl_ros.common.console import say
from hpl_ros.common.errors import HplError
from hpl_ros.graph.table import Job
from hpl_ros.records import topics

READY_TIME = 60.0  # [s] for all nodes to come up
VIEWER_TIME = 20.0  # [s] of those for the viewer, whose start would take the processor from the run
GONE = 5.0  # [s] without diagnostics from a node that was ready; another may be loading its code


class StartGate:
    """Collects the nodes' diagnostics and the user's answer."""

    def __init__(self, job: Job, refuse: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._job, self._refuse, self._clock = job, refuse, clock
        self._reports: dict[str, tuple[bool, float]] = {}
        self._began = clock()
        self.asked = False
        self.confirmed = not job.robot_ip

    def hear(self, node: str, ready: bool) -> None:
        """Take a node's diagnostics."""
        self._reports[node] = (ready, self._clock())

    def missing(self) -> list[str]:
        """The nodes that are not ready. Raises HplError once it is clear that they will not be."""
        now, nodes = self._clock(), self._job.awaited_nodes()
        late = [name for name in nodes if not self._reports.get(name, (False, now))[0]]
        gone = [name for name in nodes if name not in late and now - self._reports[name][1] > GONE]
        if gone or (late and now > self._began + READY_TIME):
            raise HplError(f"no sign of readiness from {', '.join(gone or late)}; see that node's output")
        viewers = self._job.viewers() if now < self._began + VIEWER_TIME else []
        return late + [name for name in viewers if name not in self._reports]

    def is_open(self) -> bool:
        """Once the nodes are ready: ask the user if need be, and tell whether the arm may move."""
        if not self.asked and not self.confirmed:
            say(
                f"Ready. The robot at {self._job.robot_ip} will move to the start of the tube and drive it. Clear its "
                f"workspace, then type yes, or call: ROS_DOMAIN_ID={os.environ.get('ROS_DOMAIN_ID') or 0} "
                f"ros2 service call /{topics.START} std_srvs/srv/Trigger"
            )
            threading.Thread(target=self._listen, daemon=True).start()
        self.asked = True
        self._reports = {name: (ready, self._clock()) for name, (ready, _) in self._reports.items()}  # checks take long
        return self.confirmed

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            if answer := os.read(0, 1000):  # with no terminal, only the service can confirm
                if answer.splitlines()[0].strip().lower() in (b"y", b"yes"):
                    self.confirmed = True
                elif not self.confirmed:
                    self._refuse("the start was not confirmed")
