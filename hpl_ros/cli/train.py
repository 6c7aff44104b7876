"""`hpl train`: a model from runs, bags and the built-in demonstrations."""

import argparse
from pathlib import Path

from hpl_ros import api
from hpl_ros.cli.options import add_options, count
from hpl_ros.common.console import say
from hpl_ros.common.errors import FINISHED, HplError
from hpl_ros.common.files import require_new_file
from hpl_ros.common.settings import load_settings
from hpl_ros.study.bench.benchmark import Benchmark, benchmark_tubes
from hpl_ros.study.learning import DEMONSTRATIONS

TRIAL_TUBES = 6  # for each model; enough for a median, in a few seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the options."""
    parser.add_argument("runs", nargs="*", metavar="RUN_DIR_OR_BAG", help="default: the built-in demonstrations")
    parser.add_argument("--out", required=True, type=Path, metavar="MODEL", help="the model file to write")
    parser.add_argument(
        "--demonstrations",
        type=count,
        nargs="?",
        const=DEMONSTRATIONS,
        metavar="N",
        help=f"add the built-in demonstrations, on N random tubes (default: {DEMONSTRATIONS})",
    )
    parser.add_argument("--model", metavar="FILE", help="the current model, to compare with (default: the shipped one)")
    add_options(parser, "profile", "config", "force")


def execute(options: argparse.Namespace) -> int:
    """Train, save and report."""
    require_new_file(options.out, options.force)
    current = api.load_model(options.model)
    model = api.train(
        options.runs,
        demonstrations=options.demonstrations,
        profile=options.profile,
        config=options.config,
        progress=True,
    )
    model.save(options.out)
    report, errors = model.report, model.report["rms_error"]
    say(
        f"Wrote {options.out}, from {report['rows']} rows of {report['tubes']} tubes.\n"
        f"Held-out error (RMS): {_along_axes(errors, '')} widths; "
        f"inputs {_along_axes(errors, 'input ')} of the acceleration limit.\n"
        f"Held-out coverage at eta {report['eta']:g}, in the worst family: "
        f"target sets {report['coverage']['target']:.1%}, "
        f"input sets {report['coverage']['input']:.1%}; stated {report['stated_coverage']:.1%}.\n"
        f"Closed loop on {TRIAL_TUBES} new {options.profile} tubes (medians):"
    )
    for name, tried in [("new model", model), ("current model", current)]:
        say(f"  {name}: {_trial(tried, options)}")
    return FINISHED


def _along_axes(errors: dict[str, float], prefix: str) -> str:
    return ", ".join(f"{axis} {errors[prefix + axis]:.3f}" for axis in "shb")


def _trial(model: api.Model, options: argparse.Namespace) -> str:
    benchmark = Benchmark(options.profile, load_settings(options.profile, options.config), model)
    try:
        settings = benchmark.settings
        tubes = benchmark_tubes(options.profile, TRIAL_TUBES, settings.robot)
        tubes = [tube.placed(settings.plane_height) for tube in tubes]
        found = benchmark.measure(tubes, ("hpl",), None)["hpl"]
    except HplError as error:
        return f"not tried, since {error}"
    ratio = f"{found['ratio']['median']:.3f} x the optimum, " if found["ratio"] else ""
    share = f"{found['strategy_share']:.0%} in strategy mode"
    return f"{found['median_time_s']:.2f} s, {ratio}{share}, {found['finished']} finished"
