"""The thread that moves the arm: to the start, then along the committed plans.

It owns the tick counter and never calls into ROS, so a stuck network cannot hold it up.
"""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from hpl_ros.common.arrays import dot
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.control.playback import Playback, Sample
from hpl_ros.robot.approach import SPEED, Approach
from hpl_ros.robot.link import SERVO_PERIOD, RobotLink

LEAD_TICKS = 3  # a plan starts this far ahead, which gives the nodes 30 ms to make it
ARRIVED = 0.0002  # [m] from a waypoint
TRAIL_TICKS = 50  # the arm must be near some point of the path commanded in this time
SLIP = 0.004  # [s] a target later than this delays the clock, since catching up would be a jump
STALE_STATE = 0.08  # [s] without news from the robot, after which the target waits for it
SETTLING = 0.15  # [s] for the arm to reach the last target


class Driver(threading.Thread):
    """Drives one run.

    Attributes:
        samples: The ticks played so far.
        reason: Why the run was cut short, if it was.
        faulted: Whether the arm, or the link to it, was the cause.
        heartbeat: When the thread was last seen working [s, monotonic].
        gaps: For each slip of the clock, the time between two targets [s].
        worst_error: The arm's greatest distance from the commanded path [m].
    """

    def __init__(
        self, link: RobotLink, playback: Playback, approach: Approach, tolerance: float, on_tick: Callable[[], None]
    ) -> None:
        super().__init__(daemon=True)
        self.samples: list[Sample] = []
        self.faulted = False
        self.reason: str | None = None
        self.heartbeat = time.monotonic()
        self.gaps: list[float] = []
        self.worst_error = 0.0
        self._link, self._playback, self._approach = link, playback, approach
        self._tolerance, self._on_tick = tolerance, on_tick
        self._height = float(approach.waypoints[-1][2])
        self._due = 0.0

    def stop(self, reason: str) -> None:
        """Brake along the checked plan and end the run."""
        self.reason = self.reason or reason

    def run(self) -> None:
        """The thread's work."""
        try:
            for waypoint in self._approach.waypoints:
                self._move(waypoint.tolist())
            if self.reason is None:
                self._servo()
        except HplError as error:
            self.reason, self.faulted = str(error), True
        except RuntimeError as error:
            self.reason, self.faulted = self._link.fault() or f"ur_rtde failed ({error}); read the robot's log", True
        with contextlib.suppress(RuntimeError):  # the robot's watchdog then ends the program
            self._link.release()

    def _require_robot(self) -> None:
        self.heartbeat = time.monotonic()
        if fault := self._link.fault():
            raise HplError(fault)
        if slowed := self._link.slowed():
            self.stop(slowed)

    def _move(self, waypoint: list[float]) -> None:
        self._require_robot()
        if self.reason:
            return
        deadline = time.monotonic() + 5 + 2 * math.dist(self._link.position, waypoint) / SPEED
        self._link.begin_move(waypoint + self._approach.rotation)
        while self.reason is None:
            time.sleep(0.02)
            self._require_robot()
            if math.dist(self._link.position, waypoint) < ARRIVED:
                time.sleep(0.05)
                break
            if time.monotonic() > deadline:
                self.stop("the arm did not reach the start; check the payload and for obstacles")
        self._link.end_move()

    def _servo(self) -> None:
        link, playback = self._link, self._playback
        trail = deque([playback.running(0).position] * 2, TRAIL_TICKS)
        link.begin_servo()
        self._due = time.monotonic()
        while not playback.over:
            self._require_robot()
            while link.silence > STALE_STATE:
                self._send(trail[-1])
                self._require_robot()
            self._watch_tracking(trail)
            with playback.lock:
                if self.reason and not playback.stopping:
                    playback.stop(playback.tick + LEAD_TICKS)
                sample = playback.step()
            self.samples.append(sample)
            self._on_tick()
            for part in range(1, round(TICK / SERVO_PERIOD) + 1):
                elapsed = part * SERVO_PERIOD
                target = sample.position + elapsed * sample.velocity + elapsed**2 / 2 * sample.acceleration
                self._send(target)
            trail.append(target)
        self._settle(trail[-1])

    def _settle(self, end: complex) -> None:
        """Let the arm arrive, so that `finished` speaks of the arm. A late one gets another second."""
        self._hold(end, SETTLING)
        if self._link.silence > STALE_STATE or self._is_off(end):
            self._hold(end, 1.0)
            if self._is_off(end):
                raise HplError(self.reason or "the arm did not reach its last target; check for obstacles")

    def _hold(self, target: complex, seconds: float) -> None:
        for _ in range(round(seconds / SERVO_PERIOD)):
            self._require_robot()
            self._send(target)

    def _is_off(self, target: complex) -> bool:
        return abs(complex(*self._link.position[:2]) - target) > self._tolerance

    def _send(self, target: complex) -> None:
        late = time.monotonic() - self._due
        if late > SLIP:
            self.gaps.append(late + SERVO_PERIOD)
            self._due += late
        elif late < 0:
            time.sleep(-late)
        self._link.servo([target.real, target.imag, self._height, *self._approach.rotation])
        self._due += SERVO_PERIOD

    def _watch_tracking(self, trail: deque[complex]) -> None:
        """Being late on the path is harmless; being off it is not."""
        x, y, z = self._link.position
        path = np.array(trail)
        steps, offsets = path[1:] - path[:-1], complex(x, y) - path[:-1]
        along = np.minimum(np.maximum(dot(offsets, steps) / (dot(steps, steps) + 1e-30), 0.0), 1.0)
        error = math.hypot(np.abs(offsets - along * steps).min(), z - self._height)
        self.worst_error = max(self.worst_error, error)
        if not error <= self._tolerance:
            self.faulted = True
            self.stop(
                f"the tracking error of {1e3 * error:.1f} mm exceeds the {1e3 * self._tolerance:.1f} mm allowed; "
                "check the payload, then lower speed_scale or raise wall_margin"
            )
