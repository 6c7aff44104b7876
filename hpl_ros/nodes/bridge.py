"""The `bridge` node: between the graph and the robot. It checks all that reaches the arm."""

import contextlib
import json
import math
import os
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from hpl_ros.arm.kinematics import branch_of
from hpl_ros.common.arrays import norm
from hpl_ros.common.console import notify, say
from hpl_ros.common.errors import BAD_INPUT, FINISHED, STOPPED
from hpl_ros.common.limits import JOINTS
from hpl_ros.execution.driver import Driver
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.execution.rtde.probe import PROBE_TIME
from hpl_ros.graph.gateway import Gateway
from hpl_ros.graph.start_gate import READY_TIME, StartGate
from hpl_ros.graph.table import EXTERNAL
from hpl_ros.graph.transport import describe_reach
from hpl_ros.nodes import messages
from hpl_ros.nodes.base import EVERY, LATCHED, NEWEST, READY, RECENT, HplNode
from hpl_ros.planning.approach import Approach
from hpl_ros.planning.cell.description import UNCHECKED
from hpl_ros.planning.cell.file import CELL_FILE, load_cell, save_cell
from hpl_ros.records import topics
from hpl_ros.records.folder import claim_folder, mark_in_use
from hpl_ros.records.run import verdict_line
from hpl_ros.tube.fitness import tell_of_speeds
from hpl_ros.tube.timetable import Timetable, duration

PERIOD = 0.05  # [s] of all that is off the control path
NEWS_CYCLES = 20  # between two lines of progress


class BridgeNode(HplNode):
    """Goes from `_connecting` through `_waiting` to `_moving`, and from any of them to `_leave`."""

    def __init__(self) -> None:
        super().__init__("bridge")
        sys.setswitchinterval(0.0005)  # the driver's thread must not wait long to send a state
        job = self.job
        if not job.prepared:
            say(describe_reach(os.environ))
        self._folder = Path(job.out) if job.prepared else claim_folder(job.out)
        self._gateway = Gateway(self.settings, job.controller, self._folder, cell=load_cell(job.cell))
        self._exchange = self._gateway.exchange
        if (cell := self._gateway.workspace.cell) and not (self._folder / CELL_FILE).exists():
            save_cell(cell, self._folder / CELL_FILE)
        self._whole = (
            job.load_tube(self.settings) if job.tube not in ("", EXTERNAL) and Path(job.tube).is_file() else None
        )
        self._timetable, self._told_of_speeds = None, self._whole is not None
        if self._whole and self._whole.is_job:
            self._timetable = Timetable(
                self._whole.thinned(self.settings.work_tolerance), self._gateway.workspace.limits
            )
        self._start = StartGate(job, self._stop)
        self._phase: Callable[[], None] = self._connecting
        self._servo: ServoClient | None = None
        self._driver: Driver | None = None
        self._cancelled: str | None = None
        self._cycles, self._step = 0, -1
        self.run_id, self.waiting_for = uuid.uuid4().hex, topics.FORECAST
        self._wire()

    def _wire(self) -> None:
        self._state = self.create_publisher(Float64MultiArray, topics.STATE, NEWEST)
        self._step_state = self.create_publisher(Float64MultiArray, topics.STEP_STATE, NEWEST)
        self._checked = self.create_publisher(PointCloud2, topics.CHECKED_FORECAST, LATCHED)
        self._ee_state = self.create_publisher(Odometry, topics.EE_STATE, 1)
        self._motion = self.create_publisher(Float64MultiArray, topics.ARM_MOTION, EVERY)
        self._outputs = self.create_publisher(Float64MultiArray, topics.OUTPUTS, EVERY)
        self._joint_states = self.create_publisher(JointState, topics.JOINT_STATES, 1)
        self._run = self.create_publisher(String, topics.RUN, LATCHED)
        self.create_subscription(Float64MultiArray, topics.PLAN, self._on_plan, RECENT)
        self.create_subscription(PointCloud2, topics.FORECAST, self._on_forecast, NEWEST)
        self.create_subscription(Float64MultiArray, topics.SET_LIST, self._on_sets, LATCHED)
        self._listening = self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_diagnostics, 20)
        self.create_service(Trigger, topics.START, self._on_start)
        self.prompt_services.append(self.create_service(Trigger, topics.STOP, self._on_stop))
        self.create_timer(PERIOD, self._cycle)
        with contextlib.suppress(ImportError):  # a ROS installation has it, and the pip wheels do not
            from tf2_msgs.msg import TFMessage

            plane = messages.plane_transform(self.settings.plane_height, self.get_clock().now().to_msg())
            self.create_publisher(TFMessage, topics.TRANSFORMS, LATCHED).publish(TFMessage(transforms=[plane]))

    # The phases, twenty times a second.

    def _cycle(self) -> None:
        self._cycles += 1
        if self._servo:
            joints = self._servo.state.joints
            self._joint_states.publish(messages.joint_state_message(joints, self.get_clock().now().to_msg()))
        if self._cancelled:
            say(f"Stopped before the arm moved: {self._cancelled}")
            self._leave(STOPPED, {"reason": self._cancelled})
        else:
            self._phase()

    def _connecting(self) -> None:
        job = self.job
        patience = PROBE_TIME if job.robot_ip else READY_TIME  # the simulated arm may still be starting
        address, in_use = job.robot_ip or job.sim_address, mark_in_use(self._folder)
        self._servo = servo = ServoClient(address, self.settings, patience, [in_use])
        self._phase = lambda: self._waiting(servo)
        if job.robot_ip and not job.cell:
            notify(UNCHECKED)
        if job.robot_ip and not servo.real_time:
            notify("the servo process may not take real-time priority; allow it an rtprio, see docs/real_robot.md")

    def _waiting(self, servo: ServoClient) -> None:
        """For a forecast, then the nodes, then the user."""
        exchange, joints = self._exchange, servo.look().joints
        if not self._gateway.can_start():
            return
        self._announce("waiting")
        self._publish_state()
        self.waiting_for = ", ".join(self._start.missing()) or (None if self._gateway.answered else topics.PLAN)
        if self.waiting_for or (self._start.asked and not self._start.confirmed):
            return
        servo.require_kinematics()
        approach = exchange.approach(joints, self._whole)
        if exchange.playback.wiring.names != servo.wiring.names:
            servo.hold(exchange.playback.wiring)
        if not self._start.asked:
            self._tell_of(approach, joints)
        if self._start.is_open():
            self.destroy_subscription(self._listening)
            self._driver = driver = Driver(servo, exchange.playback, approach, self._publish_state)
            self._phase = lambda: self._moving(servo, driver)
            driver.start()
            say("All nodes are ready. Moving to the start.")

    def _tell_of(self, approach: Approach, joints: list[float]) -> None:
        """What a user might not expect of the move to the start."""
        workspace, robot = self._gateway.workspace, self._gateway.workspace.robot
        if not (self._exchange.playback.forecast.is_oriented or workspace.is_round or workspace.holds_tool):
            notify("the tool is off the flange's axis, so it will turn to a fixed bearing; tool_rotation sets another")
        unwinds = self._whole and self._whole.needs.has_posture and math.dist(approach.joints, joints) > math.pi
        if unwinds or branch_of(robot, approach.joints) != branch_of(robot, joints):
            degrees = ", ".join(f"{math.degrees(angle):.0f}" for angle in approach.joints)
            notify(
                f"the tube needs another branch or winding, so the joints will swing to {degrees} degrees; keep clear"
            )

    def _moving(self, servo: ServoClient, driver: Driver) -> None:
        """To the start, and through the tube."""
        exchange = self._exchange
        ended = not driver.is_alive()
        if new := driver.take_samples():
            self._gateway.log.note_motion(new)
            self._ee_state.publish(messages.ee_state_message(new[-1], self.get_clock().now().to_msg()))
            if new[0].outputs:
                self._outputs.publish(messages.table_message(topics.outputs_table(new), ("tick", *new[0].outputs)))
            self._motion.publish(messages.table_message(topics.motion_table(new), topics.MOTION_COLUMNS))
        if self._cycles % NEWS_CYCLES == 0:
            self._announce("running")
            if new:
                speed, mode = norm(new[-1].velocity[:3]), new[-1].mode.name.lower()
                left = self._time_left()
                news = f"  {left['progress']:.0%}" if left else ""
                news += f", about {duration(left['time_left_s'])} left" if "time_left_s" in left else ""
                say(f"  {exchange.playback.covered:5.2f} m  {speed:.{2 + bool(left)}f} m/s  {mode}{news}")
        if ended:
            summary = self._gateway.conclude(servo)
            say(verdict_line(summary))
            self._leave(FINISHED if summary["finished"] else STOPPED, summary)
        elif reason := exchange.reason_to_stop():
            servo.stop(reason)

    def _time_left(self) -> dict[str, float]:
        """The progress of a job whose whole tube is known; and its time, if that can be told."""
        if not (timetable := self._timetable):
            return {}
        playback = self._exchange.playback
        share = (timetable.rough_left(playback.covered) + playback.dwell_left) / timetable.total
        left = timetable.left(playback.covered, playback.dwell_left)
        return {"progress": round(max(1 - share, 0.0), 4)} | ({"time_left_s": round(left, 1)} if left else {})

    def _leave(self, status: int, outcome: dict[str, object]) -> None:
        if self._servo:
            self._servo.release()
        self._announce("ended", {"finished": False} | outcome)
        time.sleep(0.1)  # for the last messages to leave
        self.exit_status = status

    def _announce(self, phase: str, outcome: dict[str, object] | None = None) -> None:
        run = self._gateway.log.description if self._exchange.has_forecast else {"controller": self.job.controller}
        self._run.publish(String(data=json.dumps({"id": self.run_id, "phase": phase} | run | (outcome or {}))))

    # The control path.

    def _publish_state(self) -> None:
        state = self._gateway.controller_input()
        message, step = messages.state_message(state), self._gateway.steps.step_at(state.running.tick + 1)
        if step != self._step or self._driver is None:  # the strategy works once a step, a tick early
            self._step_state.publish(message)
        self._state.publish(message)
        self._step = step

    def _on_plan(self, message: Float64MultiArray) -> None:
        if (answer := messages.read_answer(message)) and answer.plan:
            self._gateway.take_plan(answer.plan, answer.seconds, answer.solved)

    def _on_forecast(self, message: PointCloud2) -> None:
        now, servo, driver = self.get_clock().now().nanoseconds / 1e9, self._servo, self._driver
        if not (servo and driver):
            forecast = self._gateway.take_start(message, now, self._whole)
        elif sample := driver.newest:
            forecast = self._gateway.take_forecast(message, now, sample.position[:3], sample.posture[:JOINTS].tolist())
        else:  # on the way to the start, which must stay where it is
            return
        if forecast:
            self._checked.publish(messages.forecast_message(forecast, message.header.stamp))
            self._told_of_speeds = self._told_of_speeds or tell_of_speeds(forecast, self.settings.limits)

    def _on_sets(self, message: Float64MultiArray) -> None:
        if self._exchange.has_forecast:
            self._gateway.log.note_sets(*messages.read_sets(message)[:2])

    # Requests and reports.

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._start.hear(status.name.removeprefix("hpl_ros: "), status.message == READY)

    def _on_start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._start.asked and self._driver is None
        response.message = "starting" if response.success else "not waiting for a start; wait for the `Ready` line"
        self._start.confirmed |= response.success
        return response

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stop(f"{topics.STOP} was called")
        response.success, response.message = True, "stopping"
        return response

    def on_signal(self) -> None:
        """Brake, then end."""
        self._stop("interrupted by a signal")

    def _stop(self, reason: str) -> None:
        if self._servo and self._driver:
            self._servo.stop(reason)
        else:
            self._cancelled = reason

    def on_error(self, error: Exception) -> bool:
        """Brake if the arm is moving; else let go of the robot and have the error reported."""
        if self._driver and self._driver.is_alive():
            self._stop(f"the bridge failed: {error!r}")
            return True
        self._leave(BAD_INPUT, {"reason": str(error)})
        return False

    def figures(self) -> dict[str, object]:
        """The clock's and the arm's punctuality, and how far a job has got."""
        if not (self._servo and self._driver):
            return {}
        tracking = {name: round(value, 5) for name, value in self._servo.tracking._asdict().items()}
        counts = {"tick": self._exchange.playback.tick, "refused_plans": self._gateway.log.refused}
        return {**counts, **tracking, **self._time_left()}
