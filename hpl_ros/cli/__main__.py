"""The entry point of `hpl`."""

import argparse
import gc
import importlib
import sys
from typing import NoReturn

from hpl_ros.common.errors import BAD_INPUT, STOPPED, HplError
from hpl_ros.common.threads import use_one_thread

COMMANDS = {
    "run": "drive a tube over ROS 2, with the simulated or a real arm",
    "simulate": "drive a tube in one process, without ROS",
    "train": "train a strategy model",
    "bench": "compare the controllers with the least possible time",
    "lmpc": "learn one tube lap by lap, by learning MPC",
    "plot": "draw a run",
    "view": "show a run or a tube in 3-D, in the browser",
    "tube": "make a tube from a program, a drawing, a log or a table; place it and check it",
    "calibrate": "measure how closely the arm follows, and write parameters that suit it",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HplError(f"{message}; see `{self.prog} --help`")


def main(arguments: list[str] | None = None) -> int:
    """Run a subcommand, and return its exit status."""
    use_one_thread()
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = _Parser(prog="hpl", description="Hierarchical Predictive Learning for a Universal Robots arm in a tube.")
    commands = parser.add_subparsers(dest="command", required=True)
    try:
        for name, purpose in COMMANDS.items():
            command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
            if arguments[:1] == [name]:  # the others' imports would only cost time
                module = importlib.import_module(f"hpl_ros.cli.{name}")
                module.add_arguments(command)
        options = parser.parse_args(arguments)
        gc.freeze()  # a collection of all that was imported would take many ticks
        return int(module.execute(options))
    except HplError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except OSError as error:
        print(f"error: {error}; check the path, its permissions and the free space", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return STOPPED


if __name__ == "__main__":
    sys.exit(main())
