"""`hpl bench`: the controllers against the least possible time."""

import argparse
import json
from dataclasses import replace

import numpy as np

from hpl_ros.cli.options import add_options, count
from hpl_ros.common.console import say
from hpl_ros.common.errors import FINISHED, STOPPED, HplError
from hpl_ros.common.files import new_folder, write_atomically
from hpl_ros.common.settings import load_settings
from hpl_ros.records.folder import dated_folder
from hpl_ros.strategy.model import load_model
from hpl_ros.study.benchmark import CONTESTANTS, Benchmark, benchmark_tubes, table
from hpl_ros.study.learning import learn
from hpl_ros.tube.formats.table import load_tube
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.plots import save_comparison

FORMAT_VERSION = 1
PAPER_TRAINING_TUBES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    add_options(parser, "profile", "model", "config", "out")
    parser.add_argument("--tubes", type=count, default=20, metavar="N", help="how many seeded tubes (default: 20)")
    parser.add_argument("--tube", nargs="+", metavar="CSV", help="these tube files instead, each driven both ways")
    parser.add_argument(
        "--preset", choices=["paper"], help="the paper's experiment: its profile, 20 training tubes, N = 10, T = 5"
    )


def execute(options: argparse.Namespace) -> int:
    """Measure, print the table, and write it as JSON with a picture."""
    if options.preset and (options.model or options.config):
        raise HplError("the preset trains its own model with its own parameters; leave out --model and --config")
    profile = options.preset or options.profile
    given = [load_tube(path) for path in options.tube or ()]
    tubes = [way for tube in given for way in (tube, tube.reversed())] or benchmark_tubes(profile, options.tubes)
    if not tubes:
        raise HplError("there is no tube to drive; give --tubes 1 or more")
    settings, model = load_settings(profile, options.config), load_model(options.model)
    model.require_match(settings)
    folder = new_folder(options.out or dated_folder())
    if options.preset:
        settings = replace(settings, forecast_samples=10, horizon_steps=5)
        model = learn([], PAPER_TRAINING_TUBES, settings, show_progress=True, families=("paper",))
    benchmark = Benchmark(profile, settings, model)
    results = benchmark.measure(tubes, CONTESTANTS, "tubes")
    stored = {"format_version": FORMAT_VERSION, "profile": profile, "controllers": results}
    write_atomically(folder / "bench.json", json.dumps(stored, indent=2).encode())
    save_comparison(tubes[0], _paths(benchmark, tubes[0]), folder / "comparison.png")
    say(f"Time over the optimum, profile {profile}:\n\n{table(results)}\n")
    say(f"Figures: {folder / 'bench.json'}\nPicture: {folder / 'comparison.png'}")
    return FINISHED if all(found["finished"] == len(tubes) for found in results.values()) else STOPPED


def _paths(benchmark: Benchmark, tube: Tube) -> dict[str, tuple[np.ndarray, float]]:
    line = benchmark.optimum(tube)
    paths = {"raceline": (line.sample(np.linspace(0, line.duration, 2000))[0], line.duration)}
    for label, controller in [("HPL", "hpl"), ("centre line", "centerline")]:
        run = benchmark.simulation(tube, controller).run()
        paths[label] = (run.trajectory.positions, run.summary["time_s"])
    return paths
