"""Before and after the processes of a run, for the launch file and `hpl run` alike. It needs no ROS."""

import contextlib
import importlib.util
import json
import shlex
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from hpl_ros.arm.series import size_of
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import BAD_INPUT, FINISHED, STOPPED, HplError
from hpl_ros.common.settings import Settings, require_controller, ros_parameter_file
from hpl_ros.execution.compiling import build_solver
from hpl_ros.execution.response import require_correctable
from hpl_ros.execution.rtde.servo import load_servo_code
from hpl_ros.formats import save_tube
from hpl_ros.graph.table import EXTERNAL, Job
from hpl_ros.graph.transport import describe_reach
from hpl_ros.planning.approach import parking, plan_posing
from hpl_ros.planning.cell.file import CELL_FILE, load_cell, save_cell
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.conditions import PARAMETER_FILE
from hpl_ros.records.folder import await_unused, claim_folder, load_run, trajectory_header, write_summary
from hpl_ros.records.run import verdict_line
from hpl_ros.sim.ports import free_loopback_address
from hpl_ros.strategy.model import load_model
from hpl_ros.tube.fitness import require_drivable, tell_of_speeds, without_turns
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.schema import OUTPUTS, SPEED
from hpl_ros.view.plots.runs import save_run_picture

BRAKING_TIME = 20.0  # [s] for a servo process that has outlived the bridge to stop the arm and release the robot
_RUN_FILES = (PARAMETER_FILE, CELL_FILE, "tube.csv", "trajectory.csv", "sets.csv", "summary.json", "arm.csv")
_BAG_FILES = ("bag/bag_0.mcap", "bag/metadata.yaml")


def prepare(job: Job, config: str | None, record: bool) -> tuple[Job, Settings]:
    """Check all input, build the solver and set the output folder up. Returns the job and settings for the nodes."""
    require_controller(job.controller)
    settings = job.settings(tube := job.given_tube(), config)
    for module in ("rclpy", "rtde_control"):
        if importlib.util.find_spec(module) is None:
            raise HplError(f"{module} is not installed; see docs/install.md, or use `hpl simulate`, which needs no ROS")
    if job.view and importlib.util.find_spec("viser") is None:
        raise HplError("viser is not installed; run `pip install viser`, or do without the view")
    require_correctable(settings)
    workspace = Workspace(settings, load_cell(job.cell))
    workspace.require_end_tolerance()
    tube = None if job.tube == EXTERNAL else job.load_tube(settings, tube)
    if tube:
        require_drivable(tube.thinned(settings.work_tolerance), workspace.limits, settings.look_ahead)
        workspace.require_fit(tube)
        tell_of_speeds(tube, workspace.limits)
    if job.model or job.controller == "hpl":
        load_model(job.model).require_match(settings)
    line = size_of(workspace.robot) * np.array([(-0.5, 0.0, 0.3), (-0.5, 0.1, 0.3)])
    stub = Tube.through(line, 0.05, axes=(0, 0, -1))
    stub = stub if tube and not tube.is_job else replace(stub, channels={SPEED: np.zeros(2)})
    for oriented in [tube.is_oriented] if tube else [False, True]:  # or each node would compile it at once
        _compile(stub if oriented else without_turns(stub), settings, Workspace(settings))
    load_servo_code()

    folder = claim_folder(job.out).absolute()
    if tube:
        save_tube(tube, folder / "tube.csv")
    job = in_cell(job, workspace, tube, folder)._replace(
        tube=str(folder / "tube.csv") if tube else EXTERNAL,
        model=job.model and str(Path(job.model).absolute()),
        sim_address="" if job.robot_ip else free_loopback_address(),
        out=str(folder),
        bag=str(folder / "bag") if record else "",
    )
    given = {name: value for name, value in job._asdict().items() if value}
    (folder / PARAMETER_FILE).write_text(ros_parameter_file(given | asdict(settings)))
    return job, settings


def in_cell(job: Job, workspace: Workspace, tube: Tube | None, folder: Path) -> Job:
    """A job with a copy of any cell in a folder, and with the simulated arm standing clear in that."""
    if not workspace.cell:
        return job
    save_cell(workspace.cell, folder / CELL_FILE)
    job = job._replace(cell=str(folder / CELL_FILE))
    if job.robot_ip or np.array_equal(joints := parking(workspace, tube), workspace.robot.home):
        return job
    degrees = ", ".join(f"{angle:.0f}" for angle in np.degrees(joints))
    notify(f"the cell has no room for the arm's home position, so the simulated arm starts at {degrees} degrees")
    return job._replace(sim_joints=" ".join(f"{angle:.4f}" for angle in np.degrees(joints)))


def _compile(stub: Tube, settings: Settings, workspace: Workspace) -> None:
    """The code that a run through a tube of this kind needs."""
    build_solver(settings, workspace.limits_for(stub), stub.is_job)
    workspace.unreachable(stub)
    with contextlib.suppress(HplError):
        start = workspace.start(stub)
        if stub.is_oriented:
            plan_posing(workspace.robot.home, start, workspace.robot)


def greeting(job: Job, environment: Mapping[str, str]) -> str:
    """What to tell the user as the processes start."""
    arm = f"the robot at {job.robot_ip}" if job.robot_ip else "a simulated arm"
    return f"Starting the nodes and {arm}. {describe_reach(environment)}"


def has_begun(job: Job) -> bool:
    """Whether the arm has reached the start, so that there is a run to tell of."""
    return written(job) > len(trajectory_header(OUTPUTS))


def written(job: Job) -> int:
    """The size of the run's trajectory file [bytes]."""
    with contextlib.suppress(OSError):
        return Path(job.out, "trajectory.csv").stat().st_size
    return 0


def conclude(job: Job, bridge_status: int) -> int:
    """Complete the run folder once the bridge has ended, however it did. Returns the run's exit status."""
    folder = Path(job.out)
    await_unused(folder, BRAKING_TIME)
    if not has_begun(job):
        _remove_unused(folder)
        if bridge_status not in (STOPPED, BAD_INPUT):
            say("Stopped: the bridge died before the run began.")
        return BAD_INPUT if bridge_status == BAD_INPUT else STOPPED
    summary = json.loads((folder / "summary.json").read_text())
    if not (folder / "tube.csv").exists():
        say(f"Stopped: {summary['reason']}")
        return STOPPED
    run = load_run(folder)
    if "finished" not in summary:  # the bridge did not live to write it
        summary = run.summary
        write_summary(folder, summary)
        say(verdict_line(summary))
    save_run_picture(run, folder / "run.png")
    say(f"Picture: {folder / 'run.png'}")
    if job.view:
        say(f"Replay: hpl view {shlex.quote(str(folder))}")
    return FINISHED if summary["finished"] else STOPPED


def _remove_unused(folder: Path) -> None:
    """Take back what was written for a run that never began, so that the same command can be tried again."""
    for name in (*_RUN_FILES, *_BAG_FILES):
        (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        (folder / "bag").rmdir()
