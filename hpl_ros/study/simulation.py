"""The closed loop in one process: the nodes' objects, stepped in turn."""

import time
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation
from tqdm import tqdm

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS, QUATERNION, Limits
from hpl_ros.common.settings import Settings
from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.hpl import HplController
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.execution.compiling import build_solver
from hpl_ros.execution.exchange import LEAD_TICKS, Exchange
from hpl_ros.execution.forecast_gate import HAIR
from hpl_ros.execution.playback import Sample
from hpl_ros.planning.cell.description import Cell
from hpl_ros.planning.workspace import Workspace, needs_arm
from hpl_ros.records.conditions import Setup
from hpl_ros.records.run import FINISHED, Run, SetLog, Trajectory, milliseconds
from hpl_ros.strategy.model import Model
from hpl_ros.tube.fitness import require_drivable
from hpl_ros.tube.forecast import FORECAST_TICKS, Forecaster
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Held
from hpl_ros.tube.timetable import Timetable

LONG = 20.0  # [s] of a job that is worth a progress bar
_BAR = "{percentage:3.0f}%|{bar}|"
_workspace = lru_cache(Workspace)


def limits_for(tube: Tube, settings: Settings, profile: str, cell: Cell | None = None) -> Limits:
    """The limits of a simulation: the arm's too, which must reach the tube, unless the profile has none."""
    if not needs_arm(tube, profile, cell):
        return settings.limits
    workspace = _workspace(settings, cell)
    try:
        workspace.require_fit(tube)
    except HplError as error:
        if needs_arm(tube, "paper", cell):
            raise
        raise HplError(f"{error}; or simulate it with no arm, in the profile paper") from None
    return workspace.limits_for(tube)


def build_solvers(settings: Settings, turning: bool = True, job: bool = False) -> None:
    """Compile all code that runs with an arm need; if asked, also those in which the tool turns, and jobs."""
    for turns, spins in {(False, False), (turning, False), (turning, turning)}:
        build_solver(settings, replace(_workspace(settings, None).limits, turning=turns, free_spin=spins), job)


class Simulation:
    """One run, through a tube that is where it is driven. It goes as one over ROS does in which no node is ever late.

    Attributes:
        exchange: What checks the forecasts and the plans, as in the bridge.
        samples: The ticks played so far.
        tick_seconds: For each tick, the time that its sets, solve and check took.
        solver_seconds: The part of that spent inside acados.
    """

    def __init__(
        self,
        tube: Tube,
        settings: Settings,
        limits: Limits,
        controller: str,
        model: Model | None,
        cell: Cell | None = None,
    ) -> None:
        self._tube, self._controller, self._cell = tube, controller, cell
        self._forecaster = Forecaster(self._tube, settings.look_ahead, settings.work_tolerance)
        require_drivable(self._forecaster.tube, limits, settings.look_ahead)
        workspace = _workspace(settings, cell) if limits.arm else None
        self.exchange = exchange = Exchange(settings, workspace, limits)
        joints = workspace.start(tube).tolist() if workspace else None
        if not exchange.take_start(self._forecaster.forecast().placed(HAIR), tube):
            raise HplError(exchange.refusal)
        if joints:
            exchange.begin(joints, tube)
        self.playback = exchange.playback
        self._parts = ControllerFactory(settings, limits, exchange.scale, tube.is_job)
        self.strategy = self._parts.strategy(model) if model and controller == "hpl" else None
        self.mpc = self._parts.mpc(controller)
        self.supervisor = self._parts.supervisor()
        self.tick_seconds: list[float] = []
        self.solver_seconds: list[float] = []
        self.samples: list[Sample] = []
        self._sets: SetLog = []

    def run(self, progress: bool = False) -> Run:
        """Step until the tool rests at the goal, or has failed to. A long job may show a bar with its `progress`."""
        playback, failure = self.playback, None
        timetable = Timetable(self._forecaster.tube, self._parts.limits)
        shown = progress and self._tube.is_job and timetable.total > LONG
        with tqdm(total=timetable.total, disable=not shown, ncols=80, bar_format=_BAR) as bar:
            while not playback.over:
                self.step()
                if failure := failure or self.exchange.reason_to_stop():
                    playback.stop(playback.tick + LEAD_TICKS)
                if shown and (playback.tick % 100 == 0 or playback.arrived):
                    left = timetable.rough_left(playback.covered) + playback.dwell_left
                    bar.update(max(timetable.total - left - bar.n - 1e-9, 0.0))
        self.samples.append(playback.step())
        reason = FINISHED if playback.arrived else failure
        notes = {"controller": self._controller, "reason": reason, "tick_ms": milliseconds(self.tick_seconds)}
        parts, motion = self._parts, Trajectory.of(self.samples)
        if not parts.limits.arm:
            motion.postures[:, QUATERNION:] = Rotation.from_matrix(_workspace(parts.settings, None).rotation).as_quat()
        return Run(
            self._tube, motion, parts.limits, parts.scale, Setup.of(parts.settings), self._sets, notes, cell=self._cell
        )

    def step(self) -> None:
        """Play a tick, and let perception and the controllers answer it."""
        self.samples.append(sample := self.playback.step())
        if sample.tick % FORECAST_TICKS == 0:
            self._perceive(self.samples[-FORECAST_TICKS:])
        if not self.playback.stopping:
            self.deliver(self._plan(self.exchange.controller_input()))

    def deliver(self, plan: Plan) -> None:
        """Carry the supervisor's plan to the exchange, as the network does."""
        self.exchange.take_plan(plan)

    def _perceive(self, played: list[Sample]) -> None:
        """Do as the `tube` node does."""
        limits, path = self._parts.limits, np.array([sample.position[:3] for sample in played])
        postures = np.array([sample.posture for sample in played])
        held = Held(postures[:, QUATERNION:], limits.angle_tolerance) if limits.turning else None
        self._forecaster.advance(path, held)
        self.exchange.take_forecast(self._forecaster.forecast(), path[-1], postures[-1, :JOINTS].tolist())

    def _plan(self, state: ControllerInput) -> Plan:
        solvers = [part.planner.qp.solver for part in (self.mpc, self.supervisor) if part]
        began, solving = time.perf_counter(), sum(solver.seconds for solver in solvers)
        if self.strategy and isinstance(self.mpc, HplController) and (new := self.strategy.propose(state)):
            self.mpc.sets.append(new)
        offered = self.mpc.plan(state) if self.mpc else None
        planned = time.perf_counter()
        plan = self.supervisor.decide(state, offered)
        self.tick_seconds.append((planned if plan is offered else time.perf_counter()) - began)
        self.solver_seconds.append(sum(solver.seconds for solver in solvers) - solving)
        if isinstance(self.mpc, HplController) and (not self._sets or self._sets[-1][1] != self.mpc.sets.usable):
            self._sets.append((state.running.tick, self.mpc.sets.usable))
        return plan
