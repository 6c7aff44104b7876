"""`hpl view`: a run or a tube in the browser."""

import argparse
import contextlib
import signal
import sys
from dataclasses import replace
from pathlib import Path

from hpl_ros.cli.options import add_options, count
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import FINISHED, HplError
from hpl_ros.common.needs import settings_for
from hpl_ros.formats import load_tube
from hpl_ros.planning.cell.description import Cell
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.records.bags.storage import storage_files
from hpl_ros.records.sources import load_runs
from hpl_ros.tube.fitness import as_driven
from hpl_ros.view.web.player import Player, RunPlayer, TubePlayer
from hpl_ros.view.web.server import PORTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    parser.add_argument("source", type=Path, metavar="RUN_OR_TUBE", help="a run folder, a bag or a tube file")
    parser.add_argument("--port", type=count, metavar="P", help=f"default: the first free one from {PORTS[0]}")
    add_options(parser, "config", "cell")


def execute(options: argparse.Namespace) -> int:
    """Serve the page until interrupted."""
    player = _player(options.source, options.config, load_cell(options.cell), options.port)
    with contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        say(f"View: {player.page.server.address} (Ctrl-C ends it)")
        player.serve()
    player.page.server.stop()
    return FINISHED


def _player(source: Path, config: str | None, cell: Cell | None, port: int | None) -> Player:
    if not source.exists():
        raise HplError(f"{source} does not exist; name a run folder, a bag or a tube file")
    title = source.resolve().name
    if not (source.is_dir() or storage_files(source)):
        tube = load_tube(source)
        settings = settings_for(tube.needs, "ur5e", config)
        return TubePlayer(as_driven(tube, settings), settings, title, port, cell)
    if config:
        raise HplError("a run holds its own parameters; leave --config out")
    runs = load_runs(source, lambda text: print(text, file=sys.stderr))
    if len(runs[-1].trajectory.ticks) < 2:
        raise HplError(f"nothing moved in {source}; view another run, or its tube.csv")
    if len(runs) > 1:
        notify(f"{source} holds {len(runs)} runs; this is the last")
    return RunPlayer(replace(runs[-1], cell=cell) if cell else runs[-1], title, port)
