"""From the options of `hpl tube` to a tube that is placed, and has all that it needs; and back to a command."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.arm.poser import ArmPoser
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Vector
from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import settings_for, stated_needs
from hpl_ros.common.settings import ROBOTS, Settings, load_settings, stated_parameters, title
from hpl_ros.formats.faults import RefusalError
from hpl_ros.formats.placing import Placing
from hpl_ros.formats.reading import is_bag, read_source, settled
from hpl_ros.formats.simplify import ANGLE_SHARE, simplify, stands_still
from hpl_ros.formats.source import DRAWING, Hints, Source
from hpl_ros.formats.tables.clues import listed
from hpl_ros.planning import taught
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube

STRONGEST = max(ROBOTS, key=ROBOTS.__getitem__)
_HINTS = ("columns", "unit", "width", "scale", "orientation", "speed", "output", "joints", "frame", "lift", "topic")


class Conversion(NamedTuple):
    """A file's path, the tube that is made of it, the settings with which that is driven, and notices."""

    source: Source
    tube: Tube
    settings: Settings
    notices: list[str]


def convert(options: argparse.Namespace, robot: str | None = None) -> Conversion:
    """For the arm of the options' config file or of the file itself, or else for this one."""
    changes = {"robot": robot} if robot else {}
    stated = stated_parameters(options.config, changes, STRONGEST)  # the file may yet name an arm for the payload
    settings = load_settings(options.profile, **{name: stated[name] for name in stated if name != "payload"})
    source = _read(options, settings, stated)
    try:
        tube, notices = _tube(source, options, settings)
        settings = settings_for(tube.needs, options.profile, None, **stated)
    except HplError as error:
        advice = "; or leave the set speeds out with --speed none" * (f"{schema.SPEED} is" in str(error))
        raise HplError(f"{options.file or source.form}: {error}{advice}") from None
    return Conversion(source, tube, settings, notices)


def _read(options: argparse.Namespace, settings: Settings, stated: dict[str, Any]) -> Source:
    hints = Hints(
        **{name: value for name in _HINTS if (value := getattr(options, name)) is not None},
        has_origin=bool(options.origin),
        skip=tuple(options.skip or ()),
        fastest=options.fastest,
        stated=stated_needs(stated),
        acceleration=settings.acceleration_limit,
        arm=ArmPoser(ARMS[settings.robot], title(settings.robot), settings.tool),
    )
    if not options.file:
        tube = random_tube_for(settings.robot, options.family or options.profile, options.seed)
        source = Source("a random tube", "m", tube.points, tube.width, True, channels=dict(tube.channels))
        return settled(replace(source, attitudes=tube.attitudes), hints)
    source = _read_file(options, hints)
    if source.questions:
        reasons, flags = zip(*source.questions, strict=True)
        raise HplError(f"{options.file}: {'; '.join(reasons)}. Add `{' '.join(flags)}`, with the values that are right")
    if not source.is_tube_file and (options.width or 0) > settings.look_ahead:
        raise HplError(
            f"--width is {options.width:g}, more than the look_ahead of {settings.look_ahead:g} m; "
            "give it in metres, whatever the file's unit"
        )
    return source


def _read_file(options: argparse.Namespace, hints: Hints) -> Source:
    if is_bag(Path(options.file)):
        from hpl_ros.records.bags.paths import read_bag_source  # rosbags is slow to import

        return read_bag_source(Path(options.file), hints)
    try:
        return read_source(options.file, hints)
    except RefusalError as error:
        if not error.skippable:
            raise
        skipping = command(options, skip=[*hints.skip, *error.skippable])
        raise HplError(f"{str(error).rstrip('.')}. If the job can do without that, run `{skipping}`") from None


def _tube(source: Source, options: argparse.Namespace, settings: Settings) -> tuple[Tube, list[str]]:
    """The source's path, placed as the options ask; and notices. A tube file keeps all its points."""
    is_drawing = source.is_lifted_drawing and not (options.shift[2] or options.origin)
    height = np.array([0.0, 0.0, settings.plane_height * is_drawing])  # its lifts keep it from getting that later
    placing = Placing(options.scale, options.rotate, options.shift + height, np.array(options.origin or np.zeros(6)))
    placed, turn = placing.apply(source, options.free_spin), ANGLE_SHARE * settings.angle_tolerance
    width = np.full(len(placed.points), options.width) if options.width or placed.width is None else placed.width
    tube = Tube(placed.points, width, True, 0.0, placed.channels, placed.attitudes, placed.lines, placed.needs)
    if not source.is_tube_file:
        if stands_still(tube, source.may_be_noisy, turn):
            raise HplError("the tool never moves, but stays in one place; check the file, and its columns and unit")
        tube = simplify(tube, source.may_be_noisy, turn)
    tube = tube.checked()
    robot = tube.needs.robot or settings.robot
    if tube.needs.has_posture:
        as_taught = Tube(source.points, width, attitudes=source.attitudes, needs=source.needs)
        tube = replace(tube, needs=taught.with_likely_tool(as_taught, robot))
        if placing.moves:
            tube = replace(tube, needs=taught.moved_along(robot, as_taught, tube))
    tube = replace(tube, needs=tube.needs._replace(robot=robot)) if source.is_taught else tube
    return tube.reversed() if options.reverse else tube, _notices(placed.notices, source, tube, is_drawing)


def _notices(notices: list[str], source: Source, tube: Tube, is_drawing: bool) -> list[str]:
    notices = [notice for notice in notices if notice != DRAWING or is_drawing or not tube.has_height]
    lowest = tube.points[:, 2].min()
    if source.points[:, 2].any() and not tube.has_height:
        notices.append(f"after the shift, {DRAWING}")
    elif tube.has_height and lowest < tube.width.max() / 2:
        notices.append(f"the path goes down to z = {lowest:.3f} m, and z = 0 is the surface that the arm stands on")
    return notices


def shifted_command(options: argparse.Namespace, further: Vector) -> str:
    """The command that makes the same tube, moved further, in place of the files that this one has written."""
    given = dict(vars(options))
    if options.file and options.out and Path(options.file).resolve() == options.out.resolve():  # all is done to it
        kept = ("profile", "config", "cell", "out", "preview")
        given |= {name: value for name, value in options.defaults.items() if name not in kept} | {"shift": np.zeros(3)}
    if given["origin"]:
        given["origin"] = np.add(given["origin"], np.append(further, np.zeros(3)))
    given["shift"] = given["shift"] + further * (given["origin"] is None)
    return command(options, **given | {"file": options.file, "force": bool(options.out or options.preview)})


def command(options: argparse.Namespace, /, **changes: Any) -> str:
    """That of some options, with changes."""
    given = vars(options) | changes
    given["shift"] = given["shift"][: 3 if given["shift"][2] else 2] if given["shift"].any() else None
    given["columns"] = given["columns"] and listed(given["columns"])
    given["origin"] = None if given["origin"] is None else np.array(given["origin"])
    words = ["hpl", "tube", *filter(None, [given["file"]])]
    for name, default in options.defaults.items():
        if isinstance(value := given[name], np.ndarray):
            words += [f"--{name}", *(np.format_float_positional(number, 9, trim="-") for number in value)]
        elif value != default and name != "file":
            values = value if isinstance(value, list) else [str(value)] * (value is not True)
            words += [f"--{name.replace('_', '-')}", *values]
    return shlex.join(words)
