"""How far Universal Robots' own meshes stick out of each arm's hull.

pip install trimesh pycollada
python test/ur_meshes.py CHECKOUT    # of Universal_Robots_ROS2_Description, as of October 2024
"""

import sys
from pathlib import Path

import numpy as np
import trimesh
import yaml
from scipy.spatial.transform import Rotation

from hpl_ros.arm import kinematics
from hpl_ros.arm.series import ARMS

QUARTER = np.pi / 2
TURNS = {  # of each mesh in its link, as in the description's URDF
    "base": (0, 0, np.pi),
    "shoulder": (0, 0, np.pi),
    "upper_arm": (QUARTER, 0, -QUARTER),
    "forearm": (QUARTER, 0, -QUARTER),
    "wrist_1": (QUARTER, 0, 0),
    "wrist_2": (0, 0, 0),
    "wrist_3": (QUARTER, 0, 0),
}


def surface(checkout, name, joints):
    """Points of all links' visual meshes, in the frame `base`."""
    visual, physical, table = (
        yaml.safe_load((checkout / "config" / name / f"{part}.yaml").read_text())
        for part in ("visual_parameters", "physical_parameters", "default_kinematics")
    )
    offsets = {"upper_arm": physical["offsets"]["shoulder_offset"], "forearm": physical["offsets"]["elbow_offset"]}
    place, turn, points = np.zeros(3), Rotation.identity(), []
    for (link, angles), mount, angle in zip(
        TURNS.items(), [None, *table["kinematics"].values()], [0, *joints], strict=False
    ):
        if mount:
            place = place + turn.apply([mount[axis] for axis in "xyz"])
            turn *= Rotation.from_euler("xyz", [mount[key] for key in ("roll", "pitch", "yaw")])
            turn *= Rotation.from_rotvec([0, 0, angle])
        entry = visual["mesh_files"][link]
        mesh = trimesh.load(checkout / entry["visual"]["mesh"]["path"], force="mesh")
        on_faces, _ = trimesh.sample.sample_surface(mesh, 200_000, seed=0)
        own = np.vstack([mesh.vertices, on_faces]) / (1000 if mesh.extents.max() > 5 else 1)
        own = Rotation.from_euler("xyz", angles).apply(own)
        own[:, 2] += offsets.get(link, entry.get("visual_offset", 0.0))
        points.append(place + turn.apply(own))
    return np.vstack(points)


def outside(points, robot, joints):
    frames, distances = kinematics.frames(robot, joints), []
    for link, _, radius, *ends in robot.hull:
        start, end = (frames[int(link)] @ [*point, 1] for point in (ends[:3], ends[3:]))
        half, offsets = np.linalg.norm(end - start) / 2, points - (start + end) / 2
        along = offsets @ (end - start) / (2 * half)
        across = np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0))
        distances.append(np.hypot(np.maximum(np.abs(along) - half, 0), np.maximum(across - radius, 0)))
    return np.min(distances, axis=0).max()


if __name__ == "__main__":
    postures = np.random.default_rng(0).uniform(-2, 2, (4, 6))
    for name, robot in ARMS.items():
        worst = max(outside(surface(Path(sys.argv[1]), name, joints), robot, joints) for joints in postures)
        print(f"{name}: {1e3 * worst:.2f} mm")
