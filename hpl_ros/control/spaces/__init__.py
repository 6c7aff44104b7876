"""The coordinates in which a run is planned. Whether the tool turns is decided here, once."""

from functools import lru_cache

from hpl_ros.common.limits import Limits
from hpl_ros.control.spaces.pose import PoseSpace
from hpl_ros.control.spaces.space import Space
from hpl_ros.control.spaces.tip import TipSpace


@lru_cache(8)
def space_of(limits: Limits) -> Space:
    """That of a run with these limits."""
    return PoseSpace(limits) if limits.turning else TipSpace(limits)
