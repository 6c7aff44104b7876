"""A scene in the browser."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import viser
from viser.transforms import SO3

from hpl_ros.arm import kinematics
from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.series import size_of
from hpl_ros.common.arrays import Floats, Vector, Vectors, norm
from hpl_ros.planning.cell.description import Cell, Contact
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.projection import oblique
from hpl_ros.view.scene import Scene, Trail
from hpl_ros.view.shapes import FORECAST_POINTS, outline, rings, segments, skin, tube_beads, tube_tools
from hpl_ros.view.web import arm, panel
from hpl_ros.view.web.cell import add_cell
from hpl_ros.view.web.server import LocalServer

SIDES = 16  # of a tube
TRAIL_PIECE = 200  # [ticks] a trail is sent in pieces, so that a long one costs no more than a short one
FIELD_OF_VIEW = math.radians(35)
SIDESTEPS = np.radians([-35, -15, 15, 35])  # of the camera, from the side of the tube that is away from the base
ARM_HEIGHT = 0.6  # [m] to which a UR5e reaches up in most runs
CLOSE_UP = 6.0  # [widths] that the camera shows round the tool
_FLAT: dict[str, Any] = {"cast_shadow": False, "receive_shadow": False}


class Page:
    """Shows scenes to any number of browsers. It holds nothing that could reach the robot.

    Attributes:
        server: For adding controls, and for `stop`.
        top_speed: The end of the trail's scale of colours; it grows if the tool is faster [m/s].
    """

    def __init__(self, port: int | None, robot: RobotModel, title: str, notes: Sequence[str] = ()) -> None:
        self.server, self.top_speed = LocalServer(port), 0.0
        self._nodes: dict[str, Any] = {}
        self._shown, self._pieces = Scene(), list[int]()
        self._entries: dict[str, colours.Colour] = {}
        self._fixed_entries: dict[str, colours.Colour] = {}
        world, gui = self.server.scene, self.server.gui
        world.configure_environment_map(None)  # plain lights are far quicker where WebGL runs in software
        world.configure_default_lights(enabled=False, cast_shadow=False)
        world.add_light_ambient("/ambient", intensity=1.7)
        world.add_light_directional("/sun", intensity=1.6, position=(-1.0, -0.6, 2.0))
        self._floor = world.add_grid(
            "/floor",
            width := float(math.ceil(2 * size_of(robot))),
            width,
            cell_size=0.1,
            section_size=0.5,
            section_color=(200, 200, 200),
            cell_color=(225, 225, 225),
        )
        world.add_frame("/base", axes_length=0.16, axes_radius=0.002)
        self._arm = world.add_frame("/arm", show_axes=False, visible=False)
        self._links = [world.add_frame(f"/arm/{link}", show_axes=False) for link in range(7)]
        self._robot = robot
        for number, part in enumerate(arm.parts(self._robot)):
            name, colour = f"/arm/{part.link}/{number}", colours.as_bytes(part.colour)
            world.add_mesh_simple(name, *part.mesh(), color=colour, **_FLAT)
        gui.main_panel.dock_right()
        self._title, self._heading = title, gui.add_html(panel.heading(title, notes), order=-1)
        self._readings, self._legend = gui.add_html("", order=1e9), gui.add_html("", order=3e9)
        gui.add_button_group("Look at", ("All", "Tube", "Tool"), order=2e9).on_click(self._on_look)
        self._aim(self.server.initial_camera, "All")

    @property
    def watched(self) -> bool:
        """Whether a browser is attached."""
        return bool(self.server.get_clients())

    def show_cell(self, cell: Cell | None, contact: Contact | None = None) -> None:
        """Add a cell, once and before the legend. The grid goes to its floor."""
        if cell:
            add_cell(self.server.scene, cell, contact)
            self._floor.position = (0.0, 0.0, cell.floor or 0.0)
            self._fixed_entries = {"Obstacles": colours.OBSTACLE} if cell.obstacles else {}

    def describe(self, notes: Sequence[str]) -> None:
        """Replace the sentences below the title."""
        self._heading.content = panel.heading(self._title, notes)

    def explain(self, entries: dict[str, colours.Colour]) -> None:
        """Set the legend. The outputs of the tube that is shown are added."""
        self._entries, tube = entries, self._shown.tube or self._shown.forecast
        beads = {f"{name} on": colours.of_output(name) for name in (tube.outputs if tube else ())}
        self._legend.content = panel.legend(entries | self._fixed_entries | beads, self.top_speed)

    def show(self, scene: Scene) -> None:
        """Send what differs from the scene before."""
        old, self._shown = self._shown, scene
        with self.server.atomic():
            if scene.tube and scene.tube is not old.tube:
                self._show_tube(outline(scene.tube), scene.unreachable)
            if scene.forecast and scene.forecast is not old.forecast:
                self._wall("/forecast", outline(scene.forecast, FORECAST_POINTS), colours.FORECAST, 0.55, 0.96)
                if not scene.tube:
                    self._pairs("/tools", tube_tools(scene.forecast), colours.TOOL, 1.2)
            if not (old.tube or old.forecast):
                self.explain(self._entries)
            self._show_sets(scene.sets)
            self._line("/plan", scene.plan, colours.PLAN, 2.5)
            self._line("/plan_tail", scene.tail, colours.TAIL, 2.5)
            if scene.trail:
                self._show_trail(scene.trail)
            self._pairs("/tool", scene.tool, colours.TOOL, 5.0)
            self._arm.visible = scene.joints is not None
            poses = kinematics.frames(self._robot, scene.joints or self._robot.home)
            for link, pose in zip(self._links, poses, strict=True):
                link.position, link.wxyz = pose[:3, 3], SO3.from_matrix(pose[:3, :3]).wxyz
            self._readings.content = panel.readings(scene)

    def _show_tube(self, tube: Tube, unreachable: Sequence[Tube]) -> None:
        self._wall("/tube", tube, colours.WALL, 0.35, 1.0)
        self._line("/centre_line", tube.points, colours.WALL, 1.0)
        self._pairs("/tools", tube_tools(tube), colours.TOOL, 1.2)
        for name, pairs in tube_beads(tube).items():
            self._pairs(f"/to_lay/{name}", pairs, colours.of_output(name), 2.5)
        self._line("/shadow", tube.points * np.array([1, 1, 0]), colours.SHADOW, 3.0)
        for number, part in enumerate(unreachable):
            self._wall(f"/unreachable/{number}", outline(part), colours.FAULT, 0.8, 0.96)
            self._line(f"/unreachable/{number}/line", part.points, colours.FAULT, 5.0)  # shows however narrow it is
        self.server.scene.add_label("/start", "start", position=tube.points[0], anchor="top-right")
        self._aim(self.server.initial_camera, "All")

    def _show_sets(self, sets: Sequence[TargetSet]) -> None:
        for age, target in enumerate(reversed(sets)):
            pose = {"position": target.centre, "wxyz": SO3.from_matrix(target.axes.T).wxyz}
            look = {"dimensions": tuple(2 * target.half), "opacity": 0.85 * colours.fading(age, len(sets))}
            self._put(f"/set_{age}", "box", pose | look, color=colours.as_bytes(colours.TARGET), **_FLAT)
        self._hide_from("/set_", len(sets))

    def _show_trail(self, trail: Trail) -> None:
        if trail.speeds.max() > self.top_speed:
            self.top_speed, self._pieces = 1.5 * trail.speeds.max(), []
            self.explain(self._entries)
        firsts = range(0, len(trail.ticks) - 1, TRAIL_PIECE)
        pieces = [min(TRAIL_PIECE + 1, len(trail.ticks) - first) for first in firsts]
        for number, (first, length) in enumerate(zip(firsts, pieces, strict=True)):
            if self._pieces[number : number + 1] != [length]:
                piece = trail.part(slice(first, first + length))
                shades = colours.of_speeds(piece.speeds / (self.top_speed or 1.0))
                self._line(f"/trail_{number}", piece.positions, shades, 4.5)
                self._show_beads(number, piece)
        self._pieces = pieces
        self._hide_from("/trail_", len(pieces))
        self._hide_from("/beads_", len(pieces))

    def _show_beads(self, number: int, piece: Trail) -> None:
        """Those along one piece of the trail. They lie over it, since they are wider."""
        tube, beads = self._shown.tube or self._shown.forecast, piece.beads()
        if not (tube and tube.outputs):
            return
        self._put(f"/beads_{number}", "frame", {}, show_axes=False)
        for order, name in enumerate(tube.outputs):
            pairs = beads.get(name, np.zeros((0, 2, 3))) + np.array([[0.0, 0.0, 0.0], [1e-6, 0.0, 0.0]])  # for a dot
            self._pairs(f"/beads_{number}/{name}", pairs, colours.of_output(name), max(13.0 - 3 * order, 6.0))

    def _wall(self, name: str, tube: Tube, colour: colours.Colour, opacity: float, share: float) -> None:
        """Only the far wall, which hides nothing in the tube. Walls of different shares of the width do not flicker."""
        vertices, faces = skin(rings(replace(tube, width=share * tube.width), SIDES))
        shape = {"vertices": vertices.astype(np.float32), "faces": faces.astype(np.uint32)}
        self._put(name, "mesh_simple", shape, color=colours.as_bytes(colour), opacity=opacity, side="back", **_FLAT)

    def _line(self, name: str, points: Vectors, colour: colours.Colour | Floats, pixels: float) -> None:
        self._pairs(name, segments(points), segments(np.broadcast_to(colour, points.shape)), pixels)

    def _pairs(self, name: str, pairs: Floats, colour: colours.Colour | Floats, pixels: float) -> None:
        if len(pairs):
            shades = (255 * np.broadcast_to(colour, pairs.shape) ** 2.2).round()  # lines take linear colours
            shape = {"points": pairs.astype(np.float32), "colors": shades.astype(np.uint8)}
            self._put(name, "line_segments", shape, thickness=pixels, thickness_units="screen")
        elif name in self._nodes:
            self._nodes[name].visible = False

    def _put(self, name: str, kind: str, changing: dict[str, Any], **fixed: Any) -> None:
        """Add a node of one of viser's kinds, or change the one of that name."""
        if name not in self._nodes:
            self._nodes[name] = getattr(self.server.scene, f"add_{kind}")(name, **changing, **fixed)
            return
        for key, value in (changing | {"visible": True}).items():
            setattr(self._nodes[name], key, value)

    def _hide_from(self, prefix: str, number: int) -> None:
        while node := self._nodes.get(f"{prefix}{number}"):
            node.visible, number = False, number + 1

    def _on_look(self, event: viser.GuiEvent[Any]) -> None:
        if event.client:
            self._aim(event.client.camera, event.target.value)

    def _aim(self, camera: Any, subject: str) -> None:
        centre, radius = self._bounds(subject)
        path = tube.points if (tube := self._shown.tube or self._shown.forecast) else np.zeros((2, 3))
        eye = oblique(path, math.atan2(centre[1], centre[0]) + SIDESTEPS).towards
        camera.fov, camera.near, camera.far = FIELD_OF_VIEW, radius / 50, max(100 * radius, 10.0)
        camera.position = centre + eye * radius / math.sin(FIELD_OF_VIEW / 2)
        camera.look_at = centre

    def _bounds(self, subject: str) -> tuple[Vector, float]:
        """Centre and radius of a ball round what is to be seen [m]."""
        scene = self._shown
        tube, size = scene.tube or scene.forecast, size_of(self._robot)
        if tube is None:
            return size * np.array([-0.2, 0.0, 0.2]), size
        if subject == "Tool":
            return scene.trail.positions[-1] if scene.trail else tube.points[0], CLOSE_UP * tube.mean_width
        points = tube.points if subject == "Tube" else np.vstack([tube.points, [0, 0, 0], [0, 0, size * ARM_HEIGHT]])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return centre, float(norm(points - centre).max() + tube.width.max())
