"""`hpl simulate`: one run in one process."""

import argparse

from hpl_ros import api
from hpl_ros.cli.options import add_options, chosen_tube
from hpl_ros.common.console import say
from hpl_ros.common.errors import FINISHED, STOPPED
from hpl_ros.records.folder import dated_folder
from hpl_ros.records.run import verdict_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    add_options(parser, "tube", "profile", "model", "controller", "reverse", "config", "cell", "out")


def execute(options: argparse.Namespace) -> int:
    """Drive one tube."""
    tube = chosen_tube(options)
    out = options.out or dated_folder()
    run = api.simulate(
        tube.reversed() if options.reverse else tube,
        api.load_model(options.model) if options.model else None,
        profile=options.profile,
        controller=options.controller,
        config=options.config,
        cell=options.cell,
        out=out,
        progress=True,
    )
    say(f"{verdict_line(run.summary)}\nPicture: {out}/run.png")
    return FINISHED if run.summary["finished"] else STOPPED
