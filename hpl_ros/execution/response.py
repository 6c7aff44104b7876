"""How the arm answers a stream of servo targets."""

import math
from typing import NamedTuple

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import UNSET, Settings

MAX_CORRECTION = 0.005  # [m] by which a target may leave the path, whatever the response is said to be
MAX_TURN = 0.05  # [rad] the same for its orientation


class Response(NamedTuple):
    """Each joint q follows its target u by q'' = gain (u - q - lag q')."""

    lag: float  # [s]
    gain: float  # [1/s^2]

    @classmethod
    def of(cls, settings: Settings) -> "Response":
        """What the targets are corrected for: the measured response, or else the gain and lookahead that are sent."""
        lag = settings.servo_lookahead if settings.servo_lag == UNSET else settings.servo_lag
        if not lag:
            return IDEAL
        return cls.damped(lag, settings.servo_damping) if settings.servo_damping else cls(lag, settings.servo_gain)

    @classmethod
    def damped(cls, lag: float, damping: float) -> "Response":
        """The one with this lag [s] and damping ratio."""
        return cls(lag, (2 * damping / lag) ** 2)

    @property
    def damping(self) -> float:
        """The damping ratio; under 1 the arm overshoots."""
        return self.lag * math.sqrt(self.gain) / 2

    def correction(self, acceleration: float) -> float:
        """How far from the path the targets lie in a steady bend with this acceleration [m]."""
        return abs(self.lag**2 / 2 - 1 / self.gain) * acceleration


IDEAL = Response(0.0, math.inf)  # it needs no correction


def require_correctable(settings: Settings) -> None:
    """Refuse a gain and lookahead with which the arm would leave the margin even though its targets are corrected."""
    sent, acceleration = Response(settings.servo_lookahead, settings.servo_gain), settings.limits.acceleration
    if (needed := sent.correction(acceleration)) > MAX_CORRECTION + settings.wall_margin:
        raise HplError(
            f"with servo_gain {sent.gain:g} and servo_lookahead {sent.lag:g} s the arm misses a bend by "
            f"{1e3 * needed:.1f} mm, of which only {1e3 * MAX_CORRECTION:g} mm are made up for; leave both at their "
            f"defaults, or lower acceleration_limit to {settings.acceleration_limit * MAX_CORRECTION / needed:.2g}"
        )
