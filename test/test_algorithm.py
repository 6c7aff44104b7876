"""The paper's Algorithm 1: the set list, the shifting horizon and the handover."""

from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, parts_for, simulation_of, tube_of

from hpl_ros.api import random_tube, simulate
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.study.raceline import raceline

STRAIGHT = tube_of([0, 6])


def box(tick, centre, half=0.01):
    return TargetSet(tick, 1 + 0j, centre, half * (1 + 1j), 0j, 1 + 1j)


def test_the_horizon_shrinks_while_sets_are_empty_and_resets_with_a_usable_one():
    sets, horizons = SetList(StepClock(10.0), 5), []
    for step in range(9):
        if step in (0, 1, 4):
            sets.append(box(10 * (step + 5), 0j))
        sets.shift(10 * step)
        horizons.append(sets.horizon)
        assert len(sets.entries) == 5
    assert horizons == [5, 5, 4, 3, 5, 4, 3, 2, 1]
    sets.shift(90)
    assert sets.horizon == 0


def test_a_set_that_comes_a_tick_early_waits_for_its_step():
    sets = SetList(StepClock(10.0), 5)
    sets.append(box(60, 0j))
    sets.shift(9)
    assert sets.horizon == 0
    sets.shift(10)
    assert sets.horizon == 5


@pytest.mark.parametrize("ticks", [1.0, 2.5, 5.477, 10.0])
def test_every_tick_belongs_to_one_step(ticks):
    clock = StepClock(ticks)
    for tick in range(500):
        assert clock.tick_of(clock.step_at(tick)) <= tick < clock.tick_of(clock.step_at(tick) + 1)


def test_the_last_usable_set_is_the_terminal_constraint():
    """The tail's pull would take the tool 0.125 m forward; the set holds it back and to the left."""
    mpc = parts_for(STRAIGHT).mpc("hpl")
    mpc.sets.append(target := box(50, 0.03 + 0.04j, half=0.004))
    plan = mpc.plan(Plan.at_rest(0, 0j), STRAIGHT)
    assert target.holds(plan.positions[50], slack=1e-4)
    assert plan.mode == Mode.STRATEGY and abs(plan.velocities[-1]) < 1e-9


def test_an_infeasible_set_is_emptied_and_the_one_before_it_is_used():
    mpc = parts_for(STRAIGHT).mpc("hpl")
    for target in (near := box(30, 0.02 + 0j), box(40, 0.05 + 0.3j), box(50, 1 + 0j)):
        mpc.sets.append(target)
    plan = mpc.plan(Plan.at_rest(0, 0j), STRAIGHT)
    assert mpc.sets.usable == [near] and mpc.sets.horizon == 3
    assert near.holds(plan.positions[30], slack=1e-4)


def test_with_only_infeasible_sets_the_mpc_has_no_plan():
    mpc = parts_for(STRAIGHT).mpc("hpl")
    mpc.sets.append(box(50, 1 + 0j))
    assert mpc.plan(Plan.at_rest(0, 0j), STRAIGHT) is None


def test_earlier_sets_and_input_sets_bend_the_plan_without_binding_it():
    def plan_with(*targets):
        mpc = parts_for(STRAIGHT).mpc("hpl")
        for target in targets:
            mpc.sets.append(target)
        return mpc.plan(Plan.at_rest(0, 0j), STRAIGHT), mpc.sets.horizon

    last = box(50, 0.05 + 0j, half=0.03)
    plain, _ = plan_with(last)
    drawn, horizon = plan_with(box(30, 0.02 + 0.09j, half=0.03), last)  # out of reach by then
    assert horizon == 5 and drawn.positions[30].imag > plain.positions[30].imag + 0.005
    pushed, horizon = plan_with(last._replace(input_centre=3j, input_half=0.1 + 0.1j))  # beyond the limit
    assert horizon == 5 and plain.accelerations[45].imag + 0.2 < pushed.accelerations[45].imag <= 1


def test_an_empty_list_hands_over_to_the_safety_controller_and_a_usable_set_hands_back(model):
    simulation = simulation_of(random_tube("paper", 1), model)
    honest = simulation.proposer.propose
    simulation.proposer.propose = lambda plan, forecast: None if 195 <= plan.tick < 349 else honest(plan, forecast)
    run = simulation.run()
    assert_finished(run)
    modes = run.trajectory.modes
    assert (modes[:240] == Mode.STRATEGY).all()  # the last set, from tick 190, lasts five steps
    assert (modes[240:350] == Mode.SAFETY).all()
    assert (modes[350:400] == Mode.STRATEGY).all()


def test_a_sigma_above_the_threshold_empties_the_set(model):
    def proposal(threshold):
        return parts_for(STRAIGHT, sigma_threshold=threshold).proposer(model).propose(Plan.at_rest(0, 0j), STRAIGHT)

    assert proposal(0.1) is None
    assert proposal(2.0).centre.real == pytest.approx(0.125, abs=0.02)  # full acceleration for 0.5 s


def test_a_stalled_mpc_hands_over(model):
    simulation = simulation_of(tube_of([0, 1.5]), model)
    simulation.mpc.plan = lambda running, forecast: replace(running, mode=Mode.STRATEGY)
    run = simulation.run()
    assert_finished(run)
    assert (run.trajectory.modes == Mode.SAFETY).any()


def test_a_run_ends_even_if_the_safety_controller_stalls_too():
    simulation = simulation_of(STRAIGHT, None, "centerline")
    simulation.supervisor.planner.solver.solve = lambda terminal: None
    summary = simulation.run().summary
    assert not summary["finished"] and "no controller made progress" in summary["reason"]


def test_no_controller_sees_beyond_the_forecast(model):
    """Two tubes that part after 4 m are driven alike until the fork comes into view."""
    left, right = (simulate(tube_of([0, 2, 4 + 0.5j, 5 + y]), model, profile="paper") for y in (1.2j, -0.2j))
    blind = int(np.argmax(left.course[0] > left.tube.stations[2] - 2.0))
    assert blind > 100
    assert (left.trajectory.positions[:blind] == right.trajectory.positions[:blind]).all()


def test_the_strategy_step_can_be_one_tick(model):
    """With a narrow tube and a high limit, a step in tube units is shorter than a tick."""
    simulation = simulation_of(tube_of([0, 0.3, 0.5 + 0.1j], 0.02), model, acceleration_limit=12, look_ahead=0.2)
    assert simulation.mpc.planner.clock.ticks == 1
    assert_finished(simulation.run())


@pytest.mark.parametrize(("profile", "seed"), [("paper", 20), ("paper", 21), ("ur5e", 20), ("ur5e", 21)])
def test_hpl_is_near_the_least_possible_time(profile, seed, model):
    tube = random_tube(profile, seed).reversed() if seed % 2 else random_tube(profile, seed)
    run = simulate(tube, model, profile=profile)
    assert_finished(run)
    assert 0.99 < run.summary["time_s"] / raceline(tube, replace(run.limits, wall_margin=0)).duration < 1.12
    assert run.summary["strategy_share"] > 0.9


def test_the_speed_scale_slows_the_same_path(model):
    tube = random_tube("ur5e", 2)
    fast, slow = simulate(tube, model), simulate(tube, model, speed_scale=0.5)
    assert_finished(slow)
    assert np.abs(slow.trajectory.accelerations).max() <= 0.25 + 1e-9
    assert slow.summary["time_s"] == pytest.approx(2 * fast.summary["time_s"], rel=0.04)


def test_a_simulation_is_deterministic(model):
    first, second = (simulate(random_tube("ur5e", 5), model).trajectory.accelerations for _ in range(2))
    assert first.tobytes() == second.tobytes()
