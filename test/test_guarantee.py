"""Try to put the tool through the wall, with a bad strategy, a bad solver and a bad network."""

from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, clearance, faults, parts_for, simulation_of

from hpl_ros.control import planner, playback, supervisor
from hpl_ros.control.check import Verdict, check_plan
from hpl_ros.control.plan import Mode, Plan, brake
from hpl_ros.tube.families import random_tube

GARBAGE = ("random", "nan", "behind", "beyond the wall", "standing")
MISHAPS = ("strategy", "solver", "network", "all")


def short_tube(seed):
    family = ("paper", "ur5e", "smooth")[seed % 3]
    tube = random_tube(family, seed)
    tube = replace(tube.between(0, 14 * tube.mean_width), final=True)
    return tube, "ur5e" if family == "ur5e" else "paper"


def spoil_strategy(simulation, rng, kind, width):
    honest = simulation.proposer.propose

    def propose(running, forecast):
        target = honest(running, forecast)
        if target is None:
            return None
        noise = complex(*rng.normal(size=2))
        centres = {
            "random": target.centre + 0.4 * width * noise,
            "nan": complex("nan"),
            "behind": running.position - 0.3 * width * target.axis,
            "beyond the wall": target.centre + 0.7j * width * target.axis,
            "standing": running.position,
        }
        return target._replace(centre=centres[kind], input_centre=3 * noise)

    simulation.proposer.propose = propose


def spoil_solver(solver, rng):
    """Now and then it fails, or claims success with a wrong answer."""
    honest = solver.solve

    def solve(terminal=None):
        inputs = honest(terminal)
        if inputs is None or rng.random() > 0.3:
            return inputs
        noise = rng.normal(size=len(inputs)) + 1j * rng.normal(size=len(inputs))
        turned = inputs * np.exp(0.5j * rng.normal())
        return [None, 1.3 * inputs, turned, inputs + 0.2 * noise, noise / np.abs(noise)][rng.integers(5)]

    solver.solve = solve


def spoil_network(simulation, rng):
    """Plans are dropped, held back, repeated, reordered and corrupted, and for long spells none arrives."""
    offer, held, outage = simulation.playback.offer, [], rng.integers(20, 200)

    def deliver(plan):
        held.append(plan)
        if outage <= plan.tick < outage + 150:
            return
        ahead = plan.from_tick(plan.tick + int(rng.integers(4)))
        corrupt = [
            replace(plan, accelerations=plan.accelerations * np.exp(0.3j)),
            replace(plan, accelerations=plan.accelerations[:5]),
            replace(plan, accelerations=plan.accelerations * np.nan),
            replace(plan, accelerations=brake(plan.velocity, 3.0)),
            replace(plan, position=plan.position + 0.003),
            ahead,
        ]
        for _ in range(rng.integers(3)):
            offer([plan, held[-min(len(held), int(rng.integers(1, 6)))], corrupt[rng.integers(6)]][rng.integers(3)])

    simulation.deliver = deliver


def hostile_run(case, model, top_speeds=(1.5, 5)):
    rng, (tube, profile), mishap = np.random.default_rng(case), short_tube(case), MISHAPS[case % 4]
    speed_limit = rng.uniform(*top_speeds) * np.sqrt(tube.mean_width)
    simulation = simulation_of(tube, model, profile=profile, speed_limit=speed_limit)
    if mishap in ("strategy", "all"):
        spoil_strategy(simulation, rng, GARBAGE[case // 4 % 5], tube.mean_width)
    if mishap in ("solver", "all"):
        spoil_solver(simulation.mpc.planner.solver, rng)
        spoil_solver(simulation.supervisor.planner.solver, rng)
    if mishap in ("network", "all"):
        spoil_network(simulation, rng)
    return simulation.run(), mishap


def test_limits_and_walls_hold_whatever_goes_wrong(case, model):
    run, mishap = hostile_run(case, model)
    assert faults(run) == []
    if mishap == "strategy":
        assert_finished(run)


def without(rule):
    def check(plan, forecast, progress, limits):
        if rule == "acceleration":
            return check_plan(plan, forecast, progress, replace(limits, acceleration=5.0))
        if rule == "speed":
            return check_plan(plan, forecast, progress, replace(limits, speed=99.0))
        if rule == "wall":
            return check_plan(plan, forecast, progress, replace(limits, wall_margin=-0.2 * forecast.mean_width))
        verdict = check_plan(plan, forecast, progress, limits)
        return Verdict(None, forecast.locate(plan.positions, progress)) if verdict.fault == "final rest" else verdict

    return check


@pytest.mark.parametrize(
    ("rule", "symptom"),
    [("acceleration", "acceleration"), ("speed", "speed"), ("wall", "wall"), ("final rest", "velocities")],
)
def test_the_same_cases_fail_when_the_check_is_weakened(rule, symptom, model, monkeypatch):
    for module in (planner, supervisor, playback):
        monkeypatch.setattr(module, "check_plan", without(rule))
    top_speeds = (0.5, 1) if rule == "speed" else (1.5, 5)  # [tube units] a low limit binds all the way
    assert any(symptom in faults(hostile_run(case, model, top_speeds)[0]) for case in range(24))


def test_the_same_cases_fail_when_plans_need_not_join(model, monkeypatch):
    monkeypatch.setattr(Plan, "joins", lambda plan, running: plan.tick >= running.tick)
    assert any("positions" in faults(hostile_run(case, model)[0]) for case in range(2, 24, 4))


def certified_state(rng, tube, limits):
    """A random state with a stopping plan that passes the check; half of them graze its wall limit."""
    while True:
        progress = rng.uniform(0, tube.length - 2 * tube.mean_width)
        centre, width = tube.point_at(np.array([progress]))[0], tube.width_at(np.array([progress]))[0]
        side = rng.choice([rng.uniform(-1, 1), rng.choice([-1, 1])])
        position = centre + 1j * tube.heading_at(progress, 1e-6) * side * (width / 2 - limits.wall_margin - 2e-5)
        velocity = rng.choice([0, 1, 1]) * rng.uniform(0, 3.5) * np.sqrt(width) * np.exp(1j * rng.normal(0, 1))
        plan = Plan(0, position, velocity * tube.heading_at(progress, width), np.zeros(0), Mode.STRATEGY).braking(1.0)
        if check_plan(plan, tube, progress, limits).fault is None:
            return plan, progress


def test_the_safety_controller_finishes_from_any_certified_state(case):
    """The paper's way to find a safe set, used to test ours."""
    tube = short_tube(case)[0]
    parts = parts_for(tube, safety_speed=1.1 * np.sqrt(tube.mean_width))
    plan, progress = certified_state(np.random.default_rng(case), tube, parts.limits)
    safety, path = parts.supervisor(), []
    safety.planner.navigator.progress = progress
    for tick in range(2000):
        plan = safety.decide(plan.from_tick(tick), tube, None)
        path.append(plan.position)
        if tube.at_goal(plan.position, safety.planner.navigator.progress) and abs(plan.velocity) < 0.02:
            break
    assert abs(path[-1] - tube.centre[-1]) <= tube.width[-1] / 2 + 0.005
    assert clearance(tube, np.array(path)) >= parts.limits.wall_margin - 1e-8
