"""The `hpl` command, short of `hpl run`, `hpl tube` and `hpl bench`."""

import json
from pathlib import Path

import pytest
from judge import assert_finished
from PIL import Image

from hpl_ros.api import load_model, random_tube
from hpl_ros.records.folder import load_run


@pytest.mark.slow
@pytest.mark.lowest
def test_simulate_writes_a_whole_run_folder_and_plot_draws_it(hpl):
    status, output = hpl("simulate", "--reverse", "--out", "run")
    assert status == 0 and "Finished in" in output and "run/run.png" in output
    run = load_run(Path("run"))
    assert_finished(run)
    assert (run.tube.points[0, :2] == random_tube("ur5e", 0).points[-1, :2]).all() and run.sets
    joints = ",".join(f"joint_{number}" for number in range(1, 7))
    assert (
        Path("run/trajectory.csv").read_text().startswith(f"t,x,y,vx,vy,ax,ay,mode,z,vz,az,qx,qy,qz,qw,{joints}\n0.00,")
    )
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary.keys() >= {"finished", "time_s", "min_clearance_m", "strategy_share", "tick_ms", "format_version"}

    assert hpl("plot", "run", "--out", "again.png")[0] == hpl("plot", "run", "--animate")[0] == 0
    assert Path("again.png").read_bytes() == Path("run/run.png").read_bytes()
    assert Image.open("run/run.gif").n_frames > 50


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate --out taken", "taken exists and is not an empty folder"),
        ("run --out taken", "taken exists and is not an empty folder"),
        ("bench --out taken", "taken exists and is not an empty folder"),
        ("train --out taken/keep", "add --force"),
        ("tube --out taken/keep", "add --force"),
        ("simulate --out taken/keep/run", "cannot write to"),
        ("simulate --tube none.csv", "cannot read the tube file none.csv"),
        ("simulate --model taken/keep", "no hpl_ros model"),
        ("simulate --config taken", "cannot read the config file"),
        ("simulate --controller fast", "invalid choice"),
        ("train none --out model", "none does not exist"),
        ("train --demonstrations 0 --out model", "training needs"),
        ("plot taken", "neither a run folder nor a bag"),
        ("tube --scale 0", "--scale is 0"),
        ("tube --seed -1", "whole number"),
        ("tube --shift 1", "give X Y or X Y Z"),
        ("tube --shift 1 2 3 4", "give X Y or X Y Z"),
        ("tube --shift 0,5 0", "give X Y or X Y Z"),
        ("tube --shift 0 0 nan", "not finite"),
        ("tube taken/keep --columns 0,1,2", "counted from 1"),
        ("tube taken/keep --columns 1,1,2", "different columns"),
        ("tube taken/keep --family coil", "either it or a file"),
        ("tube --unit mm", "how to read a file"),
        ("tube --out same --preview same", "a file of its own"),
        ("bench --tubes 0", "no tube to drive"),
        ("fly", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(arguments, words, hpl, tmp_path):
    if arguments.startswith("run"):
        pytest.importorskip("rclpy")
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "keep").write_text("mine")
    status, output = hpl(*arguments.split())
    assert status == 2 and words in output and output.count("\n") == 1
    assert [path.name for path in tmp_path.rglob("*")] == ["taken", "keep"]
    assert (tmp_path / "taken" / "keep").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.lowest
def test_train_mixes_runs_with_demonstrations_and_says_what_it_skips(hpl):
    Path("fast.yaml").write_text("acceleration_limit: 2")
    hpl("simulate", "--out", "good")
    hpl("simulate", "--out", "other", "--config", "fast.yaml", "--reverse")
    hpl("simulate", "--out", "outside")
    hpl("tube", "--width", 0.03, "--out", "outside/tube.csv", "--force")
    status, output = hpl("train", "good", "other", "outside", "--demonstrations", 2, "--out", "model")
    assert status == 0
    for words in ("skipped outside: it left the tube at t =", "converted other: made at 2 m/s^2", "Held-out error"):
        assert words in output
    assert "Held-out coverage" in output and "new model:" in output and "current model:" in output
    assert load_model("model").report["tubes"] == 4
