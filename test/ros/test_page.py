"""`hpl view` and `hpl run --view`, in a real browser."""

import json
import re
import shutil
import socket
from pathlib import Path

import numpy as np
import psutil
import pytest
from browser import CHROMIUM, Tab, chromium, serving
from drawn_runs import TUBES, ZIGZAG, run_through
from graph import needs_ros, wait_until

from hpl_ros.api import random_tube, simulate
from hpl_ros.formats import save_tube
from hpl_ros.records.folder import claim_folder, save_run
from hpl_ros.records.sources import load_runs
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.web.panel import heading
from hpl_ros.view.web.player import RunPlayer
from hpl_ros.view.web.server import PORTS, LocalServer

STORED = Path(__file__).parents[1] / "stored"
MARKUP = '<img src=x onerror="document.title=1"> **a** {1+1} [b](c)'
LOOKS = {  # of a pixel's red, green and blue
    "sets": lambda r, g, b: (g > r + 60) & (g > b + 15) & (b > r + 30),
    "blue": lambda r, g, b: (b > r + 35) & (g > r + 20) & (b > g),  # the forecast, and the arm's caps
    "trail": lambda r, g, b: (r > 220) & (g > 110) & (b < 110) | (r > g + 70) & (b > g + 25),  # fast, or slow
    "tools": lambda r, g, b: (r > g + 25) & (g > b + 30) & (r < 200),
    "red": lambda r, g, b: (r > 150) & (g < 70) & (b < 70),
    "obstacles": lambda r, g, b: (r > g + 5) & (g > b + 10) & (r > 200),
    "hit": lambda r, g, b: (r > g + 60) & (abs(g - b) < 25),
    "beads": lambda r, g, b: (r < 120) & (g > 170) & (abs(g - b) < 15),
    "arm": lambda r, g, b: (abs(r - b) < 20) & (b < 150),
}


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("chromium is not on the PATH")
    with chromium() as started:
        yield started


@pytest.fixture
def tab(browser):
    with Tab(browser) as opened:
        yield opened
        assert opened.errors == []
        assert {re.match(r"(blob:)?(http|ws)://([^:/]*)", url)[3] for url in opened.requests} == {"127.0.0.1"}


def await_picture(tab, **least):
    """Wait for at least so many pixels of each kind, and give the masks of all kinds."""
    masks = {}

    def drawn():
        pixels = tab.picture().transpose(2, 0, 1)
        masks.update({name: look(*pixels) for name, look in LOOKS.items()})
        return all(masks[name].sum() >= count for name, count in least.items())

    wait_until(drawn)
    return masks


@pytest.mark.browser
def test_a_run_is_shown_played_paused_and_sought(tab, tmp_path):
    run, folder = run_through(TUBES["space"], seconds=30.0), tmp_path / MARKUP
    save_run(run, claim_folder(folder))
    with serving(folder, "--port", 0) as (process, address):
        listening = [link.laddr.ip for link in psutil.Process(process.pid).net_connections() if link.status == "LISTEN"]
        assert listening == ["127.0.0.1"]
        tab.open(address)
        assert MARKUP in tab.page.inner_text("body") and not tab.page.locator("img[src=x]").count()
        assert [tab.page.locator(f".tabler-icon-{name}").count() for name in ("adjustments", "share")] == [1, 0]
        start = await_picture(tab, arm=3000, blue=4500)
        assert not start["trail"].any() and not start["sets"].any()

        tab.slide(12.6)
        tab.await_reading("time", "12.60 s")
        assert tab.reading("speed") == f"{sum(run.trajectory.velocities_xyz[1260] ** 2) ** 0.5:.3f} m/s"
        assert tab.reading("clearance") == f"{1e3 * run.course.clearance[1260]:.1f} mm"
        later = await_picture(tab, trail=100, blue=4500, sets=100)
        assert (start["arm"] != later["arm"]).sum() > 3000

        tab.press("Play")
        wait_until(lambda: tab.reading("time") != "12.60 s")
        tab.press("Pause")
        tab.page.get_by_role("button", name="Play", exact=True).wait_for()
        paused = tab.reading("time")
        tab.page.wait_for_timeout(500)
        assert tab.reading("time") == paused != "30.00 s"

        tab.slide(29.8)
        tab.await_reading("time", "29.80 s")
        tab.press("Play")
        tab.await_reading("time", "30.00 s")
        tab.slide(0)
        wait_until(lambda: not await_picture(tab)["trail"].any())


@pytest.mark.browser
def test_a_tool_that_turns_is_shown_with_its_angle_error_and_the_joints_limits(tab, tmp_path):
    run = simulate(random_tube("seam", 0), out=tmp_path / "run", tool_offset=0.1)
    with serving(tmp_path / "run", "--port", 0) as (_, address):
        tab.open(address)
        tab.slide(1.2)
        tab.await_reading("time", "1.20 s")
        assert tab.reading("angle") == f"{np.degrees(run.course.angle[120]):.2f}° off"
        shares = [cell.get_attribute("title") for cell in tab.page.locator("#joints td[title]").all()]
        assert shares[2::3] == [
            f"{abs(value) / 10:.0%}" for value in np.diff(run.trajectory.joints, 2, axis=0)[118] / 1e-4
        ]
        tab.press("Tube")
        await_picture(tab, tools=150)


@pytest.mark.browser
def test_a_cell_is_shown_with_the_arm_where_it_would_hit_and_its_names_stay_text(tab, tmp_path):
    save_tube(Tube.through([(-0.5, -0.2, 0.2), (-0.5, 0.2, 0.2)], 0.004), tmp_path / "t.csv")
    post, table = {"name": MARKUP, "cylinder": [0.04, 0.3]}, {"box": [0.3, 0.6, 0.1], "centre": [-0.5, 0, 0.05]}
    (tmp_path / "cell.yaml").write_text(json.dumps({"obstacles": [table, post | {"centre": [-0.5, 0.1, 0.1]}]}))
    with serving(tmp_path / "t.csv", "--cell", tmp_path / "cell.yaml") as (_, address):
        tab.open(address)
        assert f"wrist 3 would hit `{MARKUP}`" in tab.page.inner_text("body")
        await_picture(tab, obstacles=3000, hit=300, arm=1500)
        assert not tab.page.locator("img[src=x]").count()
        assert float(tab.page.locator("input[inputmode]").first.input_value()) == pytest.approx(0.218, abs=0.005)


@pytest.mark.browser
def test_a_tube_is_red_where_the_arm_cannot_reach(tab, tmp_path):
    save_tube(Tube.through(ZIGZAG * [1.5, 1.5, 1], 0.004), tmp_path / "far.csv")
    with serving(tmp_path / "far.csv") as (_, address):
        tab.open(address)
        assert re.search(r"The UR5e cannot reach it: line \d+: the tube at \(", tab.page.inner_text("body"))
        assert await_picture(tab, red=200, arm=1500)["red"].sum() < 3000


@pytest.mark.browser
@pytest.mark.lowest
def test_a_bag_of_the_level_format_plays_to_its_end(tab):
    with serving(STORED / "v1/run/bag/bag_0.mcap", "--port", 0) as (_, address):
        tab.open(address)
        tab.press("Play")
        tab.await_reading("time", "1.37 s")
        assert "Finished in 1.29 s" in tab.page.inner_text("body") and await_picture(tab, trail=50, arm=3000)


@needs_ros
@pytest.mark.browser
@pytest.mark.graph
def test_a_run_is_shown_live_and_its_last_picture_stays(tab, graph):
    save_tube(TUBES["space"], graph.folder / "tube.csv")
    graph.start("--tube", "tube.csv", "--view", *graph.robot())  # which waits for the start service
    wait_until(lambda: "View: " in graph.output)
    tab.open(re.search(r"View: (http://127.0.0.1:\d+)", graph.output)[1])
    await_picture(tab, arm=3000)
    wait_until(lambda: "type yes" in graph.output)  # an earlier start is refused
    graph.service("hpl/start")()
    assert graph.finish() == 0, graph.output
    tab.page.get_by_text("The run is over").wait_for()
    assert float(tab.reading("time").split()[0]) >= load_runs(graph.out, pytest.fail)[0].summary["time_s"] - 0.2
    assert await_picture(tab, trail=50, arm=3000) and "Replay: hpl view" in graph.output


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [path for run in sorted(STORED.glob("*/run")) for path in (run, run / "bag")], ids=str
)
def test_stored_runs_of_every_format_open(source):
    run = load_runs(source, pytest.fail)[-1]
    page = RunPlayer(run, "run", 0).page
    try:
        assert page.top_speed == pytest.approx(np.linalg.norm(run.trajectory.velocities_xyz, axis=1).max())
        assert page.top_speed > (0.98 * run.tube.speeds.max() if run.tube.is_job else 0.1)
        assert page.server.scene.get_handle_by_name("/arm").visible
    finally:
        page.server.stop()


def test_a_port_in_use_is_refused_if_named_and_else_passed_over(hpl):
    save_tube(TUBES["space"], "tube.csv")
    first, second = LocalServer(None), LocalServer(None)
    try:
        assert first.get_port() != second.get_port() and second.get_port() in PORTS
        message = f"error: port {first.get_port()} is in use; give another --port, or none\n"
        assert hpl("view", "tube.csv", "--port", first.get_port()) == (2, message)
    finally:
        first.stop(), second.stop()
    socket.create_server(("127.0.0.1", first.get_port())).close()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["nothing"], "does not exist; name a run folder, a bag or a tube file"),
        (["."], "neither a run folder nor a bag"),
        (["empty.csv"], "empty"),
        (["tube.csv", "--port", "70000"], "ports end at 65535"),
        (["tube.csv", "--port", "-1"], "whole number"),
        (["run", "--config", "my.yaml"], "leave --config out"),
        (["run"], "nothing moved"),
    ],
)
def test_bad_input_gets_one_message(hpl, arguments, expected):
    save_tube(TUBES["space"], "tube.csv")
    Path("empty.csv").touch()
    shutil.copytree(STORED / "v1/run", "run", ignore=shutil.ignore_patterns("bag"))
    Path("run/trajectory.csv").write_text("t,x,y,vx,vy,ax,ay,mode\n")
    status, output = hpl("view", *arguments)
    assert status == 2 and expected in output and output.count("\n") == 1


def test_a_name_that_is_not_utf_8_can_be_sent():
    assert b"caf? &lt;b&gt;" in heading("caf\udce9 <b>", []).encode()


@pytest.mark.browser
def test_beads_grow_as_they_are_laid(tab, tmp_path):
    run = simulate(random_tube("beads", 1), out=tmp_path / "run")
    with serving(tmp_path / "run", "--port", 0) as (_, address):
        tab.open(address)
        tab.press("Tube")
        tab.slide(0.1)
        tab.await_reading("outputs", "off")
        assert "do0 on" in tab.page.inner_text("body") and "of its set speed" in tab.page.inner_text("body")
        tab.slide(1.2)
        tab.await_reading("outputs", "do0")
        part = await_picture(tab, beads=1200)["beads"].sum()
        tab.slide(round(run.trajectory.times[-1], 2))
        await_picture(tab, beads=2 * part)
