"""The robot's ports, timing and status codes, and what they mean for a user."""

RTDE_PORT, DASHBOARD_PORT, SCRIPT_PORT = 30004, 29999, 30003

IN_TRANSIT = 0.000123  # as servoL's speed, which a robot ignores, it tells the simulated arm not to record yet

STOPPED, PLAYING = 1, 2  # runtime_state; the others are stopping, pausing, paused and resuming
POWER_OFF, RUNNING = 3, 7  # robot_mode

NORMAL, REDUCED, PROTECTIVE_STOP, RECOVERY, SAFEGUARD_STOP = (1 << bit for bit in range(5))  # safety_status_bits
EMERGENCY_STOP = 0b111 << 5
VIOLATION_OR_FAULT = 0b111 << 8

CHECK_NETWORK = "check the cable and the network, then start a new run"


def output_bit(name: str) -> int:
    """That of a digital output in actual_digital_output_bits."""
    return int(name[-1]) + 16 * name.startswith("tool")


def safety_fault(bits: int) -> str | None:
    """The cause and the fix, if the safety state forbids a run. Reduced mode does not: it only has lower limits."""
    for mask, message in [
        (EMERGENCY_STOP, "is in an emergency stop; release the button, power the arm on, then start a new run"),
        (SAFEGUARD_STOP, "is in a safeguard stop; clear the safeguard, reset it, then start a new run"),
        (
            PROTECTIVE_STOP,
            "is in a protective stop; read its cause on the pendant, unlock it, then start a new run "
            "(C207A0 is the watchdog: the servo process or the network was held up, so lighten their load)",
        ),
        (VIOLATION_OR_FAULT | RECOVERY, "reports a safety violation or fault; follow the pendant's instructions"),
    ]:
        if bits & mask:
            return f"the robot {message}"
    return None


def readiness_fault(robot_mode: int, runtime_state: int) -> str | None:
    """The cause and the fix, if the arm cannot move, or has a program that ur_rtde would replace unasked."""
    if robot_mode <= POWER_OFF:
        return "the arm is powered off; power it on and release the brakes on the pendant"
    if robot_mode != RUNNING:
        return "the arm's brakes are not released; press START on the pendant's Initialize screen"
    if runtime_state == PLAYING:
        return "the robot is running another program; stop it on the pendant"
    if runtime_state != STOPPED:
        return "the robot has a paused program, which a run would discard; finish or stop it on the pendant"
    return None
