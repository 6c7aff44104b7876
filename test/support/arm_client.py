"""A client of the servo process, as a run's bridge is one: `arm_client.py ADDRESS SETTINGS_JSON [PATH.npy]`.

It goes to the start, follows the path from there, and prints how that ended and then the servo's figures.
"""

import json
import signal
import sys

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.planning.approach import plan_approach
from hpl_ros.planning.workspace import Workspace

START = (-0.25, 0.42, 0.25)  # [m]


def main(address, settings, path=None):
    settings, path = load_settings(**json.loads(settings)), np.load(path) if path else np.zeros((0, 3))
    servo = ServoClient(address, settings, 3.0)
    signal.signal(signal.SIGINT, lambda *_: servo.stop("interrupted"))
    with servo.in_control():
        start = path[0] if len(path) else np.array(START)
        pose = servo.go_to_start(plan_approach(servo.state.joints, start, Workspace(settings)))
        if len(path):
            servo.follow(np.hstack([path, np.tile(pose[3:], (len(path), 1))]))
            servo.settle("the end", settings.wall_margin)
    print(servo.reason or "arrived")
    if len(path):
        print(json.dumps(servo.tracking._asdict()))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except HplError as error:
        print(error)
