"""The link, through the real ur_rtde client, against a simulated arm that is looked into."""

import select
import signal
import socket
import struct
import subprocess
import threading

import numpy as np
import pytest
import servo_law
from arm_bench import Bench, needs_ur_rtde
from arm_client import START
from arm_rig import farthest
from graph import is_alive
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.rtde.probe import require_robot
from hpl_ros.execution.rtde.status import NORMAL, PLAYING, PROTECTIVE_STOP, RTDE_PORT, STOPPED
from hpl_ros.execution.rtde.wire import ask_dashboard
from hpl_ros.planning.approach import plan_approach
from hpl_ros.planning.workspace import Workspace

pytestmark = [needs_ur_rtde, pytest.mark.graph]


@pytest.fixture
def bench():
    with Bench() as started:
        yield started


def beside(bench, work):
    """Do something that talks to the arm, while it is served. Gives the error that it raises, if any."""
    errors = []

    def attempt():
        try:
            work()
        except HplError as error:
            errors.append(str(error))

    thread = threading.Thread(target=attempt)
    thread.start()
    bench.serve_until(lambda: not thread.is_alive())
    return "".join(errors)


def test_the_watchdog_is_set_before_any_motion(bench):
    bench.connect()
    bench.serve_until(lambda: bench.controller.guarding or bench.arm.target is not None)
    assert bench.controller.guarding and np.allclose(bench.arm.body.joints, UR5E.home, atol=1e-6)


def test_the_robot_answers_in_every_cycle_on_the_connection_that_carries_the_targets(bench):
    bench.connect()
    bench.serve_until(lambda: bench.controller.runtime == PLAYING)
    carrier = bench.server.robot.owners["input_int_register_0"]
    assert carrier.period == CONTROL_PERIOD  # targets wait for this connection's packets


@pytest.mark.parametrize("rate", [500, 125])
def test_the_state_comes_evenly_at_the_rate_asked_for(rate, bench):
    stamps = []

    def listen():
        with socket.create_connection((bench.address, RTDE_PORT)) as connection, connection.makefile("rb") as replies:
            connection.sendall(struct.pack(">Hcd9s", 20, b"O", rate, b"timestamp") + struct.pack(">Hc", 3, b"S"))
            replies.read(14)
            stamps.extend(struct.unpack(">4xd", replies.read(12))[0] for _ in range(50))

    beside(bench, listen)
    assert np.allclose(np.diff(stamps), [1 / rate] * 49)


def test_the_tool_is_turned_and_the_payload_is_set_on_a_robot_with_its_own_calibration():
    with Bench(payload=3.0, calibration_error=0.002) as bench:
        bench.controller.set_payload(0.0)
        inertia = bench.controller.payload_inertia
        bench.connect(payload=3, tool_rotation=[2.8, 0.3, 0.0])
        assert bench.finish() == "arrived"
        assert bench.controller.payload_inertia == inertia and any(inertia)
        assert bench.controller.payload == 3 and bench.controller.runtime == STOPPED
        pose = bench.arm.pose()
        assert np.allclose(pose[:3], START, atol=1e-5)
        assert (Rotation.from_rotvec(pose[3:]) * Rotation.from_rotvec([2.8, 0.3, 0]).inv()).magnitude() < 1e-4


def test_the_pendants_payload_is_left_alone_and_a_wrong_one_is_noticed_at_the_start():
    with Bench(payload=5.0) as bench:
        bench.controller.set_payload(0.5)
        bench.connect()
        assert "check the payload" in bench.finish()
        assert bench.controller.payload == 0.5


def test_a_signal_on_the_way_in_stops_the_tool_on_that_way(bench):
    way = plan_approach(UR5E.home, np.array(START), Workspace(load_settings())).poses[:, :3]
    bench.connect()
    bench.serve_until(lambda: bench.arm.pose()[2] < START[2] + 0.06)
    bench.client.send_signal(signal.SIGINT)
    assert bench.finish() in ("interrupted", "arrived")  # on a busy machine the signal may come after the arrival
    assert farthest(bench.positions[::5], way) < 0.0005
    assert min(z for _, _, z in bench.positions) > START[2] - 0.0002
    assert (bench.controller.runtime, bench.controller.safety) == (STOPPED, NORMAL)


def test_a_client_that_dies_before_it_moves_leaves_no_program_playing(bench):
    bench.python("-c", CONNECT_AND_DIE, bench.address)
    assert bench.finish() == "connected" and bench.controller.first_target is None
    bench.serve_until(lambda: bench.controller.runtime != PLAYING)
    assert bench.controller.safety == NORMAL


CONNECT_AND_DIE = """
import os, sys
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.rtde.client import ServoClient
servo = ServoClient(sys.argv[1], load_settings(), 3.0)
print("connected", flush=True)
os._exit(1)
"""


STOPPED_BETWEEN_READS = """
import os, sys, time
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.rtde.link import RobotLink
link = RobotLink(sys.argv[1], load_settings(), 3.0)
link.set_up()
receive = link._receive

class Interrupted:
    def __getattr__(self, name):
        value = getattr(receive, name)()
        if name.startswith("get") and receive.getRuntimeState() == 2:
            os.write(1, b"stop now")
            while receive.getRuntimeState() == 2 or not receive.isProtectiveStopped():
                time.sleep(0.01)
        return lambda: value

link._receive = Interrupted()
print(link.fault(), link.fault(), flush=True)
os._exit(0)
"""


def test_a_protective_stop_that_comes_between_two_reads_of_the_state_is_not_taken_for_a_stopped_program(bench):
    bench.python("-c", STOPPED_BETWEEN_READS, bench.address)
    bench.serve_until(lambda: select.select([bench.client.stdout], [], [], 0)[0])
    bench.server.inject("protective_stop")
    said = bench.finish()
    assert "is in a protective stop" in said and "program was stopped" not in said


def test_a_frozen_servo_process_trips_the_watchdog_which_is_a_protective_stop_that_must_be_unlocked(bench):
    bench.connect()
    bench.serve_until(lambda: bench.controller.first_target)
    servo = bench.servo_process()
    servo.suspend()
    bench.serve_until(lambda: bench.controller.runtime != PLAYING)
    assert bench.controller.safety == PROTECTIVE_STOP
    servo.resume()
    message = bench.finish()
    assert "unlock it" in message and "C207A0 is the watchdog" in message
    bench.connect()
    assert "protective stop" in bench.finish()
    beside(bench, lambda: ask_dashboard(bench.address, "unlock protective stop"))
    bench.connect()
    bench.serve_until(lambda: bench.controller.guarding)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("link_dies", "no robot answers at .* enable RTDE on the pendant, under Settings, Security, Services"),
        ("dashboard_disabled", "29999 is closed; enable the Dashboard Server .* Security, Services"),
        ("script_port_disabled", "30003 is closed; enable the Real-Time Client Interface"),
        ("polyscope_x", "runs PolyScope X, which has no dashboard server"),
        ("cb3", r"is of the CB3 series \(PolyScope 3.15\), .* use an arm with PolyScope 5"),
        ("local_mode", "local mode; switch it to remote control .* Settings, System, Remote Control"),
    ],
)
def test_a_robot_that_is_not_open_to_control_is_told_apart_from_a_loose_cable(fault, words, bench):
    bench.server.inject(fault)
    with pytest.raises(HplError, match=words):
        raise HplError(beside(bench, lambda: require_robot(bench.address, "ur5e", 0.0)))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("registers_in_use", "registers are in use; stop the other client"),
        ("speed_slider", "slider is at 50%; set it to 100 %"),
        ("emergency_stop", "emergency stop; release the button"),
        ("paused", "has a paused program, which a run would discard; finish or stop it"),
        ("braked", "brakes are not released; press START"),
        ("powered_off", "powered off; power it on"),
    ],
)
def test_a_robot_that_is_not_ready_is_refused_before_anything_moves(fault, words, bench):
    bench.server.inject(fault)
    before = bench.controller.runtime
    bench.connect()
    message = bench.finish()
    assert words in message and "\n" not in message
    assert bench.controller.first_target is None and bench.controller.runtime == before


STEP = """
import os, sys, rtde_control, rtde_receive
control, receive = rtde_control.RTDEControlInterface(sys.argv[1]), rtde_receive.RTDEReceiveInterface(sys.argv[1])
pose = receive.getActualTCPPose()
pose[int(sys.argv[3])] += 0.005
control.servoL(pose, 0.0, 0.0, 0.002, 0.03, float(sys.argv[2]))
sys.stdin.read()
"""


@pytest.mark.parametrize("axis", [0, 2], ids=["sideways", "upwards"])
@pytest.mark.parametrize(("gain", "least", "most"), [(300, 0.3, 0.6), (2000, 0.02, 0.25)])
def test_a_step_from_plain_ur_rtde_overshoots_as_the_law_says(gain, least, most, axis, bench):
    bench.python("-c", STEP, bench.address, gain, axis, stdin=subprocess.PIPE)
    bench.serve_until(lambda: bench.controller.first_target)
    bench.serve_for(1.5)
    moved = (np.array(bench.positions) - bench.positions[0])[:, axis] / 0.005
    assert least < moved.max() - 1 < most and moved[-1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "sent"), [({}, [0.03, 2000]), ({"servo_gain": 300, "servo_lookahead": 0.1}, [0.1, 300])]
)
def test_the_gain_and_the_lookahead_go_out_with_every_target(settings, sent, bench):
    bench.connect(**settings)
    assert bench.finish() == "arrived"
    assert (np.array(bench.commands)[:, -2:] == sent).all()


PENDANT = [0.02, 0.0, 0.15, 0.0, 0.1, 0.0]


def test_a_tool_on_the_pendant_must_be_stated_and_the_line_that_is_offered_does_that(tmp_path):
    with Bench(pendant_tcp=[0.02, -1e-7, 0.15, 0.0, 0.123456789, 0.0]) as bench:
        pendant = bench.arm.tool.tcp
        bench.connect()
        message, line = bench.finish().split("\n")
        assert "the pendant has a tool centre point" in message and bench.controller.first_target is None
        assert line == "tcp: [0.02, 0.0, 0.15, 0.0, 0.123457, 0.0]"
        assert bench.arm.tool.tcp == pendant and bench.controller.runtime == STOPPED
        (tmp_path / "mine.yaml").write_text(line)
        bench.connect(config=str(tmp_path / "mine.yaml"))
        assert bench.finish() == "arrived" and norm(np.subtract(bench.arm.pose()[:3], START)) < 1e-5
        assert bench.arm.tool.tcp == pendant


@pytest.mark.parametrize("stated", [{"tcp": [0.0] * 6}, {"tool_offset": 0.05}, {"tcp": [0, 0.03, 0.1, 0.2, 0, 0]}])
def test_a_stated_tool_is_used_and_the_pendants_is_put_back(stated):
    with Bench(pendant_tcp=PENDANT) as bench:
        bench.connect(**stated)
        assert bench.finish() == "arrived" and bench.arm.tool.tcp == PENDANT
        (place,), turn = servo_law.flange([bench.arm.body.joints])
        assert norm(place + turn.apply(load_settings(**stated).tool[:3]) - START) < 1e-5


@pytest.mark.parametrize("fault", ["interrupt", "client killed", "servo killed", "protective_stop"])
def test_the_pendants_tool_is_put_back_after_a_fault_too(fault):
    with Bench(pendant_tcp=PENDANT) as bench:
        bench.connect(tool_offset=0.05)
        bench.serve_until(lambda: bench.controller.first_target)
        servo = bench.servo_process()
        assert bench.arm.tool.tcp != PENDANT
        blows = {"interrupt": lambda: bench.client.send_signal(signal.SIGINT), "client killed": bench.client.kill}
        (blows | {"servo killed": servo.kill}).get(fault, lambda: bench.server.inject(fault))()
        bench.serve_until(lambda: bench.client.poll() is not None and not is_alive(servo))
        bench.serve_for(0.05)
        assert bench.arm.tool.tcp == pytest.approx(PENDANT) and bench.controller.runtime == STOPPED
