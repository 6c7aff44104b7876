"""Keeping the arm and its tool clear of a cell. The simulated arm's contacts are the judge."""

import cells
import numpy as np
import pytest
import yaml
from clouds import cloud_for
from numpy.linalg import norm
from scipy.spatial.transform import Rotation
from turning import DOWN

from hpl_ros.arm import kinematics, posture
from hpl_ros.arm.coordinates import tool_at
from hpl_ros.arm.series import ARMS, UR5E
from hpl_ros.common.arrays import unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import ROBOTS, load_settings
from hpl_ros.execution.rtde.figures import Cube
from hpl_ros.formats import save_tube
from hpl_ros.graph.gateway import Gateway
from hpl_ros.planning.approach import parking, plan_start
from hpl_ros.planning.cell import sway
from hpl_ros.planning.cell.check import CellCheck
from hpl_ros.planning.cell.description import Cell, CellError, Shape
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.planning.cell.gaps import Gauge
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.folder import claim_folder
from hpl_ros.tube.forecast import shared_until
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import axes_of

ENDS = np.array([(-0.5, -0.2, 0.2), (-0.5, 0.2, 0.2)])
LINE, FREE = Tube.through(ENDS, 0.004), Tube.through(ENDS, 0.004, axes=(0, 0, -1))
TOOL = [{"name": "valve", "cylinder": [0.06, 0.06], "centre": [0, 0, 0.08]}]
TCP = [0, 0, 0.15, 0, 0, 0]
PANE = {"name": "pane", "box": [0.2, 0.002, 0.21], "centre": [-0.5, 0.0313, 0.105]}
LAMP = {"name": "lamp", "box": [0.1, 0.1, 0.05], "centre": [-0.09, -0.14, 0.63]}
CLAMP = {"name": "clamp", "box": [0.02, 0.03, 0.27], "centre": [-0.565, 0, 0.135]}
PART = {"name": "part", "box": [0.3, 0.5, 0.2], "centre": [-0.5, 0, 0.1]}
LEVEL = Tube.through([(-0.7, 0.1, 0.03), (-0.7, 0.2, 0.03)], 0.004, axes=(-1, 0, 0))


@pytest.fixture
def within(tmp_path):
    def workspace(cell, **changes):
        (tmp_path / "cell.yaml").write_text(yaml.safe_dump(cell))
        return Workspace(load_settings(**{"tcp": TCP} | changes), load_cell(tmp_path / "cell.yaml"))

    return workspace


@pytest.mark.parametrize("command", ["simulate", "run"])
@pytest.mark.parametrize(
    ("tube", "cell", "words"),
    [
        (
            LINE,
            {"obstacles": [PANE]},
            "line 3: with the tip at (-0.500, 0.031, 0.200) m, the tool's tip would hit `pane`",
        ),
        (LINE, {"obstacles": [LAMP]}, "the elbow would hit `lamp`"),
        (LEVEL, {"floor": 0.0}, "wrist 2 would hit the floor; no other branch or spin is clear"),
        (LINE, {"obstacles": [CLAMP], "tool": TOOL}, "the tool's body (valve) would hit `clamp`"),
    ],
    ids=["pane", "lamp", "floor", "clamp"],
)
def test_a_refusal_names_the_obstacle_the_part_and_the_place(command, tube, cell, words, hpl, within, tmp_path):
    within(cell)
    save_tube(tube, tmp_path / "tube.csv")
    (tmp_path / "tool.yaml").write_text(f"tcp: {TCP}")
    status, output = hpl(command, "--tube", "tube.csv", "--config", "tool.yaml", "--cell", "cell.yaml", "--out", "run")
    assert status == 2 and words in output and output.count("\n") == 1 and not (tmp_path / "run").exists()


def test_only_the_elbow_meets_the_lamp_and_only_the_tools_body_the_clamp(within):
    joints = within({"floor": 0.0}).joints_along(np.linspace(*ENDS, 100))
    assert {cells.touched("ur5e", {"obstacles": [LAMP]}, [row]) for row in joints} == {("the elbow", "lamp")}
    assert cells.touched("ur5e", {"obstacles": [CLAMP], "tool": TOOL}, joints) == ("valve", "clamp")
    within({"obstacles": [CLAMP]}).require_fit(LINE)


@pytest.mark.parametrize("tool", [[], TOOL])
@pytest.mark.parametrize(("height", "fits"), [(0.35, True), (0.2, True), (0.199, False)])
def test_the_tip_may_work_on_a_part_but_not_go_into_it(height, fits, tool, within):
    tube, workspace = Tube.through(ENDS * (1, 1, height / 0.2), 0.004), within({"obstacles": [PART], "tool": tool})
    if fits:
        return workspace.require_fit(tube)
    with pytest.raises(CellError, match=r"tip would hit `part`; .* make the obstacle smaller by that depth"):
        workspace.require_fit(tube)


@pytest.mark.parametrize(("aside", "fits"), [(0.0, False), (0.0008, False), (0.0021, True)])
def test_the_tip_cannot_slip_through_a_pin(aside, fits, within):
    pin = {"cylinder": [0.002, 0.21], "centre": [-0.5 + aside, 0.0177, 0.1]}
    assert (within({"obstacles": [pin], "tool": TOOL}).held_contact(LINE, UR5E.home) is None) == fits


@pytest.mark.parametrize(
    ("tube", "changes", "needed"),
    [
        (LINE, {}, 0.002),
        (Tube.through(ENDS, 0.06), {}, 0.03),
        (FREE, {}, 0.004 + 0.035 * 0.1),
        (FREE, {"angle_tolerance": 0.2}, 0.004 + 0.2 * 0.1),
    ],
)
def test_the_padding_is_what_the_width_and_the_angle_tolerance_take(tube, changes, needed, within):
    """The tool's body, whose top is 0.1 m from the tip, passes a wall that ends below the wrist."""

    def beside(gap):
        wall = {"box": [0.02, 0.6, 0.3], "centre": [-0.57 - gap, 0, 0.15]}
        within({"obstacles": [wall], "tool": TOOL}, **changes).require_fit(tube)

    beside(0.01 + 1.3 * needed + 0.002)
    with pytest.raises(CellError, match=r"valve\) would be [\d.]+ mm from `obstacle 1`, where it needs"):
        beside(0.01 + 0.95 * needed)


@pytest.mark.parametrize("offset", np.linspace(0, 0.03, 7))
def test_nothing_slips_between_two_samples(offset):
    """A blade of 0.2 mm on the tool, and a wire of 0.2 mm in its way."""
    blade, wire = Shape("blade", (0.1, 0.0002, 0.01), (0, 0, 0.1)), Shape("wire", (1e-4, 0.3), (-0.53, offset, 0.1))
    workspace = Workspace(load_settings(tcp=TCP, tool_rotation=[np.pi, 0, 0]), Cell(None, 0.0, (wire,), (blade,)))
    assert workspace.held_contact(Tube.through(ENDS, 1e-4), UR5E.home).station == pytest.approx(0.2 + offset, abs=0.002)
    assert workspace.check.along_joints(workspace.joints_along(np.linspace(*ENDS, 12))).obstacle == "`wire`"


def test_a_wrong_distance_from_the_library_lets_nothing_through(within, monkeypatch):
    """Some of its releases have given zero for shapes that are well apart."""
    measure = Gauge.distances
    side = {"box": [0.02, 0.1, 0.3], "centre": [-0.586, -0.15, 0.15]}  # near enough for the first pieces to fail
    for wrong in (0.0, 9.0):
        monkeypatch.setattr(Gauge, "distances", lambda *a, d=wrong: (np.full(len(a[1]), d), measure(*a)[1]))
        assert within({"obstacles": [side], "tool": TOOL}).held_contact(LINE, UR5E.home) is None
        assert within({"obstacles": [side, CLAMP], "tool": TOOL}).held_contact(LINE, UR5E.home).obstacle == "`clamp`"


def test_no_posture_of_a_sway_gets_nearer_than_its_bound(case):
    """Also beside the singularities, in random directions."""
    rng = np.random.default_rng(case)
    robot = ARMS[rng.choice(list(ARMS))].with_tool([*rng.uniform(-0.05, 0.05, 2), rng.uniform(0, 0.3), 0, 0, 0])
    movers = [(int(row[0]), Shape.rod("", row[2], row[3:6], row[6:])) for row in robot.hull]
    sides = Rotation.random(6, random_state=rng)
    walls = [Shape("", (50, 50, 2), tuple(side.apply([0, 0, -5])), tuple(side.as_rotvec())) for side in sides]
    gauge, tried = Gauge([*movers, (6, Shape("", (0.1, 0.05, 0.1), (0.03, 0, 0.05)))], walls, 100.0), 0
    while tried < 8:
        joints = rng.uniform(-2.8, 2.8, (1, 6))
        joints[0, (2, 4, 5)[tried % 3]] = rng.uniform(0.08, 0.4)
        tip, quaternion = (np.array([values]) for values in tool_at(robot, joints[0]))
        if posture.follow(robot, tip, quaternion, joints[0], np.zeros(1), 0.035)[1].any():
            continue
        held, radii = axes_of(quaternion) if tried % 2 else quaternion, rng.uniform((0.002, 0.02), 0.06, (1, 2))
        swayed, shifts, tried = (
            sway.about(robot, tip, held, joints, radii),
            unit(rng.normal(size=(300, 2, 3))),
            tried + 1,
        )
        found, turns = (
            gauge.shortfalls(sway.link_poses(robot, swayed.joints), swayed),
            Rotation.from_rotvec(radii[0, 1] * shifts[:, 1]),
        )
        turned = turns.apply(held[0]) if held.shape[1] == 3 else (turns * Rotation.from_quat(held[0])).as_quat()
        strayed = sway._solved(
            robot, (tip + radii[0, 0] * shifts[:, 0])[None], np.ascontiguousarray(turned[None]), joints
        )
        poses = sway.link_poses(robot, strayed)[0][:, gauge.links, :3] @ gauge.movers.poses
        along = np.einsum("si,kmij->kmsj", sides.apply([0, 0, 1]), poses)
        extent = (np.abs(along[..., :3]) * gauge.movers.half[:, None]).sum(axis=-1)
        gaps = 4 + along[..., 3] - extent - gauge.movers.radius[:, None] * norm(along[..., :2], axis=-1)
        assert (
            len(found.least) == 78 and (found.least <= np.nanmin(gaps, axis=0)[found.mover, found.still] + 5e-4).all()
        )


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_hull_holds_the_simulated_arm_and_is_at_most_4_cm_larger(robot):
    rng, counts = np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        joints = rng.uniform(-3, 3, (1, 6))
        centre = kinematics.frames(ARMS[robot], joints[0])[rng.integers(2, 7), :, 3] + rng.normal(0, 0.09, 3)
        cube, cell = Shape("", (0.03,) * 3, tuple(centre)), {"obstacles": [{"box": [0.03] * 3, "centre": centre}]}
        near = CellCheck(ARMS[robot], Cell(None, 0.0, (cube,))).along_joints(joints) is not None
        assert bool(cells.touched(robot, cell, joints, 0.04 * near)) == near
        counts[int(near)] += 1
    assert counts.min() >= 5


def test_a_branch_is_chosen_that_is_clear(within):
    cell = {"floor": 0.0, "obstacles": [LAMP]}
    route = within(cell).route(FREE)
    assert cells.touched("ur5e", cell, within({"floor": 0.0}).route(FREE).joints)
    assert route.contact is None and not cells.touched("ur5e", cell, route.joints, 0.01)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("tcp", [TCP, [0.01, 0, 0.15, 0, 0, 0]])
def test_a_spin_is_chosen_that_is_clear(side, tcp, within):
    """A long bar across the tool must lie along a slot."""
    walls = [{"box": [0.02, 0.9, 0.27], "centre": [-0.5 + aside, 0, 0.135]} for aside in (-0.09, 0.09)]
    bar = {"box": [0.3, 0.02, 0.02], "centre": [0, 0, 0.1], "rotation": [0, 0, 0.9 + 0.3 * side]}
    cell, short = {"obstacles": walls, "tool": [bar]}, Tube.through(ENDS * (1, 0.2, 1), 0.004, axes=(0, 0, -1))
    route = within(cell, tcp=tcp).route(short)
    assert cells.touched("ur5e", cell, within({"floor": 0.0}, tcp=tcp).route(short).joints)
    assert route.contact is None and not cells.touched("ur5e", cell, route.joints, 0.01)
    assert kinematics.branch_of(UR5E, route.joints[0].tolist()) == kinematics.BRANCH


def test_the_tools_body_is_kept_off_the_arm(within):
    with pytest.raises(CellError, match=r"the tool's body \(reel\) would hit wrist 1"):
        within({"tool": [{"name": "reel", "cylinder": [0.4, 0.3], "centre": [0, 0, -0.1]}]}).require_fit(LINE)


def test_a_tool_that_is_not_round_keeps_the_bearing_for_which_it_was_checked(within):
    turned, lopsided = [*UR5E.home[:5], 1.0], [{"box": [0.1, 0.02, 0.02], "centre": [0, 0, 0.05]}]
    for tool, keeps in ((TOOL, False), (lopsided, True)):
        workspace = within({"tool": tool})
        assert np.allclose(workspace.rotation_from(turned), workspace.rotation) == keeps


@pytest.mark.parametrize("tube", [LINE, FREE], ids=["fixed", "turning"])
@pytest.mark.parametrize("height", [0.45, 2.0], ids=["a screen", "a pillar"])
def test_the_move_to_the_start_goes_round_what_is_in_its_way(tube, height, within):
    cell = {
        "floor": 0.0,
        "obstacles": [{"box": [0.25, 0.03, height], "centre": [-0.45, 0.33, height / 2]}],
        "tool": TOOL,
    }
    tube = tube.between(0.0, 0.1)
    plain, move = (plan_start(UR5E.home, tube, within(known)) for known in ({"floor": 0.0}, cell))
    assert cells.touched("ur5e", cell, cells.joints_of(plain, "ur5e", TCP, UR5E.home))
    joints = cells.joints_of(move, "ur5e", TCP, UR5E.home)
    assert not cells.touched("ur5e", cell, joints, 0.01) and joints[-1] == pytest.approx(move.joints, abs=1e-6)
    assert move.poses[-1, :3] == pytest.approx(ENDS[0]) and np.abs(np.diff(joints, axis=0)).max() < 0.0101


@pytest.mark.slow
def test_a_start_with_no_way_to_it_is_refused(within):
    posts = [{"name": "post", "cylinder": [0.05, 2], "centre": [x, y, 0]} for x, y in ((-0.19, 0.12), (0.17, -0.17))]
    workspace = within({"floor": 0.0, "obstacles": posts})
    with pytest.raises(HplError, match=r"no move to the start was found that clears the cell .*`post`.*; jog"):
        plan_start(UR5E.home, LINE.between(0.0, 0.05), workspace)


def test_an_arm_that_stands_in_an_obstacle_is_refused_and_a_simulated_one_is_parked_elsewhere(within):
    cell = {"obstacles": [{"name": "wall", "box": [2, 0.02, 2], "centre": [0, 0.45, 0]}]}
    with pytest.raises(HplError, match=r"where the arm stands, .* would hit `wall`; jog it away"):
        plan_start(UR5E.home, LINE, within(cell))
    for tube in (LINE, None):
        assert not cells.touched("ur5e", cell, [parking(within(cell), tube)], 0.01)


def test_the_calibrations_figures_keep_clear(within):
    origin = np.array([-0.5, 0.0, 0.21])
    cell = {"obstacles": [PART, {"name": "wall", "box": [1, 0.02, 0.4], "centre": [-0.8, 0.17, 0.2]}], "tool": TOOL}

    def touched(cube):
        path = np.vstack([cube.sweep(), *cube.laps(1.0), *cube.laps(6.0)])
        return cells.touched("ur5e", cell, workspace.joints_along(path), 0.02) or path[:, 2].min() < 0.23

    workspace = within(cell)
    assert touched(Cube(origin, within({"floor": -1.0}))) and not touched(Cube(origin, workspace))
    with pytest.raises(HplError, match=r"no room for the test figures .*`lid`"):
        Cube(origin, within({"obstacles": [PART, {"name": "lid", "box": [1, 1, 0.02], "centre": [-0.5, 0, 0.62]}]}))


@pytest.mark.parametrize("tube", [LINE, FREE], ids=["fixed", "turning"])
@pytest.mark.parametrize("known", [False, True], ids=["from outside", "beside a known tube"])
def test_each_forecast_is_checked_as_it_comes(tube, known, within, tmp_path):
    cell = within({"obstacles": [CLAMP], "tool": TOOL}).cell
    gateway = Gateway(load_settings(tcp=TCP), "hpl", claim_folder(tmp_path / "run"), cell=cell)
    exchange = gateway.exchange
    assert gateway.take_start(cloud_for(tube.between(0.0, 0.05)), 100)
    joints = exchange.approach(UR5E.home, tube.between(0.0, 0.1) if known else None).joints
    ends = np.arange(0.06, 0.4, 0.01)
    taken = [gateway.take_forecast(cloud_for(tube.between(0.0, end)), 100, ENDS[0], joints) for end in ends]
    assert 0.11 < exchange.playback.forecast.end < 0.15 and not any(taken[10:]) and all(taken[:7])
    exchange.playback.tick += 200
    assert "would hit `clamp`" in exchange.reason_to_stop()


def test_a_forecast_is_known_only_as_far_as_it_is_the_same():
    turns = Rotation.from_rotvec([[0, 0, 0], [0.5, 0, 0], [0.5, 0.3, 1]]) * DOWN
    points = np.array([ENDS[0], ENDS[1], (-0.4, 0.2, 0.3)])
    whole = Tube.through(points, [0.01, 0.004, 0.01], orientations=turns.as_quat())
    assert shared_until(whole.between(0.1, 0.5), whole) == shared_until(whole, whole) == np.inf
    assert shared_until(whole, whole.between(0.0, 0.3)) == pytest.approx(0.3)
    assert shared_until(whole, whole.between(0.1, 0.3)) == -np.inf
    for other in [
        Tube.through(points + np.diag([0, 0, 0.001]), whole.width, orientations=turns.as_quat()),
        Tube.through(points, [0.01, 0.004, 0.011], orientations=turns.as_quat()),
        Tube.through(points, whole.width, orientations=turns[[0, 1, 1]].as_quat()),
    ]:
        assert shared_until(other, whole) == pytest.approx(whole.stations[1], abs=0.005)
