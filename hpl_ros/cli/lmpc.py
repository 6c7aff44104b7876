"""`hpl lmpc`: learn one tube lap by lap."""

import argparse

from hpl_ros import api
from hpl_ros.cli.options import add_options, chosen_tube, count
from hpl_ros.common.console import say
from hpl_ros.common.errors import FINISHED
from hpl_ros.study.lmpc import LAPS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    add_options(parser, "tube", "profile", "config")
    parser.add_argument("--laps", type=count, default=LAPS, metavar="N", help=f"the most after lap 0 (default: {LAPS})")
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder for lap_00, lap_01, ...")


def execute(options: argparse.Namespace) -> int:
    """Drive the laps, and report."""
    tube = chosen_tube(options)
    laps = api.lmpc(
        tube, laps=options.laps, profile=options.profile, config=options.config, out=options.out, progress=True
    )
    times = [run.summary["time_s"] for run in laps]
    early = " The laps had stopped improving." if len(laps) <= options.laps else ""
    say(f"From {times[0]:.2f} s on lap 0 to {times[-1]:.2f} s on lap {times.index(times[-1])}.{early}")
    say(f"Laps: {options.out}\nPicture: {options.out}/laps.png")
    return FINISHED
