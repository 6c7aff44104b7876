"""The text beside the 3-D picture, as HTML. All text that goes into it is escaped here."""

import math
from collections.abc import Sequence
from html import escape

import numpy as np

from hpl_ros.arm.description import JOINT_NAMES
from hpl_ros.common.arrays import Floats
from hpl_ros.control.safety.plan import Mode
from hpl_ros.tube.schema import OUTPUTS
from hpl_ros.view import colours
from hpl_ros.view.gauges import KINDS
from hpl_ros.view.scene import Scene

NEAR = 0.9  # share of a limit from which its bar is red


def _block(content: str) -> str:
    return f'<div style="padding: 0 0.8em 0.6em; font-size: 0.8em; overflow-wrap: anywhere">{content}</div>'


def _css(colour: colours.Colour) -> str:
    return f"rgb{colours.as_bytes(colour)}"


def _swatch(background: str, width: float) -> str:
    return f'<span style="display: inline-block; width: {width}em; height: 0.7em; background: {background}"></span>'


def heading(title: str, notes: Sequence[str]) -> str:
    """A title, which may be any file's name, and some sentences."""
    text = f"<b>{escape(title)}</b>" + "".join(f"<div>{escape(note)}</div>" for note in notes)
    return _block(text.encode(errors="replace").decode())  # a name need not be valid UTF-8


def readings(scene: Scene) -> str:
    """Time, speed, clearance, angle error, outputs, mode and the joints' shares of their limits, as far as known."""
    rows = {}
    if trail := scene.trail:
        rows = {"Time": f"{trail.time:.2f} s", "Speed": f"{trail.speeds[-1]:.3f} m/s"}
        rows |= {} if scene.clearance is None else {"Clearance": f"{1e3 * scene.clearance:.1f} mm"}
        rows |= {} if scene.angle is None else {"Angle": f"{math.degrees(scene.angle):.2f}° off"}
        if (tube := scene.tube or scene.forecast) and tube.outputs:
            on = [name for bit, name in enumerate(OUTPUTS) if trail.outputs[-1] >> bit & 1]
            rows["Outputs"] = ", ".join(on) or "off"
        rows["Mode"] = trail.mode.name.lower()
    cells = (f'<tr><td width="90">{name}</td><td id="{name.lower()}">{value}</td></tr>' for name, value in rows.items())
    return _block(f"<table>{''.join(cells)}</table>" + ("" if scene.shares is None else _gauges(scene.shares)))


def _gauges(shares: Floats) -> str:
    """A bar for each joint and each of its limits."""
    rows = ["<td>Of its limit</td>" + "".join(f"<td>{kind[:5] if len(kind) > 6 else kind}</td>" for kind in KINDS)]
    for name, own in zip(JOINT_NAMES, np.abs(shares).T.clip(max=1).tolist(), strict=True):
        bars = [
            f"{_css(colours.MODES[Mode.STOP if share > NEAR else Mode.STRATEGY])} {share:.0%}, #ddd 0" for share in own
        ]
        cells = (
            f'<td title="{share:.0%}">{_swatch(f"linear-gradient(to right, {bar})", 4)}</td>'
            for share, bar in zip(own, bars, strict=True)
        )
        rows.append(f'<td width="90">{name.removesuffix("_joint").replace("_", " ")}</td>{"".join(cells)}')
    return f'<table id="joints">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def legend(entries: dict[str, colours.Colour], top_speed: float | None) -> str:
    """What the colours mean, with the trail's scale up to a speed [m/s]."""
    lines = [f"{_swatch(_css(colour), 1.4)} {escape(name)}" for name, colour in entries.items()]
    if top_speed:
        scale = _swatch(f"linear-gradient(to right, {', '.join(map(_css, colours.SPEEDS))})", 8)
        lines.append(f"Trail: 0 {scale} {top_speed:.2g} m/s")
    return _block("<br>".join(lines))
