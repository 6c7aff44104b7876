"""Try to put the tool through the wall, with a bad strategy, a bad solver and a bad network."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from judge import arm_simulation, assert_finished, clearance, faults, parts_for, simulation_of, size
from scipy.spatial.transform import Rotation
from shapes import tangle
from turning import tumble, turning_tube

from hpl_ros.control import planner, supervisor
from hpl_ros.control.safety.check import Verdict, check_plan
from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.terms.joints import Joints
from hpl_ros.control.terms.orientation import Orientation
from hpl_ros.control.terms.wall import Wall
from hpl_ros.execution import playback
from hpl_ros.execution.braking import brake
from hpl_ros.tube.families import TURNING_FAMILIES, random_tube, resized
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Stretch

pytestmark = pytest.mark.slow

GARBAGE = ("random", "nan", "behind", "beyond the wall", "standing")
MISHAPS = ("strategy", "solver", "network", "all")
FAMILIES = ("space", "tangle", "paper", "tangle", "upright", "coil", "tangle")
TOOLS = [(0, 0, 0, 0, 0, 0), (0, 0, 0.15, 0, 0, 0), (0.04, 0, 0.12, 0, 0.5, 0)]


def short_tube(rng, case):
    """A tube of 5 to 200 mm, and the parameters to drive it with."""
    family, width = FAMILIES[case % len(FAMILIES)], 0.005 * 40 ** rng.random()
    tube = tangle(rng, width, pieces=4) if family == "tangle" else resized(random_tube(family, case), width)
    tube = tube.between(0, max(12 * width, 0.25))
    limits = {"acceleration_limit": 0.5 * 12 ** rng.random(), "jerk_limit": rng.choice([0, 20, 40])}
    limits["end_tolerance"] = 1e-4
    return Tube(tube.points, tube.width), limits | {"wall_margin": 0.0005, "look_ahead": max(0.1, 6 * width)}


def turned(vectors, rng, angle):
    turn = Rotation.from_rotvec(angle * rng.normal(size=3))
    return turn.apply(vectors.reshape(-1, 3)).reshape(vectors.shape) if len(vectors) else vectors


def spoil_strategy(simulation, rng, kind, width):
    honest = simulation.strategy.propose

    def propose(state):
        target, here, noise = honest(state), state.running.position[:3], rng.normal(size=3)
        if target is None:
            return None
        centres = {
            "random": target.centre + 0.4 * width * noise,
            "nan": noise * np.nan,
            "behind": here - 0.3 * width * target.axes[0],
            "beyond the wall": target.centre + 0.7 * width * target.axes[rng.integers(1, 3)],
            "standing": here,
        }
        return replace(target, centre=centres[kind], input_centre=3 * noise)

    simulation.strategy.propose = propose


def spoil_solver(qp, rng):
    """Now and then it fails, or claims success with a wrong answer. For one spell it overlooks what is seen."""
    solver, calls = qp.solver, itertools.count(-rng.integers(10, 60))
    honest, linearise = solver.solve, qp.linearise

    def overlook(*arguments):
        linearise(*arguments)
        if 0 <= next(calls) < 100:
            for term, rows in qp.rows.items():
                rows *= not isinstance(term, Wall | Orientation | Joints)

    def solve():
        inputs = honest()
        if inputs is None or rng.random() > 0.3:
            return inputs
        noise = rng.normal(size=inputs.shape)
        wrong = [None, 1.3 * inputs, turned(inputs, rng, 0.3), inputs + 0.2 * noise, noise / size(noise)[:, None]]
        return wrong[rng.integers(5)]

    solver.solve, qp.linearise = solve, overlook


def spoil_network(simulation, rng, limits):
    """Plans are dropped, held back, repeated, reordered and corrupted, and for long spells none arrives."""
    offer, held, outage = simulation.playback.offer, [], rng.integers(20, 100)

    def deliver(plan):
        held.append(plan)
        if outage <= plan.tick < outage + 60:
            return
        ahead = plan.from_tick(plan.tick + int(rng.integers(4)))
        corrupt = [
            replace(plan, accelerations=turned(plan.accelerations, rng, 0.2)),
            replace(plan, accelerations=plan.accelerations[:5]),
            replace(plan, accelerations=plan.accelerations * np.nan),
            replace(
                plan, accelerations=brake(plan.velocity, plan.previous_acceleration, replace(limits, acceleration=9.0))
            ),
            replace(plan, accelerations=brake(plan.velocity, plan.previous_acceleration, replace(limits, jerk=np.inf))),
            replace(plan, position=plan.position + 0.003),
            ahead,
        ]
        for _ in range(rng.integers(3)):
            offer([plan, held[-min(len(held), int(rng.integers(1, 6)))], corrupt[rng.integers(7)]][rng.integers(3)])

    simulation.deliver = deliver


def withhold_stations(playback):
    """Forecasts come as from a camera, so that only their shapes tell where they begin."""
    see = playback.see
    playback.see = lambda forecast: see(replace(forecast, start=0.0))


def hostile_run(case, model, top_speeds=(1.5, 5)):
    rng = np.random.default_rng(case)
    tube, parameters = short_tube(rng, case)
    parameters["speed_limit"] = rng.uniform(*top_speeds) * np.sqrt(tube.mean_width * parameters["acceleration_limit"])
    simulation = simulation_of(tube, model, **parameters)
    if FAMILIES[case % len(FAMILIES)] != "tangle":  # which retraces itself, and so must give them
        withhold_stations(simulation.playback)
    return spoiled(simulation, rng, case, tube.mean_width).run()


def hostile_arm_run(case, model, **changes):
    """With an arm whose joints bind. In two cases of three the tool turns: in a tumble, or a family's tube."""
    rng, width = np.random.default_rng([1, case]), 0.004 * 6 ** (case * 0.618 % 1)
    if case % 3 == 1:
        tube = tumble(rng, width, free=case % 2)
    else:
        whole = resized(
            random_tube(("space", "coil", *TURNING_FAMILIES)[case // 3 % 3 + 2 if case % 3 else case % 2], case), width
        )
        tube = whole.between(start := rng.uniform(0, whole.span - 0.25), start + 0.25).checked()
    parameters = {"acceleration_limit": 8 ** rng.random(), "jerk_limit": rng.choice([0, 20, 60]), "wall_margin": 0.0005}
    parameters |= {"joint_acceleration_limit": 2 * 10 ** rng.random(), "angle_tolerance": 0.01 * 10 ** rng.random()}
    parameters |= {"tcp": TOOLS[rng.integers(3)], "look_ahead": rng.choice([0.1, 0.6])}
    simulation = arm_simulation(replace(tube, final=True), model, **parameters | changes)
    if case % 3 != 1:
        withhold_stations(simulation.playback)
    return spoiled(simulation, rng, case, width)


def spoiled(simulation, rng, case, width):
    mishap = MISHAPS[case % 4]
    if mishap in ("strategy", "all"):
        spoil_strategy(simulation, rng, GARBAGE[case // 4 % 5], width)
    if mishap in ("solver", "all"):
        spoil_solver(simulation.mpc.planner.qp, rng)
        spoil_solver(simulation.supervisor.planner.qp, rng)
    if mishap in ("network", "all"):
        spoil_network(simulation, rng, simulation.supervisor.planner.limits)
    return simulation


def test_limits_walls_and_the_goal_hold_whatever_goes_wrong(case, model):
    assert_finished(hostile_run(case, model))


def test_the_joints_limits_and_the_orientation_hold_too(case, model):
    assert_finished(hostile_arm_run(case, model).run())


def test_no_plan_is_asked_to_be_back_at_once_from_beyond_the_goal(model):
    tube = turning_tube([(0, 0, 0), (0.01, 0, 0)], [(0, 0, 0), (0, 0.01, 0)], width=0.02)
    simulation = arm_simulation(tube, model)
    state = simulation.playback.controller_input(0)
    beyond = Plan.at_rest(0, state.running.position + np.array([0.012, 0, 0, 0, 0, 0]))
    reference = simulation.mpc.planner.reference(beyond, state._replace(running=beyond))
    assert reference.remaining[0] == 0


def test_a_tool_whose_tip_rests_beyond_the_goal_comes_back(model):
    assert_finished(hostile_arm_run(331, model).run())  # its orientation lags, so it has not yet matched the end


def test_they_hold_in_a_stop_at_any_moment(case, model):
    simulation = hostile_arm_run(case, model)
    while simulation.playback.tick < 5 + 7 * case % 60 and not simulation.playback.over:
        simulation.step()
    simulation.playback.stop(simulation.playback.tick)
    assert faults(simulation.run()) == []


def without(rule):
    def check(plan, state, limits, is_stop=False):
        loose = {"acceleration": 50.0, "jerk": np.inf, "speed": 99.0, "wall_margin": -0.2 * state.forecast.mean_width}
        loose |= {"joint_acceleration": np.inf, "angle_tolerance": 2 * limits.angle_tolerance}
        if rule in loose:
            return check_plan(plan, state, replace(limits, **{rule: loose[rule]}), is_stop)
        verdict = check_plan(plan, state, limits, is_stop)
        if verdict.fault != rule:
            return verdict
        return Verdict(None, Motion(plan, state, limits).course)

    return check


@pytest.mark.parametrize(
    ("rule", "symptom"),
    [
        ("acceleration", "acceleration"),
        ("jerk", "jerk"),
        ("speed", "speed"),
        ("wall_margin", "wall"),
        ("final rest", "velocities"),
    ],
)
def test_the_same_cases_fail_when_the_check_is_weakened(rule, symptom, model, monkeypatch):
    for module in (planner, supervisor, playback):
        monkeypatch.setattr(module, "check_plan", without(rule))
    top_speeds = (0.5, 1) if rule == "speed" else (1.5, 5)  # [tube units] a low limit binds all the way
    assert any(symptom in faults(hostile_run(case, model, top_speeds)) for case in range(24))


@pytest.mark.parametrize(
    ("rule", "symptom", "changes"),
    [
        ("joint_acceleration", "joint acceleration", {}),
        ("angle_tolerance", "angle", {}),
        (
            "joint speed limit",
            "joint speed",
            {"joint_acceleration_limit": 60, "acceleration_limit": 8, "jerk_limit": 0},
        ),
    ],
)
def test_the_arms_cases_fail_when_the_check_is_weakened(rule, symptom, changes, model, monkeypatch):
    for module in (planner, supervisor, playback):
        monkeypatch.setattr(module, "check_plan", without(rule))
    assert any(symptom in faults(hostile_arm_run(case, model, **changes).run()) for case in range(24))


def test_the_same_cases_fail_when_plans_need_not_join(model, monkeypatch):
    monkeypatch.setattr(Plan, "joins", lambda plan, running: plan.tick >= running.tick)
    assert any("positions" in faults(hostile_run(case, model)) for case in range(2, 24, 4))


def certified_state(rng, tube, limits):
    """A random state with a stopping plan that passes the check; half of them graze its wall limit."""
    while True:
        station, away = rng.uniform(0, max(tube.length - tube.mean_width, 0)), rng.normal(size=3)
        centre, width = tube.point_at(station), float(tube.width_at(station))
        room = rng.choice([rng.random(), 1]) * (width / 2 - limits.chord_margin - 2e-5)
        speed = rng.choice([0, 1, 1]) * rng.uniform(0, 2) * np.sqrt(width * limits.acceleration)
        velocity = speed * ((tube.point_at(station + width) - centre) / width + 0.4 * rng.normal(size=3))
        braking = brake(velocity, np.zeros(3), limits)
        plan = Plan(0, centre + room * away / size(away), velocity, np.zeros(3), braking, Mode.STRATEGY)
        stretch = tube.follow(plan.positions[:1], Stretch.at(station)).stretch(0)
        if check_plan(plan, ControllerInput(plan, tube, stretch), limits, is_stop=True).fault is None:
            return plan, stretch


def test_the_safety_controller_finishes_from_any_certified_state(case):
    """The paper's way to find a safe set, used to test ours."""
    rng = np.random.default_rng(case)
    tube, parameters = short_tube(rng, case)
    speed = 1.1 * np.sqrt(tube.mean_width * parameters["acceleration_limit"])
    parts = parts_for(tube, safety_speed=speed, **parameters)
    plan, stretch = certified_state(rng, tube, parts.limits)
    safety, path = parts.supervisor(), []
    for tick in range(3000):
        plan = safety.decide(ControllerInput(plan, tube, stretch), None)
        path.append(plan.position)
        if (
            stretch.front >= tube.end - 1e-6
            and size(plan.position - tube.points[-1]) <= 1e-4
            and not plan.velocity.any()
        ):
            break
        plan, stretch = plan.from_tick(tick + 1), tube.follow(plan.positions[:2], stretch).stretch(1)
    assert tick < 2999
    assert clearance(tube, np.array(path)) >= parts.limits.wall_margin - 1e-8
