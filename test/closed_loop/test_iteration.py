"""The rows of the QP, and how readily its iteration finds plans."""

import numpy as np
import pytest
from jobs import job
from judge import arm_simulation

from hpl_ros.api import random_tube
from hpl_ros.control.qp.rows import OFFSET
from hpl_ros.tube.families import TRAINING


@pytest.mark.parametrize("family", ["space", "dome", "strokes", "beads"])
def test_no_term_writes_a_weight_that_the_solver_is_not_given(family, model):
    simulation = arm_simulation(random_tube(family, 0), model, tool_offset=0.1)
    qp = simulation.mpc.planner.qp
    written = np.zeros(qp.problem.weighed[0].shape, bool)
    for _ in range(150):
        simulation.step()
        rows = np.concatenate([*qp.rows.values(), qp.target])[..., :OFFSET]
        written |= rows[..., qp.problem.columns].any(axis=1)
    assert written.mean() > 0.2 and not (written & ~qp.problem.weighed[0]).any()


def retreats_at_spike(length, model):
    spike = length * np.array([(0, 0), (1, 0), (0.4, 0), (0.4, 0.6)])
    tube = job([(0, 0, 1), *np.c_[spike, np.zeros(4)], (*spike[-1], 1), (9, 0, 1)], do0=[0, 1, 1, 1, 0, 0, 0])
    simulation, ends = arm_simulation(tube, model, acceleration_limit=3.0, jerk_limit=0.0), []
    simulation.playback.deliver = lambda new: ends.append(new.course.location.place[-1]) is None
    assert simulation.run().summary["finished"]
    return (np.diff(ends) < -2e-5).sum()


def test_the_end_of_the_plan_does_not_swing_to_and_fro_before_a_small_spike(model):
    """Without a row at the spike's tip it goes back about nine times in a run."""
    assert np.mean([retreats_at_spike(length, model) for length in np.linspace(0.4, 1, 7)]) < 4


def test_a_free_spin_is_no_variable(model):
    free, held = (arm_simulation(random_tube(family, 0), model).mpc.planner.qp.problem for family in ("dome", "seam"))
    assert free.moving.tolist() == [0, 1, 2, 3, 4] and held.moving.tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.slow
def test_at_sharp_corners_in_space_nearly_every_tick_finds_a_plan(model):
    """A row that points beside the crease of two legs' walls leads each iteration further out."""
    found = []
    for seed in range(900, 903):
        simulation = arm_simulation(random_tube("strokes", seed, TRAINING), model, tool_offset=0.1, wall_margin=5e-4)
        planner, plan = simulation.mpc.planner, simulation.mpc.planner.plan
        planner.plan = lambda *given, plan=plan: (found.append(plan(*given)), found[-1])[1]
        assert simulation.run().summary["finished"]
        del found[-30:]  # an arriving plan need not be renewed
    assert found.count(None) < 0.06 * len(found)
