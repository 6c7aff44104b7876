"""Start the servo process and give it orders. All motion of the arm goes through here."""

import contextlib
import math
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from hpl_ros.arm import kinematics
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Floats
from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.common.settings import Settings, title
from hpl_ros.execution.outputs.switchboard import Schedule, Wiring
from hpl_ros.execution.response import Response, require_correctable
from hpl_ros.execution.rtde.link import CALL_TIME, clean_up
from hpl_ros.execution.rtde.orders import Channel, End, Order, Play, Report, ServoConfig, State, Tracking
from hpl_ros.execution.rtde.outputs import STILL_ON
from hpl_ros.execution.rtde.probe import other_model
from hpl_ros.execution.rtde.servo import CLIENT_SILENCE, settling_time
from hpl_ros.execution.rtde.wire import send_outputs_off
from hpl_ros.planning import approach

TRANSIT_TOLERANCE = 0.01  # [m] off the way to the start, where there is no wall
LATE_SETTLING = 1.0  # [s] more, for an arm that has not reached its last target
HUNG = 3.0  # [s] without a word from the servo process
WATCHDOG_TIME = 1.0  # [s] that the robot is given to stop by itself once that process is dead
FULL_SPEED = 0.995  # the least speed scaling that is not worth a notice
DEAD = "the servo process died or froze, so the robot's watchdog stopped the arm; check the arm and the pendant"


class ServoClient:
    """The arm, under remote control until `release`. Its calls raise HplError once the robot takes no more commands.

    `offer` and `stop` are for any thread, the rest for one at a time.

    Args:
        address: The robot's.
        settings: With the tool, the payload and the servo's parameters.
        patience: How long the robot may take to come up [s].
        keep_open: File descriptors that the process is to hold for as long as it lives.

    Attributes:
        config: How poses are played; see `configure`.
        real_time: Whether the process has got real-time priority.
        state: The newest measurement.
        tracking: The figures since the arm reached the start.
        reason: Why the motion should stop, if it should. Whoever commands it brakes.
        faulted: Whether the arm was the cause.
        wiring: The outputs that it has taken hold of.
    """

    def __init__(self, address: str, settings: Settings, patience: float, keep_open: Sequence[int] = ()) -> None:
        require_correctable(settings)
        self._address, self._settings = address, settings
        self.reason: str | None = None
        self.faulted, self.tracking = False, Tracking()
        self._replaced_tcp: list[float] | None = None
        self.wiring = Wiring(())
        self._connected = self._moved = False
        self._told: set[str] = set()
        self._lock, self._released = threading.Lock(), threading.Event()
        self._start_process(keep_open)
        self._tell((address, settings, patience))
        try:
            self._replaced_tcp, self.real_time = self._orders.receive(None)
        except EOFError:
            raise self._ending() from None
        self._connected = True
        threading.Thread(target=self._beat, daemon=True).start()
        tolerance = settings.tracking_tolerance or settings.wall_margin
        joints = settings.joint_acceleration_limit * settings.speed_scale**2
        self.configure(ServoConfig(Response.of(settings), settings.limits.acceleration, tolerance, False, joints))
        self.look()

    def _start_process(self, keep_open: Sequence[int]) -> None:
        (orders, their_orders), (reports, their_reports) = socket.socketpair(), socket.socketpair()
        self._orders, self._reports = Channel(orders), Channel(reports)
        with their_orders, their_reports:
            theirs = [their_orders.fileno(), their_reports.fileno()]
            self._process = subprocess.Popen(
                [sys.executable, "-m", "hpl_ros.execution.rtde.process", *map(str, theirs)],
                stdin=subprocess.DEVNULL,
                pass_fds=[*theirs, *keep_open],
                start_new_session=True,  # so that Ctrl-C reaches only the client, which brakes in its own way
            )

    def _beat(self) -> None:
        while not self._released.wait(CLIENT_SILENCE / 5):
            self._tell(Order.ALIVE)

    def _tell(self, order: object) -> None:
        with self._lock:
            if not self._released.is_set():
                self._orders.send(order, HUNG)

    def _ask(self, order: object) -> Any:
        """The answer, or None if the process is past answering."""
        with self._lock, contextlib.suppress(EOFError):
            if not self._released.is_set():
                self._orders.send(order, HUNG)
                try:
                    return self._orders.receive(HUNG)
                except TimeoutError:
                    self._process.kill()  # a late answer would be taken for the next one's
        return None

    def _ending(self, last: object = None) -> HplError:
        """Why the process has ended, given the last that was read from it."""
        with contextlib.suppress(EOFError, TimeoutError):
            while not isinstance(last, End):
                last = self._reports.receive(HUNG)
        if not isinstance(last, End):
            self._process.kill()
        self.release()
        if self._process.returncode == -signal.SIGALRM:
            return HplError("the robot stopped answering ur_rtde; restart its controller")
        return HplError(last.reason if isinstance(last, End) else DEAD)

    def look(self) -> State:
        """Before the arm moves: a fresh measurement."""
        if (state := self._ask(Order.LOOK)) is None:
            raise self._ending()
        self._note(state)
        return self.state

    def require_kinematics(self) -> None:
        """Refuse a robot whose pose does not follow from its joints as that of the settings' arm does."""
        state, tool, ours = self.state, self._settings.tool, self._settings.robot
        errors = {
            name: math.dist(kinematics.tool_pose(arm.with_tool(tool), state.joints)[0], state.pose[:3])
            for name, arm in ARMS.items()
        }
        if errors[ours] < approach.MODEL_ERROR:
            return
        if errors[nearest := min(errors, key=errors.__getitem__)] < approach.MODEL_ERROR:
            raise other_model(nearest, ours)
        name = title(ours)
        raise HplError(f"the robot's pose is {errors[ours]:.3f} m off {name} kinematics; check that it is one, at rest")

    def configure(self, config: ServoConfig) -> None:
        """Play poses so from now on."""
        self.config = config
        self._tell(config)

    def hold(self, wiring: Wiring) -> None:
        """Before the arm moves: take hold of outputs. The process is switched off as it begins to."""
        if (fault := self._ask(wiring)) is None:
            raise self._ending()
        if fault:
            raise HplError(fault)
        self.wiring = wiring

    def offer(self, poses: Floats, tick: int, schedule: Schedule | None = None) -> bool:
        """Have poses that end at rest played from a tick on. False if it is too late for that."""
        return self._ask(Play(poses, tick, schedule=schedule)) is not None

    def next_report(self) -> Report:
        """Once the arm moves: wait for the report of the next tick."""
        self._moved = True
        if self.reason and self.wiring.names:
            self._tell(Order.SWITCH_OFF)
        try:
            report = self._reports.receive(HUNG)
        except (EOFError, TimeoutError):
            self._process.kill()
            report = None
        if not isinstance(report, Report):
            raise self._ending(report)
        self.tracking, self.faulted = report.tracking, self.faulted or report.faulted
        self.reason = self.reason or report.reason
        self._note(report.state)
        return report

    def _note(self, state: State) -> None:
        self.state = state
        if state.reduced:
            self._notify("the robot is in reduced mode; keep speed_limit under its limits, or it will slow the arm")
        if self.tracking.least_speed_scaling < FULL_SPEED:
            self._notify("the robot's speed scaling is slowing the arm a little; lower speed_limit or speed_scale")

    def _notify(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            notify(text)

    def stop(self, reason: str) -> None:
        """Ask for the motion to be braked."""
        self.reason = self.reason or reason

    def go_to_start(self, move: approach.Approach) -> Floats:
        """Set the robot's watchdog, and make the move to the start. Gives the pose there, from which others go on."""
        usual, braking, state = self.config, 2 * approach.ACCELERATION, self.look()
        tolerance = max(usual.tolerance, TRANSIT_TOLERANCE)
        self.configure(ServoConfig(usual.response, braking, tolerance, True, braking / approach.JOINT_LEVER))
        if len(move.posing) and self.reason is None:
            self.follow(move.posing_from(state.joints), in_joints=True)
            self.settle("the end of its move to the start", tolerance)
            state = self.state
        if self.reason is None:
            self.follow(move.starting_at(state.pose))
            self.settle("the start", usual.tolerance)
        self.configure(usual._replace(in_transit=self.reason is not None))
        return move.poses[-1:].ravel()

    def follow(self, poses: Floats, in_joints: bool = False) -> list[Report]:
        """Play poses that are known beforehand, and give their ticks' reports. Given a reason to stop, brake."""
        first, reports = self._ask(Play(poses, None, in_joints)), list[Report]()
        while len(reports) < len(poses):
            if self.reason:
                self._tell(Order.HALT)
            if (report := self.next_report()).halted:
                break
            if first is not None and report.tick >= first:
                reports.append(report)
        return reports

    def settle(self, where: str, tolerance: float) -> None:
        """Let the arm arrive at its last target, so that what is reported speaks of the arm."""
        for seconds in (settling_time(self.config), LATE_SETTLING):
            reports = [self.next_report() for _ in range(round(seconds / TICK))]
            error = math.dist(self.state.pose[:3], [row for report in reports for row in report.targets][-1][1:])
            if error <= tolerance or self.reason:
                return
        raise HplError(
            f"the arm stopped {1e3 * error:.1f} mm from {where}, a tracking error beyond the "
            f"{1e3 * tolerance:.1f} mm allowed; check the payload, and for obstacles"
        )

    @contextlib.contextmanager
    def in_control(self) -> Iterator[None]:
        """A block that moves the arm. A fault ends it and becomes the `reason`; then the robot is released."""
        try:
            yield
        except HplError as error:
            self.reason, self.faulted = str(error), True
        finally:
            self.release()

    def release(self) -> None:
        """Have the arm braked if it moves, the pendant's tool put back and the robot's program ended."""
        with self._lock:
            if self._released.is_set():
                return
            self._released.set()
            self._orders.socket.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(CALL_TIME)
        self._process.kill()
        if self._process.wait() and self._connected:  # before that, the program may be someone else's
            self._switch_off()
            time.sleep(WATCHDOG_TIME)
            clean_up(self._address, self._replaced_tcp)

    def _switch_off(self) -> None:
        """In place of a servo process that has died."""
        try:
            if self.wiring.process and self._moved:
                send_outputs_off(self._address, self.wiring.process)
        except OSError:
            notify(STILL_ON)
