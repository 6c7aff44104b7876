"""The least-time line, against answers that are known."""

import numpy as np
import pytest
from judge import clearance, tube_of

from hpl_ros.api import random_tube
from hpl_ros.common.limits import Limits
from hpl_ros.study.raceline import raceline

FREE = Limits(acceleration=1.0, speed=9.0, wall_margin=0.0)


@pytest.mark.parametrize(("speed", "seconds"), [(9.0, 4.0), (1.0, 5.0)])
def test_a_straight_is_full_acceleration_then_full_braking(speed, seconds):
    assert raceline(tube_of([0, 4]), Limits(1.0, speed, 0.0)).duration == pytest.approx(seconds, rel=0.002)


def test_a_long_circle_is_driven_along_its_inner_wall():
    """Each further turn takes 2 pi sqrt(r / a), with r the inner radius."""
    one, two = (tube_of(0.6 * np.exp(2j * np.pi * np.arange(60 * turns + 1) / 60)) for turns in (2, 3))
    assert raceline(two, FREE).duration - raceline(one, FREE).duration == pytest.approx(2 * np.pi * 0.5**0.5, rel=0.01)


@pytest.mark.parametrize("family", ["paper", "ur5e", "smooth"])
def test_the_line_is_inside_and_always_at_the_acceleration_limit(family):
    tube = random_tube(family, 4)
    line = raceline(tube, FREE)
    positions, velocities, accelerations = line.sample(np.linspace(0, line.duration, 3000))
    assert clearance(tube, positions) > -0.005 * tube.mean_width
    assert np.abs(accelerations).max() < 1.001 and np.median(np.abs(accelerations)) > 0.999
    assert abs(velocities[0]) < 1e-6 and abs(velocities[-1]) < 1e-6
