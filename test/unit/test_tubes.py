"""Geometry and forecasts."""

import numpy as np
import pytest
from judge import gaps, size
from shapes import shaped, tangle

from hpl_ros.api import HplError, Tube, random_tube
from hpl_ros.tube.forecast import Forecaster, aligned, stitch


def forecasts_along(tube, look_ahead, step):
    forecaster, stations, forecasts = Forecaster(tube, look_ahead), np.arange(0, tube.length, step), []
    for part in np.split(tube.point_at(stations), np.arange(1, len(stations), 5)):
        forecaster.advance(part)
        forecasts.append(forecaster.forecast())
    return stations[::5], forecasts


def test_forecasts_end_at_the_look_ahead():
    tube = random_tube("space", 2)
    stations, forecasts = forecasts_along(tube, 0.6, 0.007)
    ends = np.array([forecast.points[-1] for forecast in forecasts[: len(stations)]])
    assert size(ends - tube.point_at(stations + 0.6)).max() <= 0.5 * tube.mean_width  # a corner can add that much
    assert not forecasts[0].final and forecasts[-1].final


@pytest.mark.parametrize("shape", ["three laps", "shuttle", "plunge", "raster whose passes overlap"])
def test_forecasts_without_stations_stitch_back_into_a_tube_that_retraces_itself(shape):
    tube = shaped(shape, 0.02)
    forecasts = [Tube(each.points, each.width, each.final) for each in forecasts_along(tube, 0.1, 0.001)[1]]
    whole = stitch(forecasts)
    assert whole.final and whole.length == pytest.approx(tube.length)
    assert np.allclose(whole.point_at(tube.stations), tube.points)


@pytest.mark.parametrize("step", [1e-4, -1e-4])
def test_the_stations_of_forecasts_that_creep_do_not_drift(step):
    tube = random_tube("space", 1)
    seen = tube.between(0.3, 0.9)
    for start in 0.3 + step * np.arange(1, 50):
        part = tube.between(start, start + 0.6)
        seen = aligned(Tube(part.points, part.width), seen, 0.4)
    assert seen.start == pytest.approx(start, abs=1e-9)


def test_a_forecast_that_starts_further_back_is_aligned_too():
    tube = random_tube("space", 1)
    earlier = tube.between(0.2, 0.9)
    assert aligned(Tube(earlier.points, earlier.width), tube.between(0.3, 0.8)).start == pytest.approx(0.2)


@pytest.mark.parametrize("start", [0.03, 0.09, 0.11, 0.15, 0.19])
def test_on_a_shuttle_a_forecast_is_never_taken_for_an_earlier_pass(start):
    shuttle = Tube.through([(0, 0), (0.1, 0)] * 4, 0.02)
    old, part = shuttle.between(0.02, 0.62), shuttle.between(start, start + 0.5)
    assert aligned(Tube(part.points, part.width), old, start + 0.02).start == pytest.approx(start)


def test_its_stations_tell_a_forecasts_pass_but_only_if_they_fit():
    shuttle = Tube.through([(0, 0), (0.1, 0)] * 4, 0.02)
    old, later = shuttle.between(0.02, 0.62), shuttle.between(0.25, 0.7)
    assert aligned(later, old).start == 0.25
    for wrong in (0.0, 0.03, np.nan, np.inf):
        assert aligned(Tube(later.points, later.width, start=wrong), old).start == pytest.approx(0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_thinned_tube_lies_inside_the_original(seed):
    rng, smooth = np.random.default_rng(seed), random_tube("smooth", seed)
    stations = np.linspace(0, smooth.length, 1500)
    rough = Tube(smooth.point_at(stations) + 1e-4 * rng.normal(size=(1500, 3)), smooth.width_at(stations))
    thin = rough.thinned()
    assert len(thin.points) < 200
    stations, away = rng.uniform(0, thin.length, 2000), rng.normal(size=(2000, 3))
    walls = thin.point_at(stations) + away * (thin.width_at(stations) / 2 / size(away))[:, None]
    assert gaps(rough, walls).max(axis=0).min() >= -1e-6


@pytest.mark.parametrize("seed", range(10))
def test_clearance_is_never_overstated(seed):
    rng = np.random.default_rng(seed)
    tube = tangle(rng, 0.02)
    path = tube.point_at(np.arange(0, tube.length, 0.004))
    path += rng.normal(0, 0.003, path.shape)
    between = np.linspace(path[:-1], path[1:], 9)
    judged = gaps(tube, between.reshape(-1, 3)).max(axis=0).reshape(9, -1).min(axis=0)
    assert (tube.follow(path).clearance[1:] <= np.maximum(judged, 0) + 1e-12).all()


@pytest.mark.parametrize("shape", ["spike", "plunge", "closed loop", "three laps", "shuttle", "there and back"])
def test_only_the_whole_way_reaches_the_end(shape):
    tube = shaped(shape, 0.02)
    whole = tube.follow(tube.point_at(np.linspace(0, tube.length, 500)))
    short_cut = tube.follow(np.linspace(tube.points[0], tube.points[-1], 500))
    assert whole.front[-1] == pytest.approx(tube.length) and whole.clearance.min() > 0.009
    assert short_cut.front[-1] < tube.length - 0.02


def test_a_tube_is_made_from_lists_or_arrays_in_either_form():
    forms = [np.array([[0, 0], [1, 2]]), [[0, 0], [1, 2]], [(0, 0, 0), (1, 2, 0)]]
    for tube in (Tube.through(form, width) for form in forms for width in (0.1, [0.1, 0.1])):
        assert tube.points.tolist() == [[0, 0, 0], [1, 2, 0]]


@pytest.mark.parametrize("centre", [[0, 1 + 2j], np.array([0, 1], complex), [(0, 0), (1j, 2)]])
def test_complex_points_are_refused_with_the_way_to_give_rows(centre):
    with pytest.raises(HplError, match=r"complex numbers; give rows of x, y, as in np.c_"):
        Tube.through(centre, 0.1)


@pytest.mark.parametrize(
    ("centre", "width"),
    [
        ([[0, 0], [1]], 0.1),
        ([0, 1], 0.1),
        (np.eye(2), [1, 1, 1]),
        ([(0, 0), (np.nan, 0)], 0.1),
        (np.ones((2, 2)), 0.1),
        (np.eye(2), 0),
    ],
)
def test_what_is_no_tube_is_refused(centre, width):
    with pytest.raises(HplError):
        Tube.through(centre, width)
