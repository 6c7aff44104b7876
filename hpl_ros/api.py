"""The public Python interface. It needs no ROS. Every other module is private, and may change.

docs/python.md lists the public attributes of the classes.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings, require_controller
from hpl_ros.records import folder as run_folder
from hpl_ros.records.run import Run
from hpl_ros.strategy.model import Model, load_model
from hpl_ros.study.learning import DEMONSTRATIONS, learn
from hpl_ros.study.recordings import load_executions
from hpl_ros.study.simulation import Simulation, limits_for
from hpl_ros.tube.families import random_tube
from hpl_ros.tube.formats import load_tube
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.plots import save_run_picture

__all__ = ["HplError", "Model", "Run", "Tube", "load_model", "load_tube", "random_tube", "simulate", "train"]


def simulate(
    tube: Tube,
    model: Model | None = None,
    *,
    profile: str = "ur5e",
    controller: str = "hpl",
    config: str | Path | None = None,
    out: str | Path | None = None,
    **parameters: float,
) -> Run:
    """Drive a tube in this process. The same arguments give the same motion.

    Args:
        tube: The tube; the controller sees only forecasts of it.
        model: The strategy; by default the shipped one.
        profile: `ur5e` or `paper`.
        controller: `hpl`, `centerline` or `progress`.
        config: A YAML file of parameters that differ from the profile's.
        out: A new folder for the run's files. Without it nothing is written.
        **parameters: Parameters that differ from both.
    """
    require_controller(controller)
    settings = load_settings(profile, config, **parameters)
    if controller == "hpl":
        model = model or load_model()
    simulation = Simulation(tube, settings, limits_for(tube, settings, profile), controller, model)
    if out is None:
        return simulation.run()
    with run_folder.claimed(out) as folder:
        run = simulation.run()
        run_folder.save_run(run, folder)
    save_run_picture(run, folder / "run.png")
    return run


def train(
    runs: Sequence[str | Path | Run] = (),
    *,
    demonstrations: int | None = None,
    profile: str = "ur5e",
    config: str | Path | None = None,
    progress: bool = False,
    **parameters: float,
) -> Model:
    """Train a strategy. Runs that are skipped or converted are reported on standard error.

    Args:
        runs: Run folders, bags, or results of `simulate`.
        demonstrations: How many random tubes' least-time runs to add. By default none if there are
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
