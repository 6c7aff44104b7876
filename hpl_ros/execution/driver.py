"""The thread that takes the arm to the start, and then keeps the playback in step with the servo process."""

import threading
from collections import deque
from collections.abc import Callable

import numpy as np

from hpl_ros.common.arrays import Floats, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import QUATERNION, TICK, Arm
from hpl_ros.control.safety.plan import Plan
from hpl_ros.execution.exchange import LEAD_TICKS
from hpl_ros.execution.playback import Commitment, Playback, Sample
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.planning.approach import Approach


class Driver:
    """Drives one run. A plan is committed only once the servo process has it, so both always play the same.

    Attributes:
        newest: The tick that was played last, once the arm is in the tube.
    """

    def __init__(self, servo: ServoClient, playback: Playback, approach: Approach, on_tick: Callable[[], None]) -> None:
        self.newest: Sample | None = None
        self._played: deque[Sample] = deque()
        self._servo, self._playback, self._approach, self._on_tick = servo, playback, approach, on_tick
        self._arm = playback.limits.arm if playback.limits.turning else None
        self._first: int | None = None  # the servo's tick at the playback's tick zero
        self._thread = threading.Thread(target=self._run, daemon=True)
        playback.deliver = self._deliver

    def start(self) -> None:
        """Begin to move."""
        self._thread.start()

    def is_alive(self) -> bool:
        """Whether it has begun, and not yet released the robot."""
        return self._thread.is_alive()

    def take_samples(self) -> list[Sample]:
        """The ticks that were played since the last call."""
        return [self._played.popleft() for _ in range(len(self._played))]

    def _deliver(self, commitment: Commitment) -> bool:
        if self._first is None:
            return False
        plan = commitment.plan
        poses = control_points(plan, self._rotation, self._arm, np.array(self._approach.joints))
        return self._servo.offer(poses, self._first + plan.tick, commitment.schedule)

    def _run(self) -> None:
        servo = self._servo
        with servo.in_control():
            try:
                self._rotation = servo.go_to_start(self._approach)[3:]
                if servo.reason is None:
                    self._drive()
            except HplError:
                raise
            except Exception as error:  # the servo process brakes as it is released
                raise HplError(f"the bridge failed: {error!r}") from error

    def _drive(self) -> None:
        servo, playback = self._servo, self._playback
        while not playback.over:
            report = servo.next_report()
            with playback.lock:
                self._first = report.tick - playback.tick
                if servo.reason and not playback.stopping:
                    playback.stop(playback.tick + LEAD_TICKS)
                self.newest = playback.step()
            self._played.append(self.newest)
            self._on_tick()
        servo.settle("its last target", servo.config.tolerance)


def control_points(plan: Plan, rotation: Floats, arm: Arm | None = None, joints: Floats | None = None) -> Floats:
    """Poses whose spline is the plan averaged over one tick, so that it strays by at most a * TICK^2 / 24.

    The tool keeps a rotation vector; or if it turns, the plan's wrist is that of an arm on the branch of these joints.
    """
    poses, points = np.empty((len(plan.positions), 6)), plan.positions + 1.5 * TICK * plan.velocities
    points[:-1] += TICK**2 * plan.accelerations
    if arm and joints is not None:
        quaternions = arm.postures(points, joints)[:, QUATERNION:]
        sizes = norm(quaternions[:, :3])[:, None] + 1e-30
        rotation = 2 * np.arctan2(sizes, quaternions[:, 3:]) / sizes * quaternions[:, :3]
    poses[:, :3], poses[:, 3:] = points[:, :3], rotation
    return poses
