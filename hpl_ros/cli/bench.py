"""`hpl bench`: the controllers against the least possible time, and against rivals timed by TOPP-RA."""

import argparse
import itertools
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpl_ros.cli.options import add_options, count
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import FINISHED, STOPPED, HplError
from hpl_ros.common.files import new_folder, write_atomically
from hpl_ros.common.needs import settings_for
from hpl_ros.common.settings import load_settings
from hpl_ros.formats import load_tube
from hpl_ros.records.folder import dated_folder
from hpl_ros.strategy.model import Model, load_model
from hpl_ros.study.bench import experiment, widths
from hpl_ros.study.bench.benchmark import CONTESTANTS, Benchmark, Figures, benchmark_tubes, figures, table
from hpl_ros.tube.fitness import as_driven, require_drivable
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.schema import TOP_SPEED
from hpl_ros.view.plots.benchmark import Comparison, Drive, save_comparison, save_set_lists, save_widths

FORMAT_VERSION = 3  # docs/benchmark.md says what the ratios of earlier ones mean
TUBES, PRESET_TUBES, WIDTH_TUBES = 20, 10, 3  # so that each command ends in a few minutes on two cores
GIVEN = "given"  # the family of the user's files
TITLES = {  # of the tables with a rival, by their names in bench.json
    "jobs": f"in jobs with set speeds (median, worst).\n{widths.TURNING_CONDITIONS}",
    "turning": f"where the tool turns (median, worst).\n{widths.TURNING_CONDITIONS}",
    "widths": f"against width (median, worst).\n{widths.CONDITIONS}",
}


class _Group(NamedTuple):
    family: str
    tubes: list[Tube]
    benchmark: Benchmark


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    add_options(parser, "profile", "model", "config", "out")
    parser.set_defaults(profile=None)
    parser.add_argument(
        "--tubes",
        type=count,
        metavar="N",
        help=f"seeded tubes of each family (default: {TUBES}; preset: {PRESET_TUBES})",
    )
    parser.add_argument("--tube", nargs="+", metavar="CSV", help="these tube files instead, each driven both ways")
    parser.add_argument(
        "--family",
        nargs="+",
        action="extend",
        choices=widths.USUAL,
        metavar="NAME",
        help=f"of {', '.join(widths.USUAL)}; without --profile, paper and smooth get the profile paper",
    )
    parser.add_argument(
        "--preset", choices=["paper"], help="the paper's experiment: LMPC teaches on 20 tubes, N = 10, T = 5"
    )
    only = parser.add_argument_group(
        "time against width", f"With any of these, only that table is made, and of all tubes instead of {WIDTH_TUBES}."
    )
    only.add_argument(
        "--width", nargs="*", type=_positive, metavar="M", help="mean widths [m] (default: a family's usual)"
    )
    only.add_argument("--acceleration", nargs="+", type=_positive, metavar="A", help="acceleration limits [m/s^2]")
    only.add_argument("--look-ahead", type=_positive, metavar="WIDTHS", help="the look-ahead, in widths of the tube")


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"give a number above 0, not {text}")
    return value


def execute(options: argparse.Namespace) -> int:
    """Measure, print the tables, and write them as JSON with pictures."""
    widths_only = options.width is not None or bool(options.acceleration or options.look_ahead)
    if options.preset and (options.model or options.config or options.family or widths_only):
        raise HplError("the preset has its own model, parameters and family; give it only --tubes, --tube or --out")
    if options.tube and options.family:
        raise HplError("--tube and --family both name the tubes; give one of them")
    if options.tubes == 0 and not options.tube:
        raise HplError("there is no tube to drive; give --tubes 1 or more")
    if max(options.width or [0]) >= 1:
        raise HplError(f"--width is in metres; for {max(options.width):g} mm give {max(options.width) / 1e3:g}")
    stored: Figures = {"format_version": FORMAT_VERSION, "profile": options.preset or options.profile or "ur5e"}
    folder = _preset(options, stored) if options.preset else _tables(options, widths_only, stored)
    say(f"Figures: {folder / 'bench.json'}")
    for picture in sorted(folder.glob("*.png")):
        say(f"Picture: {picture}")
    results = [*stored.get("controllers", {}).values()]
    results += [
        row["contestants"][name]
        for row in itertools.chain(*(stored.get(name, ()) for name in TITLES))
        for name in widths.CONTROLLERS
    ]
    return FINISHED if all(found["finished"] == found["tubes"] for found in results) else STOPPED


def _tables(options: argparse.Namespace, widths_only: bool, stored: Figures) -> Path:
    """All tables, each stored as soon as it is known."""
    model = load_model(options.model)
    usual = [family for family, (profile, _) in widths.USUAL.items() if options.profile in (None, profile)]
    families = [GIVEN] if options.tube else list(dict.fromkeys(options.family or usual))
    groups = [_group(family, options, model) for family in families]
    main = [] if widths_only else groups if options.family else groups[:1]
    for group in main:
        group.benchmark.require_drivable(group.tubes)
    cases = [case for group in groups for case in _cases(group, options, widths_only)]
    folder = new_folder(options.out or dated_folder())
    rival = widths.find_rival()
    if not rival:
        notify("the column of the rival that TOPP-RA times is left out; for it, run `pip install toppra`")

    rounds = []
    for family, tubes, benchmark in main:
        laps = benchmark.race(tubes, CONTESTANTS, f"{family} tubes")
        rounds += laps
        stored.setdefault("families", {})[family] = figures(laps)
        stored["controllers"] = figures(rounds)
        _store(stored, folder)
        say(f"Time over the optimum, {family} tubes, profile {benchmark.profile}:\n\n{table(figures(laps))}\n")
    if main:
        save_comparison([_comparison(main[0].benchmark, main[0].tubes[0])], folder / "comparison.png")
    for name, title in TITLES.items():
        if alike := [case for case in cases if case.table == name]:
            stored[name] = widths.measure_widths(alike, rival, name)
            _store(stored, folder)
            say(f"Time over the optimum {title}\n\n{widths.width_table(stored[name])}\n")
    if "widths" in stored:
        save_widths(stored["widths"], widths.CONDITIONS, folder / "widths.png")
    return folder


def _group(family: str, options: argparse.Namespace, model: Model) -> _Group:
    profile = options.profile or widths.USUAL.get(family, widths.USUAL["ur5e"]).profile
    given = _given_tubes(options)
    settings, *others = dict.fromkeys(settings_for(tube.needs, profile, options.config) for tube in given) or [
        load_settings(profile, options.config)
    ]
    if others:
        raise HplError("these tubes need different arms, tools or outputs; give each kind a command of its own")
    tubes = given or benchmark_tubes(family, options.tubes or TUBES, settings.robot)
    return _Group(family, [as_driven(tube, settings) for tube in tubes], Benchmark(profile, settings, model))


def _given_tubes(options: argparse.Namespace) -> list[Tube]:
    """Without their top speeds, which the optimum and the rivals do not know."""
    tubes = [
        replace(tube, channels={name: values for name, values in tube.channels.items() if name != TOP_SPEED})
        for tube in map(load_tube, options.tube or ())
    ]
    return [way for tube in tubes for way in (tube, tube.reversed())]


def _cases(group: _Group, options: argparse.Namespace, asked: bool) -> list[widths.Case]:
    """A group's rows of the width table. One that cannot be driven is left out, unless it was asked for."""
    family, settings, model = group.family, group.benchmark.settings, group.benchmark.model
    sizes = options.width or ([None] if family == GIVEN else widths.USUAL[family].widths)
    tubes, cases = group.tubes if asked or family == GIVEN else group.tubes[:WIDTH_TUBES], []
    kinds = [[tube for tube in tubes if widths.table_of(tube) == name] for name in reversed(TITLES)]
    accelerations = options.acceleration or [settings.acceleration_limit]
    for alike, acceleration, width in itertools.product(filter(None, kinds), accelerations, sizes):
        try:
            changed = replace(settings, acceleration_limit=acceleration)
            cases.append(widths.Case.of(family, alike, width, changed, model, options.look_ahead))
        except HplError as error:
            fault = f"{family} tubes{f' of {1e3 * width:g} mm' if width else ''}: {error}"
            if asked:
                raise HplError(fault) from None
            notify(f"the width table leaves out the {fault}")
    return cases


def _preset(options: argparse.Namespace, stored: Figures) -> Path:
    """The paper's experiment, and its two figures."""
    settings, trials = experiment.paper_settings(), options.tubes or PRESET_TUBES
    tubes = _given_tubes(options) or experiment.new_tubes(trials)
    if any(tube.is_oriented for tube in tubes):
        raise HplError(
            "the paper's experiment moves a point; leave the orientation out with `hpl tube --orientation none`"
        )
    for tube in tubes:
        require_drivable(tube, settings.limits, settings.look_ahead)
    folder = new_folder(options.out or dated_folder())
    model = experiment.learn_from_lmpc(settings, experiment.TRAINING_TUBES, experiment.MOST_LAPS)
    benchmark = Benchmark("paper", settings, model)
    done = experiment.trials(benchmark, tubes, experiment.MOST_LAPS)
    stored.update(experiment.experiment_figures(done))
    _store(stored, folder)
    say(f"Time over the optimum, profile paper:\n\n{table(stored['controllers'])}\n")
    say(f"Median times beside the paper's:\n\n{experiment.report(stored)}\n")
    ways = zip(("forwards", "backwards"), tubes, done, strict=False)
    panels = [_comparison(benchmark, tube, way, Drive.of("LMPC", trial.lmpc_run)) for way, tube, trial in ways]
    save_comparison(panels, folder / "comparison.png")
    save_set_lists(benchmark.simulation(tubes[0], "hpl").run(), folder / "sets.png")
    return folder


def _comparison(benchmark: Benchmark, tube: Tube, title: str = "", fastest: Drive | None = None) -> Comparison:
    """HPL and the centre line, beside the fastest drive that is given, or else the optimum."""
    runs = {
        "HPL": benchmark.simulation(tube, "hpl").run(),
        "centre line": benchmark.simulation(tube, "centerline").run(),
    }
    if not (fastest or tube.dwells.any()) and (line := benchmark.optimum(tube)):
        fastest = Drive("raceline", line.sample(np.linspace(0, line.duration, 2000))[0], line.duration)
    return Comparison(title, runs["HPL"].tube, [*filter(None, [fastest]), *itertools.starmap(Drive.of, runs.items())])


def _store(stored: Figures, folder: Path) -> None:
    write_atomically(folder / "bench.json", json.dumps(stored, indent=2).encode())
