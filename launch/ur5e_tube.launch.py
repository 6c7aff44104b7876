"""Drive a UR5e, real or simulated, through a tube. `hpl run` starts the same processes."""

import difflib
import os
import shutil
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, EmitEvent, ExecuteProcess, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.events import Shutdown
from launch.events.process import ProcessExited
from launch.substitutions import Command
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from hpl_ros.common.errors import BAD_INPUT, FINISHED, HplError
from hpl_ros.common.resources import shipped
from hpl_ros.common.settings import load_settings
from hpl_ros.graph.session import PARAMETER_FILE, conclude, prepare
from hpl_ros.graph.table import WIND_DOWN, Job
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "tube": ("", "a tube file, or `external` if your own node publishes the forecast; blank for a random tube"),
    "robot_ip": ("", "a real UR5e, which moves once /hpl/start is called; blank for the simulated arm"),
    "model": ("", "a model from `hpl train`; blank for the shipped one"),
    "controller": ("hpl", "hpl, centerline or progress"),
    "config": ("", "a YAML file of parameters that differ from config/ur5e.yaml"),
    "rviz": ("true", "whether to open rviz2, where it is installed"),
    "record": ("false", "whether to write a rosbag2 bag into the output folder"),
    "out": ("", "a new folder for the output; blank for runs/DATE_TIME"),
}


def generate_launch_description() -> LaunchDescription:
    """The entry point of ros2 launch."""
    declared = [DeclareLaunchArgument(n, default_value=v, description=text) for n, (v, text) in ARGUMENTS.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    for name in given.keys() - ARGUMENTS.keys():  # launch itself would ignore a misspelt argument
        if close := difflib.get_close_matches(name, ARGUMENTS, 1, 0.8):
            raise HplError(f"there is no launch argument {name}; did you mean {close[0]}?")
    viewers = _viewers() if _flag(given, "rviz") else []
    job = Job(**{name: os.path.expanduser(given[name]) for name in ARGUMENTS if name in Job._fields})
    job = prepare(job, load_settings("ur5e", os.path.expanduser(given["config"])), _flag(given, "record"))

    parameters = [str(Path(job.out, PARAMETER_FILE))]
    processes: dict[str, ExecuteProcess] = {
        name: Node(
            package="hpl_ros",
            executable="hpl_node",
            exec_name=name,
            arguments=[name],
            name=name,
            parameters=parameters,
            **_manner(name),
        )
        for name in job.nodes()
    }
    if arguments := job.sim_arguments():
        command = [ExecutableInPackage("hpl_node", "hpl_ros"), *arguments]
        processes["sim_arm"] = ExecuteProcess(cmd=command, name="sim_arm", **_manner("sim_arm"))
    return [_ending(job, processes), *processes.values(), *viewers]


def _flag(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("true", "false", "1", "0"):
        raise HplError(f"launch argument {name} is {given[name]}; give true or false")
    return given[name].lower() in ("true", "1")


def _manner(name: str) -> dict[str, str]:
    """Show the output, and allow time for braking where it is needed. A frozen node is soon killed."""
    return {"output": "screen", "sigterm_timeout": "30" if name in WIND_DOWN else "2", "sigkill_timeout": "1"}


def _ending(job: Job, processes: dict[str, ExecuteProcess]) -> Action:
    """Shut down when the bridge ends or a node refuses its input; complete the run folder after the last exit."""
    statuses: dict[str, int] = {}

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        statuses.update({name: event.returncode for name, process in processes.items() if process is event.action})
        if event.action not in processes.values():
            return []
        if len(statuses) == len(processes):
            if conclude(job, statuses["bridge"]) != FINISHED:
                raise HplError("the run did not finish; the reason is above")  # the only way to a non-zero status
            return [EmitEvent(event=Shutdown(reason="the run has ended"))]
        if ("bridge" in statuses or event.returncode == BAD_INPUT) and not context.is_shutdown:
            return [EmitEvent(event=Shutdown(reason="the run has ended"))]
        return []

    return RegisterEventHandler(OnProcessExit(on_exit=on_exit))


def _viewers() -> list[Action]:
    """rviz2 and the arm's meshes, as far as they are installed."""
    if not shutil.which("rviz2"):
        return []
    rviz = Node(package="rviz2", executable="rviz2", arguments=["-d", str(shipped("config/hpl.rviz"))])
    try:
        get_package_share_directory("robot_state_publisher")
        model = Path(get_package_share_directory("ur_description"), "urdf", "ur.urdf.xacro")
    except PackageNotFoundError:
        return [rviz]
    if not shutil.which("xacro"):
        return [rviz]
    description = {
        "robot_description": ParameterValue(Command(f"xacro '{model}' name:=ur ur_type:=ur5e"), value_type=str)
    }
    return [rviz, Node(package="robot_state_publisher", executable="robot_state_publisher", parameters=[description])]
