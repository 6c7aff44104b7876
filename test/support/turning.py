"""Judges a tool's orientation and an arm's joints without the package's own kinematics, and builds tubes that turn."""

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.tube.geometry import Tube

TICK = 0.01
PUBLISHED = {  # d1, a2, a3, d4, d5, d6; and the joints' speeds in degrees a second
    "ur3e": ((0.15185, -0.24355, -0.2132, 0.13105, 0.08535, 0.0921), (180, 180, 180, 360, 360, 360)),
    "ur5e": ((0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996), (180, 180, 180, 180, 180, 180)),
    "ur10e": ((0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655), (120, 120, 180, 180, 180, 180)),
    "ur16e": ((0.1807, -0.4784, -0.36, 0.17415, 0.11985, 0.11655), (120, 120, 180, 180, 180, 180)),
    "ur20": ((0.2363, -0.862, -0.7287, 0.201, 0.1593, 0.1543), (120, 120, 150, 210, 210, 210)),
    "ur30": ((0.2363, -0.637, -0.5037, 0.201, 0.1593, 0.1543), (120, 120, 150, 210, 210, 210)),
}
RANGES = np.radians([360, 360, 180, 360, 360, 360])
FINE = 40  # places to a width, and to an angle tolerance
DOWN = Rotation.from_euler("x", 180, degrees=True)
HERE = np.array([-0.5, 0.0, 0.25])


def tool_poses(joints, tcp, robot="ur5e"):
    """By Universal Robots' table."""
    d1, a2, a3, d4, d5, d6 = PUBLISHED[robot][0]
    table = [(d1, 0, 90), (0, a2, 0), (0, a3, 0), (d4, 0, 90), (d5, 0, -90), (d6, 0, 0)]
    tips, frames = np.zeros((len(joints), 3)), Rotation.identity(len(joints))
    for angles, (d, a, alpha) in zip(np.transpose(joints), table, strict=True):
        frames = frames * Rotation.from_euler("z", angles[:, None])
        tips, frames = tips + frames.apply([a, 0, d]), frames * Rotation.from_euler("x", alpha, degrees=True)
    return tips + frames.apply(np.array(tcp[:3])), frames * Rotation.from_rotvec(tcp[3:])


def steps_of(tube):
    """The orientation at each point but the last, and the rotation vector of the short way to the next."""
    if tube.orientations is not None:
        frames = Rotation.from_quat(tube.orientations)
        return frames[:-1], (frames[1:] * frames[:-1].inv()).as_rotvec()
    axes = tube.axes
    frames = Rotation.from_euler("ZY", np.c_[np.arctan2(axes[:, 1], axes[:, 0]), np.arccos(axes[:, 2].clip(-1, 1))])
    pivots = np.cross(axes[:-1], axes[1:])
    sines = np.linalg.norm(pivots, axis=1, keepdims=True) + 1e-300
    return frames[:-1], pivots / sines * np.arctan2(sines, (axes[:-1] * axes[1:]).sum(axis=1, keepdims=True))


def places(tube, tolerance):
    """Points, widths and orientations close together along a tube."""
    (frames, turns), moves = steps_of(tube), np.diff(tube.points, axis=0)
    sizes = np.maximum(np.linalg.norm(moves, axis=1) / tube.width.min(), np.linalg.norm(turns, axis=1) / tolerance)
    counts = np.ceil(FINE * sizes).astype(int)
    rows = np.append(np.repeat(np.arange(len(counts)), counts), len(counts) - 1)
    shares = np.concatenate([*(np.arange(count) / count for count in counts), [1.0]])
    widths = tube.width[rows] + shares * np.diff(tube.width)[rows]
    return (
        tube.points[rows] + shares[:, None] * moves[rows],
        widths,
        Rotation.from_rotvec(shares[:, None] * turns[rows]) * frames[rows],
    )


def matched(tube, tips, frames, tolerance):
    """The share of a tube whose places the tool matches in order; or -1 if at some moment it matches none."""
    points, widths, wanted = places(tube, tolerance)
    turns, slack = (frames[1:] * frames[:-1].inv()).as_rotvec(), 1 + 1 / FINE
    parts = (
        int(
            8 * max(np.linalg.norm(np.diff(tips, axis=0), axis=1).max() / widths.min(), np.abs(turns).max() / tolerance)
        )
        + 1
    )
    rows, shares = (
        np.repeat(np.arange(len(turns)), parts),
        np.tile(np.arange(1, parts + 1) / parts, len(turns))[:, None],
    )
    tips, frames = (
        tips[rows] + shares * (tips[rows + 1] - tips[rows]),
        Rotation.from_rotvec(shares * turns[rows]) * frames[rows],
    )
    if tube.orientations is None:
        ours, theirs, least = frames.apply([0, 0, 1]), wanted.apply([0, 0, 1]), np.cos(slack * tolerance)
    else:
        ours, theirs, least = frames.as_quat(), wanted.as_quat(), np.cos(slack * tolerance / 2)
    rear = front = 0
    for tip, own in zip(tips, ours, strict=True):
        near = slice(rear, front + 8 * FINE)
        fits = (np.linalg.norm(points[near] - tip, axis=1) <= slack * widths[near]) & (
            np.abs(theirs[near] @ own) >= least
        )
        front += int(np.append(fits[front + 1 - rear :], False).argmin())
        if not fits[: front + 1 - rear].any():
            return -1
        rear += int(fits.argmax())
    return (front + 1) / len(points)


def arm_rules(run):
    """Whether each rule for the joints and the orientation holds."""
    motion, limits = run.trajectory, run.limits
    tips, frames = tool_poses(motion.joints, run.setup.tcp, run.setup.robot)
    speeds = np.diff(motion.joints, axis=0, prepend=motion.joints[:1], append=motion.joints[-1:]) / TICK
    turned = (frames * Rotation.from_quat(motion.orientations).inv()).magnitude()
    rules = {
        "joints give the poses": np.abs(tips - motion.positions_xyz).max() < 1e-7 and turned.max() < 1e-7,
        "joint range": (np.abs(motion.joints) <= RANGES)[:, : 5 if run.setup.robot == "ur3e" else 6].all(),
        "joint speed": (np.abs(speeds) <= np.radians(PUBLISHED[run.setup.robot][1]) * run.setup.speed_scale).all(),
        "joint acceleration": np.abs(np.diff(speeds, axis=0)).max() / TICK <= limits.joint_acceleration + 1e-3,
    }
    if run.tube.axes is None:
        return rules | {"angle": (frames * frames[0].inv()).magnitude().max() < 1e-7}
    share = matched(run.tube, tips, frames, limits.angle_tolerance)
    return rules | {"angle": share == 1 if run.summary["finished"] else share > 0}


def turning_tube(points, turns, width=0.004, free=False):
    """From offsets to a place before the arm, and rotation vectors by which the tool is turned from straight down."""
    frames = Rotation.from_rotvec(np.array(turns, float)) * DOWN
    held = {"axes": frames.apply([0, 0, 1])} if free else {"orientations": frames.as_quat()}
    return Tube.through(HERE + np.array(points), width, **held)


def tumble(rng, width, free):
    """A few moves of any size, among them turns on the spot, moves without a turn, and exact reversals."""
    count = rng.integers(3, 6)
    moves = rng.normal(size=(count, 3)) * 0.002 * 15 ** rng.random((count, 1)) * (rng.random((count, 1)) < 0.75)
    turns = rng.normal(size=(count, 3)) * 0.02 * 10 ** rng.random((count, 1)) * (rng.random((count, 1)) < 0.75)
    turns[0] += (0.1, 0.0, 0.0)
    for k in np.flatnonzero(rng.random(count - 1) < 0.2):
        moves[k + 1], turns[k + 1] = -moves[k], -turns[k]
    return turning_tube(*(np.vstack([np.zeros(3), rows]).cumsum(axis=0) for rows in (moves, turns)), width, free)
