"""The public Python interface. It needs no ROS. Every other module is private, and may change.

docs/python.md lists the public attributes of the classes.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from hpl_ros.common.errors import HplError
from hpl_ros.common.files import new_folder
from hpl_ros.common.needs import settings_for
from hpl_ros.common.settings import load_settings, require_controller
from hpl_ros.formats import load_tube
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.records import folder as run_folder
from hpl_ros.records.run import Run
from hpl_ros.strategy.model import Model, load_model
from hpl_ros.study.learning import DEMONSTRATIONS, learn
from hpl_ros.study.lmpc import LAPS, save_lap
from hpl_ros.study.lmpc import laps as drive_laps
from hpl_ros.study.recordings import load_executions
from hpl_ros.study.simulation import Simulation, limits_for
from hpl_ros.tube.families import random_tube
from hpl_ros.tube.fitness import as_driven, tell_of_speeds
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.plots.laps import save_laps_picture
from hpl_ros.view.plots.runs import save_run_picture

__all__ = ["HplError", "Model", "Run", "Tube", "lmpc", "load_model", "load_tube", "random_tube", "simulate", "train"]

Parameter = float | str | Sequence[float] | Sequence[str]


def simulate(
    tube: Tube,
    model: Model | None = None,
    *,
    profile: str = "ur5e",
    controller: str = "hpl",
    config: str | Path | None = None,
    cell: str | Path | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    **parameters: Parameter,
) -> Run:
    """Drive a tube in this process. The same arguments give the same motion.

    Args:
        tube: The tube; the controller sees only forecasts of it.
        model: The strategy; by default the shipped one.
        profile: `ur5e` or `paper`.
        controller: `hpl`, `centerline` or `progress`.
        config: A YAML file of parameters that differ from the profile's.
        cell: A cell file. A tube is refused in which the arm or its tool would not clear that.
        out: A new folder for the run's files. Without it nothing is written.
        progress: Whether a long job shows a progress bar.
        **parameters: Parameters that differ from both.
    """
    require_controller(controller)
    settings = settings_for(tube.needs, profile, config, **parameters)
    tube = as_driven(tube, settings)
    tell_of_speeds(tube, settings.limits)
    if controller == "hpl":
        model = model or load_model()
    around = load_cell(cell)
    simulation = Simulation(tube, settings, limits_for(tube, settings, profile, around), controller, model, around)
    if out is None:
        return simulation.run(progress)
    with run_folder.claimed(out) as folder:
        run = simulation.run(progress)
        run_folder.save_run(run, folder)
    save_run_picture(run, folder / "run.png")
    return run


def lmpc(
    tube: Tube,
    *,
    laps: int = LAPS,
    profile: str = "ur5e",
    config: str | Path | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    **parameters: Parameter,
) -> list[Run]:
    """Drive one tube again and again by learning MPC. Returns the laps, of which the first tracks the centre line.

    Args:
        tube: The tube.
        laps: The most laps after the first; it ends sooner once they stop improving.
        profile: `ur5e` or `paper`.
        config: A YAML file of parameters that differ from the profile's.
        out: A new folder. It gets a run folder as each lap ends, and laps.png.
        progress: Whether to show a progress bar.
        **parameters: Parameters that differ from both.
    """
    if not isinstance(laps, int) or laps < 0:
        raise HplError(f"laps is {laps}; give a whole number of 0 or more")
    settings = settings_for(tube.needs, profile, config, **parameters)
    tube = as_driven(tube, settings)
    tell_of_speeds(tube, settings.limits)
    runs: list[Run] = []
    limits, folder = limits_for(tube, settings, profile), None if out is None else new_folder(out)
    with tqdm(desc="laps", total=laps + 1, disable=not progress, ncols=80) as bar:
        for run in drive_laps(tube, settings, limits, laps):
            if folder:
                save_lap(run, folder / f"lap_{len(runs):02d}")
                save_laps_picture([*runs, run], folder / "laps.png")
            runs.append(run)
            bar.set_postfix_str(f"{run.summary['time_s']:.2f} s", refresh=False)
            bar.update()
        bar.total = len(runs)
    return runs


def train(
    runs: Sequence[str | Path | Run] = (),
    *,
    demonstrations: int | None = None,
    profile: str = "ur5e",
    config: str | Path | None = None,
    progress: bool = False,
    **parameters: Parameter,
) -> Model:
    """Train a strategy. Runs that are skipped or converted are reported on standard error.

    Args:
        runs: Run folders, bags, or results of `simulate`.
        demonstrations: How many random tubes' built-in runs to add. By default none if there are
            runs, and else as many as the shipped model has.
        profile: `ur5e` or `paper`.
        config: A YAML file of parameters that differ from the profile's.
        progress: Whether to show progress bars.
        **parameters: Parameters that differ from both.
    """
    settings = load_settings(profile, config, **parameters)
    executions = load_executions(runs, settings.limits.acceleration, lambda text: print(text, file=sys.stderr))
    if demonstrations is None:
        demonstrations = 0 if runs else DEMONSTRATIONS
    return learn(executions, demonstrations, settings, progress)
