"""`hpl calibrate`: its figures, its estimates, and the command."""

import re
import subprocess
import threading

import numpy as np
import pytest
from arm_bench import Bench, needs_ur_rtde
from arm_rig import USUAL, Rig
from numpy.linalg import norm

from hpl_ros.common.limits import TICK
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.response import IDEAL, Response
from hpl_ros.execution.rtde import calibration
from hpl_ros.execution.rtde.calibration import Level, next_acceleration, recommend
from hpl_ros.execution.rtde.figures import EDGE, RAMP_TIME, Cube
from hpl_ros.execution.rtde.identification import identify
from hpl_ros.execution.rtde.status import NORMAL, STOPPED
from hpl_ros.planning.workspace import Workspace

ORIGIN = np.array([-0.2, 0.45, 0.3])
CALIBRATE = ("-m", "hpl_ros.cli", "calibrate", "--out", "arm.yaml")


@pytest.mark.parametrize("speed_limit", [1.0, 0.1])
def test_the_figures_reach_their_acceleration_and_stay_in_the_cube_and_the_limits(speed_limit):
    cube = Cube(ORIGIN, Workspace(load_settings(speed_limit=speed_limit)))
    for acceleration in (0.25, 1.0, min(6.0, cube.top_acceleration)):
        for lap in cube.laps(acceleration):
            speed, peak, jerk = (norm(np.diff(lap, n, axis=0), axis=1).max() / TICK**n for n in (1, 2, 3))
            assert speed <= speed_limit and (peak, jerk) == pytest.approx((acceleration, acceleration / RAMP_TIME))
            assert np.allclose(lap[[0, -1]], ORIGIN) and np.abs(lap - ORIGIN).max() <= EDGE
            assert lap[:, 2].min() > ORIGIN[2] - 1e-9


@pytest.mark.parametrize("speed_limit", [1.0, 0.05])
def test_the_sweep_is_gentle_and_stays_in_the_cube(speed_limit):
    cube = Cube(ORIGIN, Workspace(load_settings(speed_limit=speed_limit)))
    sweep = np.vstack([ORIGIN, ORIGIN, cube.sweep(), ORIGIN, ORIGIN])
    speed, peak = (norm(np.diff(sweep, n, axis=0), axis=1).max() / TICK**n for n in (1, 2))
    assert speed <= speed_limit and 0.4 < peak < 0.7
    assert (sweep >= cube.corners.min(axis=0) - 1e-9).all() and (sweep <= cube.corners.max(axis=0) + 1e-9).all()


@pytest.mark.parametrize(
    ("build", "lag", "gain"),
    [
        ({}, 0.03, 2000),
        ({"lag": 0.06}, 0.06, 2000),
        ({"delay": 0.03}, 0.03, 2000),
        ({"gain": 300}, 0.03, 300),
        ({"gain": 100, "lag": 0.2, "delay": 0.08}, 0.2, 100),
        ({"payload": 2.0}, 0.03, 2000),  # that its controller is not told of
    ],
    ids=["usual", "slower", "later", "softer", "all three", "wrong payload"],
)
def test_the_response_is_found_with_its_damping_and_delay(build, lag, gain):
    rig, targets, positions = Rig(ORIGIN, IDEAL, **build), [], []
    rig.controller.set_payload(0.0)
    rig.play([ORIGIN] * 30)
    for point in [*Cube(ORIGIN, Workspace(load_settings())).sweep(), *[ORIGIN] * 150]:
        start = rig.controller.time
        rig.play([point])
        targets += [[start + 0.002 * k, *target] for k, target in enumerate(rig.targets[-5:])]
        positions.append([rig.controller.time, *rig.arm.pose()[:3]])
    found, true = identify(np.array(targets), np.array(positions)), Response(lag, gain)
    assert found.response.lag == pytest.approx(lag, rel=0.1) and found.misfit < 0.03
    assert found.response.damping == pytest.approx(true.damping, rel=0.1)
    assert found.delay == pytest.approx(build.get("delay", 0.0), abs=0.005)
    assert found.response.correction(1.0) == pytest.approx(true.correction(1.0), abs=0.0001, rel=0.05)


@pytest.mark.parametrize(("resting", "growth"), [(0.0, 0.0004), (0.0006, 0.0001), (0.0, 0.00001)])
def test_the_levels_stop_rising_before_the_tolerance_is_passed(resting, growth):
    acceleration, levels = calibration.FIRST, []
    while acceleration:
        levels.append(Level(acceleration, np.array([resting + growth * acceleration]), resting, 0.0))
        acceleration = next_acceleration(levels[-1], 0.001, calibration.LAST)
    top, chosen = levels[-1], recommend(USUAL, levels[-1])
    assert top.error < 0.001 and len(levels) <= calibration.MAX_LEVELS
    assert top.acceleration > 0.75 * min((0.001 - resting) / growth, calibration.LAST)
    assert chosen["acceleration_limit"] < top.acceleration and chosen["wall_margin"] > top.error
    assert Response.of(load_settings(**chosen)) == pytest.approx(USUAL, rel=1e-3)


@pytest.mark.parametrize("existing", ["arm.yaml", "arm.png"])
def test_no_file_is_overwritten(existing, hpl, tmp_path):
    (tmp_path / existing).write_text("mine")
    status, output = hpl("calibrate", "--out", "arm.yaml")
    assert status == 2 and f"{existing} exists" in output and (tmp_path / existing).read_text() == "mine"


@pytest.mark.parametrize("tolerance", ["1", "0", "nan"])
def test_a_tolerance_that_is_not_in_metres_is_refused(tolerance, hpl):
    status, output = hpl("calibrate", "--out", "arm.yaml", "--tolerance", tolerance)
    assert status == 2 and "in metres" in output


def start(bench, folder, answer, *arguments):
    bench.python(*CALIBRATE, "--robot-ip", bench.address, *arguments, cwd=folder, stdin=subprocess.PIPE)
    bench.client.stdin.write(answer)
    bench.client.stdin.close()


@needs_ur_rtde
@pytest.mark.graph
def test_a_real_arm_does_not_move_without_a_yes(tmp_path):
    with Bench() as bench:
        start(bench, tmp_path, b"")
        output = bench.finish()
        assert "the box from" in output and "not confirmed" in output and bench.client.returncode == 1
        assert bench.controller.first_target is None and not list(tmp_path.iterdir())
        assert (bench.controller.runtime, bench.controller.safety) == (STOPPED, NORMAL)


@needs_ur_rtde
@pytest.mark.graph
def test_it_measures_a_slow_arm_inside_the_box_it_named_and_stops_at_the_first_fault(tmp_path):
    (tmp_path / "mine.yaml").write_text("tool_offset: 0.05\nspeed_limit: 0.08\nwall_margin: 0.01")
    with Bench(lockstep=True, lag=0.06, gain=1200) as bench:
        start(bench, tmp_path, b"yes\n", "--config", "mine.yaml")
        bench.serve_until(lambda: bench.controller.run_began)
        first = len(bench.positions)
        said = []
        reader = threading.Thread(target=lambda: said.extend(bench.client.stdout.readline() for _ in range(4)))
        reader.start()
        bench.serve_until(lambda: not reader.is_alive())  # the box, the question, the response and the first level
        bench.server.inject("protective_stop")
        assert "protective stop" in bench.finish() and bench.client.returncode == 1
    low, high = (np.array(corner.split(","), float) for corner in re.findall(r"\((.*?)\) m", said[0].decode()))
    assert (low < bench.positions[first:]).all() and (high > bench.positions[first:]).all()
    settings = load_settings("ur5e", tmp_path / "arm.yaml")
    assert settings.servo_lag == pytest.approx(0.06, abs=0.005) and settings.acceleration_limit == 0.2
    assert settings.servo_damping == pytest.approx(0.03 * 1200**0.5, rel=0.15)
    assert (settings.tool_offset, settings.speed_limit) == (0.05, 0.08) and settings.wall_margin < 0.002
    assert "#   0.25 m/s^2: tracking error" in (tmp_path / "arm.yaml").read_text()
    assert (tmp_path / "arm.png").read_bytes().startswith(b"\x89PNG")
