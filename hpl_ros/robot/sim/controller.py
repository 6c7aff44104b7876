"""The simulated control box: ur_rtde's control script, the safety state and the watchdog."""

from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

from hpl_ros.common.console import say
from hpl_ros.robot.sim.arm import MOVE_LAG, STEP, Arm
from hpl_ros.robot.status import EMERGENCY_STOP, NORMAL, PAUSED, PLAYING, PROTECTIVE_STOP, SAFEGUARD_STOP, STOPPED

READY, DONE = 1, 2  # the script's handshake, in output register 0
STOPS = {"protective_stop": PROTECTIVE_STOP, "safeguard_stop": SAFEGUARD_STOP, "emergency_stop": EMERGENCY_STOP}


class Command(IntEnum):
    """The commands of ur_rtde's script that are simulated."""

    NONE = 0
    MOVE_L = 3
    SERVO_STOP = 16
    SERVO_L = 24
    SET_TCP = 29
    PROTECTIVE_STOP = 31
    STOP_L = 33
    SET_WATCHDOG = 35
    STOP_SCRIPT = 255


class Controller:
    """Takes register writes, and steps the arm.

    Attributes:
        time: Simulated time [s].
        servo_began: When the first servo command came.
        slider: The pendant's speed slider, from 0 to 1.
        drift: An error that is added to x of each servo target [m].
    """

    def __init__(self) -> None:
        self.arm = Arm()
        self.time = 0.0
        self.runtime, self.safety = STOPPED, NORMAL
        self.slider, self.drift = 1.0, 0.0
        self.servo_began: float | None = None
        self._handshake, self._blocking = READY, False
        self._move: Iterator[list[float]] | None = None
        self._targets: deque[list[float]] = deque()
        self._watchdog: float | None = None
        self._fed = 0.0

    def start_script(self) -> None:
        """Run the control script, unless a safety stop forbids it."""
        if self.safety == NORMAL:
            self.runtime, self._handshake, self._watchdog = PLAYING, READY, None

    def halt(self, why: str, safety: int | None = None) -> None:
        """End the program, or pause it for a safety stop. The arm settles on its last target."""
        if self.runtime == PLAYING and why:
            say(f"sim_arm: {why}")
        self.safety = safety or self.safety
        self.runtime = PAUSED if safety in (PROTECTIVE_STOP, SAFEGUARD_STOP) else STOPPED
        self._move, self._watchdog = None, None
        self._targets.clear()

    def write(self, integers: list[int], doubles: list[float]) -> None:
        """Take one packet of input registers."""
        self._fed = self.time
        if self.runtime != PLAYING or not integers:
            return
        if integers[0] == Command.NONE:
            self._handshake = READY
        elif integers[0] == Command.SERVO_L:
            self.servo_began = self.time if self.servo_began is None else self.servo_began
            self.arm.lag = doubles[9]
            self._targets.append([doubles[0] + self.drift, *doubles[1:6]])
        elif self._handshake == READY and not self._blocking:
            self._execute(integers, doubles)

    def _execute(self, integers: list[int], doubles: list[float]) -> None:
        self._handshake = DONE
        match integers[0]:
            case Command.MOVE_L:
                self.arm.lag, self._move = MOVE_LAG, self.arm.straight_move(doubles[:6], *doubles[6:8])
                if not integers[1]:  # not asynchronous
                    self._handshake, self._blocking = READY, True
            case Command.SERVO_STOP | Command.STOP_L:
                self._move = None
            case Command.SET_TCP:
                self.arm.tool_offset = doubles[2]
            case Command.SET_WATCHDOG:
                self._watchdog = 1 / doubles[0]
            case Command.PROTECTIVE_STOP:
                self.halt("protective stop on request", PROTECTIVE_STOP)
            case Command.STOP_SCRIPT:
                self.halt("")
            case other:
                self.halt(f"command {other} is not simulated, so the program has stopped")

    def step(self, remaining: int) -> None:
        """One control period, of this many that are due.

        Servo targets that came meanwhile are spread over them, so that a late wake-up of this
        process does not look like a jump of the target.
        """
        self.time += STEP
        pose = next(self._move, None) if self._move else None
        if self._move and pose is None:
            self._move = None
        if self._blocking and not self._move:
            self._handshake, self._blocking = DONE, False
        if self._targets and (len(self._targets) >= remaining or remaining % 2):
            pose = self._targets.popleft()
        if pose is not None and not self.arm.aim(pose):
            self.halt("the target is out of reach, so the program has stopped")
        self.arm.step(STEP * self.slider)
        if self.arm.too_fast and self.safety == NORMAL:
            self.arm.target = list(self.arm.joints)
            self.halt("protective stop: a joint exceeded its speed limit", PROTECTIVE_STOP)
        if self._watchdog and self.time - self._fed > self._watchdog:
            self.halt("the watchdog has stopped the program")

    def excuse(self, seconds: float) -> None:
        """Do not hold it against the client that this process was not listening for a while."""
        self._fed += seconds

    @property
    def guarding(self) -> bool:
        """Whether the watchdog is armed."""
        return self._watchdog is not None

    def output(self, name: str) -> Any:
        """The value of an RTDE output, or None for one that is not simulated."""
        match name:
            case "timestamp":
                return self.time
            case "runtime_state":
                return self.runtime
            case "robot_status_bits":
                return 1 | 2 * (self.runtime == PLAYING)
            case "safety_status_bits":
                return self.safety
            case "output_int_register_0":
                return self._handshake
            case "actual_q" | "target_q":
                return self.arm.joints if name == "actual_q" else self.arm.target
            case "actual_qd":
                return self.arm.speeds
            case "actual_TCP_pose":
                return self.arm.pose()
            case "speed_scaling":
                return float(self.runtime == PLAYING)
            case "target_speed_fraction":
                return self.slider
        return None
