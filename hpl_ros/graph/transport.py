"""Keep Fast DDS off shared memory.

A process that is frozen while it holds a shared port blocks whoever publishes to it for a second,
with the GIL held. One frozen node, or a frozen rviz, could then stall the bridge. UDP never blocks.
"""

import os
from pathlib import Path

from hpl_ros.common.resources import shipped

_OWN_SET_UP = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS")


def avoid_shared_memory(middleware: str) -> None:
    """Call this before rclpy.init. It leaves another middleware, or the user's own Fast DDS set-up, alone."""
    environment = os.environ
    if "fastrtps" not in middleware or any(environment.get(name) for name in _OWN_SET_UP):
        return
    if environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
        environment["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
    elif not environment.get("ROS_STATIC_PEERS"):
        # That range always adds shared memory, so a profile that is confined to loopback takes its place.
        version_2 = "libfastrtps.so" in Path("/proc/self/maps").read_text()  # Jazzy's; it has another variable
        environment[_OWN_SET_UP[version_2]] = str(shipped("config/fastdds_loopback.xml"))
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
