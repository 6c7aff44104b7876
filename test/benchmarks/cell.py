"""How long the check of a cell takes, and what a cell adds to a tick and to a forecast.

python test/benchmarks/cell.py
"""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.common.threads import use_one_thread
from hpl_ros.planning.cell.description import Cell, Shape
from hpl_ros.planning.workspace import Workspace
from hpl_ros.strategy.model import load_model
from hpl_ros.study.simulation import Simulation, limits_for
from hpl_ros.tube.geometry import Tube

SETTINGS = load_settings(tool_offset=0.15)
BODY = (Shape("body", (0.025, 0.11), (0, 0, 0.055)), Shape("valve", (0.04, 0.04, 0.05), (0.04, 0, 0.04)))


def raster(points, lines, kind):
    """Over a plate of 0.3 m by 0.3 m, with the tip on it."""
    along = np.linspace(0, 1, points)
    wave = np.arcsin(np.cos(np.pi * lines * along)) / np.pi
    path = np.column_stack([0.3 * along - 0.65, 0.3 * wave, np.full(points, 0.1)])
    frames = Rotation.from_euler("xy", np.column_stack([np.pi + 0.5 * wave, 0.3 * along - 0.15]))
    held = {"fixed": {}, "turning": {"orientations": frames.as_quat()}, "free": {"axes": frames.apply([0, 0, 1])}}
    return Tube.through(path, 0.004, **held[kind])


def bench(blocked=False):
    """The plate, 32 clamps round its edge, and 17 things round the arm."""
    shapes = [Shape("plate", (0.34, 0.34, 0.1), (-0.5, 0, 0.05))]
    for k in range(32):
        edge = 0.215 * np.exp(2j * np.pi * k / 32) / max(abs(np.cos(np.pi * k / 16)), abs(np.sin(np.pi * k / 16)))
        size = (0.03, 0.03, 0.13) if k % 2 else (0.015, 0.13)
        shapes.append(Shape(f"clamp {k}", size, (edge.real - 0.5, edge.imag, 0.065), (0, 0, 0.1 * k)))
    shapes += [
        Shape(f"post {k}", (0.03, 1.0), (0.9 * np.cos(k / 2.7) - 0.2, 0.9 * np.sin(k / 2.7), 0.5)) for k in range(16)
    ]
    shapes.append(Shape("lamp", (0.6, 0.4, 0.05), (-0.4, 0, 0.78)))
    if blocked:
        shapes[-1] = Shape("pin", (0.004, 0.1), (-0.355, 0, 0.15))
    return Cell(0.0, 0.01, tuple(shapes), BODY)


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def verdict(tube, cell):
    try:
        Workspace(SETTINGS, cell).require_fit(tube)
    except HplError:
        return False
    return True


def checks():
    print("10,000 points, 50 obstacles: seconds, and over the check of reach alone")
    for kind in ("fixed", "turning", "free"):
        for lines, blocked in ((30, False), (300, False), (30, True)):
            tube, cell = raster(10_000, lines, kind), bench(blocked)
            assert verdict(tube, None) and verdict(tube, cell) != blocked
            ours, alone = (median(seconds(lambda t=tube, c=c: verdict(t, c)) for _ in range(3)) for c in (cell, None))
            outcome = "refused" if blocked else "accepted"
            print(f"  {kind:8} {tube.length:4.0f} m {outcome:8} {ours:5.2f} s {ours / alone:6.1f}")


def forecasts(tube, cell, known):
    """The bridge's time for each forecast of a run, and the time of a tick of the controllers."""
    simulation = Simulation(tube, SETTINGS, limits_for(tube, SETTINGS, "ur5e", cell), "hpl", load_model(), cell)
    exchange, spent, take = simulation.exchange, [], simulation.exchange.take_forecast
    if not known:
        exchange.begin(simulation.playback.controller_input(0).joints, exchange._first)
        simulation.playback = exchange.playback

    def timed(*forecast):
        began = time.process_time()
        assert take(*forecast)
        spent.append(time.process_time() - began)

    exchange.take_forecast = timed
    assert simulation.run().summary["finished"]
    return np.mean(spent), np.mean(simulation.tick_seconds) + np.sum(spent) / len(simulation.tick_seconds)


def ticks():
    print("With the cell over without: a tick of controllers and bridge; and the bridge's ms for a forecast")
    for kind in ("fixed", "turning"):
        tube, cases = raster(400, 8, kind), [(None, True), (bench(), True), (bench(), False)]
        alone, known, outside = np.median([[forecasts(tube, *case) for case in cases] for _ in range(7)], axis=0)
        print(
            f"  {kind:8} known tube {known[1] / alone[1]:.3f}, from outside {outside[1] / alone[1]:.3f}; "
            f"{1e3 * alone[0]:.2f} without, {1e3 * known[0]:.2f} known, {1e3 * outside[0]:.2f} from outside"
        )


if __name__ == "__main__":
    use_one_thread()
    checks()
    ticks()
