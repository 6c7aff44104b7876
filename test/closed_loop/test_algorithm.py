"""The paper's Algorithm 1: the set list, the shifting horizon and the handover."""

from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, at_start, parts_for, roughness, simulation_of, size, tube_of, without_arm

from hpl_ros.api import random_tube, simulate
from hpl_ros.common.limits import TICK, Scale
from hpl_ros.control.restraint import Restraint
from hpl_ros.control.safety.plan import Mode
from hpl_ros.control.set_list import SetList
from hpl_ros.execution.exchange import LEAD_TICKS
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.study.baselines.raceline import raceline
from hpl_ros.tube.families import resized
from hpl_ros.tube.location import Stretch

STRAIGHT = tube_of([0, 6])


def box(tick, centre=(0, 0, 0), half=0.01):
    return TargetSet(tick, np.eye(3), np.array(centre, float), np.full(3, half), np.zeros(3), np.ones(3))


def plan_to(*targets):
    """The first plan in the straight tube, and the set list after it."""
    mpc = parts_for(STRAIGHT).mpc("hpl")
    for target in targets:
        mpc.sets.append(target)
    return mpc.plan(at_start(STRAIGHT)), mpc.sets


def test_the_horizon_shrinks_while_sets_are_empty_and_resets_with_a_usable_one():
    sets, horizons = SetList(StepClock(10.0), 5), []
    for step in range(9):
        if step in (0, 1, 4):
            sets.append(box(10 * (step + 5)))
        sets.shift(10 * step)
        horizons.append(sets.horizon)
        assert len(sets.entries) == 5
    assert horizons == [5, 5, 4, 3, 5, 4, 3, 2, 1]
    sets.shift(90)
    assert sets.horizon == 0


def test_a_set_that_comes_a_tick_early_waits_for_its_step():
    sets = SetList(StepClock(10.0), 5)
    sets.append(box(60))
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
    """Full acceleration would take the tool 0.125 m forward; the set holds it back and to the left."""
    plan, _ = plan_to(target := box(50, (0.03, 0.04, 0), half=0.004))
    assert target.holds(plan.positions[50], slack=1e-4)
    assert plan.mode == Mode.STRATEGY and size(plan.velocities[-1]) < 1e-9


def test_an_infeasible_set_is_emptied_and_the_one_before_it_is_used():
    plan, sets = plan_to(near := box(30, (0.02, 0, 0)), box(40, (0.05, 0.3, 0)), box(50, (1, 0, 0)))
    assert sets.usable == [near] and sets.horizon == 3
    assert near.holds(plan.positions[30], slack=1e-4)


def test_a_set_that_takes_more_than_one_linearisation_to_reach_is_not_emptied():
    """Flat out into a bend, where the walls' rows hold the plan to its pace, a set asks for a little less."""
    simulation = simulation_of(random_tube("ur5e", 1), None, "progress", "ur5e")
    for _ in range(160):
        simulation.step()
    state, mpc = simulation.playback.controller_input(160), simulation._parts.mpc("hpl")
    clock, running = mpc.sets._clock, state.running
    due = clock.tick_of(clock.step_at(160) + 5)
    behind = 0.3 * ((due - 160) * TICK) ** 2 / 2 * running.velocity / size(running.velocity)
    mpc.sets.append(target := box(due, running.from_tick(due).position - behind, half=0.002))
    assert target.holds(mpc.plan(state).from_tick(due).position, slack=0.003)


def test_wide_sets_of_a_slow_teacher_are_driven_steadily_at_its_speed(model):
    simulation = simulation_of(STRAIGHT, model)
    strategy = simulation.strategy._strategy

    def teacher(tick, seen, joints):
        due = strategy.clock.tick_of(strategy.clock.step_at(tick) + 5)
        return box(due, (seen.position[0] + 0.4 * (due - tick) * TICK, 0, seen.position[2]), half=0.04)

    strategy.propose = teacher
    assert size(simulation.run().trajectory.velocities_xyz[400:1200]) == pytest.approx(0.4, rel=0.08)


def test_with_only_infeasible_sets_the_mpc_has_no_plan():
    assert plan_to(box(50, (1, 0, 0)))[0] is None


def test_earlier_sets_and_input_sets_bend_the_plan_without_binding_it():
    last = box(50, (0.05, 0, 0), half=0.03)
    plain, _ = plan_to(last)
    drawn, sets = plan_to(box(30, (0.02, 0.09, 0), half=0.03), last)  # out of reach by then
    assert sets.horizon == 5 and drawn.positions[30, 1] > plain.positions[30, 1] + 0.005
    pushed, sets = plan_to(replace(last, input_centre=np.array([0, 3.0, 0]), input_half=np.full(3, 0.1)))
    assert sets.horizon == 5 and plain.accelerations[49, 1] + 0.5 < pushed.accelerations[49, 1] <= 1


def test_sets_are_followed_from_when_they_hold_the_tool_back_until_they_allow_full_acceleration():
    restraint = Restraint(step=10, horizon_steps=5)
    for tick in range(3000):
        held_back = tick % 20 < 10 if tick < 1000 else tick < 1020
        restraint.note(held_back, flat_out=tick % 200 < 100 or tick >= 2000)
        assert restraint.holds == (1010 <= tick < 2150), tick


def test_a_short_forecast_costs_hpl_no_more_than_it_costs_progress(model):
    tube = tube_of([0, 0.4, 0.6 + 0.2j, 0.9 + 0.1j], 0.06)
    hpl, progress = (without_arm(tube, model, controller=name, look_ahead=0.12).summary for name in ("hpl", "progress"))
    assert hpl["time_s"] <= 1.01 * progress["time_s"] and hpl["strategy_share"] > 0.95


def test_an_empty_list_hands_over_to_the_safety_controller_and_a_usable_set_hands_back(model):
    simulation = simulation_of(random_tube("paper", 1), model)
    honest = simulation.strategy.propose
    simulation.strategy.propose = lambda now: None if 195 <= now.running.tick < 349 else honest(now)
    run = simulation.run()
    assert_finished(run)
    modes = run.trajectory.modes
    assert (modes[LEAD_TICKS:240] == Mode.STRATEGY).all()  # the last set, from tick 190, lasts five steps
    assert (modes[240:350] == Mode.SAFETY).all()
    assert (modes[350:400] == Mode.STRATEGY).all()


def test_a_sigma_above_the_threshold_empties_the_set(model):
    def proposal(threshold, **changes):
        return parts_for(STRAIGHT, sigma_threshold=threshold, **changes).strategy(model).propose(at_start(STRAIGHT))

    assert proposal(0.1) is None
    assert proposal(2.0).holds(np.array([0.125, 0, 0]))  # full acceleration for 0.5 s
    assert proposal(2.0, eta=0.1).centre[0] == pytest.approx(0.125, abs=0.02)


def test_a_stalled_mpc_hands_over(model):
    simulation = simulation_of(tube_of([0, 1.5]), model)
    simulation.mpc.plan = lambda state: replace(state.running, mode=Mode.STRATEGY)
    run = simulation.run()
    assert_finished(run)
    assert (run.trajectory.modes == Mode.SAFETY).any()


def test_an_mpc_that_stalls_again_is_taken_over_again_wherever_it_stands():
    for gain in (0.21, 0.24, 0.3):
        supervisor, rest = parts_for(STRAIGHT).supervisor(), at_start(STRAIGHT)
        supervisor._safety.plan = lambda state, solving: None

        def decide(tick, progress, supervisor=supervisor, rest=rest):
            running = replace(rest.running, tick=tick, position=np.array([progress, 0, 0]))
            return supervisor.decide(rest._replace(running=running, stretch=Stretch.at(progress)), running)

        assert decide(0, 0) and not decide(1000, 0) and not decide(1001, 0.199)
        assert decide(1002, gain) and not decide(2000, gain)


def test_if_the_safety_controller_stalls_too_the_tool_creeps_to_the_end():
    simulation = simulation_of(tube_of([0, 0.5, 0.5 + 0.4j]), None, "centerline")
    simulation.supervisor.planner.plan = lambda state, *_: state.running
    assert_finished(simulation.run())


def test_a_run_ends_even_if_nothing_moves_the_tool():
    simulation = simulation_of(STRAIGHT, None, "centerline")
    simulation.supervisor.decide = lambda state, _: state.running
    summary = simulation.run().summary
    assert not summary["finished"] and "no controller made progress" in summary["reason"]


def test_no_controller_sees_beyond_the_forecast(model):
    """Two tubes that part after 4 m are driven alike until the fork comes into view."""
    left, right = (simulate(tube_of([0, 2, 4 + 0.5j, 5 + y]), model, profile="paper") for y in (1.2j, -0.2j))
    blind = int(np.argmax(left.course.place > left.tube.stations[2] - 2.0))
    assert blind > 100
    assert (left.trajectory.positions_xyz[:blind] == right.trajectory.positions_xyz[:blind]).all()


def test_the_strategy_step_can_be_one_tick(model):
    assert StepClock.of(0.01, Scale(0.003, 6.0)).ticks == 1
    assert_finished(
        simulation_of(tube_of([0, 0.3, 0.5 + 0.1j], 0.02), model, acceleration_limit=12, look_ahead=0.2).run()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "width", "acceleration", "jerk"),
    [
        ("paper", 0.2, 1, 0),
        ("ur5e", 0.06, 1, 20),
        ("ur5e", 0.004, 1, 0),
        ("ur5e", 0.008, 4, 0),
        ("upright", 0.06, 1, 0),
        ("space", 0.008, 1, 0),
        ("coil", 0.01, 1, 0),
        ("gasket", 0.004, 4, 0),
    ],
)
def test_hpl_is_near_the_least_possible_time(family, width, acceleration, jerk, model):
    tube, profile = resized(random_tube(family, 20), width), "paper" if family == "paper" else "ur5e"
    limits = {"acceleration_limit": acceleration, "jerk_limit": jerk, "wall_margin": 0.0005}
    run = simulation_of(tube, model, profile=profile, **limits).run()
    assert_finished(run)
    assert 0.99 < run.summary["time_s"] / raceline(tube, run.limits).duration < 1.08
    assert run.summary["strategy_share"] > 0.9


def test_the_centre_line_controller_is_smooth():
    run = simulate(random_tube("ur5e", 20), controller="centerline")
    assert_finished(run)
    assert roughness(run) <= 20


def test_the_speed_scale_slows_the_same_path(model):
    tube = random_tube("space", 2)
    fast, slow = simulate(tube, model), simulate(tube, model, speed_scale=0.5)
    assert_finished(slow)
    assert size(slow.trajectory.accelerations_xyz).max() <= 0.25 + 1e-9 and slow.limits.jerk == 20 / 8
    assert slow.summary["time_s"] == pytest.approx(2 * fast.summary["time_s"], rel=0.04)


def test_a_simulation_is_deterministic(model):
    first, second = (simulate(random_tube("space", 5), model).trajectory.accelerations_xyz for _ in range(2))
    assert first.tobytes() == second.tobytes()
