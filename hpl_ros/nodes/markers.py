"""The `markers` node: the run for rviz."""

from dataclasses import replace

from visualization_msgs.msg import MarkerArray

from hpl_ros.nodes import drawing
from hpl_ros.nodes.watching import SceneNode
from hpl_ros.records import topics
from hpl_ros.view.scene import Scene

WALL_FRAMES = 10  # the walls and the cell are sent again this rarely


class MarkersNode(SceneNode):
    """Publishes the scene while the topic has a subscriber."""

    def __init__(self) -> None:
        super().__init__("markers")
        self._walls = (drawing.walls(self.tube) if self.tube else []) + (drawing.cell(self.cell) if self.cell else [])
        self._frames = 0
        self._publisher = self.create_publisher(MarkerArray, topics.MARKERS, 10)

    def watched(self) -> bool:
        """Whether rviz or a recorder listens."""
        return bool(self._publisher.get_subscription_count())

    def draw(self, scene: Scene) -> None:
        """Publish all markers. The arm is left to robot_state_publisher, if that runs."""
        markers = drawing.tool_body(self.cell, self.robot, scene.joints) if self.cell and scene.joints else []
        if self.count_publishers("robot_description"):
            scene = replace(scene, joints=None)
        markers += drawing.markers(scene, self.settings.horizon_steps, self.robot)
        if self._frames % WALL_FRAMES == 0:
            markers += self._walls
        self._publisher.publish(MarkerArray(markers=markers))
        self._frames += 1
