"""Users' own perception in place of the tube node."""

from pathlib import Path

import numpy as np
import pytest
from graph import needs_ros
from judge import tube_of

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.robot.workspace import Workspace
from hpl_ros.tube.formats.table import load_tube

pytestmark = needs_ros
EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "forecast_publisher.py"
GOES_WRONG = """
import runpy, sys, rclpy
class Faulty(runpy.run_path(sys.argv[1])["Perception"]):
    def forecast(self):
        cloud = super().forecast()
        if self.state and self.state.pose.pose.position.x < -0.2:
            exec(sys.argv[2])
        return cloud
rclpy.init()
rclpy.spin(Faulty())
"""


def test_the_example_publisher_leads_the_arm_through_its_tube(graph):
    """It publishes best effort; the tube node publishes reliably."""
    graph.python(EXAMPLE)
    graph.start("--tube", "external")
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"]
    assert np.angle(-load_tube(graph.out / "tube.csv").centre[-1]) == pytest.approx(4.2 - np.pi)


@pytest.mark.parametrize(
    ("damage", "words"),
    [("cloud.header.stamp.sec = 5", "it is stale"), ("cloud.data = cloud.data[:-3]", "do not match its fields")],
)
def test_when_forecasts_go_bad_the_arm_stops_inside_what_it_had_seen(damage, words, graph):
    graph.python("-c", GOES_WRONG, EXAMPLE, damage)
    graph.start("--tube", "external")
    assert graph.finish() == 1, graph.output
    assert words in graph.assert_at_rest_inside()["reason"]
    assert load_tube(graph.out / "tube.csv").length < 1.1


def admit(tube=None, damage=lambda cloud: None, seconds=100, tool=0.5j):
    from builtin_interfaces.msg import Time

    from hpl_ros.nodes.forecast_gate import ForecastGate
    from hpl_ros.nodes.messages import forecast_message

    cloud = forecast_message(tube or tube_of([0.5j, -0.4 + 0.4j], 0.06, final=False), Time(sec=seconds))
    damage(cloud)
    return ForecastGate(Workspace(load_settings()), 0.001).admit(cloud, 100.1, tool)


def test_a_good_forecast_passes_and_before_the_start_needs_no_stamp():
    assert not admit().final
    assert admit(seconds=0, tool=None).centre.tolist() == [0.5j, -0.4 + 0.4j]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"damage": lambda cloud: setattr(cloud.header, "frame_id", "base_link")}, "its frame is `base_link`"),
        ({"seconds": 99}, "stale"),
        ({"seconds": 0}, "stale"),
        ({"seconds": 102}, "stale"),
        ({"damage": lambda cloud: cloud.fields.pop(2)}, "no field width"),
        ({"damage": lambda cloud: setattr(cloud.fields[1], "offset", 60)}, "do not match"),
        ({"tube": tube_of([0.5j, np.nan], 0.06)}, "not finite"),
        ({"tube": tube_of([0.5j], 0.06)}, "two different points"),
        ({"tube": tube_of([0.5j, 1.2j], 0.06)}, "out of reach"),
        ({"tube": tube_of([0.5j, 0.7j], [0.06, 0.001])}, "widen it"),
        ({"tool": 0.6j}, "the tool is not inside it"),
    ],
)
def test_a_bad_forecast_is_refused_with_the_reason(arguments, words):
    with pytest.raises(HplError, match=words):
        admit(**arguments)
