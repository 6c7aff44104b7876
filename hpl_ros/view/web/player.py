"""The page's controls for a stored run, and for a tube. They move the picture alone."""

import queue
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import viser

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import Settings, load_settings
from hpl_ros.planning.cell.description import Cell, CellError
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.run import Run, verdict_line
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.replay import Replay
from hpl_ros.view.scene import Scene, unreachable_parts
from hpl_ros.view.web.page import Page

FRAME_TIME = 0.04  # [s]
RATES = {"0.1": 0.1, "0.25": 0.25, "0.5": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}  # times real time
POSES = 500  # of the arm along a tube


def _tool_entry(tube: Tube) -> dict[str, colours.Colour]:
    return {"The tool along the tube": colours.TOOL} if tube.is_oriented else {}


class Player:
    """Runs a page. What a browser asks for is done in the thread of `serve`, in order."""

    def __init__(self, page: Page) -> None:
        self.page = page
        self._requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def serve(self) -> None:
        """Until interrupted."""
        while True:
            time.sleep(FRAME_TIME)
            self.step()

    def step(self) -> None:
        """Do what was asked for."""
        while not self._requests.empty():
            self._requests.get()()

    def _when(self, register: Callable[[Any], Any], action: Callable[[Any], None]) -> None:
        """Have a control's value passed to an action whenever a browser uses it."""

        async def request(event: viser.GuiEvent[Any]) -> None:  # viser calls a coroutine at once, not from a pool
            if event.client:
                self._requests.put(partial(action, event.target.value))

        register(request)


class RunPlayer(Player):
    """Play, pause and seek in a stored run."""

    def __init__(self, run: Run, title: str, port: int | None) -> None:
        motion, workspace = run.trajectory, Workspace(load_settings("ur5e", None, **run.setup._asdict()))
        joints = motion.joints
        if joints is None and np.isfinite(workspace.joint_load(motion.positions_xyz, motion.velocities_xyz)).all():
            joints = workspace.joints_along(motion.positions_xyz)
        self._replay, reached = Replay(run, True, joints), joints is not None
        self._times, self._index = motion.times, 0
        self._now, self._clock, self._playing = motion.times.item(0), time.monotonic(), False
        first = self._replay.scene(0)
        notes = verdict_line(run.summary).splitlines()
        notes += [] if reached else ["The arm is left out: this path is beyond its reach."]
        super().__init__(Page(port, workspace.robot, title, notes))
        self.page.show_cell(run.cell)
        self.page.top_speed = self._replay.trail.speeds.max()
        sets = {"Target sets": colours.TARGET} if run.sets else {}
        plan = {"Next motion (plans are not stored)": colours.PLAN}
        self.page.explain({"Forecast (rebuilt)": colours.FORECAST} | sets | plan | _tool_entry(run.tube))
        gui = self.page.server.gui
        self._button = gui.add_button("Play", icon=viser.Icon.PLAYER_PLAY)
        self._slider: Any = gui.add_slider("Time [s]", self._now, round(motion.times.item(-1), 2), 0.01, self._now)
        self._rate = gui.add_dropdown("Play rate", list(RATES), initial_value="1")
        self._when(self._button.on_click, lambda _: self._play(not self._playing))
        self._when(self._slider.on_update, self._seek)
        self.page.show(first)

    def _play(self, playing: bool) -> None:
        if playing and self._now >= self._times[-1]:
            self._now = self._times.item(0)
        self._playing, self._clock = playing, time.monotonic()
        self._button.label = "Pause" if playing else "Play"
        self._button.icon = viser.Icon.PLAYER_PAUSE if playing else viser.Icon.PLAYER_PLAY

    def _seek(self, seconds: float) -> None:
        self._play(False)
        self._now = self._slider.value = seconds

    def step(self) -> None:
        """Do what was asked for, and let time pass."""
        super().step()
        if self._playing:
            before, self._clock = self._clock, time.monotonic()
            self._now = min(self._now + (self._clock - before) * RATES[self._rate.value], self._times.item(-1))
            self._slider.value = round(self._now, 2)
            if self._now >= self._times[-1]:
                self._play(False)
        index = max(int(self._times.searchsorted(self._now + 0.005)) - 1, 0)
        if index != self._index:
            self._index = index
            self.page.show(self._replay.scene(index))


class TubePlayer(Player):
    """A tube against the arm, which a slider poses along it; at first where it meets the cell, if it does."""

    def __init__(self, tube: Tube, settings: Settings, title: str, port: int | None, cell: Cell | None = None) -> None:
        workspace, contact = Workspace(settings, cell), None
        try:
            workspace.require_fit(tube)
            verdict = f"The {workspace.name} can reach it{' clear of the cell' * bool(cell)}."
        except CellError as error:
            verdict, contact = f"The {workspace.name} cannot drive it in this cell: {error}.", error.contact
        except HplError as error:
            verdict = f"The {workspace.name} cannot reach it: {error}."
        scene = Scene(tube, unreachable=unreachable_parts(tube, workspace))
        stations = np.linspace(0, tube.span, POSES)
        stations, poses = (
            workspace.route(tube)[:2]
            if tube.is_oriented
            else (stations, workspace.joints_along(tube.point_at(stations)))
        )
        widths = dict.fromkeys(f"{1e3 * width:.4g}" for width in (tube.width.min(), tube.width.max()))
        size = f"{tube.length:.3f} m long, {' to '.join(widths)} mm wide."
        super().__init__(Page(port, workspace.robot, title, [size, verdict]))
        self.page.show_cell(cell, contact)
        self.page.explain(
            {"Tube": colours.WALL} | _tool_entry(tube) | ({"Out of reach": colours.FAULT} if scene.unreachable else {})
        )

        def pose(station: float) -> None:
            self.page.show(replace(scene, joints=poses[np.abs(stations - station).argmin()].tolist()))

        first = round(contact.station, 3) if contact else 0.0
        slider = self.page.server.gui.add_slider("Along [m]", 0.0, max(round(tube.span, 3), 0.001), 0.001, first)
        self._when(slider.on_update, pose)
        self.page.show(replace(scene, joints=(contact.joints if contact else poses[0]).tolist()))
