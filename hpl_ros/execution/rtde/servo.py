"""The 500 Hz loop: a target for each of the robot's cycles, from poses that end at rest, whatever its client does."""

import math
import select
import time

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD, TICK
from hpl_ros.common.threads import real_time
from hpl_ros.execution.outputs.arm_clock import SENDING, ArmClock
from hpl_ros.execution.outputs.switchboard import Switchboard, Wiring
from hpl_ros.execution.response import IDEAL
from hpl_ros.execution.rtde.clock import LOOK
from hpl_ros.execution.rtde.link import RobotLink
from hpl_ros.execution.rtde.orders import Channel, Order, Play, Report, ServoConfig, Tracking
from hpl_ros.execution.rtde.outputs import Outputs
from hpl_ros.execution.rtde.path_error import PathError
from hpl_ros.execution.stream import LEAST_LAG, JointStream, Stream

CYCLES = round(TICK / CONTROL_PERIOD)  # in a tick
CATCH_UP = 2  # [cycles] without a target that are made up for; after more, that would be a jump
CLIENT_SILENCE = 0.5  # [s] of the robot's time, after which the client counts as frozen
SETTLING = 0.15  # [s] besides three lags, for the arm to reach a target that stands still
FROZEN_CLIENT = "the bridge was held up, so the arm was stopped along its plan; lighten the load of the computer"


class Servo:
    """Plays poses as ordered. Once its client is gone or silent, it brakes along those that it has.

    Attributes:
        abandoned: Whether it takes no more orders.
        why: The reason for that, unless the client has simply left.
        outputs: Those whose process it must switch off at its end, if any.
    """

    _config: ServoConfig
    _stream: Stream

    def __init__(self, link: RobotLink, robot: RobotModel, orders: Channel, reports: Channel) -> None:
        self._link, self._robot, self._orders, self._reports = link, robot, orders, reports
        self.abandoned, self._halting, self._faulted = False, False, False
        self.why: str | None = None
        self._reason: str | None = None
        self._ahead = np.zeros((0, 6))  # the poses from `_tick` on; the last one is held
        self._tick = self._owed = 0
        self._in_joints = False
        self._heard = self._sent_at = math.inf
        self._slipped = -math.inf
        self._targets: list[list[float]] = []
        self._tracking = Tracking()
        self.outputs: Outputs | None = None
        self._taken: Outputs | None = None
        self._board = Switchboard(Wiring(()))

    def abandon(self, why: str | None) -> None:
        """Brake, and then end."""
        if not self.abandoned:
            self.abandoned, self._halting, self.why = True, True, why

    def run(self) -> None:
        """Until it is abandoned and the arm is at rest. Raises HplError if the robot takes no more commands."""
        while not (len(self._ahead) or self.abandoned):
            self._await_cycles()
            self._require_robot()
        if self.abandoned:
            return
        self.outputs, self._arm_clock = self._taken, ArmClock(max(self._config.response.lag, LEAST_LAG))
        if self.outputs:
            self.outputs.switch_off()
        self._begin()
        self._link.set_watchdog()
        with real_time():  # not for ur_rtde's other calls, which spin until one of its threads has had its turn
            self._await_cycles()  # those in which the watchdog was set are not owed
            self._heard = self._link.clock.time
            while not (self.abandoned and self._stream.halted):
                self._play_tick()
            for _ in range(round(settling_time(self._config) / CONTROL_PERIOD)):
                self._send(self._stream.target)

    def _begin(self) -> None:
        """At rest on the next of the poses, or of the joint angles."""
        config, kind = self._config, JointStream if self._in_joints else Stream
        self._stream = stream = kind(
            self._ahead[0], config.response, config.acceleration, self._robot, self._link.state.joints
        )
        self._path_error, self._sent = PathError(stream.tip(stream.target)), stream.target

    def _play_tick(self) -> None:
        if self._in_joints != self._stream.in_joints:
            self._begin()
        stream, pose, config = self._stream, self._ahead[0], self._config
        self._report()
        stream.response, stream.acceleration, stream.halting = config.response, config.acceleration, self._halting
        stream.joint_acceleration = config.joint_acceleration
        if stream.halted:
            for _ in range(CYCLES):
                self._send(stream.target)
            self._require_robot()
            return
        self._ahead, self._tick = self._ahead[1:] if len(self._ahead) > 1 else self._ahead, self._tick + 1
        self._path_error.append(tip := stream.tip(pose.tolist()))
        if not stream.in_joints:  # whose tips are those of the published kinematics
            self._arm_clock.note_pose(self._tick - 1, tip)
        for count, target in enumerate(stream.play(pose)):
            self._send(target)
            if count % CYCLES == 2:  # away from the tick's other work
                self._watch()

    def _report(self) -> None:
        if not self.abandoned:
            news = (self._stream.halted, self._tracking, self._reason, self._faulted)
            self._reports.send(Report(self._tick, self._state, self._targets, *news))
        self._targets = []

    # The robot's cycle.

    def _send(self, target: list[float]) -> None:
        """Let one target take one cycle. Those of cycles that have already passed are left out."""
        self._owed = (self._owed or self._await_turn()) - 1
        if not self._owed:
            self._sent = target
            self._link.servo(self._sent, self._config.in_transit, self._stream.in_joints)
            self._targets.append([self._link.clock.time, *self._stream.tip(self._sent)])
            if self.outputs:
                self._switch(self.outputs)

    def _switch(self, outputs: Outputs) -> None:
        """Any stop switches the process off at once, so that it is not on while the arm slows down and stands."""
        now, stream, board, clock = self._link.clock.time, self._stream, self._board, self._arm_clock
        clock.note_target(now, self._tick - 1 + stream.phase)
        board.stopped |= self._halting or self._reason is not None
        ticks = clock.tick_at(now), clock.tick_at(now + SENDING + board.wiring.lead)
        outputs.send(board.values(*ticks, stream.time_scale))

    def _await_turn(self) -> int:
        """Wait until the robot can take a new target. Gives the cycles by which the stream is to move on."""
        clock, cycles = self._link.clock, self._await_cycles()
        while clock.targets_held_up:  # they will arrive together, so they must all be the same
            self._require_robot()
            self._link.servo(self._sent, self._config.in_transit, self._stream.in_joints)
            cycles += self._await_cycles()
        now = time.monotonic()
        gap, self._sent_at = max(now - self._sent_at, cycles * CONTROL_PERIOD), now
        if gap > (CATCH_UP + 1.001) * CONTROL_PERIOD and not self._config.in_transit:
            slips, worst = self._tracking.clock_slips + 1, max(self._tracking.worst_gap_ms, 1e3 * gap)
            self._tracking = self._tracking._replace(clock_slips=slips, worst_gap_ms=worst)
        if cycles <= CATCH_UP + 1:
            return cycles
        self._stream.stall((cycles - 1) * CONTROL_PERIOD)
        self._slipped, self._heard = clock.time, self._heard + cycles * CONTROL_PERIOD
        return 1

    def _await_cycles(self) -> int:
        """Take orders until the robot has begun another cycle. Gives how many it has."""
        clock = self._link.clock
        robot, client = clock.fileno(), self._orders.socket.fileno()
        while True:
            ready = select.select([robot] if self.abandoned else [robot, client], [], [], LOOK)[0]
            if not ready:
                clock.note_silence()
            if robot in ready and (cycles := clock.read()):
                return cycles
            if client in ready:
                self._take_orders()

    # The client.

    def _take_orders(self) -> None:
        try:
            self._orders.read()
        except EOFError:
            self.abandon(None)
        while self._orders.has_message:
            order = self._orders.receive()
            if isinstance(order, Play):
                self._orders.send(self._queue(order))
            elif isinstance(order, ServoConfig):
                self._config = order
            elif isinstance(order, Wiring):
                self._orders.send(self._hold(order))
            elif order is Order.SWITCH_OFF:
                self._board.stopped = True
            elif order is Order.LOOK:
                self._orders.send(self._link.state)
            elif order is Order.HALT:
                self._halting = True
        self._heard = self._link.clock.time

    def _hold(self, wiring: Wiring) -> str:
        try:
            self._taken, self._board = Outputs(self._link, wiring), Switchboard(wiring)
        except HplError as error:
            return str(error)
        return ""

    def _queue(self, order: Play) -> int | None:
        tick = self._tick if order.tick is None else order.tick
        if tick < self._tick or self._halting:
            return None
        kept = np.minimum(np.arange(tick - self._tick), len(self._ahead) - 1)
        self._ahead, self._in_joints = np.concatenate([self._ahead[kept], order.poses]), order.in_joints
        if order.schedule:
            self._board.take(order.schedule, tick)
        return tick

    # Once in a tick.

    def _require_robot(self) -> None:
        if fault := self._link.fault():
            raise HplError(fault)
        self._state = self._link.state

    def _watch(self) -> None:
        self._require_robot()
        link, config, tracking = self._link, self._config, self._tracking
        if link.clock.time > self._heard + CLIENT_SILENCE:
            self.abandon(FROZEN_CLIENT)
        self._reason = self._reason or link.slowed()
        if self.outputs:
            self._arm_clock.measure(self._state.time, self._state.pose)
            if fault := self.outputs.verify():
                self._reason, self._faulted = self._reason or fault, True
        error, allowed = self._path_error.distance(self._state.pose), config.tolerance
        if link.clock.time < self._slipped + settling_time(config):  # the arm was drawn to a corrected target
            allowed += config.response.correction(config.acceleration)
        if not error <= allowed:
            self._faulted = True
            self._reason = self._reason or (
                f"the tracking error of {1e3 * error:.1f} mm exceeds the {1e3 * allowed:.1f} mm allowed; "
                "check the payload, then lower speed_scale or raise wall_margin (`hpl calibrate` finds both limits)"
            )
        if not config.in_transit:
            worst, least = max(tracking.tracking_error_m, error), min(tracking.least_speed_scaling, link.scaling)
            self._tracking = Tracking(tracking.clock_slips, tracking.worst_gap_ms, worst, least)


def load_servo_code() -> None:
    """Compile what the loop needs, or take it from the cache, so that no cycle waits for that."""
    pose = np.array([0.0, 0.5, 0.2, math.pi, 0.0, 0.0])
    for kind in (Stream, JointStream):
        PathError(pose[:3].tolist()).distance(next(kind(pose, IDEAL, 1.0, UR5E).play(pose)))


def settling_time(config: ServoConfig) -> float:
    """For the arm to reach a target that stands still [s]."""
    return SETTLING + 3 * config.response.lag
