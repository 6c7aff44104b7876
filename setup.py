"""One description for pip and colcon. colcon ignores the requirements and uses the system's ROS."""

from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

SHARE = "share/hpl_ros"
LINES = (Path(__file__).resolve().parent / "tools" / "requirements.txt").read_text().splitlines()
REQUIREMENTS = [name for line in LINES if (name := line.partition("#")[0].strip())]
# The ROS wheels and ur_rtde exist only here; everything that needs no ROS installs elsewhere too.
WITH_ROS = '; sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.13"'
ROS_WHEELS = ["ros-rclpy[fastrtps]>=7.1,<10", "ros-std-srvs>=5.3"]
ROS_WHEELS += [f"ros-{name}-msgs>=5.3" for name in ("diagnostic", "nav", "sensor", "visualization")]
TOPPRA = "toppra>=0.6.10"  # only for the rival in `hpl bench`

setup(
    name="hpl_ros",
    version="0.1.0",
    description="Hierarchical Predictive Learning: drive a Universal Robots arm through an unseen tube",
    license="MIT",
    python_requires=">=3.11",
    packages=find_packages(include=["hpl_ros*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hpl_ros"]),
        (SHARE, ["package.xml"]),
        *[(f"{SHARE}/{folder}", glob(f"{folder}/*.*")) for folder in ("config", "launch", "models")],
    ],
    install_requires=[name + WITH_ROS * name.startswith(("ros-", "ur-rtde")) for name in (*REQUIREMENTS, *ROS_WHEELS)],
    extras_require={
        "toppra": [TOPPRA],
        "test": ["playwright>=1.50", "psutil>=5.9.8", "pytest>=8", TOPPRA],
        "lint": ["ruff>=0.17,<0.18", "mypy>=2.5,<2.6", "types-PyYAML"],
    },
    entry_points={"console_scripts": ["hpl = hpl_ros.cli.__main__:main", "hpl_node = hpl_ros.nodes.__main__:main"]},
)
