"""A run as a small GIF."""

import io
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from hpl_ros.common.files import write_atomically
from hpl_ros.common.limits import TICK
from hpl_ros.records.run import Run
from hpl_ros.view.plots.axes import draw_scene, draw_tube
from hpl_ros.view.replay import Replay

FRAME_TICKS = 5  # between frames at least, which gives 20 a second
MAX_FRAMES = 200  # a longer run gets fewer frames a second
PIXELS = 560  # along the longer side


def save_animation(run: Run, path: Path) -> None:
    """The tool, its trail and the set list, in real time."""
    replay, figure = Replay(run), Figure(dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 0.92))
    axes.set_axis_off()
    view = draw_tube(axes, run.tube)
    extent = np.array(axes.dataLim.size)
    figure.set_size_inches(*(np.maximum(extent / extent.max(), 0.55) * PIXELS).round() / 100)
    canvas.draw()
    axes.autoscale(False)
    caption, frames = figure.text(0.02, 0.95, "", family="monospace"), []
    first, last = run.driven.start, min(run.driven.stop, len(replay) - 1)
    stride = max(FRAME_TICKS, last // MAX_FRAMES)
    for index in [*range(first, last, stride), last]:
        drawn = draw_scene(axes, view, replay.scene(index))
        mode = replay.trail.part(slice(max(index, first + 1))).mode
        caption.set_text(f"{(index - first) * TICK:5.2f} s  {replay.trail.speeds[index]:.2f} m/s  {mode.name.lower()}")
        canvas.draw()
        frame = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        frames.append(frame.convert("P", dither=Image.Dither.NONE))  # one palette, so that only changes are stored
        for artist in drawn:
            artist.remove()
    data, durations = io.BytesIO(), [round(1e3 * stride * TICK)] * (len(frames) - 1) + [1000]
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0, optimize=True)
    write_atomically(path, data.getvalue())
