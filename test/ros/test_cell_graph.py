"""Runs in a cell, and on each arm, over the real graph. The simulated arm stops if it touches anything."""

import json
from pathlib import Path

import numpy as np
import pytest
from graph import needs_ros
from judge import assert_finished
from turning import PUBLISHED, tool_poses

from hpl_ros.planning.cell.file import load_cell
from hpl_ros.records.folder import load_run

pytestmark = [needs_ros, pytest.mark.graph]
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "forecast_publisher.py"
SHORT = "x,y,z,width\n-0.45,0.15,0.35,0.01\n-0.45,0.05,0.35,0.01\n"
BENCH = """floor: 0
obstacles:
  - {name: part, box: [0.2, 0.3, 0.2], centre: [-0.45, 0.05, 0.1]}
  - {name: screen, box: [0.25, 0.02, 0.5], centre: [-0.33, 0.36, 0.25], rotation: [0, 0, -0.8]}
"""


def write(graph, **files):
    for name, text in files.items():
        (graph.folder / name.replace("_", ".")).write_text(text)


@pytest.mark.parametrize("robot", [name for name in PUBLISHED if name != "ur5e"])
def test_each_other_arm_finishes_its_default_tube(robot, graph):
    write(graph, arm_yaml=f"robot: {robot}")
    graph.start(command=("-m", "hpl_ros.cli", "run", "--out", "run", "--config", "arm.yaml"))
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["robot"] == robot
    assert_finished(load_run(graph.out))
    rows = np.genfromtxt(graph.out / "trajectory.csv", delimiter=",", names=True)
    tips = tool_poses(np.column_stack([rows[f"joint_{k}"] for k in range(1, 7)]), [0] * 6, robot)[0]
    assert np.abs(tips - np.column_stack([rows[name] for name in "xyz"])).max() < 1e-8


@pytest.mark.parametrize("fault", [(), ("--fault", "polyscope_5_5")], ids=["by its name", "by its kinematics"])
def test_another_model_is_refused_before_it_moves(fault, graph):
    graph.start(*graph.robot("--robot", "ur10e", "--with-approach", *fault), answer=b"yes\n")
    assert graph.finish() == 2 and not len(graph.path())
    assert "the robot is a UR10e, but the parameters are for a UR5e; put `robot: ur10e`" in graph.output


def test_the_arm_goes_round_a_screen_and_over_a_part(graph):
    write(graph, t_csv=SHORT, cell_yaml=BENCH)
    graph.start("--tube", "t.csv", "--cell", "cell.yaml", *graph.robot("--cell", "cell.yaml"), answer=b"yes\n")
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"] and "nothing is checked" not in graph.output
    assert load_run(graph.out).cell == load_cell(graph.folder / "cell.yaml")


def test_without_the_cell_it_says_so_and_hits_the_screen(graph):
    write(graph, t_csv=SHORT, cell_yaml=BENCH)
    graph.start("--tube", "t.csv", *graph.robot("--cell", "cell.yaml"), answer=b"yes\n")
    assert graph.finish() == 1 and "protective stop" in graph.output
    assert graph.output.count("notice: there is no cell file, so nothing is checked") == 1


def test_the_arm_stops_short_of_what_a_forecast_from_outside_would_hit(graph):
    write(graph, cell_yaml="obstacles: [{name: post, cylinder: [0.02, 0.45], centre: [-0.45, -0.35, 0.2]}]")
    graph.python(EXAMPLE)
    graph.start("--tube", "external", "--cell", "cell.yaml")
    assert graph.finish() == 1 and "has hit" not in graph.output, graph.output
    assert "`post`" in graph.assert_at_rest_inside()["reason"]
    assert 0.5 < load_run(graph.out).tube.length < 1.3
    assert json.loads((graph.out / "summary.json").read_text())["min_clearance_m"] > 0
