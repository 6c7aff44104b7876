"""`hpl bench`: its tables, its file and its pictures."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.study.baselines.raceline import raceline
from hpl_ros.study.bench import benchmark, experiment
from hpl_ros.study.bench.widths import RIVAL, USUAL
from hpl_ros.tube.families import FAMILIES, random_tube
from hpl_ros.tube.geometry import Tube

STORED = sorted(Path(__file__).parents[1].glob("stored/*/bench.json"))
CORNER = "x,y,z,width\n-0.5,0,0.2,0.02\n-0.5,0.15,0.2,0.02\n-0.5,0.2,0.3,0.02\n"


def stored(folder="out"):
    return json.loads(Path(folder, "bench.json").read_text())


def keys(value, path=()):
    """Every path of keys in some JSON, with the first entry of a list standing for all."""
    if isinstance(value, list) and value:
        return keys(value[0], path)
    return {path}.union(*(keys(value[key], (*path, key)) for key in value)) if isinstance(value, dict) else {path}


@pytest.mark.slow
@pytest.mark.lowest
def test_both_tables_of_a_family_and_every_stored_key(hpl):
    pytest.importorskip("toppra")
    status, output = hpl("bench", "--family", "ur5e", "--tubes", 1, "--out", "out")
    found, rows = stored()["controllers"], stored()["widths"]
    assert status == 0 and all(f"| {name} " in output for name in [*found, RIVAL]) and "no jerk" in output
    hpl_ratio, short_sighted, centre = (found[name]["ratio"]["median"] for name in ("hpl", "progress@T", "centerline"))
    assert 0.98 < hpl_ratio < short_sighted < 1.2 < centre and found["progress"]["strategy_share"] == 0
    assert all(10 < figures["peak_jerk"] < 20.001 for figures in found.values())
    assert [row["width_m"] for row in rows] == [0.004, 0.008, 0.02, 0.06]
    assert all(0.98 < row["contestants"]["hpl"]["ratios"][0] < row["contestants"][RIVAL]["ratios"][0] for row in rows)
    assert all(row["contestants"]["hpl"]["peak_jerk"] > 21 for row in rows)
    assert all(Image.open(f"out/{name}.png").width > 500 for name in ("comparison", "widths"))
    assert len(STORED) >= 2 and all(keys(json.loads(path.read_text())) <= keys(stored()) for path in STORED)


@pytest.mark.slow
def test_a_job_is_measured_against_an_optimum_and_a_rival_that_keep_its_speed_and_dwell(hpl):
    pytest.importorskip("toppra")
    rows = "-0.5,0,0.22,0.004,0,0", "-0.5,0,0.2,0.004,0.05,0.5", "-0.5,0.05,0.2,0.004,0,0", "-0.5,0.05,0.22,0.004,0,0"
    Path("job.csv").write_text("\n".join(["x,y,z,width,speed,dwell", *rows]))
    status, output = hpl("bench", "--tube", "job.csv", "--acceleration", 2, "--out", "out")
    (row,) = stored()["jobs"]
    assert status == 0 and "steady" in output and 1.5 + 2 * 0.15 < row["optimum_s"] < 1.5 + 2 * 0.22
    assert all(0.99 < found["ratio"]["worst"] < 1.06 for found in row["contestants"].values())
    assert len(row["contestants"]) == 3 and row["contestants"]["hpl"]["unsteady_share"]["worst"] < 0.1


def test_a_ratio_is_over_the_optimum_with_the_runs_own_limits(model):
    settings = load_settings(wall_margin=0.005, jerk_limit=5, speed_scale=0.8)
    tube = Tube.through([(0, 0), (0.15, 0), (0.15, 0.1)], 0.02)
    found = benchmark.Benchmark(None, settings, model).measure([tube], ["progress"], None)["progress"]
    best = raceline(tube, settings.limits).duration
    assert found["ratio"]["median"] == pytest.approx(found["median_time_s"] / best, rel=1e-4)


def test_a_tube_without_an_optimum_is_driven_and_has_no_ratio(model, monkeypatch):
    def fail(tube, limits):
        raise HplError("no line")

    monkeypatch.setattr(benchmark, "raceline", fail)
    found = benchmark.Benchmark(None, load_settings(), model).measure(
        [Tube.through([(0, 0), (0.1, 0)], 0.02)], ["progress"], None
    )
    assert (
        found["progress"]["finished"] == 1 and found["progress"]["ratio"] is None and "| - " in benchmark.table(found)
    )


@pytest.mark.slow
def test_without_toppra_it_says_how_to_get_it_and_goes_on(hpl, monkeypatch):
    monkeypatch.setitem(sys.modules, "toppra", None)
    monkeypatch.delitem(sys.modules, "hpl_ros.study.baselines.topp", raising=False)
    Path("corner.csv").write_text(CORNER)
    asked = ["--width", 0.01, "--acceleration", 1, 4, "--look-ahead", 5]
    status, output = hpl("bench", "--tube", "corner.csv", *asked, "--out", "out")
    slow, fast = stored()["widths"]
    assert status == 0 and "pip install toppra" in output and list(slow["contestants"]) == ["hpl", "progress"]
    assert fast["optimum_s"] == pytest.approx(slow["optimum_s"] / 2, rel=0.01)
    assert slow["look_ahead"] == pytest.approx(0.05) and slow["contestants"]["hpl"]["finished"] == 2
    assert "controllers" not in stored() and Path("out/widths.png").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--family spiral", "invalid choice"),
        ("--family coil --tube a.csv", "give one of them"),
        ("--preset paper --family coil", "the preset has its own"),
        ("--width 8", "for 8 mm give 0.008"),
        ("--width 0", "above 0"),
        ("--width 0.001", "ur5e tubes of 1 mm"),
        ("--acceleration 99", "acceleration_limit is 99"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(arguments, words, hpl, tmp_path):
    status, output = hpl("bench", *arguments.split())
    assert status == 2 and words in output and output.count("\n") == 1 and not list(tmp_path.iterdir())


def test_every_family_is_measured_at_its_own_width_too():
    assert USUAL.keys() == FAMILIES.keys()
    for family, usual in USUAL.items():
        assert np.isclose(usual.widths, random_tube(family, 0).mean_width, rtol=0.15).any()


@pytest.mark.slow
def test_the_papers_experiment_in_small(hpl, monkeypatch):
    monkeypatch.setattr(experiment, "TRAINING_TUBES", 2)
    monkeypatch.setattr(experiment, "MOST_LAPS", 1)
    Path("bend.csv").write_text("x,y,width\n0,0,0.2\n1,0,0.2\n1.6,0.7,0.2\n")
    status, output = hpl("bench", "--preset", "paper", "--tube", "bend.csv", "--out", "out")
    found = stored()
    assert status == 0 and all(f"{seconds} s" in output for seconds in (6.5, 8.8, 12.8)) and "HPL's first run" in output
    hpl_times, centre_times = (found["controllers"][name]["times_s"] for name in ("hpl", "centerline"))
    for way, laps in enumerate(found["lmpc"]["lap_times_s"]):
        assert laps[0] == centre_times[way] > max(laps[-1], hpl_times[way])
        matching = [lap for lap, time in enumerate(laps) if time <= hpl_times[way]]
        assert found["lmpc"]["laps_to_match_hpl"][way] == min(matching, default=None)
    assert all(Image.open(f"out/{name}.png").width > 500 for name in ("comparison", "sets"))
