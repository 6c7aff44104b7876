"""Jobs in the closed loop: set speeds, switches and dwells."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jobs import DOT, FAST, GLUE, bead_figures, job, keeps_set_speeds, nearest, random_job, rests, size, speeds_of
from judge import arm_simulation, assert_finished, faults

from hpl_ros.api import lmpc, load_tube, random_tube, simulate, train
from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import load_settings
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import Mode, Plan
from hpl_ros.execution.exchange import LEAD_TICKS
from hpl_ros.execution.playback import Playback
from hpl_ros.study.bench.benchmark import Benchmark
from hpl_ros.tube.families import resized

GENTLE = replace(load_settings().limits, jerk=np.inf)


def rests_of(run):
    return [seconds for _, seconds in rests(run.trajectory.positions_xyz, speeds_of(run))]


def nearest_pass(run, point):
    start, step = run.trajectory.positions_xyz[:-1], np.diff(run.trajectory.positions_xyz, axis=0)
    share = np.clip(((point - start) * step).sum(axis=1) / (size(step) ** 2 + 1e-30), 0, 1)
    return size(start + share[:, None] * step - point).min()


def switch_misses(tube, model):
    """How far from its two points `do0` switches, by the schedules that the servo process would get."""
    simulation = arm_simulation(tube, model)
    playback, switches = simulation.playback, []

    def deliver(commitment):
        tick, coming = commitment.plan.tick, commitment.schedule
        switches[:] = [old for old in switches if old[0] < tick]
        switches.extend((tick + new.tick, *new.values) for new in coming.switches)
        return True

    playback.deliver = deliver
    run = simulation.run()
    assert_finished(run)
    (ticks, values), path = np.array(switches).T, run.trajectory.positions_xyz
    on, off = ticks[np.diff(values, prepend=0) != 0]
    places = np.column_stack([np.interp([on, off], range(len(path)), column) for column in path.T])
    return size(places - tube.points[np.diff(tube.outputs["do0"], prepend=0) != 0])


def along_x(playback, *phases):
    """A plan from the playback's tick, of some ticks at each acceleration."""
    ticks, pushes = zip(*phases, strict=True)
    running = playback.controller_input(playback.tick).running
    return replace(running, accelerations=np.outer(np.repeat(pushes, ticks), [1.0, 0, 0]))


@pytest.fixture(scope="module")
def glue(model):
    return simulate(GLUE, model)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_beads_are_steady_on_their_line_and_within_5_percent_of_the_optimum(seed, model):
    tube = resized(random_tube("beads", seed), 0.002)
    run, best = simulate(tube, model, **FAST), Benchmark(None, load_settings(**FAST), model).optimum(tube)
    assert_finished(run)
    steady, off_line = bead_figures(run)
    assert steady > 0.9 and off_line < 0.000125 and 1 < run.summary["time_s"] / best.duration < 1.05
    assert run.summary["strategy_share"] > 0.95
    assert run.summary["job"]["steady_share"] == pytest.approx(steady, abs=0.01)
    assert run.summary["job"]["median_off_line_m"] == pytest.approx(off_line, abs=2e-6)


def test_each_part_of_a_bead_has_its_own_speed(glue):
    assert_finished(glue)
    rows, speeds = nearest(GLUE, glue.trajectory.positions_xyz)[0], speeds_of(glue)
    assert [np.median(speeds[rows == row]) for row in (1, 2)] == pytest.approx([0.03, 0.06], rel=0.01)


@pytest.mark.slow
def test_any_job_is_finished_within_all_rules(case, model):
    tube = random_job(np.random.default_rng(1000 + case))
    controller = ("hpl", "progress", "hpl", "centerline")[case % 4]
    assert_finished(simulate(tube, model, controller=controller, **(FAST if case % 3 else {})))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["dome", "seam", "rim"])
def test_a_tool_that_turns_keeps_a_set_speed_too(family, model):
    tube = replace(random_tube(family, 2).between(0, 0.15), final=True)
    run = simulate(replace(tube, channels={"speed": np.full(len(tube.width), 0.04)}), model, tool_offset=0.1)
    assert_finished(run)
    steady, off_line = bead_figures(run)
    assert steady > 0.9 and off_line < 0.000125


def test_the_tolerance_is_used_only_where_that_spares_slowing_down(model):
    corners = [job([(0, 0), (60, 0), (60, 60)], 0.02, speeds=speed) for speed in (0.03, 0.1)]
    slow, fast = (simulate(corner, model, work_tolerance=0.02) for corner in corners)
    for run, speed, most in [(slow, 0.03, 0.0005), (fast, 0.1, 0.006)]:
        off, middle = nearest(run.tube, run.trajectory.positions_xyz)[1], slice(20, -25)
        assert off.max() < most and off[:15].max() < 1e-4 and speeds_of(run)[middle].min() > 0.95 * speed
    assert nearest(fast.tube, fast.trajectory.positions_xyz)[1].max() > 0.001


@pytest.mark.parametrize(("width", "lift"), [(0.01, 30), (0.01, 3), (0.06, 20)])
def test_a_bead_begins_and_ends_at_its_points_however_wide_the_tube(width, lift, model):
    tube = job([(0, 0, lift), (0, 0, 0), (25, 0, 0), (25, 0, lift)], width, speeds=[0, 0.05, 0, 0], do0=[0, 1, 0, 0])
    run = simulate(tube, model)
    assert_finished(run)
    assert max(nearest_pass(run, point) for point in tube.points[1:3]) < 0.0008


def test_a_bead_that_is_smaller_than_the_width_or_doubles_back_is_laid_whole(model):
    ring = 2 * np.exp(1j * np.linspace(0, 2 * np.pi, 30))
    for tube in (job(np.c_[ring.real, ring.imag], 0.01, speeds=0.02), job([(0, 0), (12, 0), (0, 0)], speeds=0.05)):
        run = simulate(tube, model)
        assert_finished(run)
        assert max(nearest_pass(run, point) for point in tube.points) < 0.0002


@pytest.mark.parametrize("lead", [[], [(4, -30)]], ids=["alone", "after a move"])
def test_an_output_switches_at_its_points_in_a_curl_that_the_width_would_let_the_tool_skip(lead, model):
    ring = 4 * np.exp(1j * np.linspace(0, 2 * np.pi, 31))
    tube = job([*lead, *np.c_[ring.real, ring.imag]], 0.01, do0=np.r_[[0] * (10 + len(lead)), [1] * 10, [0] * 11])
    assert max(switch_misses(tube, model)) < 0.001


@pytest.mark.parametrize("speeds", [0, [0, 0, 0.2, 0, 0], [0.25, 0.25, 0.05, 0.25, 0]])
@pytest.mark.parametrize("length", [10, 40])
def test_an_output_switches_at_its_point_after_a_turn_on_the_spot(speeds, length, model):
    points = [(-30, 0), (0, 0), (0, 0), (-length / 2, length), (-length / 2, length + 30)]
    axes = [(0, 0, -1)] * 2 + [(0.2, 0, -(0.96**0.5))] * 3
    assert max(switch_misses(job(points, 0.015, axes=axes, speeds=speeds, do0=[0, 0, 1, 0, 0]), model)) < 0.001


def test_a_switch_under_one_set_speed_does_not_stop_a_tool_that_turns_fast(model):
    axes = [(np.sin(angle), 0, -np.cos(angle)) for angle in (0, 0.2, 0.4, 0.6)]
    run = simulate(job([(0, 0), (10, 0), (20, 0), (30, 0)], axes=axes, speeds=0.02, do0=[0, 1, 0, 0]), model)
    assert_finished(run)
    assert speeds_of(run)[30:-30].min() > 0.019


def test_a_crawl_is_no_stall(model):
    run = simulate(job([(0, 0), (1.5, 0), (1.5, 1)], 0.02, speeds=0.001), model)
    assert_finished(run)
    assert run.summary["strategy_share"] == 1 and run.summary["time_s"] == pytest.approx(2.5, abs=0.2)


def test_a_move_with_no_set_speed_or_too_high_a_one_takes_the_least_time(model, capsys):
    corner = [(0, -100), (0, 100), (80, 100)]
    plain, none, high = (
        simulate(job(corner, 0.01, **given), model) for given in ({}, {"speeds": 0}, {"speeds": 3, "do0": 0})
    )
    assert plain.summary["time_s"] == pytest.approx(none.summary["time_s"], abs=0.011) and "job" not in plain.summary
    assert np.array_equal(none.trajectory.positions_xyz, high.trajectory.positions_xyz)
    assert capsys.readouterr().err.count("3 m/s is above the speed_limit") == 1


def test_a_corner_near_a_stop_is_not_cut_to_arrive_sooner(model):
    run = simulate(job([(0, 0), (40, 0), (40, 40), (0, 40), (0, 5)], 0.01, speeds=0.08, do0=1), model)
    first, *_, last = (nearest_pass(run, corner) for corner in run.tube.points[1:-1])
    assert_finished(run)
    assert last < 1.5 * first


def test_a_bead_at_or_above_the_speed_limit_still_lies_on_its_line(model):
    arc = 40 * np.exp(1j * np.linspace(0, 3, 60))
    for speed in (0.1, 0.3):
        run = simulate(job(np.c_[arc.real, arc.imag], 0.01, speeds=speed, do0=1), model, speed_limit=0.1)
        assert_finished(run)
        assert bead_figures(run)[1] < 0.000125 and np.median(speeds_of(run)) == pytest.approx(0.1, rel=0.01)


def test_a_long_dwell_lasts_its_time_and_is_no_stall(model):
    run = simulate(job([(0, 0), (10, 0), (20, 0)], speeds=0.03, dwells=[0, 60, 0]), model)
    assert_finished(run)
    assert rests_of(run)[1] == pytest.approx(60, abs=0.011) and run.summary["strategy_share"] == 1


@pytest.mark.parametrize("gap", [0.01, 0.09, 0.3])
def test_two_dwells_a_hair_apart_at_the_end_are_both_made_and_counted(gap, model):
    run = simulate(job([(0, 0), (5, 0), (5 + gap, 0)], 0.006, speeds=[0, 0.05, 0], dwells=[0, 0.34, 0.35]), model)
    assert run.summary["finished"] and sum(rests_of(run)[1:]) >= 0.69 - 0.011
    assert run.summary["time_s"] == pytest.approx(0.69 + 0.01 * np.count_nonzero(speeds_of(run)), abs=0.06)


def test_dwells_at_both_ends_count_and_the_speed_scale_leaves_them_alone(model):
    run = simulate(replace(DOT, channels={**DOT.channels, "speed": np.full(5, 0.04)}), model, speed_scale=0.5)
    assert_finished(run)
    assert rests_of(run)[:2] == pytest.approx([0.2 + 0.01 * LEAD_TICKS, 0.5], abs=0.011)
    assert rests_of(run)[-1] >= 0.3
    assert np.median(speeds_of(run)[speeds_of(run) > 0]) == pytest.approx(0.02, rel=0.01)
    assert [rest["seconds"] for rest in run.summary["job"]["rests"]] == pytest.approx([0.2, 0.5, 0.3], abs=0.011)
    assert run.summary["time_s"] == pytest.approx(1.0 + 0.01 * np.count_nonzero(speeds_of(run)), abs=0.06)


@pytest.mark.parametrize(
    ("slow", "fault"), [((0.03, 0.05), "set speed"), ((0.03, 0.0301), "set speed"), ((0.08, 0.09), None)]
)
def test_the_check_refuses_a_plan_that_is_too_fast_for_any_part_however_short(slow, fault):
    tube = job([(0, 0), (1e3 * slow[0], 0), (1e3 * slow[1], 0), (200, 0)], speeds=[0, 0.2, 0, 0])
    playback = Playback(tube, GENTLE, Scale(0.004, 1.0))
    plan = along_x(playback, (27, 1.0), (27, -1.0))
    assert check_plan(plan, playback.controller_input(0), GENTLE).fault == fault
    assert keeps_set_speeds(tube, plan.positions, size(plan.velocities)) == (fault is None)


def test_the_check_and_the_judge_agree_on_random_plans(case):
    rng, verdicts = np.random.default_rng(case), set()
    for _ in range(20):
        ends = np.r_[0, np.sort(rng.uniform(0, 60, 4)), 200]
        tube = job(np.c_[ends, 0 * ends], speeds=rng.choice([0, 0.1, 0.15, 0.22], 6))
        playback, ticks = Playback(tube, GENTLE, Scale(0.004, 1.0)), rng.integers(5, 25)
        plan = along_x(playback, (ticks, 1.0), (rng.integers(0, 20), 0.0), (ticks, -1.0))
        passes = playback.offer(plan) is None
        assert not passes or keeps_set_speeds(tube, plan.positions, size(plan.velocities))
        verdicts.add(passes)
    assert verdicts == {True, False}


def test_no_plan_passes_a_dwell_or_leaves_it_early():
    playback = Playback(job([(0, 0), (10, 0), (50, 0)], dwells=[0, 0.5, 0]), GENTLE, Scale(0.004, 1.0))
    step = (10, 1.0), (10, -1.0)
    assert playback.offer(along_x(playback, (14, 1.0), (14, -1.0))) and playback.offer(along_x(playback, *step)) is None
    while playback.tick < 20 or playback.offer(along_x(playback, *step)):
        playback.step()
        assert playback.tick <= 70 and playback.failure is None
    assert playback.tick == 70


def test_a_dwell_is_made_once_though_perception_moves_it(model):
    simulation = arm_simulation(job([(0, 0), (30, 0), (60, 0)], 0.006, speeds=0.06, dwells=[0, 0.4, 0]), model)
    rng, true = np.random.default_rng(0), simulation._forecaster.forecast

    def noisy():
        forecast = true()
        return replace(forecast, points=forecast.points + rng.uniform(-1e-4, 1e-4, forecast.points.shape), start=0.0)

    simulation._forecaster.forecast = noisy
    run = simulation.run()
    assert simulation.playback.arrived and [seconds for seconds in rests_of(run) if seconds > 0.1] == [
        pytest.approx(0.4, abs=0.011)
    ]


def test_whatever_a_controller_offers_the_set_speeds_hold(model):
    simulation = arm_simulation(GLUE, model)
    blind = arm_simulation(replace(GLUE, channels={}), model, "progress").mpc
    simulation.mpc.plan = lambda state: blind.plan(state._replace(forecast=replace(state.forecast, channels={})))
    run = simulation.run()
    assert_finished(run)
    assert (run.trajectory.modes == Mode.SAFETY).mean() > 0.5
    assert "set speed" in faults(replace(simulate(replace(GLUE, channels={}), model), tube=GLUE))


@pytest.mark.slow
def test_lmpc_shortens_the_moves_between_and_leaves_the_bead_and_the_dwell():
    tube = job(
        [(0, 0, 20), (0, 0, 0), (30, 0, 0), (30, 0, 20), (70, 40, 20)],
        speeds=[0, 0.05, 0, 0, 0],
        dwells=[0, 0.2, 0, 0, 0],
    )
    laps = lmpc(tube, laps=2)
    for lap in laps:
        assert_finished(lap)
        assert bead_figures(lap)[1] < 0.000125
    assert laps[-1].summary["time_s"] < 0.95 * laps[0].summary["time_s"]


@pytest.mark.slow
def test_a_model_that_was_taught_by_jobs_drives_one(glue, model):
    taught = train([glue, simulate(DOT, model), simulate(random_tube("beads", 0), model)])
    run = simulate(random_tube("beads", 1), taught)
    assert_finished(run)
    assert bead_figures(run)[0] > 0.9


def test_a_plan_at_rest_is_no_progress_between_dwells():
    playback = Playback(job([(0, 0), (10, 0), (50, 0)], speeds=0.05, dwells=[0, 0.5, 0]), GENTLE, Scale(0.004, 1.0))
    while not playback.failure:
        playback.offer(Plan.at_rest(playback.tick, playback.forecast.points[0]))
        playback.step()
        assert playback.tick < 1000
    assert "no controller made progress" in playback.failure


@pytest.mark.slow
def test_the_worked_example_in_the_docs_gives_what_they_say(hpl):
    docs = Path(__file__).parents[2] / "docs"
    text = (docs / "jobs.md").read_text()
    convert, *_ = re.findall(r"^hpl (tube .*?)(?: +#.*)?$", text, re.MULTILINE)
    status, output = hpl(*convert.replace("docs/", f"{docs}/").split())
    assert status == 0 and re.search("It has .*", output)[0] in text and "can drive it" in output
    run = simulate(load_tube("beads.csv"))
    assert_finished(run)
    assert len(run.summary["job"]["outputs"]["do0"]) == 3 and run.summary["job"]["steady_share"] > 0.88
