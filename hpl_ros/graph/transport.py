"""How far the graph's messages reach, and by which means.

Fast DDS is kept off shared memory. A process that is frozen while it holds a shared port blocks whoever publishes
to it for a second, with the GIL held. One frozen node, or a frozen rviz, could then stall the bridge. UDP never blocks.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from hpl_ros.common.resources import shipped

_OWN_SET_UP = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS")
_OTHER_HOSTS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
_LOOPBACK_PROFILE = "config/fastdds_loopback.xml"
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


def discovery_range(environment: Mapping[str, str], network: bool) -> dict[str, str]:
    """The variable that keeps a run on this host, or opens it to the network if the user asks for that.

    Every sourced ROS shell has SUBNET, so that is no request. SYSTEM_DEFAULT is the user's own choice.
    """
    if environment.get(RANGE) == "SYSTEM_DEFAULT":
        return {RANGE: "SYSTEM_DEFAULT"}
    return {RANGE: "SUBNET" if network else "LOCALHOST"}


def describe_reach(environment: Mapping[str, str]) -> str:
    """A sentence on who can talk to nodes that have this environment."""
    given = {name: value for name, value in environment.items() if value}
    domain, extent = f"ROS_DOMAIN_ID={given.get('ROS_DOMAIN_ID', 0)}", given.get(RANGE, "SUBNET")
    ours = [name for name in _OWN_SET_UP if given.get(name) == str(shipped(_LOOPBACK_PROFILE))]
    wider = [name for name in (*_OTHER_HOSTS, *_OWN_SET_UP, "CYCLONEDDS_URI") if name in given and name not in ours]
    if extent not in ("LOCALHOST", "OFF") and not ours:
        return f"The graph is open to the network, with {domain}: any host in reach can start and steer the arm."
    if wider:
        return f"The graph reaches this host and whatever your {wider[0]} adds, with {domain}."
    return f"The graph stays on this host, with {domain}."


def avoid_shared_memory(middleware: str) -> None:
    """Call this before rclpy.init. It leaves another middleware, or the user's own Fast DDS set-up, alone."""
    environment = os.environ
    if "fastrtps" not in middleware or any(environment.get(name) for name in _OWN_SET_UP):
        return
    if environment.get(RANGE) != "LOCALHOST":
        environment["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
    elif not any(environment.get(name) for name in _OTHER_HOSTS):
        # That range always adds shared memory, so a profile that is confined to loopback takes its place.
        version_2 = "libfastrtps.so" in Path("/proc/self/maps").read_text()  # Jazzy's; it has another variable
        environment[_OWN_SET_UP[version_2]] = str(shipped(_LOOPBACK_PROFILE))
        environment[RANGE] = "SYSTEM_DEFAULT"
