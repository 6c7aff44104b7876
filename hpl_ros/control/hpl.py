"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.planner import Planner, Pull
from hpl_ros.control.problem import NO_TARGET
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.sets import Strategy, TargetSet
from hpl_ros.tube.forecast import Navigator
from hpl_ros.tube.geometry import Tube

REACHED = 0.05  # [widths] from a set at which it still counts as feasible
AIM = 4.0  # weight on the distance from a point in the terminal set...
FRONT = 0.15  # ...this share of its half-length from its middle, along the learned input

# Found by the same search as the progress controller's; docs/benchmark.md has the method.
TAIL_PULL = Pull(weight=0.75, reach=10.0, glance=0.1, span=0.2, arrived=0.63, damping=0.0001, calm=0.025)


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
        self._given: list[TargetSet | None] = []

    def plan(self, running: Plan, forecast: Tube) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, planner = self.sets, self.planner
        sets.shift(running.tick)
        planner.prepare(running, forecast)
        while horizon := sets.horizon:
            self._aim(horizon)
            plan = planner.solve(Mode.STRATEGY, terminal=horizon - 1)
            if plan is None or self._reaches(plan, horizon):
                return planner.certify(plan, Mode.STRATEGY)
            sets.empty(horizon)
        return None

    def _reaches(self, plan: Plan, horizon: int) -> bool:
        target, planner = self.sets.entries[horizon - 1], self.planner
        position = complex(plan.positions[planner.ends[horizon - 1]])
        return target is not None and target.holds(position, REACHED * planner.scale.length)

    def _aim(self, horizon: int) -> None:
        """Give each of the first T stages its set, and draw the tail gently forward."""
        stages, entries = self.planner.stages, self.sets.entries
        if entries != self._given:
            self._given = list(entries)
            stages["target"][: len(entries)] = [target[1:] if target else NO_TARGET for target in entries]
        _, centre, half, push, _ = stages["target"][horizon - 1].tolist()
        aim = centre + FRONT * half.real * push / self.planner.scale.acceleration
        if self.planner.pull(len(stages["goal"]) - 1, TAIL_PULL) != horizon - 1:
            stages["goal"][horizon - 1], stages["goal_weight"][horizon - 1] = aim, AIM
