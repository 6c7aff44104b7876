"""Random tubes, forecasts and geometry."""

import numpy as np
import pytest
from hpl_ros.view.walls import wall_lines
from judge import gaps

from hpl_ros.api import random_tube
from hpl_ros.tube.families import BENCHMARK, TRAINING
from hpl_ros.tube.forecast import Lookout, stitch
from hpl_ros.tube.geometry import Tube


@pytest.mark.parametrize("seed", range(10))
def test_the_families_have_their_stated_shapes(seed):
    paper, ur5e = random_tube("paper", seed), random_tube("ur5e", seed)
    assert paper.length == pytest.approx(6.4) and 6 <= len(paper.lengths) <= 9
    assert np.abs(np.angle(paper.directions, deg=True)).max() <= 60
    assert 1.6 <= ur5e.length <= 2.2 and 0.42 <= np.abs(ur5e.centre).min() <= np.abs(ur5e.centre).max() <= 0.70
    assert max(paper.turns.max(), ur5e.turns.max()) <= 90


def test_a_seed_gives_one_tube_and_the_streams_share_none():
    assert (random_tube("paper", 3).centre == random_tube("paper", 3).centre).all()
    ends = {random_tube("paper", seed, stream).centre[-1] for seed in range(20) for stream in (0, TRAINING, BENCHMARK)}
    assert len(ends) == 60


def test_forecasts_end_at_the_look_ahead_and_stitch_back_into_the_tube():
    tube = random_tube("paper", 2)
    lookout, stations = Lookout(tube, 2.0), np.arange(0, tube.length, 0.07)
    forecasts = [lookout.forecast(point) for point in tube.point_at(stations)]
    assert np.allclose([forecast.centre[-1] for forecast in forecasts], tube.point_at(stations + 2.0))
    assert [forecast.final for forecast in forecasts] == list(stations + 2.0 >= tube.length)
    assert np.allclose(stitch(forecasts).point_at(tube.stations), tube.centre) and stitch(forecasts).final


@pytest.mark.parametrize("seed", range(4))
def test_a_thinned_tube_lies_inside_the_original(seed):
    rng, smooth = np.random.default_rng(seed), random_tube("smooth", seed)
    stations = np.linspace(0, smooth.length, 1500)
    rough = Tube(smooth.point_at(stations) + 1e-4 * rng.normal(size=1500), smooth.width_at(stations))
    thin = rough.thinned()
    assert len(thin.centre) < 200
    walls = np.concatenate(wall_lines(thin))
    walls = walls[gaps(thin, walls).max(axis=0) >= -1e-9]
    assert gaps(rough, walls).max(axis=0).min() >= -1e-6


def test_wall_lines_lie_on_the_wall():
    tube = random_tube("ur5e", 1)
    assert np.abs(gaps(tube, np.concatenate(wall_lines(tube))).max(axis=0)).max() < 0.01 * tube.mean_width
