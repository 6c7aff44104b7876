"""Files that users stored with earlier versions must still open. Never rewrite test/stored; add a folder."""

from pathlib import Path

import numpy as np
import pytest

from hpl_ros.api import load_model, load_tube, simulate
from hpl_ros.study.recordings import load_runs

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_run_folder_and_its_bag_open_whole(folder):
    (run,), (bag,) = (load_runs(path, pytest.fail) for path in (folder / "run", folder / "run" / "bag"))
    assert run.sets and bag.summary["finished"] and bag.summary["time_s"] == run.summary["time_s"]
    assert np.array_equal(bag.trajectory.positions, run.trajectory.positions) and bag.scale == run.scale


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_model_still_steers_through_a_stored_tube(folder):
    summary = simulate(load_tube(folder / "run" / "tube.csv"), load_model(folder / "model.npz")).summary
    assert summary["finished"] and summary["strategy_share"] > 0.7
