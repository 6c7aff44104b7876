"""The servo process. `ServoClient` starts it, with the numbers of its two sockets as arguments.

It imports neither ROS nor a solver, and no other thread competes for its interpreter.
"""

import contextlib
import gc
import os
import signal
import socket
import sys
import traceback

from hpl_ros.arm.series import ARMS
from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.threads import real_time
from hpl_ros.execution.rtde.link import RobotLink, clean_up
from hpl_ros.execution.rtde.orders import Channel, End
from hpl_ros.execution.rtde.outputs import STILL_ON
from hpl_ros.execution.rtde.servo import Servo, load_servo_code

LAST_WORD = 1.0  # [s] for the client to take it


def serve(orders: Channel, reports: Channel) -> str | None:
    """Connect as the first order says, drive the arm, and release it. Gives the reason for an unasked end."""
    address, settings, patience = orders.receive(None)
    load_servo_code()
    link = RobotLink(address, settings, patience)
    servo = Servo(link, ARMS[settings.robot].with_tool(settings.tool), orders, reports)
    try:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: servo.abandon("the servo process was ended by a signal"))
        link.set_up()
        gc.freeze()  # a collection of all that was imported would take several cycles
        with real_time() as granted:
            orders.send((link.replaced_tcp, granted))
        servo.run()
        return servo.why
    except RuntimeError as error:
        return link.fault() or f"ur_rtde failed ({error}); read the robot's log"
    finally:
        try:
            with link.calling():
                if servo.outputs:
                    servo.outputs.switch_off()
        except HplError:
            notify(STILL_ON)
        if not link.release():
            clean_up(address, link.replaced_tcp, reachable=not link.lost())


def main() -> None:
    """Exit with 0 only if the robot has been seen to."""
    orders, reports = (Channel(socket.socket(fileno=int(number))) for number in sys.argv[1:3])
    status = 1
    try:
        try:
            reason = serve(orders, reports)
        except HplError as error:
            reason = str(error)
        reports.send(End(reason), LAST_WORD)
        status = 0
    except EOFError:  # the client died before its first order
        pass
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stderr.flush()
        os._exit(status)  # ur_rtde's destructors hang or crash once the link is dead


if __name__ == "__main__":
    main()
