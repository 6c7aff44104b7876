"""When outputs switch, without a link: a plan's schedule, the arm's clock, and the simulated robot's outputs."""

from dataclasses import replace

import numpy as np
import pytest
from jobs import job

from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.outputs.arm_clock import ArmClock
from hpl_ros.execution.outputs.switchboard import AS_IT_WAS, Schedule, Switch, Switchboard, Wiring
from hpl_ros.execution.playback import Playback
from hpl_ros.sim.outputs import Outputs

LIMITS = replace(load_settings().limits, jerk=np.inf)
OFF, ON = (0.0,), (1.0,)


def schedule_of(tube, ticks, push=1.0):
    """Of the plan that speeds up for some ticks, and brakes for as many."""
    playback, found = Playback(tube, LIMITS, Scale(0.004, 1.0)), []
    playback.deliver = lambda new: found.append(new.schedule) is None
    pushes = np.outer(np.repeat([push, -push], ticks), [1, 0, 0])
    assert playback.offer(replace(playback.controller_input(0).running, accelerations=pushes)) is None
    return found[0]


def values_at(board, *ticks):
    return [tuple(board.values(tick, tick + 100 * board.wiring.lead)) for tick in ticks]


def test_a_switch_is_due_when_the_plan_passes_its_point_and_the_process_goes_off_as_that_begins_to_brake():
    found = schedule_of(job([(0, 0), (3, 0), (30, 0), (90, 0), (99, 0)], do0=[0, 1, 0, 1, 0]), 20)
    assert [switch.values for switch in found.switches] == [OFF, ON, OFF] and found.until == 20
    assert [switch.tick for switch in found.switches] == pytest.approx([0, 60**0.5, 40 - 200**0.5], abs=0.03)


def test_a_speed_that_is_a_standstill_on_a_long_stroke_is_work_on_a_tiny_one():
    tiny, long = (job([(0, 0), (end, 0), (20, 0)], do0=[1, 0, 0]) for end in (0.4, 10))
    assert schedule_of(tiny, 15, 0.002).until > 15 and schedule_of(long, 15, 0.002).until is None


def test_a_dot_ends_with_its_dwell_though_the_next_plan_is_not_yet_known():
    found = schedule_of(job([(0, 0), (10, 0), (10, 0), (50, 0)], dwells=[0, 0.5, 0, 0], do0=[0, 1, 0, 0]), 10)
    assert [(round(switch.tick), switch.values) for switch in found.switches] == [(0, OFF), (20, ON), (70, OFF)]
    assert 70 < found.until < 80


def test_a_later_plan_moves_a_coming_switch_but_takes_none_back():
    def plan(*ticks):
        switches = zip([0, *ticks], (0.0, 0.01, 0.02), (OFF, ON, OFF), strict=True)
        return Schedule([Switch(tick, station, 0.0, values) for tick, station, values in switches], 90, np.zeros(1))

    board = Switchboard(Wiring(("do0",), lead=0.1))
    board.take(plan(20, 40), 0)
    assert values_at(board, 9, 11) == [OFF, ON]
    board.take(plan(10, 35), 15)
    assert values_at(board, 12, 31, 39, 41) == [ON, ON, ON, OFF]


def test_the_outputs_go_off_when_a_plan_runs_out_and_come_back_with_the_next():
    board, on = Switchboard(Wiring(("do0",))), [Switch(0, 0.0, 0.0, ON)]
    board.take(Schedule(on, 30, np.zeros(1)), 0)
    board.take(Schedule(on, None, np.zeros(1)), 35)
    assert values_at(board, 29, 31, 40) == [ON, OFF, OFF]
    board.take(Schedule(on, 30, np.zeros(1)), 45)
    assert values_at(board, 46) == [ON]


def test_a_held_output_changes_only_at_a_point_of_the_job():
    board = Switchboard(Wiring(("do0", "ao1"), held=("ao1",), flow_follows_speed=True))
    rows = [(0, (1.0, AS_IT_WAS)), (10, (1.0, 0.5)), (30, (1.0, 0.7)), (50, (1.0, 0.0))]
    assert values_at(board, 0) == [(0, AS_IT_WAS)]
    board.take(Schedule([Switch(tick, tick / 1000, 0.1, values) for tick, values in rows], 20, np.zeros(1)), 0)
    assert values_at(board, 5, 15, 25, 35) == [(1, AS_IT_WAS), (1, 0.5), (0, 0.5), (0, 0.7)]
    board.take(Schedule([Switch(10, 0.05, 0.1, (1.0, 0.0))], 90, np.zeros(1)), 40)
    board.stopped = True
    assert values_at(board, 45, 55) == [(0, 0.7), (0, 0.7)]


def test_the_flow_follows_the_speed_only_where_one_is_set_and_a_valve_never():
    board = Switchboard(Wiring(("do0", "ao0"), flow_follows_speed=True))
    switches = [Switch(0, 0.0, 0.1, (1.0, 0.8)), Switch(15, 0.01, 0.0, (1.0, 0.8))]
    board.take(Schedule(switches, 50, np.linspace(0, 0.2, 21)), 0)
    assert np.array(values_at(board, 5, 12, 16)) == pytest.approx(np.array([[1, 0.4], [1, 0.8], [1, 0.8]]))


@pytest.mark.parametrize("lag", [0.02, 0.05, 0.12])
def test_the_arms_lag_is_found_whatever_was_assumed(lag):
    def place(ticks):
        return [0.1 * np.cos(ticks / 50), 0.1 * np.sin(ticks / 50), 0.0]

    clock = ArmClock(0.03)
    for tick in range(150):
        clock.note_pose(tick, place(tick + 1.5))
        for cycle in range(5):
            clock.note_target((tick + cycle / 5) / 100, tick + cycle / 5)
        clock.measure(tick / 100, place(tick - 0.5 - 100 * lag))
    assert clock.lag == pytest.approx(lag, abs=3e-4)


def test_the_simulated_outputs_change_only_where_a_mask_says():
    outputs = Outputs()
    outputs.write({"standard_digital_output_mask": 0b101, "standard_digital_output": 0b111})
    outputs.write({"tool_digital_output_mask": 0b10, "tool_digital_output": 0b10})
    outputs.write({"standard_digital_output_mask": 0b001, "standard_digital_output": 0})
    levels = {"standard_analog_output_0": 0.9, "standard_analog_output_1": 0.5, "standard_analog_output_type": 0b11}
    outputs.write({"standard_analog_output_mask": 0b10, **levels})
    assert {name: report() for name, report in outputs.reports().items()} == {
        "actual_digital_output_bits": 0b100 | 1 << 17,
        "analog_io_types": 0b1000,
        "standard_analog_output0": 0.004,
        "standard_analog_output1": 5.0,
    }
