"""`hpl tube`: make or read a tube, scale and place it, and say whether the arm can drive it."""

import argparse
import cmath
import math
from pathlib import Path

import numpy as np

from hpl_ros.cli.options import add_options, count
from hpl_ros.common.arrays import place
from hpl_ros.common.console import say
from hpl_ros.common.errors import FINISHED, HplError
from hpl_ros.common.files import require_new_file
from hpl_ros.common.settings import load_settings
from hpl_ros.robot.workspace import Workspace
from hpl_ros.tube.families import random_tube
from hpl_ros.tube.fitness import require_drivable
from hpl_ros.tube.formats.table import load_tube, save_tube
from hpl_ros.tube.geometry import Tube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    parser.add_argument("file", nargs="?", metavar="CSV", help="a tube file (default: a random tube of the profile)")
    parser.add_argument("--seed", type=count, default=0, help="of the random tube (default: 0)")
    add_options(parser, "profile", "config", "reverse")
    parser.add_argument("--scale", type=float, default=1.0, metavar="K", help="multiply all lengths and widths")
    parser.add_argument("--rotate", type=float, default=0.0, metavar="DEG", help="then turn it about the origin")
    parser.add_argument("--shift", type=float, nargs=2, default=(0, 0), metavar=("X", "Y"), help="then move it [m]")
    parser.add_argument("--width", type=float, metavar="M", help="give it this width throughout")
    parser.add_argument("--out", type=Path, metavar="CSV", help="write the tube")
    parser.add_argument("--preview", type=Path, metavar="PNG", help="draw it, with the arm's reach")
    add_options(parser, "force")


def execute(options: argparse.Namespace) -> int:
    """Describe the tube, and write what was asked for."""
    for path in filter(None, (options.out, options.preview)):
        require_new_file(path, options.force)
    settings = load_settings(options.profile, options.config)
    tube = _placed(load_tube(options.file) if options.file else random_tube(options.profile, options.seed), options)
    say(
        f"{len(tube.centre)} points from {place(tube.centre[0])} to {place(tube.centre[-1])}; {tube.length:.3f} m "
        f"long, {tube.width.min():.3f} to {tube.width.max():.3f} m wide, corners up to "
        f"{tube.turns.max():.0f} degrees."
    )
    workspace = Workspace(settings)
    try:
        require_drivable(tube.thinned(), settings.wall_margin, settings.look_ahead)
    except HplError as error:
        say(f"It cannot be driven: {error}.")
    try:
        workspace.require_fit(tube)
        say("The UR5e can reach it.")
    except HplError as error:
        say(f"The UR5e cannot reach it: {error}.")
    if options.out:
        save_tube(tube, options.out)
        say(f"Tube: {options.out}")
    if options.preview:
        from hpl_ros.view.plots import save_tube_picture  # matplotlib is slow to import

        save_tube_picture(tube, (workspace.inner, workspace.outer), options.preview)
        say(f"Picture: {options.preview}")
    return FINISHED


def _placed(tube: Tube, options: argparse.Namespace) -> Tube:
    for name in ("scale", "width"):
        if (value := getattr(options, name)) is not None and not 0 < value < 1e9:
            raise HplError(f"--{name} is {value}; give a number above zero")
    if not abs(options.rotate) + math.hypot(*options.shift) < 1e12:
        raise HplError("--rotate or --shift is not finite; give plain numbers")
    centre = tube.centre * cmath.rect(options.scale, math.radians(options.rotate)) + complex(*options.shift)
    tube = Tube.through(centre, np.full(len(centre), options.width) if options.width else tube.width * options.scale)
    return tube.reversed() if options.reverse else tube
