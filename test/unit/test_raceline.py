"""The least-time line and the rival, against answers that are known and a judge of their own."""

import numpy as np
import pytest
from shapes import rows

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits
from hpl_ros.study.baselines.raceline import raceline
from hpl_ros.tube.families import FAMILIES, random_tube, resized
from hpl_ros.tube.geometry import Tube

FREE = Limits(acceleration=1.0, speed=9.0, wall_margin=0.0)
TIGHT = Limits(acceleration=2.0, speed=0.6, wall_margin=0.0005)
TUBES = {
    "narrow": resized(random_tube("space", 4), 0.004),
    "upright": random_tube("upright", 4),
    "coil": random_tube("coil", 4),
    "gasket": random_tube("gasket", 4),
    "reversal": Tube.through([(0, 0, 0.3), (0, 0, 0.1), (0, 0, 0.25), (0.2, 0, 0.25)], 0.02),
    "spike": Tube.through(rows([0, 0.3, 0.31 + 0.2j, 0.32, 0.6]), 0.02),
    "narrowing": Tube.through(rows([0, 0.3, 0.31, 0.6 + 0.2j]), [0.1, 0.1, 0.01, 0.01]),
    "stub": Tube.through(rows([0, 0.002]), 0.06),
}


def size(vectors):
    return np.linalg.norm(vectors, axis=-1)


def assert_lawful(motion, tube, limits, stray):
    """From rest to rest on the end plane, by the whole way, within the limits and `stray` radii of the margin."""
    times = np.linspace(0, motion.duration, 4000)
    p, v, a = motion.sample(times)
    assert size(p[0] - tube.points[0]) < 1e-6 and size(v[[0, -1]]).max() < 1e-4
    assert abs((p[-1] - tube.points[-1]) @ tube.directions[-1]) < 0.1 * tube.width[-1]
    assert size(v).max() < 1.001 * limits.speed and size(a).max() < 1.001 * limits.acceleration
    assert size(np.diff(v, axis=0)).max() < 1.01 * limits.acceleration * times[1]
    assert size(np.diff(p, axis=0) - times[1] * (v[1:] + v[:-1]) / 2).max() < 0.005 * tube.width.min()
    starts, steps = tube.points[:-1, None], np.diff(tube.points, axis=0)[:, None]
    share = np.clip(((p - starts) * steps).sum(axis=2) / size(steps) ** 2, 0, 1)
    radius = (tube.width[:-1, None] + share * np.diff(tube.width)[:, None]) / 2
    clearance = (radius - size(p - starts - share[..., None] * steps)).max(axis=0)
    assert clearance.min() >= limits.wall_margin - stray * tube.mean_width / 2
    row = 0
    for point, width in zip(tube.points, tube.width, strict=True):
        near = np.flatnonzero(size(p[row:] - point) <= 1.001 * width)
        assert near.size, f"it skips {point}"
        row += near[0]


@pytest.mark.parametrize(
    ("limits", "seconds"),
    [(FREE, 4.0), (Limits(1.0, 1.0, 0.0), 5.0), (Limits(1.0, 1.0, 0.0, jerk=2.0), 5.5)],
)
def test_a_straight_takes_the_time_of_its_s_curve(limits, seconds):
    """That is length / speed + speed / acceleration + acceleration / jerk, where the speed limit binds."""
    tube = Tube.through([(0, 0, 1), (4 / 3, 8 / 3, 1 + 8 / 3)], 0.05)
    assert raceline(tube, limits).duration == pytest.approx(seconds, rel=0.002)


@pytest.mark.parametrize("margin", [0.0, 0.05])
def test_a_long_circle_is_driven_along_its_inner_wall(margin):
    """Each further turn takes 2 pi sqrt(r / a), with r the inner radius."""
    circles = [Tube.through(rows(0.6 * np.exp(2j * np.pi * np.arange(60 * turns + 1) / 60)), 0.2) for turns in (2, 3)]
    one, two = (raceline(circle, Limits(1.0, 9.0, margin)).duration for circle in circles)
    assert two - one == pytest.approx(2 * np.pi * np.sqrt(0.5 + margin), rel=0.005)


def test_a_reversal_turns_one_width_short_of_its_tip():
    assert raceline(Tube.through(rows([0, 0.5, 0]), 0.02), FREE).duration == pytest.approx(4 * np.sqrt(0.48), rel=0.002)


def test_the_time_does_not_depend_on_how_the_tube_lies():
    level = random_tube("ur5e", 2)
    turned = Tube(level.points @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0], level.width)
    assert raceline(turned, TIGHT).duration == pytest.approx(raceline(level, TIGHT).duration, rel=2e-4)


def test_a_fillet_tighter_than_the_radius_is_cut_like_a_corner():
    fillet = 0.01j + 0.01 * np.exp(1j * np.linspace(-np.pi / 2, 0, 12))
    round_, sharp = (Tube.through(rows([-0.5, *bend, 0.01 + 0.5j]), 0.06) for bend in (fillet, [0.01]))
    assert raceline(round_, FREE).duration == pytest.approx(raceline(sharp, FREE).duration, rel=0.002)


@pytest.mark.parametrize("name", TUBES)
def test_the_line_keeps_the_rules(name):
    assert_lawful(raceline(TUBES[name], TIGHT), TUBES[name], TIGHT, stray=0.02)


@pytest.mark.parametrize("family", ["paper", "smooth", "space"])
def test_with_no_speed_limit_the_line_is_always_at_the_acceleration_limit(family):
    line = raceline(random_tube(family, 4), FREE)
    assert np.percentile(size(line.sample(np.linspace(0, line.duration, 1000))[2]), 5) > 0.99


def test_the_line_keeps_a_jerk_limit():
    tube, limits = random_tube("space", 1), Limits(1.0, 1.0, 0.001, jerk=5.0)
    line = raceline(tube, limits)
    assert_lawful(line, tube, limits, stray=0.02)
    middles = np.r_[0, (line.times[1:] + line.times[:-1]) / 2, line.duration]
    accelerations = np.vstack([np.zeros(3), line.sample(middles[1:])[2]])
    assert (size(np.diff(accelerations, axis=0)) / np.diff(middles)).max() == pytest.approx(5.0, rel=0.01)


def test_a_margin_that_fills_the_tube_is_refused():
    with pytest.raises(HplError, match="lower wall_margin"):
        raceline(Tube.through(rows([0, 1]), 0.001), TIGHT)


@pytest.fixture
def rival():
    pytest.importorskip("toppra")
    from hpl_ros.study.baselines.topp import blends_and_topp

    return blends_and_topp


@pytest.mark.parametrize("name", TUBES)
def test_the_rival_keeps_the_rules_and_is_near_the_optimum(name, rival):
    motion = rival(TUBES[name], TIGHT)
    assert_lawful(motion, TUBES[name], TIGHT, stray=0.0)
    assert 0.998 < motion.duration / raceline(TUBES[name], TIGHT).duration < 1.15


def test_the_rival_is_no_slower_than_the_largest_arc_at_a_steady_speed(rival):
    """An arc that touches the inner wall of a right angle has the radius r / (1 - cos 45)."""
    radius = 0.01 / (1 - np.sqrt(0.5))
    speed, straight = np.sqrt(radius), 0.5 - radius
    seconds = 2 * (2 * np.sqrt(straight + speed**2 / 2) - speed) + np.pi / 2 * radius / speed
    assert 0.98 * seconds < rival(Tube.through(rows([0, 0.5, 0.5 + 0.5j]), 0.02), FREE).duration < 1.002 * seconds


def test_the_rival_finishes_like_a_run_at_rest_on_the_last_point():
    pytest.importorskip("toppra")
    from hpl_ros.study.baselines.topp import finishing_time

    assert finishing_time(Tube.through(rows([0, 0.25]), 0.02), FREE) == pytest.approx(1, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_an_optimum_that_a_jerk_limit_raises_a_little(family):
    for tube in (random_tube(family, 7), resized(random_tube(family, 8), 0.008).reversed()):
        free, smooth = (raceline(tube, Limits(1.0, 1.0, 0.0005, jerk)).duration for jerk in (np.inf, 20.0))
        assert free < smooth < 1.05 * free
