"""The simulated control box: ur_rtde's control script, the safety state and the watchdog."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import partial
from typing import Any

from hpl_ros.common.console import say
from hpl_ros.sim.arm import MOVE_GAIN, MOVE_LAG, Arm, Build
from hpl_ros.sim.description import CYCLE, PAYLOAD_CENTRE, PAYLOAD_GYRATION
from hpl_ros.sim.outputs import Outputs
from hpl_ros.sim.tool import Tool

READY, DONE = 1, 2  # the script's handshake, in output register 0
STOPPED, PLAYING, PAUSED = 1, 2, 4  # runtime_state
POWER_OFF, BRAKED, RUNNING = 3, 5, 7  # robot_mode
NORMAL, REDUCED, PROTECTIVE_STOP, SAFEGUARD_STOP, EMERGENCY_STOP = 0x1, 0x2, 0x4, 0x10, 0x4C0  # safety_status_bits
STOPS = {"protective_stop": PROTECTIVE_STOP, "safeguard_stop": SAFEGUARD_STOP, "emergency_stop": EMERGENCY_STOP}
REDUCED_SPEED = 0.75  # [m/s] of the tool, above which reduced mode scales the speed; on a robot the user sets it
UNRECORDED = 0.000123  # as servoL's speed, which a robot ignores, it marks the way to the start


class Command(IntEnum):
    """The commands of ur_rtde's script that are simulated."""

    NONE = 0
    MOVE_L = 3
    SERVO_J = 11
    SERVO_STOP = 16
    SET_PAYLOAD = 17
    SERVO_L = 24
    SET_TCP = 29
    PROTECTIVE_STOP = 31
    STOP_L = 33
    SET_WATCHDOG = 35
    GET_TCP_OFFSET = 40
    SET_TARGET_PAYLOAD = 65
    STOP_SCRIPT = 255


class Controller:
    """Reads the input registers once in each cycle, and steps the arm.

    Attributes:
        time: Simulated time [s].
        first_target: When the first servo target came.
        run_began: When the first one came that was not marked as on the way to the start.
        payload: The pendant's value [kg].
        payload_inertia: The pendant's too [kg m^2]. It is kept and reported, and has no effect on the motion.
        slider: The pendant's speed slider, from 0 to 1.
        throttle: The most speed scaling that the safety system allows, from 0 to 1.
        drift: An error that is added to x of each servo target [m].
    """

    def __init__(self, build: Build) -> None:
        self.arm, self.outputs = Arm(build), Outputs()
        self.time, self.payload = 0.0, build.payload
        self.payload_inertia = [build.payload * PAYLOAD_GYRATION**2] * 3 + [0.0] * 3
        self.runtime, self.safety, self.mode = STOPPED, NORMAL, RUNNING
        self.slider, self.throttle, self.drift = 1.0, 1.0, 0.0
        self.first_target: float | None = None
        self.run_began: float | None = None
        self._handshake, self._blocking, self._scaling = READY, False, 1.0
        self._move: Iterator[list[float]] | None = None
        self._written: list[int] | None = None
        self._inputs, self._results = [0.0] * 48, [0.0] * 48  # the double registers
        self._watchdog: float | None = None
        self._fed = 0.0

    @property
    def operational(self) -> bool:
        """Whether a program may run."""
        return self.safety in (NORMAL, REDUCED) and self.mode == RUNNING

    def start_script(self) -> None:
        """Run the control script, in place of any other program."""
        if self.operational:
            self.runtime, self._handshake, self._watchdog = PLAYING, READY, None

    def set_payload(self, payload: float) -> None:
        """Change what the controller takes the arm to carry [kg]."""
        self.payload = payload
        self.arm.body.assume_payload(payload)

    def set_tcp(self, tcp: list[float]) -> None:
        """Change the active tool centre point. It stays when the program ends."""
        self.arm.tool = Tool(self.arm.figures, tcp)

    def halt(self, why: str, safety: int | None = None) -> None:
        """End the program, or pause it for a safety stop. The arm brakes, wherever that takes it."""
        if self.runtime == PLAYING and why:
            say(f"sim_arm: {why}")
        self.safety = safety or self.safety
        self.runtime = PAUSED if safety in (PROTECTIVE_STOP, SAFEGUARD_STOP) else STOPPED
        self._move, self._watchdog, self._blocking = None, None, False
        self.arm.stop_joints()

    def write(self, integers: list[int], doubles: list[float]) -> None:
        """Take one packet of input registers. The next cycle sees only the newest."""
        if integers:
            self._written, self._inputs[: len(doubles)] = integers, doubles

    def step(self) -> None:
        """One cycle."""
        self.time += CYCLE
        if self._written:
            self._read(self._written, self._inputs)
            self._written = None
        if self._move:
            if pose := next(self._move, None):
                self._aim(pose)
            else:
                self._move = None
        if self._blocking and not self._move and (self.arm.target is not None or self.arm.stopped):
            self._handshake, self._blocking = DONE, False
        allowed = REDUCED_SPEED / (self.arm.tool_speed() + 1e-9) if self.safety == REDUCED else 1.0
        self._scaling = round(min(self.throttle, allowed), 2)
        if (cause := self.arm.step(self.slider * self._scaling)) and self.operational:
            self.halt(f"protective stop: {cause}", PROTECTIVE_STOP)
        if self._watchdog and self.time - self._fed > self._watchdog:
            self.halt("protective stop C207A0: the watchdog was not fed", PROTECTIVE_STOP)

    def _aim(self, pose: list[float]) -> None:
        if not self.arm.aim(pose):
            self.halt("the target is out of reach, so the program has stopped")

    def _read(self, integers: list[int], doubles: list[float]) -> None:
        self._fed, arm = self.time, self.arm
        if self.runtime != PLAYING:
            return
        if integers[0] == Command.NONE:
            self._handshake = READY
        elif integers[0] in (Command.SERVO_L, Command.SERVO_J):
            self.first_target = self.first_target or self.time
            self.run_began = self.run_began or (None if doubles[6] == UNRECORDED else self.time)
            arm.lag, arm.gain = arm.build.lag or doubles[9], arm.build.gain or doubles[10]
            if integers[0] == Command.SERVO_L:
                self._aim([doubles[0] + self.drift, *doubles[1:6]])
            elif not arm.aim_joints(doubles[:6]):
                self.halt("the target is beyond a joint's range, so the program has stopped")
        elif self._handshake == READY and not self._blocking:
            self._execute(integers, doubles)
            self._handshake = READY if self._blocking else DONE

    def _execute(self, integers: list[int], doubles: list[float]) -> None:
        arm, asynchronous = self.arm, any(integers[1:2])
        match integers[0]:
            case Command.MOVE_L:
                arm.gain, arm.lag, self._move = MOVE_GAIN, MOVE_LAG, arm.straight_move(doubles[:6], *doubles[6:8])
                self._blocking = not asynchronous
            case Command.STOP_L if not asynchronous:  # the script runs stopj for this, so the unit is rad/s^2
                arm.stop_joints(doubles[0])
                self._move, self._blocking = None, True
            case Command.SERVO_STOP | Command.STOP_L:
                arm.stop_tool(doubles[0])
                self._move, self._blocking = None, not asynchronous
            case Command.SET_PAYLOAD | Command.SET_TARGET_PAYLOAD:
                self.set_payload(doubles[0])
                self.payload_inertia = [0.0] * 6 if integers[0] == Command.SET_PAYLOAD else doubles[4:10]
            case Command.SET_TCP:
                self.set_tcp(doubles[:6])
            case Command.GET_TCP_OFFSET:
                self._results[:6] = arm.tool.tcp
            case Command.SET_WATCHDOG:
                self._watchdog = 1 / doubles[0]
            case Command.PROTECTIVE_STOP:
                self.halt("protective stop on request", PROTECTIVE_STOP)
            case Command.STOP_SCRIPT:
                self.halt("")
            case other:
                self.halt(f"command {other} is not simulated, so the program has stopped")

    @property
    def guarding(self) -> bool:
        """Whether the watchdog is armed."""
        return self._watchdog is not None

    def output(self, name: str) -> Callable[[], Any] | None:
        """What gives the value of an RTDE output, or None for one that is not simulated."""
        arm, (kind, _, number) = self.arm, name.partition("_double_register_")
        if number:
            return partial((self._inputs if kind == "input" else self._results).__getitem__, int(number))
        outputs: dict[str, Callable[[], Any]] = {
            "timestamp": lambda: self.time,
            "runtime_state": lambda: self.runtime,
            "robot_mode": lambda: self.mode,
            "robot_status_bits": lambda: (self.mode != POWER_OFF) | 2 * (self.runtime == PLAYING),
            "safety_status_bits": lambda: self.safety,
            "output_int_register_0": lambda: self._handshake,
            "actual_q": lambda: arm.reported(arm.body.joints),
            "target_q": lambda: arm.reported(arm.reference),
            "actual_qd": arm.body.speeds.tolist,
            "target_moment": arm.body.torques.tolist,
            "actual_TCP_pose": arm.pose,
            "speed_scaling": lambda: self._scaling * (self.runtime == PLAYING),
            "target_speed_fraction": lambda: self.slider,
            "payload": lambda: self.payload,
            "payload_cog": lambda: [0.0, 0.0, PAYLOAD_CENTRE],
            "payload_inertia": lambda: self.payload_inertia,
        }
        return (outputs | self.outputs.reports()).get(name)
