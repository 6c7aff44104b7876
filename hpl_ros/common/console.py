"""Output for the user."""

import contextlib
import os
import sys


def say(text: str) -> None:
    """Print a line at once. A closed terminal or pipe is no reason to fail a run, least of all a moving one."""
    with contextlib.suppress(OSError):
        try:
            print(text, flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains on exit
