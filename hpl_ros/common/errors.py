"""The errors that reach a user, and the exit statuses."""

FINISHED = 0
STOPPED = 1  # at rest inside the tube, short of its end
BAD_INPUT = 2


class HplError(Exception):
    """Bad input or set-up. The message names the cause and the fix."""
