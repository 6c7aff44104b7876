"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.planner import Planner, Pull
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.sets import Strategy, TargetSet
from hpl_ros.tube.forecast import Navigator
from hpl_ros.tube.geometry import Tube

REACHED = 0.02  # [widths] from a set at which it still counts as feasible

TAIL_PULL = Pull(weight=0.3, reach=5.0, glance=0.1, span=0.5, arrived=1.0, damping=0.001, calm=0.01)


class Proposer:
    """Runs the strategy once a step, a tick early so that its set reaches the MPC in time."""

    def __init__(self, strategy: Strategy, forecast: Tube) -> None:
        self._strategy = strategy
        self._navigator = Navigator(forecast)
        self._step = -1

    def due(self, tick: int) -> bool:
        """Whether `propose` has work to do at this tick."""
        return self._strategy.clock.step_at(tick + 1) != self._step

    def propose(self, running: Plan, forecast: Tube) -> TargetSet | None:
        """The new step's set, if there is a new step and the model is sure enough."""
        if not self.due(running.tick):
            return None
        clock, navigator = self._strategy.clock, self._navigator
        self._step = clock.step_at(running.tick + 1)
        state = running.from_tick(max(clock.tick_of(self._step), running.tick))
        navigator.see(forecast)
        navigator.advance(state.positions[:1])
        return self._strategy.propose(state.tick, state.position, state.velocity, forecast, navigator.progress)


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(planner.clock, horizon_steps)

    def plan(self, running: Plan, forecast: Tube) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, planner = self.sets, self.planner
        sets.shift(running.tick)
        planner.prepare(running, forecast)
        while horizon := sets.horizon:
            self._aim()
            plan = planner.solve(Mode.STRATEGY, terminal=horizon - 1)
            if plan is None or self._reaches(plan, horizon):
                return planner.certify(plan, Mode.STRATEGY)
            sets.empty(horizon)
        return None

    def _reaches(self, plan: Plan, horizon: int) -> bool:
        target, planner = self.sets.entries[horizon - 1], self.planner
        position = complex(plan.positions[planner.offsets[horizon]])
        return target is not None and target.holds(position, REACHED * planner.scale.length)

    def _aim(self) -> None:
        """Give each of the first T stages its set, and draw the tail gently forward."""
        stages = self.planner.stages
        self.planner.pull(len(stages) - 1, TAIL_PULL)
        stages["set_axis"] = 0
        for stage, target in zip(stages, self.sets.entries, strict=False):
            if target:
                stage["set_axis"], stage["set_centre"], stage["set_half"] = target.axis, target.centre, target.half
                stage["input_centre"], stage["input_half"] = target.input_centre, target.input_half
