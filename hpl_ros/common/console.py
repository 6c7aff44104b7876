"""Output for the user."""

import contextlib
import os
import sys


def notify(text: str) -> None:
    """Tell of something that is no error, on standard error."""
    with contextlib.suppress(OSError):
        print(f"notice: {text}", file=sys.stderr, flush=True)


def say(text: str) -> None:
    """Print a line at once. A closed terminal or pipe is no reason to fail a run, least of all a moving one."""
    with contextlib.suppress(OSError):
        try:
            print(text, flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains on exit
