"""`hpl calibrate`."""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from hpl_ros.cli.options import add_options
from hpl_ros.common.arrays import place
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import FINISHED, STOPPED, HplError
from hpl_ros.common.files import require_new_file, write_atomically
from hpl_ros.common.settings import Settings, load_settings, plain_value
from hpl_ros.execution.rtde import calibration
from hpl_ros.execution.rtde.calibration import Level
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.execution.rtde.figures import Cube
from hpl_ros.execution.rtde.identification import Identification
from hpl_ros.execution.rtde.probe import PROBE_TIME
from hpl_ros.graph.session import in_cell
from hpl_ros.graph.table import Job
from hpl_ros.planning.approach import plan_approach
from hpl_ros.planning.cell.description import UNCHECKED
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.planning.posing import tips
from hpl_ros.planning.workspace import Workspace
from hpl_ros.sim.ports import free_loopback_address
from hpl_ros.view.plots.axes import save_figure
from hpl_ros.view.plots.calibration import calibration_figure

TOLERANCES = (0.00005, 0.01)  # [m]
BOX_RESERVE = 0.05  # [m] round the tool's path, for a stop that the robot makes
SIM_START_TIME = 60.0  # [s]
SAG = 0.0002  # [m] at rest, beyond which the payload is suspect
MISFIT = 0.2  # of the response, beyond which it is worth a notice
INTERRUPTED = "interrupted by a signal"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options."""
    parser.add_argument("--robot-ip", metavar="IP", help="a real arm, which waits for a yes (default: the simulated)")
    add_options(parser, "config", "cell")
    parser.add_argument(
        "--tolerance", type=float, default=0.001, metavar="M", help="the tracking error to stay within (default: 0.001)"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="YAML", help="a new config file; its picture goes beside it as .png"
    )


def execute(options: argparse.Namespace) -> int:
    """Measure, and write the config file and the picture."""
    if not TOLERANCES[0] <= options.tolerance <= TOLERANCES[1]:
        raise HplError(f"--tolerance is {options.tolerance}; give {TOLERANCES[0]:.5f} to {TOLERANCES[1]}, in metres")
    if options.out.suffix.lower() == ".png" or not options.out.name:
        raise HplError(f"--out is {options.out}; name a config file, such as arm.yaml")
    for path in (options.out, options.out.with_suffix(".png")):
        if os.path.lexists(path):
            raise HplError(f"{path} exists; choose another name for --out")
        require_new_file(path, overwrite=False)
    settings = load_settings("ur5e", options.config)
    workspace = Workspace(settings, load_cell(options.cell))
    if options.robot_ip and not workspace.cell:
        notify(UNCHECKED)
    with _robot(options.robot_ip, settings, workspace) as address:
        servo = ServoClient(address, settings, PROBE_TIME if options.robot_ip else SIM_START_TIME)
        try:
            return _calibrate(servo, settings, workspace, options)
        finally:
            servo.release()


@contextlib.contextmanager
def _robot(address: str | None, settings: Settings, workspace: Workspace) -> Iterator[str]:
    """The address of the real robot, or of a simulated one that lasts as long as the block."""
    if address:
        yield address
        return
    with tempfile.TemporaryDirectory() as folder:
        job = in_cell(Job(sim_address=free_loopback_address()), workspace, None, Path(folder))
        arguments = [*(job.sim_arguments(settings) or ()), "--parent", str(os.getpid())]
        with subprocess.Popen([sys.executable, "-m", "hpl_ros.nodes", *arguments]) as arm:
            try:
                yield job.sim_address
            finally:
                arm.kill()


def _calibrate(servo: ServoClient, settings: Settings, workspace: Workspace, options: argparse.Namespace) -> int:
    servo.require_kinematics()
    cube = Cube(np.array(servo.state.pose[:3]), workspace, servo.state.joints)
    approach = plan_approach(servo.state.joints, cube.corners[0], workspace)
    swept = np.vstack([cube.corners, approach.poses[:, :3], tips(workspace.robot, approach.posing).reshape(-1, 3)])
    say(
        f"The tool's tip will stay in the box from {place(swept.min(axis=0) - BOX_RESERVE)} to "
        f"{place(swept.max(axis=0) + BOX_RESERVE)} in the base frame, at up to {cube.speed:.2f} m/s and "
        f"{min(calibration.LAST, cube.top_acceleration):.1f} m/s^2. The tool and the arm need room round that."
    )
    if options.robot_ip and not _confirmed(options.robot_ip):
        say("Stopped before the arm moved: the start was not confirmed")
        return STOPPED
    found, levels = None, list[Level]()
    with _braking_on_signals(servo), servo.in_control():
        servo.configure(servo.config._replace(tolerance=calibration.SWEEP_TOLERANCE))  # a sag is to be measured
        corner = servo.go_to_start(approach)
        if found := calibration.measure_response(servo, cube, corner):
            say(f"  {_describe_response(found)}")
            for level in calibration.measure_levels(servo, cube, corner, found.response, options.tolerance):
                levels.append(level)
                say(f"  {_describe(level)}")
    if servo.reason:
        say(f"Stopped: {servo.reason}")
    if servo.reason == INTERRUPTED or not (found and levels):
        advice = " No level stayed within --tolerance; raise it, and check the payload."
        say("Nothing was written." + advice * (servo.reason is None))
        return STOPPED
    text, picture = _config_text(found, levels, settings, options, servo.reason), options.out.with_suffix(".png")
    if found.misfit > MISFIT:
        say("No second-order system fits this arm well; see the picture. The limits still rest on measured errors.")
    if levels[-1].resting_error > SAG:
        say(f"At rest the arm is {1e3 * levels[-1].resting_error:.2f} mm off its target; check the payload.")
    say(text[text.index("acceleration_limit:") :].rstrip())
    if os.path.lexists(options.out) or os.path.lexists(picture):
        say(f"Nothing was written, since {options.out} or its picture has appeared meanwhile; use the values above.")
        return STOPPED
    write_atomically(options.out, text.encode())
    save_figure(calibration_figure(found, levels, options.tolerance), picture)
    say(f"Wrote {options.out} and {picture}. Use it as: hpl run --config {options.out}")
    return STOPPED if servo.reason else FINISHED


def _confirmed(address: str) -> bool:
    say(f"The robot at {address} will move. Clear that box and the arm's workspace, then type yes.")
    return sys.stdin.readline().strip().lower() in ("y", "yes")


@contextlib.contextmanager
def _braking_on_signals(servo: ServoClient) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(number, lambda *_: servo.stop(INTERRUPTED)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _describe_response(found: Identification) -> str:
    response = found.response
    return (
        f"response: lag {1e3 * response.lag:.1f} ms, damping {response.damping:.2f} (a gain of {response.gain:.0f}), "
        f"delay {1e3 * found.delay:.1f} ms, misfit {found.misfit:.1%}"
    )


def _describe(level: Level) -> str:
    return (
        f"{level.acceleration:4.2f} m/s^2: tracking error {1e3 * level.error:.2f} mm, "
        f"correction {1e3 * level.correction:.2f} mm"
    )


def _config_text(
    found: Identification, levels: list[Level], settings: Settings, options: argparse.Namespace, fault: str | None
) -> str:
    """The measured parameters, and those of --config that differ from the defaults, so that it can stand alone."""
    chosen, defaults = calibration.recommend(found.response, levels[-1]), asdict(load_settings())
    reasons = {
        "acceleration_limit": f"[m/s^2] {calibration.ACCELERATION_SHARE:.0%} of the last level, as a reserve",
        "jerk_limit": "[m/s^3] the same share of the jerk at that level",
        "wall_margin": f"[m] over {calibration.ERROR_FACTOR} times its error or else the correction, and room to flex",
        "servo_lag": f"[s] at servo_gain {settings.servo_gain:g} and servo_lookahead {settings.servo_lookahead:g} s",
        "servo_damping": "likewise",
    }
    robot = f"the robot at {options.robot_ip}" if options.robot_ip else "the simulated arm, not a real one"
    lines = [f"# Measured by `hpl calibrate` on {robot}, with a tolerance of {1e3 * options.tolerance:g} mm."]
    lines += [f"#   {line}" for line in (_describe_response(found), *map(_describe, levels))]
    lines += [f"# The next level ended in a fault: {' '.join(fault.split())}"] if fault else []
    lines += [
        f"{name}: {np.format_float_positional(value, trim='0')}  # {reasons[name]}" for name, value in chosen.items()
    ]
    for name, value in asdict(settings).items():
        if name not in chosen and value != defaults[name]:
            lines.append(f"{name}: {plain_value(value)}  # from --config")
    return "\n".join(lines) + "\n"
