"""Options that several subcommands take."""

import argparse
from typing import Any

from hpl_ros.common.settings import CONTROLLERS, PROFILES, load_settings
from hpl_ros.formats import load_tube
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.tube.geometry import Tube

_OPTIONS: dict[str, dict[str, Any]] = {
    "tube": {"metavar": "CSV", "help": "a tube file (default: a random tube of seed 0)"},
    "profile": {"choices": PROFILES, "default": "ur5e", "help": "limits and tube family (default: ur5e)"},
    "config": {"metavar": "YAML", "help": "parameters that differ from the profile's"},
    "cell": {"metavar": "YAML", "help": "the floor, the obstacles and the tool's shapes, which the arm must clear"},
    "model": {"metavar": "FILE", "help": "a model from `hpl train` (default: the shipped one)"},
    "controller": {"choices": CONTROLLERS, "default": "hpl", "help": "default: hpl"},
    "reverse": {"action": "store_true", "help": "enter the tube from its other end"},
    "out": {"metavar": "DIR", "help": "a new folder for the output (default: runs/DATE_TIME)"},
    "force": {"action": "store_true", "help": "replace an existing file"},
}


def add_options(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add these shared options."""
    for name in names:
        parser.add_argument(f"--{name}", **_OPTIONS[name])


def chosen_tube(options: argparse.Namespace) -> Tube:
    """That of --tube; or else the profile's default, at the size of the arm."""
    if options.tube:
        return load_tube(options.tube)
    return random_tube_for(load_settings(options.profile, options.config).robot, options.profile, 0)


def count(text: str) -> int:
    """An option's value that must be a whole number, zero or more."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number of 0 or more, not {text}")
    return int(text)
