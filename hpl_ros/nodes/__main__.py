"""`hpl_node NAME [--ros-args ...]`: one process of the graph."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import traceback

from hpl_ros.common.errors import BAD_INPUT, STOPPED, HplError
from hpl_ros.common.threads import use_one_thread
from hpl_ros.graph.transport import avoid_shared_memory


def main() -> None:
    """Run the named node, or the simulated arm."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    use_one_thread()
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    try:
        if name == "sim_arm":
            status = importlib.import_module("hpl_ros.sim.main").main(sys.argv[2:], signals)
        else:
            status = _spin(name, signals)
    except (HplError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = BAD_INPUT
    except Exception:
        traceback.print_exc()
        status = STOPPED
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(status)  # at once, whatever threads a node or its middleware has left


def _spin(name: str, signals: list[int]) -> int:
    from hpl_ros.graph.table import ENTRY_POINTS

    if name not in ENTRY_POINTS:
        raise HplError(f"name a node: hpl_node {{{','.join(ENTRY_POINTS)},sim_arm}} [--ros-args ...]")
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    avoid_shared_memory(rclpy.get_rmw_implementation_identifier())
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # its own would end the context before the stop
    except RuntimeError as error:
        raise HplError(f"ROS could not start ({str(error).split(', at ')[0]}); check the arguments") from None
    module, kind = ENTRY_POINTS[name].split(":")
    node = getattr(importlib.import_module(module), kind)()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # a collection of all that was imported would take several ticks
    while node.exit_status is None:
        try:
            node.spin_some(executor)
            if signals:
                node.on_signal()
        except Exception as error:  # whatever it is, the bridge must first brake the arm
            if not node.on_error(error):
                raise
    node.destroy_node()
    rclpy.shutdown()
    return int(node.exit_status)


if __name__ == "__main__":
    main()
