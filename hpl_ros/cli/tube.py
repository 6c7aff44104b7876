"""`hpl tube`: make a tube or read one from a file of any form, place it, and say whether the arm can drive it."""

import argparse
import contextlib
import math
import re
from pathlib import Path

import numpy as np

from hpl_ros.arm.series import ARMS
from hpl_ros.cli.converting import Conversion, convert, shifted_command
from hpl_ros.cli.options import add_options, count
from hpl_ros.common.arrays import place
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import FINISHED, STOPPED, HplError
from hpl_ros.common.files import require_new_file
from hpl_ros.common.needs import PARAMETERS
from hpl_ros.common.outputs import no_such_output
from hpl_ros.common.settings import parameter_line, title
from hpl_ros.formats import joints, save_tube
from hpl_ros.formats.drawings.strokes import LIFT
from hpl_ros.formats.placing import FRAMES
from hpl_ros.formats.source import BEYOND_ANY_ARM, LARGEST_NUMBER, NONE, PER_METRE
from hpl_ros.formats.tables.orientations import FORMS, LONGEST_ANGLE
from hpl_ros.planning.cell.description import CellError
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.planning.placement import fitting_shift
from hpl_ros.planning.workspace import Workspace, needs_arm
from hpl_ros.tube import process, schema
from hpl_ros.tube.families import FAMILIES
from hpl_ros.tube.fitness import as_driven, require_drivable, tell_of_speeds
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.timetable import describe_job

HIGHEST_LIFT, FURTHEST_ORIGIN = 0.5, 5.0  # [m] any more is in millimetres


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    add = parser.add_argument
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # or -1e-3 would be a flag
    forms = "a tube file, table, log, bag, URScript, G-code, APT, DXF or SVG"
    add("file", nargs="?", metavar="FILE", help=f"{forms} (default: a random tube)")
    add(
        "--columns",
        type=_columns,
        metavar="I,J,K",
        help="the columns of x, y and perhaps z, counted from 1; then those of --orientation. Or six for --joints",
    )
    add("--orientation", choices=[*FORMS, NONE], help="its form, where the header leaves that open; none leaves it out")
    add("--free-spin", action="store_true", help="keep only the tool's axis, and let it spin about that")
    add("--unit", choices=PER_METRE, help="of the file's numbers, where it names none")
    add("--joints", choices=joints.UNITS, help="read joint angles in this unit, and follow the tool that they move")
    add("--topic", metavar="NAME", help="of a bag: poses or joint states")
    add("--frame", choices=FRAMES, help="that the file is in, where it names neither (default: base)")
    add("--lift", type=float, metavar="M", help=f"between the strokes of a level path (default for drawings: {LIFT})")
    add("--width", type=float, metavar="M", help="give it this width throughout, in metres")
    add("--speed", metavar="M_PER_S", help="the set speed of the working moves; none leaves all set speeds out")
    add("--output", type=str.lower, metavar="NAME", help="the output that is on during the working moves, such as do0")
    add("--fastest", action="store_true", help="lift the program's speeds wherever the tool does not work")
    add("--skip", nargs="+", metavar="NAME", help="pass over these statements of a program, which would be refused")
    add("--family", choices=FAMILIES, help="of the random tube (default: the profile's)")
    add("--seed", type=count, default=0, help="of the random tube (default: 0)")
    add_options(parser, "profile", "config", "cell", "reverse")
    add("--scale", type=float, default=1.0, metavar="K", help="multiply all lengths and widths")
    add("--rotate", type=float, default=0.0, metavar="DEG", help="then turn it about the z axis")
    add("--shift", nargs="+", metavar=("X Y", "Z"), help="then move it [m]; for a tube without z, Z is its height")
    pose = ("X", "Y", "Z", "RX", "RY", "RZ")
    add(
        "--origin",
        type=float,
        nargs=6,
        metavar=pose,
        help="then put it in this frame, a feature of the pendant [m, rad]",
    )
    add("--out", type=Path, metavar="CSV", help="write the tube")
    add("--preview", type=Path, metavar="PNG", help="draw it, with the places that the arm cannot reach")
    add_options(parser, "force")
    parser.set_defaults(defaults=vars(parser.parse_args([])))  # for the commands that are proposed


def execute(options: argparse.Namespace) -> int:
    """Describe the tube, and write what was asked for."""
    _settle(options)
    cell, made = load_cell(options.cell), convert(options)
    source, tube, settings, notices = made
    if options.file:
        unit = f"in {source.unit}" if source.unit else "taken as metres"
        say(f"Read {options.file} as {source.form}, {unit}: {len(source.points):,} points.")
    for notice in notices:
        notify(f"{options.file or source.form}: {notice}")
    placed = as_driven(tube, settings)
    tell_of_speeds(placed, settings.limits)
    _describe(placed, tube.has_height)
    _tell_needs(tube)
    workspace = Workspace(settings, cell)
    if placed.is_job:
        say(describe_job(placed, workspace.limits))
    if source.seconds and options.scale == 1:
        say(f"The program's own speeds imply {source.seconds:.1f} s.")
    can_be_driven = _judge(made, placed, workspace, options)
    if options.out:
        save_tube(tube, options.out)
        say(f"Tube: {options.out}")
    if options.preview:
        from hpl_ros.view.plots.runs import save_tube_picture  # matplotlib is slow to import

        save_tube_picture(placed, workspace, options.preview)
        say(f"Picture: {options.preview}")
    return FINISHED if can_be_driven else STOPPED


def _columns(text: str) -> tuple[int, ...]:
    numbers = [int(part) for part in text.split(",")] if re.fullmatch(r"\d+(, ?\d+){1,6}", text) else [0]
    if 0 in numbers or len(set(numbers)) < len(numbers):
        raise argparse.ArgumentTypeError(f"give different columns of x, y, z, counted from 1, as in 1,2,3, not {text}")
    return tuple(number - 1 for number in numbers)


def _speed(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        if process.SLOWEST <= float(text) < process.FASTEST:
            return float(text)
    if text.lower() == NONE:
        return NONE
    raise HplError(
        f"--speed is {text[:30]}; give it in m/s, from {process.SLOWEST:g} to under {process.FASTEST:g}, "
        "as in --speed 0.03 for 30 mm/s, or give none"
    )


def _settle(options: argparse.Namespace) -> None:
    """Refuse options that make no sense, and turn the shift into a vector."""
    values = list(options.shift or "00")
    if len(values) > 2 and options.file is None and not re.fullmatch(r"[-+\d.,eE]+|nan|inf", values[-1]):
        options.file = values.pop()  # named after the shift, which took it for one of its values
    try:
        x, y, z = map(float, [*values, 0] if len(values) == 2 else values)
    except ValueError:
        raise HplError(
            f"--shift is {' '.join(values)}; give X Y or X Y Z in metres, as in --shift -0.5 0 0.2"
        ) from None
    options.shift = np.array([x, y, z])
    for name in ("scale", "width"):
        if (value := getattr(options, name)) is not None and not 0 < value < 1e9:
            raise HplError(f"--{name} is {value}; give a number above zero")
    if not abs(options.rotate) + math.hypot(x, y, z) < LARGEST_NUMBER:
        raise HplError("--rotate or --shift is not finite; give plain numbers")
    options.speed = options.speed and _speed(options.speed)
    if options.output not in (None, *schema.OUTPUTS):
        raise no_such_output(options.output)
    if options.file and options.family:
        raise HplError("--family makes a random tube; give either it or a file")
    reading = options.columns, options.unit, options.orientation in FORMS, options.joints, options.topic, options.frame
    if not options.file and any(reading):
        raise HplError(
            "--columns, --unit, --orientation, --joints, --topic and --frame say how to read a file; name one"
        )
    if options.lift is not None and not 0 <= options.lift <= HIGHEST_LIFT:
        raise HplError(
            f"--lift is {options.lift:g}; give it in metres, up to {HIGHEST_LIFT}, as in --lift 0.005 for 5 mm"
        )
    if options.origin and not (
        math.hypot(*options.origin[:3]) < FURTHEST_ORIGIN and math.hypot(*options.origin[3:]) < LONGEST_ANGLE
    ):
        raise HplError(
            f"--origin is {' '.join(f'{value:g}' for value in options.origin)}; give the feature's X, Y, Z in metres, "
            "though the pendant shows millimetres, and its RX, RY, RZ in radians"
        )
    if options.out and options.preview and options.out.resolve() == options.preview.resolve():
        raise HplError(f"--out and --preview are both {options.out}; give each a file of its own")
    for path in filter(None, (options.out, options.preview)):
        require_new_file(path, options.force)


def _describe(tube: Tube, has_height: bool) -> None:
    widths = dict.fromkeys(f"{width:.4g}" for width in (tube.width.min(), tube.width.max()))
    say(
        f"The tube has {len(tube.points):,} points from {place(tube.points[0])} to {place(tube.points[-1])}; "
        f"{tube.length:.4f} m long, {' to '.join(widths)} m wide, corners up to {tube.turns.max():.0f} degrees."
    )
    if (axes := tube.at(np.union1d(tube.stations, np.linspace(0, tube.end, 1000))).axes) is not None:
        total, tilts = math.degrees(tube.rotations.sum()), np.degrees(np.arccos(-axes[:, 2].clip(-1, 1)))
        say(
            f"The tool{' spins freely, and its axis' * tube.spins_freely} turns by {total:.0f} degrees in all; "
            f"it is {tilts.min():.0f} to {tilts.max():.0f} degrees from straight down."
        )
    bounds = [
        f"{axis} {along.min():.3f} to {along.max():.3f}" for axis, along in zip("xyz", tube.points.T, strict=True)
    ]
    say(f"Its bounds are {', '.join(bounds)} m{'' if has_height else ' (plane_height)'}.")


def _tell_needs(tube: Tube) -> None:
    needs = tube.needs
    if kept := [parameter_line(name, value) for name in PARAMETERS if (value := getattr(needs, name)) is not None]:
        say(f"Its head has {'; '.join(kept)}.")
    if joints := needs.first_joints or needs.last_joints:
        degrees = ", ".join(f"{round(math.degrees(angle))}" for angle in joints)
        say(f"It {'starts' if needs.first_joints else 'ends'} in its taught posture, at {degrees} degrees.")
    if needs.proposed_tcp:
        say(
            f"Its joint angles and poses suggest `{parameter_line('tcp', needs.proposed_tcp)}`. Simulations take that; "
            "for a real arm, put the pendant's own into the config file."
        )
    if needs.proposed_held_outputs is not None:
        say(
            f"What it leaves on suggests `{parameter_line('held_outputs', needs.proposed_held_outputs)}`. Simulations "
            "take that; for a real arm, list in the config file the outputs that a stop must leave as they are."
        )


def _judge(made: Conversion, placed: Tube, workspace: Workspace, options: argparse.Namespace) -> bool:
    """Say whether the arm can drive the tube, and what would help. The profile `paper` needs no arm for that."""
    drivable, settings = True, made.settings
    try:
        require_drivable(placed.thinned(settings.work_tolerance), settings.limits, settings.look_ahead)
    except HplError as error:
        drivable = False
        say(f"It cannot be driven: {error}.")
    try:
        workspace.require_fit(placed)
        clear = " clear of the cell" * bool(workspace.cell)
        say(f"The {workspace.name} can reach it{clear}{', and can drive it' * drivable}.")
        return drivable
    except CellError as error:
        say(f"The {workspace.name} cannot drive it in this cell: {error}.")
        return False
    except HplError as error:
        say(f"The {workspace.name} cannot reach it, so cannot drive it: {str(error).split(' (`hpl tube`')[0]}.")
    if remedy := _larger_arm(made, placed, workspace, options) or _other_place(made, placed, workspace, options):
        say(remedy)
    return drivable and not needs_arm(placed, options.profile, workspace.cell)


def _larger_arm(made: Conversion, placed: Tube, workspace: Workspace, options: argparse.Namespace) -> str | None:
    """A job that was taught belongs where it is."""
    if not ((made.source.is_taught or placed.needs.has_posture) and workspace.is_too_far(placed)):
        return None
    for robot in (name for name, arm in ARMS.items() if arm.reach > ARMS[made.settings.robot].reach):
        with contextlib.suppress(HplError):
            _, tube, settings, _ = convert(options, robot)
            Workspace(settings).require_fit(tube.placed(settings.plane_height))
            return f"It fits a {title(robot)}: if it is for that, put `robot: {robot}` into a --config file."
    return None


def _other_place(made: Conversion, placed: Tube, workspace: Workspace, options: argparse.Namespace) -> str | None:
    if placed.needs.has_posture:
        return None
    height = made.settings.plane_height if made.tube.has_height else None
    if (further := fitting_shift(placed, workspace, height)) is not None:
        if made.source.is_lifted_drawing and further[2] and not (options.shift[2] or options.origin):
            further[2] += made.settings.plane_height  # which it has only while it gets no Z
        return f"It fits elsewhere: {shifted_command(options, further)}"
    if not made.source.unit and np.abs(placed.points).max() > BEYOND_ANY_ARM:
        return "No shift was found that makes it fit. If its numbers are not metres, give --unit; or try --scale."
    return "No shift was found that makes it fit; try --scale or --rotate."
