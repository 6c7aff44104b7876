"""The bridge's parts, without ROS: which forecasts and plans it takes, when it starts, and when it gives up."""

import signal
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from clouds import AWKWARD, cloud_of
from graph import wait_until

from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.common.settings import load_settings
from hpl_ros.control.safety.plan import Plan
from hpl_ros.execution.forecast_gate import ForecastGate, KindError
from hpl_ros.execution.playback import SILENT_TICKS
from hpl_ros.execution.rtde.orders import Tracking
from hpl_ros.graph import launcher, start_gate, watch
from hpl_ros.graph.gateway import MAX_POINTS, REFUSAL_TIME, Gateway
from hpl_ros.graph.table import Job
from hpl_ros.graph.transport import RANGE, avoid_shared_memory, describe_reach, discovery_range
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records import topics
from hpl_ros.records.folder import claim_folder, trajectory_header
from hpl_ros.tube.forecast import Forecaster
from hpl_ros.tube.geometry import Tube

NOW = 100.1
RAMP = np.array([[0, 0.5, 0.25], [-0.4, 0.4, 0.35]])
DRAWING, ZEROED = RAMP[:, :2], RAMP * [1, 1, 0]


def gate_for(settings):
    return ForecastGate(workspace := Workspace(settings), workspace.limits, 0.25)


def admit(gate, cloud, tool):
    fields = topics.read_fields(cloud)
    return gate.admit(topics.forecast_of(fields), tool, "z" in fields)


@pytest.fixture
def gate():
    return gate_for(load_settings())


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def gateway(tmp_path, clock):
    return Gateway(load_settings(plane_height=0.25), "hpl", claim_folder(tmp_path / "run"), lambda: clock.now)


def damaged(change):
    cloud = cloud_of(RAMP)
    change(cloud)
    return cloud


def test_a_forecast_keeps_its_z_and_before_the_start_needs_no_stamp(gateway, capsys):
    forecast = gateway.take_start(cloud_of(RAMP, seconds=0), NOW)
    assert np.array_equal(forecast.points, RAMP) and not forecast.final and capsys.readouterr().err == ""


@pytest.mark.parametrize(("points", "notices"), [(DRAWING, 0), (ZEROED, 1)])
def test_a_first_forecast_without_height_lies_at_plane_height(points, notices, gate, capsys):
    for tool in (None, None, RAMP[0]):
        assert admit(gate, cloud_of(points), tool).points[:, 2].tolist() == [0.25, 0.25]
    assert capsys.readouterr().err.count("z is zero throughout") == notices


def test_stations_count_from_the_first_forecast(gate):
    assert admit(gate, cloud_of(RAMP, station=7.0), None).start == 0
    assert admit(gate, cloud_of(RAMP, station=7.25), RAMP[0]).start == 0.25


def test_a_tube_in_space_may_come_down_to_z_0(gate):
    admit(gate, cloud_of(RAMP), None)
    assert np.array_equal(admit(gate, cloud_of(ZEROED), ZEROED[0]).points, ZEROED)


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize(
    ("first", "then", "words"),
    [(DRAWING, RAMP, "gained z"), (ZEROED, RAMP, "gained z"), (RAMP, DRAWING, "lost z"), (RAMP, ZEROED, "lost z")],
)
def test_a_forecast_that_gains_or_loses_z_ends_the_run_at_once(first, then, words, moving, gateway):
    assert gateway.take_start(cloud_of(first), NOW) and gateway.can_start()
    if moving:
        assert gateway.take_forecast(cloud_of(then), NOW, RAMP[0], UR5E.home) is None
        assert gateway.take_forecast(cloud_of(first), NOW, RAMP[0], UR5E.home)
        assert words in gateway.exchange.reason_to_stop()
    else:
        assert gateway.take_start(cloud_of(then), NOW) is None
        with pytest.raises(HplError, match=words):
            gateway.can_start()


@pytest.mark.parametrize(
    ("cloud", "words"),
    [
        (damaged(lambda cloud: setattr(cloud.header, "frame_id", "base_link")), "its frame is `base_link`"),
        (cloud_of(RAMP, seconds=99), "stale"),
        (cloud_of(RAMP, seconds=0), "stale"),
        (cloud_of(RAMP, seconds=102), "stale"),
        (damaged(lambda cloud: cloud.fields.pop(3)), "no field width"),
        (damaged(lambda cloud: setattr(cloud.fields[1], "offset", 60)), "do not match"),
        (cloud_of(RAMP * [[1, 1, 1], [1, 1, np.nan]]), "not finite"),
        (cloud_of(RAMP[:1]), "two different points"),
        (cloud_of(np.linspace(*RAMP, MAX_POINTS + 1)), "publish fewer"),
        (cloud_of([RAMP[0], [0, 1.2, 0.25]]), "out of reach"),
        (cloud_of(RAMP * [1, 1, 1000]), "out of reach"),
        (cloud_of(RAMP, [0.06, 0.001]), "widen it"),
        (cloud_of(RAMP + np.array([0, 0, 0.05])), "the tool is not inside it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_forecasts_are_not_used_and_stop_the_run_with_their_reason(cloud, words, gateway):
    first = gateway.take_start(cloud_of(RAMP, seconds=0), NOW)
    assert gateway.take_forecast(cloud, NOW, RAMP[0], UR5E.home) is None
    assert gateway.exchange.playback.forecast is first and gateway.exchange.reason_to_stop() is None
    gateway.exchange.playback.tick = SILENT_TICKS + 1
    assert words in gateway.exchange.reason_to_stop()


def test_the_arm_does_not_start_while_the_newest_forecast_is_refused(gateway, clock):
    assert not gateway.can_start()
    gateway.take_start(cloud_of(RAMP), NOW)
    gateway.take_start(cloud_of(RAMP * 10), NOW)
    assert not gateway.can_start()
    clock.now += REFUSAL_TIME + 1
    with pytest.raises(HplError, match="refused"):
        gateway.can_start()


def test_a_neck_beside_a_wide_part_is_judged_by_itself(gate):
    assert admit(gate, cloud_of(RAMP, [0.004, 0.2]), None).width.tolist() == [0.004, 0.2]


def test_a_dense_forecast_is_thinned(gate):
    assert len(admit(gate, cloud_of(np.linspace(*RAMP, 3000)), None).points) < 10


@pytest.mark.parametrize("name", AWKWARD)
def test_every_forecast_of_an_awkward_tube_passes_as_it_is(name, gate):
    forecaster = Forecaster(Tube.through(*AWKWARD[name]), 0.6)
    tube, tool = forecaster.tube, None
    for part in np.array_split(tube.point_at(np.linspace(0, tube.length, 2000)), 20):
        shown = forecaster.forecast().placed(1e-12)
        taken = admit(gate, cloud_of(shown.points, shown.width, shown.final), tool)
        assert np.array_equal(taken.points, shown.points)
        forecaster.advance(part)
        tool = part[-1]
    assert taken.final


def drive(gateway, solved_on):
    """Answer the state of each tick with the same short hop, and sum the run up."""
    gateway.take_start(cloud_of(RAMP), NOW)
    gateway.take_forecast(cloud_of(RAMP), NOW, RAMP[0], UR5E.home)
    pushes = 0.1 * np.repeat([1, 0, -1], [20, 10, 20])[:, None] * gateway.exchange.playback.forecast.directions[0]
    hop, samples = replace(Plan.at_rest(2, RAMP[0]), accelerations=pushes), []
    for _ in range(60):
        tick = gateway.controller_input().running.tick
        for _ in range(2):  # an answer that comes twice counts once
            gateway.take_plan(hop.from_tick(tick), 0.001, solved_on(tick))
        samples.append(gateway.exchange.playback.step())
    gateway.log.note_motion(samples)
    ended = SimpleNamespace(reason="asked", faulted=False, tracking=Tracking())
    return gateway.conclude(ended)


@pytest.mark.parametrize(
    ("solved_on", "share"), [(lambda _: True, 1.0), (lambda t: t % 5 > 0, 0.8), (lambda t: t in (2, 51, 55), 0.04)]
)
def test_mpc_share_counts_the_driven_ticks_that_were_solved(solved_on, share, gateway):
    summary = drive(gateway, solved_on)
    assert summary["time_s"] == pytest.approx(50 * TICK) and summary["mpc_share"] == share
    assert (summary["finished"], summary["reason"], summary["refused_plans"]) == (False, "asked", 0)


def test_no_plan_is_taken_before_a_fresh_forecast_or_far_ahead_of_its_tick(gateway):
    gateway.take_start(cloud_of(RAMP), NOW)
    nudge = np.array([[0.1, 0, 0], [-0.1, 0, 0]])
    gateway.take_plan(replace(Plan.at_rest(2, RAMP[0]), accelerations=nudge), 0.0, True)
    gateway.take_forecast(cloud_of(RAMP), NOW, RAMP[0], UR5E.home)
    gateway.take_plan(replace(Plan.at_rest(50, RAMP[0]), accelerations=nudge), 0.0, True)
    assert gateway.answered and gateway.log.refused == 1 and not len(gateway.controller_input().running.accelerations)
    gateway.exchange.playback.tick = SILENT_TICKS + 1
    gateway.take_forecast(cloud_of(RAMP), NOW, RAMP[0], UR5E.home)
    assert "the supervisor node" in gateway.exchange.reason_to_stop()


def test_a_late_plan_starts_later_only_from_where_the_tool_rests(gateway):
    gateway.take_start(cloud_of(RAMP), NOW)
    gateway.take_forecast(cloud_of(RAMP), NOW, RAMP[0], UR5E.home)
    pushes = 0.1 * np.repeat([1, 0, -1], 10)[:, None] * gateway.exchange.playback.forecast.directions[0]
    hop, samples = replace(Plan.at_rest(2, RAMP[0]), accelerations=pushes), []
    late = {7: hop, 8: replace(hop, tick=3), 20: hop.from_tick(15), 45: hop.from_tick(20), 50: hop}
    for tick in range(90):
        if tick in late:
            gateway.take_plan(late[tick], 0.05, True)
        samples.append(gateway.exchange.playback.step())
    path = np.array([sample.position for sample in samples])
    assert np.allclose(path, np.pad(hop.positions, [(9, 50), (0, 0)], "edge"), atol=1e-12, rtol=0)
    assert gateway.log.refused == 4


def test_the_start_waits_for_the_viewer_only_a_while_and_for_the_others_until_it_gives_up(clock):
    gate = start_gate.StartGate(Job(controller="progress", view="true"), pytest.fail, lambda: clock.now)
    gate.hear("mpc", True)
    gate.hear("supervisor", False)
    assert gate.missing() == ["supervisor", "viewer"]
    clock.now = start_gate.VIEWER_TIME + 1
    gate.hear("mpc", True)
    assert gate.missing() == ["supervisor"]  # silent for long, as it may be while it loads its code
    for node in ("mpc", "supervisor"):
        gate.hear(node, True)
    assert gate.missing() == [] and gate.is_open()
    clock.now += start_gate.GONE + 1
    gate.hear("mpc", True)
    with pytest.raises(HplError, match="from supervisor;"):
        gate.missing()


@pytest.mark.parametrize(
    ("typed", "confirms"), [(b" Yes\r\n", True), (b"y\ny\n", True), (b"no\nyes\n", False), (b"\nyes\n", False)]
)
def test_the_first_line_that_is_typed_decides_whether_a_real_arm_starts(typed, confirms, monkeypatch):
    monkeypatch.setattr(start_gate, "os", SimpleNamespace(environ={}, read=lambda *_: typed))
    refusals = []
    gate = start_gate.StartGate(Job(robot_ip="127.0.0.2"), refusals.append)
    gate.is_open()
    wait_until(lambda: gate.is_open() or refusals)
    assert gate.is_open() == confirms and bool(refusals) != confirms


def test_only_the_viewer_may_die_before_the_start(tmp_path):
    job = Job(out=str(claim_folder(tmp_path / "run")))
    assert not watch.cannot_go_on(job, {"viewer": 2, "mpc": None}) and watch.cannot_go_on(job, {"mpc": -9})


@pytest.mark.parametrize(("fault", "seconds"), [("frozen", watch.FROZEN), ("silent", watch.STALLED), (None, None)])
def test_a_bridge_that_is_frozen_or_writes_nothing_is_given_up(fault, seconds, tmp_path):
    record, lookout = (
        claim_folder(tmp_path / "run") / "trajectory.csv",
        watch.BridgeWatch(Job(out=str(tmp_path / "run"))),
    )
    record.write_text(trajectory_header() + f"{'0.0,' * 20}0.0\n" * (fault == "silent"))
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as bridge:
        if fault == "frozen":
            bridge.send_signal(signal.SIGSTOP)
            wait_until(lambda: watch.is_frozen(bridge.pid))
        looks = next((look for look in range(1000) if lookout.is_lost(bridge.pid)), None)
        bridge.kill()
    assert (looks and looks * watch.WATCH_PERIOD) == pytest.approx(seconds, abs=0.25)


@pytest.mark.parametrize(
    ("environment", "network", "words"),
    [
        ({}, False, "stays on this host, with ROS_DOMAIN_ID=0"),
        ({RANGE: "SUBNET", "ROS_DOMAIN_ID": "7"}, False, "stays on this host, with ROS_DOMAIN_ID=7"),
        ({RANGE: "OFF"}, False, "stays on this host"),
        ({RANGE: "SUBNET", "ROS_STATIC_PEERS": "lab"}, False, "whatever your ROS_STATIC_PEERS adds"),
        ({RANGE: "SYSTEM_DEFAULT"}, False, "open to the network"),
        ({RANGE: "LOCALHOST"}, True, "open to the network"),
    ],
)
def test_a_run_stays_on_this_host_unless_asked_and_says_so(environment, network, words, monkeypatch):
    environment = environment | discovery_range(environment, network)
    assert words in describe_reach(environment) and environment[RANGE] != "OFF"
    monkeypatch.setattr("os.environ", environment)
    avoid_shared_memory("rmw_fastrtps_cpp")
    assert words in describe_reach(environment)


def test_the_launcher_confines_the_processes_of_a_sourced_shell(monkeypatch):
    def refuse(_, environment):
        raise HplError(environment[RANGE])

    monkeypatch.setenv(RANGE, "SUBNET")
    monkeypatch.setattr(launcher, "_start", refuse)
    monkeypatch.setattr(launcher, "SIGNALS", ())
    with pytest.raises(HplError, match="LOCALHOST"):
        launcher.launch(Job(), load_settings(), network=False)


DOWN = {"axis_x": 0.0, "axis_y": 0.0, "axis_z": -1.0}


@pytest.mark.parametrize("later", [{}, {"qx": 1.0, "qy": 0.0, "qz": 0.0, "qw": 0.0}], ids=["none", "quaternion"])
def test_a_forecast_with_another_kind_of_orientation_ends_the_run(gateway, later):
    assert gateway.take_start(cloud_of(RAMP, **DOWN), NOW).axes is not None
    assert gateway.take_forecast(cloud_of(RAMP, **later), NOW, RAMP[0], UR5E.home) is None
    assert "other fields than the first one's (axis_x, axis_y, axis_z)" in gateway.exchange.reason_to_stop()


@pytest.mark.parametrize(
    ("points", "fields", "words"),
    [
        (RAMP, {"axis_x": 0.0, "axis_z": -1.0}, "it has no axis_y"),
        (RAMP, DOWN | {"axis_z": [-1.0, -0.3]}, "point 2: the axis is 0.3 long"),
        (RAMP * [3, 1, 1], DOWN, "point 2: .* is out of reach"),
    ],
)
def test_a_forecast_with_a_bad_orientation_is_no_start(gateway, clock, points, fields, words):
    assert gateway.take_start(cloud_of(points, **fields), NOW) is None
    clock.now = 10.0
    with pytest.raises(HplError, match=words):
        gateway.can_start()


def test_tool_rotation_holds_the_tool_in_forecasts_too(capsys):
    gate = gate_for(load_settings(tool_rotation=(np.pi, 0, 0)))
    assert [admit(gate, cloud_of(RAMP, **DOWN), None).axes for _ in range(2)] == [None, None]
    assert capsys.readouterr().err.count("orientation is not followed") == 1


def test_a_job_must_keep_its_fields_and_name_only_outputs_that_the_robot_has(gate):
    for fields, cause in [({"do9": 1}, "no output do9"), ({"speed": 30}, "too fast for m/s"), ({"dwell": -1}, "dwell")]:
        with pytest.raises(HplError, match=cause):
            admit(gate, cloud_of(RAMP, **fields), None)
    assert list(admit(gate, cloud_of(RAMP, speed=0.1, do1=1), None).outputs) == ["do1"]
    for fields in ({"speed": 0.1}, {"do1": 1}, {"speed": 0.1, "do1": 1, "do2": 0}):
        with pytest.raises(KindError, match=r"other fields than the first one's \(speed, do1\)"):
            admit(gate, cloud_of(RAMP, **fields), None)
