"""The `viewer` node: the run in the browser. It has no publisher or client that the control path hears."""

import sys
import time
from pathlib import Path

from hpl_ros.common.console import say
from hpl_ros.nodes.watching import SceneNode
from hpl_ros.view import colours
from hpl_ros.view.scene import Scene
from hpl_ros.view.web.page import Page

HEAD_START = 10.0  # [s] for a user at a terminal to open the page, since a run may be over sooner
LAST_PICTURE = 0.3  # [s] for a browser to get it before the process ends


class ViewerNode(SceneNode):
    """Serves the page while the run lasts."""

    def __init__(self) -> None:
        super().__init__("viewer")
        self._page = Page(None, self.robot, Path(self.job.out).name or "hpl_ros", ["Live."])
        self._page.show_cell(self.cell)
        plan = {"Plan": colours.PLAN, "Its tail, which stops": colours.TAIL}
        self._page.explain({"Forecast": colours.FORECAST, "Target sets": colours.TARGET} | plan)
        self._page.show(Scene(self.tube))
        wait = HEAD_START * sys.stdout.isatty()
        self._start_by = time.monotonic() + wait
        hint = f" (the run starts once it is open, or in {wait:g} s)" if wait else ""
        say(f"View: {self._page.server.address}{hint}")

    def report(self) -> None:
        """The bridge waits a while for this node's first report, so that is held back for the head start."""
        if self.watched() or time.monotonic() >= self._start_by:
            self._start_by = 0.0
            super().report()

    def watched(self) -> bool:
        """Whether a browser is attached."""
        return self._page.watched

    def draw(self, scene: Scene) -> None:
        """Send the scene to the browsers."""
        self._page.show(scene)
        if self.exit_status is not None:
            self._page.describe(["The run is over. `hpl view` replays its folder."])
            self._page.server.flush()
            time.sleep(LAST_PICTURE)
