"""The robot's functions that are not followed: the harmless ones, and why each of the others is refused."""

import re

from hpl_ros.formats.faults import LineError

# Each only gives a value, which is not known here. A statement that depends on one is refused.
_READINGS = re.compile(
    r"get_((standard|tool)_)?(digital|analog)_(in|out)|get_configurable_digital_(in|out)|get_euromap_(in|out)put|"
    r"get_(actual|target)_(joint_(speeds|accelerations)|tcp_speed)|get_target_payload(_cog|_inertia)?|"
    r"get_(flag|gravity|tcp_force|joint_torques|(joint|tool|controller)_temp|tool_(current|accelerometer_reading))|"
    r"read_(in|out)put_(boolean|float|integer)_register|read_port_(bit|register)|modbus_get_signal_status|"
    r"is_steady|is_within_safety_limits|force|time|random|pose_dist|wrench_trans|struct|transpose|"
    r"str_(at|cat|empty|find|len|sub)|to_(num|str)"
)
# These change neither the motion nor the process. A flag acts only through `get_flag`.
HARMLESS = {
    *("textmsg", "set_flag", "set_gravity", "zero_ftsensor", "end_force_mode", "end_freedrive_mode", "end_teach_mode"),
    *("socket_open", "socket_close", "rpc_factory"),
}
# Without one of these the path is not known, so none can be skipped.
MOVING = re.compile(
    r"(move|speed|servo|optimove)[jlpc]|(force|freedrive|teach)_mode|track_conveyor_\w+|path_offset_(enable|set)|"
    r"screw_driving|direct_torque|mc_run_motion"
)
# Names, what they do, and whether it is safe to skip them. Whatever could work a gripper is not.
_REFUSED = (
    (r"[^.]+\..+", "calls another device, such as a gripper", False),
    (r"request_\w+_from_primary_client", "waits for a person", False),
    (r"socket_(read|get)_\w+", "waits for another device", False),
    (r"socket_set_var|modbus_(send|set_output)_\w+", "commands another device, such as a gripper", False),
    (r"set_(configurable_digital_out|euromap_output)", "switches an output that a tube does not have", False),
    (r"set_tool_(voltage|communication|\w*output_mode)", "changes the tool's supply, which may work a gripper", False),
    (r"socket_send_\w+|write_(output|port)_\w+", "tells another device something, which a tube cannot", True),
    (r"set_analog_outputdomain", "chooses current or voltage, which a run takes from the pendant", True),
    (
        r"set_(\w+_input_(domain|action)|analog_inputrange|input_actions_to_default|runstate_\w+|safety_mode_\w+)|"
        r"modbus_(add|delete|set)_\w+|rtde_set_watchdog",
        "changes the installation, which a run takes from the pendant",
        True,
    ),
)


class UnfollowedError(LineError):
    """A statement that a tube cannot hold, and that the user may pass over by the name in `kind`."""

    def __init__(self, name: str, text: str, *, is_safe: bool = False, fix: str = "delete it") -> None:
        super().__init__(name, f"{text}; {fix}, or pass it over with --skip {name}")
        self.is_safe = is_safe


def is_harmless(name: str) -> bool:
    """Whether a function of the robot's changes neither the motion nor the process."""
    return name in HARMLESS or bool(_READINGS.fullmatch(name))


def refusal(name: str) -> LineError:
    """That of a call which is neither followed nor harmless."""
    name = name[:100]
    if MOVING.fullmatch(name):
        fix = "only movej, movel, movep and movec are followed; write it as one of those"
        return LineError(name, f"{name}() may move the tool, and {fix}")
    for names, what, is_safe in _REFUSED:
        if re.fullmatch(names, name):
            return UnfollowedError(name, f"{name}() {what}", is_safe=is_safe)
    return UnfollowedError(name, f"{name}() may move the tool or switch something", fix="define it in the file")
