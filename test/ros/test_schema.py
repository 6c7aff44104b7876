"""A column that is added to the schema alone goes wherever a tube goes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from graph import needs_ros

from hpl_ros.api import Tube, load_tube, simulate
from hpl_ros.common.settings import load_settings
from hpl_ros.graph.gateway import Gateway
from hpl_ros.records import topics
from hpl_ros.records.bags.writer import BagWriter
from hpl_ros.records.conditions import conditions
from hpl_ros.records.sources import load_runs
from hpl_ros.tube import schema
from hpl_ros.tube.forecast import Forecaster

FILE = """x_mm,y_mm,z_mm,width_mm,heat,gap_mm
-500,-200,200,20,0,1
-500,-100,200,20,0,1
-500,0,200,20,5,1
-500,100,200,20,0,3
-500,150,200,20,0,3
-500,200,200,20,0,3
"""


@pytest.fixture
def tube(tmp_path, monkeypatch):
    added = [schema.Column("heat", is_length=False), schema.Column("gap", is_length=True)]
    monkeypatch.setattr(schema, "COLUMNS", [*schema.COLUMNS, *added])
    (tmp_path / "tube.csv").write_text(FILE)
    return load_tube(tmp_path / "tube.csv")


def assert_channels(tube, scale=1):
    along = np.linspace(-0.2, 0.2, 41)
    found = {name: np.interp(scale * along, tube.points[:, 1], values) for name, values in tube.channels.items()}
    assert found["heat"] == pytest.approx(np.interp(along, [-0.1, 0, 0.1], [0, 5, 0]), abs=1e-6)
    assert found["gap"] == pytest.approx(scale * np.interp(along, [0, 0.1], [0.001, 0.003]), abs=1e-9)


def test_it_is_read_in_its_unit_scaled_and_stored_with_a_run(tube, hpl, tmp_path):
    assert_channels(tube)
    assert hpl("tube", "tube.csv", "--scale", 2, "--reverse", "--out", "large.csv")[0] == 1  # out of reach
    assert_channels(load_tube("large.csv").reversed(), 2)
    simulate(tube, controller="progress", out=tmp_path / "run")
    assert_channels(load_runs(tmp_path / "run", pytest.fail)[0].tube)


def test_thinning_keeps_what_it_needs_and_no_more(tube):
    stations = np.linspace(0, tube.length, 401)
    dense = Tube.of_columns({name: np.interp(stations, tube.stations, values) for name, values in tube.columns.items()})
    assert len(dense.thinned().width) < 210  # the half on which neither changes is straight
    assert_channels(dense.thinned())


@needs_ros
def test_it_passes_through_forecasts_messages_and_a_bag(tube, tmp_path):
    from builtin_interfaces.msg import Time
    from rclpy.serialization import serialize_message
    from std_msgs.msg import String

    from hpl_ros.nodes import messages

    run = simulate(tube, controller="progress", look_ahead=0.12)
    gateway, forecaster = Gateway(load_settings(), "progress", tmp_path), Forecaster(tube, 0.12)
    motion = topics.motion_table(run.trajectory.samples())
    sent = [(topics.RUN, String(data=json.dumps({"id": "1"} | conditions(run.limits, run.scale, run.setup))))]
    for first in range(0, len(motion), 5):
        shown = forecaster.forecast()
        cloud = messages.forecast_message(gateway.take_start(messages.forecast_message(shown, Time()), 0.0), Time())
        assert messages.read_checked_forecast(cloud).channels["heat"] == pytest.approx(shown.channels["heat"])
        sent += [
            (topics.CHECKED_FORECAST, cloud),
            (topics.ARM_MOTION, messages.table_message(motion[first : first + 5], topics.MOTION_COLUMNS)),
        ]
        forecaster.advance(run.trajectory.positions_xyz[first : first + 5])
    types = {topic: f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}" for topic, message in sent}
    bag = BagWriter(tmp_path / "bag", types)
    for time, (topic, message) in enumerate(sent, 1):
        bag.write(topic, time, serialize_message(message))
    bag.close()
    assert_channels(load_runs(tmp_path / "bag", pytest.fail)[0].tube)

    spoiled = replace(tube, channels={"heat": np.full(len(tube.width), np.nan)})
    assert gateway.take_start(messages.forecast_message(spoiled, Time()), 0.0) is None
    assert "heat is not finite" in gateway.exchange.refusal
