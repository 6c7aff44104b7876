"""The `bridge` node: between the graph and the robot. It checks all that reaches the arm."""

import json
import sys
import time
import uuid
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from hpl_ros.common.console import say
from hpl_ros.common.errors import BAD_INPUT, FINISHED, STOPPED, HplError
from hpl_ros.common.limits import Scale
from hpl_ros.control.playback import STUCK, Playback
from hpl_ros.nodes import messages
from hpl_ros.nodes.base import EVERY, LATCHED, NEWEST, READY, HplNode
from hpl_ros.nodes.forecast_gate import ForecastGate
from hpl_ros.nodes.start_gate import READY_TIME, StartGate
from hpl_ros.records import topics
from hpl_ros.records.folder import claim_folder, conditions
from hpl_ros.records.logbook import Logbook
from hpl_ros.records.run import verdict_line
from hpl_ros.robot.approach import plan_approach
from hpl_ros.robot.driver import LEAD_TICKS, Driver
from hpl_ros.robot.link import PROBE_TIME, RobotLink
from hpl_ros.robot.workspace import Workspace
from hpl_ros.strategy.clock import StepClock
from hpl_ros.tube.geometry import Tube

PERIOD = 0.05  # [s] of all that is off the control path
SILENT_TICKS = 100  # without a usable plan or forecast, after which the run is stopped
REFUSAL_TIME = 5.0  # [s] of refused forecasts before the start, after which the run is given up
HUNG = 3.0  # [s] in one call to ur_rtde


class BridgeNode(HplNode):
    """Connects, waits for a forecast, the nodes and the user, then lets a Driver move the arm."""

    def __init__(self) -> None:
        super().__init__("bridge")
        sys.setswitchinterval(0.0005)  # the driver's thread needs the GIL every 2 ms
        job, settings = self.job, self.settings
        self._workspace = Workspace(settings)
        self._gate = ForecastGate(self._workspace, settings.wall_margin)
        self._start = StartGate(job.awaited_nodes(), job.robot_ip, self._stop)
        self._playback: Playback | None = None
        self._driver: Driver | None = None
        self._link: RobotLink | None = None
        self._refusal: str | None = None
        self._cancelled: str | None = None
        self._patience = time.monotonic() + READY_TIME
        self._answered = False
        self._plan_tick = self._forecast_tick = 0  # when the last good one came
        self._cycles, self._step = 0, -1
        self.run_id, self.waiting_for = uuid.uuid4().hex, topics.FORECAST
        self._folder = Path(job.out) if job.prepared else claim_folder(job.out)
        self._wire()

    def _wire(self) -> None:
        self._state = self.create_publisher(Float64MultiArray, topics.STATE, NEWEST)
        self._step_state = self.create_publisher(Float64MultiArray, topics.STEP_STATE, NEWEST)
        self._checked = self.create_publisher(PointCloud2, topics.CHECKED_FORECAST, LATCHED)
        self._ee_state = self.create_publisher(Odometry, topics.EE_STATE, 1)
        self._trajectory = self.create_publisher(Float64MultiArray, topics.TRAJECTORY, EVERY)
        self._joint_states = self.create_publisher(JointState, topics.JOINT_STATES, 1)
        self._run = self.create_publisher(String, topics.RUN, LATCHED)
        self._ticked = self.create_guard_condition(self._publish_state)
        self.create_subscription(Float64MultiArray, topics.PLAN, self._on_plan, NEWEST)
        self.create_subscription(PointCloud2, topics.FORECAST, self._on_forecast, NEWEST)
        self.create_subscription(Float64MultiArray, topics.SET_LIST, self._on_sets, LATCHED)
        self._listening = self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_diagnostics, 20)
        self.create_service(Trigger, topics.START, self._on_start)
        self.create_service(Trigger, topics.STOP, self._on_stop)
        self.create_timer(PERIOD, self._cycle)

    # Before the arm moves.

    def _prepare(self) -> None:
        job, link = self.job, self._link
        if self._cancelled:
            say(f"Stopped before the arm moved: {self._cancelled}")
            self._leave(STOPPED, self._cancelled)
        elif link is None:
            patience = PROBE_TIME if job.robot_ip else READY_TIME  # the simulated arm may still be starting
            self._link = RobotLink(job.robot_ip or job.sim_address, self.settings.tool_offset, patience)
        elif fault := link.fault():
            raise HplError(fault)
        elif self._playback is None:
            if time.monotonic() > self._patience:
                raise HplError(self._refusal or f"nothing came on {topics.FORECAST}; start its publisher")
        else:
            self._announce("waiting")
            self._publish_state()
            self.waiting_for = ", ".join(self._start.missing()) or (None if self._answered else topics.PLAN)
            if not self.waiting_for:
                link.require_ur5e()
                forecast = self._playback.navigator.forecast
                approach = plan_approach(link.joints, forecast.centre[0], self._workspace)
                self._workspace.require_joint_range(forecast, approach.joints)
                if self._start.is_open():
                    self.destroy_subscription(self._listening)
                    tolerance = self.settings.tracking_tolerance or self.settings.wall_margin
                    self._driver = Driver(link, self._playback, approach, tolerance, self._ticked.trigger)
                    self._driver.start()
                    say("All nodes are ready. Moving to the start.")

    def _begin_with(self, forecast: Tube) -> None:
        limits = self._workspace.limits
        if self._playback is None:
            self._scale = Scale(forecast.mean_width, limits.acceleration)
            self._log = Logbook(self._folder, forecast, limits, self._scale, self.job.controller)
        self._playback, self._log.forecasts = Playback(forecast, limits, self._scale), [forecast]

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._start.hear(status.name.removeprefix("hpl_ros: "), status.message == READY)

    def _on_start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._start.asked and self._driver is None
        response.message = "starting" if response.success else "not waiting for a start; wait for the `Ready` line"
        self._start.confirmed |= response.success
        return response

    # The control path.

    def _publish_state(self) -> None:
        assert self._playback is not None
        with self._playback.lock:
            running = self._playback.running(self._playback.tick - 1 + LEAD_TICKS)
        self._log.note_state(running.tick)
        message = messages.answer_message(messages.Answer(running.tick, running))
        step = StepClock.of(self.settings.strategy_step, self._scale).step_at(running.tick + 1)
        if step != self._step or self._driver is None:  # the strategy works once a step, a tick early
            self._step_state.publish(message)
        self._state.publish(message)
        self._step = step

    def _on_plan(self, message: Float64MultiArray) -> None:
        answer, playback = messages.read_answer(message), self._playback
        self._answered = True
        if answer and answer.plan and playback and self._forecast_tick:  # not before a forecast that is fresh
            with playback.lock:
                fault = playback.offer(answer.plan) if answer.tick <= playback.tick + LEAD_TICKS else "early"
            if not playback.stopping:
                self._log.note_answer(answer.tick, answer.seconds, answer.solves, fault is None)
            if fault is None:
                self._plan_tick = playback.tick

    def _on_forecast(self, message: PointCloud2) -> None:
        playback, driver = self._playback, self._driver
        if driver and not driver.samples:  # on the way to the start, which must stay where it is
            return
        try:
            now = self.get_clock().now().nanoseconds / 1e9
            forecast = self._gate.admit(message, now, driver.samples[-1].position if driver else None)
            if driver and self._link:
                self._workspace.require_joint_range(forecast, self._link.joints)
        except HplError as error:
            self._refusal = f"the forecast on {topics.FORECAST} was refused: {error}"
            self._patience = min(self._patience, time.monotonic() + REFUSAL_TIME)
            return
        if playback and driver:
            with playback.lock:
                playback.navigator.see(forecast)
            self._log.forecasts.append(forecast)
            self._refusal, self._forecast_tick = None, playback.tick
        else:
            self._begin_with(forecast)
        self._checked.publish(messages.forecast_message(forecast, message.header.stamp))

    def _on_sets(self, message: Float64MultiArray) -> None:
        if self._playback:
            self._log.note_sets(*messages.read_sets(message)[:2])

    # Twenty times a second.

    def _cycle(self) -> None:
        self._cycles += 1
        stamp = self.get_clock().now().to_msg()
        if self._link:
            self._joint_states.publish(messages.joint_state_message(self._link.joints, stamp))
        playback, driver = self._playback, self._driver
        if not (playback and driver):
            self._prepare()
            return
        ended = not driver.is_alive() or time.monotonic() - driver.heartbeat > HUNG
        if new := self._log.catch_up(driver.samples):
            self._ee_state.publish(messages.ee_state_message(new[-1], self.settings.plane_height, stamp))
            self._trajectory.publish(messages.trajectory_message(new))
        if self._cycles % 20 == 0:
            self._announce("running")
            if new:
                covered = playback.navigator.covered
                say(f"  {covered:5.2f} m  {abs(new[-1].velocity):.2f} m/s  {new[-1].mode.name.lower()}")
        if ended:
            self._conclude(playback, driver)
        elif not playback.arrived:
            self._watch(playback, driver)

    def _watch(self, playback: Playback, driver: Driver) -> None:
        if playback.tick - self._forecast_tick > SILENT_TICKS:
            driver.stop(self._refusal or f"{topics.FORECAST} went silent; check the tube node or your publisher")
        elif self._forecast_tick and playback.tick - self._plan_tick > SILENT_TICKS:
            driver.stop("no usable plan came in time; check the supervisor node, and the load of the machine")
        elif playback.stuck:
            driver.stop(STUCK)

    def _announce(self, phase: str, **more: object) -> None:
        run = {"id": self.run_id, "phase": phase, "controller": self.job.controller} | more
        if self._playback:
            run |= conditions(self._workspace.limits, self._scale)
        self._run.publish(String(data=json.dumps(run)))

    def figures(self) -> dict[str, object]:
        """The clock's and the arm's punctuality."""
        if (driver := self._driver) is None:
            return {}
        return {
            "tick": len(driver.samples),
            "refused_plans": self._log.refused,
            "clock_slips": len(driver.gaps),
            "worst_gap_ms": round(1e3 * max(driver.gaps, default=0.0), 1),
            "tracking_error_m": round(driver.worst_error, 5),
        }

    # The end.

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stop(f"{topics.STOP} was called")
        response.success, response.message = True, "stopping"
        return response

    def on_signal(self) -> None:
        """Brake, then end."""
        self._stop("interrupted by a signal")

    def _stop(self, reason: str) -> None:
        if self._driver:
            self._driver.stop(reason)
        else:
            self._cancelled = reason

    def on_error(self, error: Exception) -> bool:
        """Brake if the arm is moving; else let go of the robot and have the error reported."""
        if self._driver and self._driver.is_alive():
            self._driver.stop(f"the bridge failed: {error!r}")
            return True
        self._leave(BAD_INPUT, str(error))
        return False

    def _conclude(self, playback: Playback, driver: Driver) -> None:
        reason = driver.reason if driver.faulted or not playback.arrived else None
        if driver.is_alive() and not playback.arrived:
            reason = reason or "the link to the robot hangs; check the cable and the network, then start a new run"
        summary = self._log.close(reason, driver.faulted, driver.gaps, driver.worst_error)
        say(verdict_line(summary))
        self._leave(FINISHED if summary["finished"] else STOPPED, summary["reason"])

    def _leave(self, status: int, reason: str) -> None:
        if self._link and self._driver is None:
            self._link.release()
        self._announce("ended", finished=status == FINISHED, reason=reason)
        time.sleep(0.1)  # for the last messages to leave
        self.exit_status = status
