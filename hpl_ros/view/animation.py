"""A run as a small GIF."""

import io
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from hpl_ros.common.files import write_atomically
from hpl_ros.common.limits import TICK
from hpl_ros.control.plan import Mode
from hpl_ros.records.run import Run
from hpl_ros.view.plots import draw_sets, draw_tube, mode_colours, path_pieces

FRAME_TICKS = 5
MAX_FRAMES = 200  # a longer run gets fewer frames a second
PIXELS = 560  # along the longer side


def save_animation(run: Run, path: Path) -> None:
    """The tool, its trail and the set list, in real time."""
    motion, centre = run.trajectory, run.tube.centre
    extent = np.array([np.ptp(centre.real), np.ptp(centre.imag)]) + 3 * run.scale.length
    figure = Figure(figsize=tuple(np.maximum(extent / extent.max(), 0.55) * PIXELS / 100), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 0.92))
    axes.set_axis_off()
    draw_tube(axes, run.tube)
    canvas.draw()
    axes.autoscale(False)
    caption, trail, frames = figure.text(0.02, 0.95, "", family="monospace"), mode_colours(run), []
    last = min(run.driven.stop, len(motion.ticks) - 1)
    stride = max(FRAME_TICKS, last // MAX_FRAMES)
    for index in [*range(run.driven.start, last, stride), last]:
        tool, mode = motion.positions[index], Mode(motion.modes[max(index - 1, run.driven.start)])
        drawn = draw_sets(axes, run, index) + axes.plot(tool.real, tool.imag, "ko", markersize=5)
        drawn.append(axes.add_collection(path_pieces(motion.positions[: index + 1], colors=trail, linewidth=2)))
        seconds = (index - run.driven.start) * TICK
        caption.set_text(f"{seconds:5.2f} s  {abs(motion.velocities[index]):.2f} m/s  {mode.name.lower()}")
        canvas.draw()
        frame = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        frames.append(frame.convert("P", dither=Image.Dither.NONE))  # one palette, so that only changes are stored
        for artist in drawn:
            artist.remove()
    data, durations = io.BytesIO(), [round(1e3 * stride * TICK)] * (len(frames) - 1) + [1000]
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0, optimize=True)
    write_atomically(path, data.getvalue())
