"""What an SVG's shape is painted with: colours, gradients and dashes."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import tinycss2
from tinycss2.color4 import parse_color

from hpl_ros.common.arrays import Planar
from hpl_ros.formats.drawings.areas import section
from hpl_ros.formats.drawings.strokes import Strokes
from hpl_ros.formats.drawings.svg_shapes import NUMBER, length, unreadable
from hpl_ros.formats.drawings.svg_style import Style, Styles
from hpl_ros.formats.drawings.svg_tree import Tree
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.source import MAX_DEPTH

GRADIENTS = ("linearGradient", "radialGradient")
PATTERNS = ("pattern", "hatch", "meshgradient", "solidColor")
WHITE = 0xFFFFFF


class Paint(NamedTuple):
    """One that shows."""

    colour: int  # the same number for the same colour
    is_opaque: bool


class Paints:
    """Those of one file."""

    def __init__(self, tree: Tree, styles: Styles, strokes: Strokes) -> None:
        self._tree, self._styles, self._strokes, self._count = tree, styles, strokes, 0
        self._gradients: dict[Element, tuple[list[tuple[int, float]], bool]] = {}

    def of(self, name: str, style: Style, line: int, is_flat: bool = False) -> Paint | None:
        """The `fill` or the `stroke`, if it shows. A shape `is_flat` if its bounds have no area."""
        text, alpha = style.get(style[name], style[name]), opacity(style[f"{name}-opacity"])
        if text == "none" or not alpha or (name == "stroke" and is_zero(style["stroke-width"])):
            return None
        if text.startswith("url("):
            reference, _, fallback = text.partition(")")
            server, text = self._styles.resource(f"{reference})"), fallback.strip() or "transparent"
            if server is not None and server.tag in GRADIENTS:
                stops, is_relative = self._gradient(server)
                if not (is_flat and is_relative):
                    return self._blend(stops, alpha)
            elif (server is not None and server.tag in PATTERNS) or "#" not in reference[4:6]:
                self._strokes.unfollowed(line, "pattern", "a pattern", "convert it to paths")
                return None
        return self._blend([colour(text, style)], alpha)

    def _blend(self, stops: list[tuple[int, float]], alpha: float) -> Paint | None:
        if not any(share for _, share in stops):
            return None
        self._count += 1
        own = stops[0][0] if len(set(stops)) == 1 else -self._count
        return Paint(own, alpha * min(share for _, share in stops) == 1)

    def _gradient(self, gradient: Element) -> tuple[list[tuple[int, float]], bool]:
        """Its colours, and whether it is laid over a shape's bounds."""
        if gradient not in self._gradients:
            chain = [gradient]
            while len(chain) < MAX_DEPTH and (base := self._tree.target(chain[-1].get("href", ""))) is not None:
                if base.tag not in GRADIENTS:
                    break
                chain.append(base)
            styles = map(self._styles.in_place, next(filter(None, (each.findall("stop") for each in chain)), []))
            stops = [(*colour(style["stop-color"], style), opacity(style["stop-opacity"])) for style in styles]
            units = next(filter(None, (each.get("gradientUnits") for each in chain)), "")
            self._gradients[gradient] = [(own, a * b) for own, a, b in stops], units != "userSpaceOnUse"
        return self._gradients[gradient]


def colour(text: str, style: Style) -> tuple[int, float]:
    """Its number and its opacity."""
    return _colour(style["color"] if text.lower() == "currentcolor" else text)


@lru_cache(1000)
def _colour(text: str) -> tuple[int, float]:
    token = tinycss2.parse_one_component_value("transparent" if text == "none" else text)
    if token.type == "function" and token.lower_name == "light-dark":
        token = next((part for part in token.arguments if part.type != "whitespace"), token)
    if (found := parse_color(token)) is None or isinstance(found, str):
        raise unreadable("colour", text)
    if found.space not in ("srgb", "hsl", "hwb"):
        return hash(tuple(value or 0.0 for value in found.coordinates)) % 2**40, found.alpha
    red, green, blue = (round(255 * min(1.0, max(0.0, value))) for value in found.to("srgb").coordinates)
    return red << 16 | green << 8 | blue, found.alpha


@lru_cache(1000)
def opacity(text: str) -> float:
    """From 0 to 1."""
    if not re.fullmatch(rf"{NUMBER}%?", text):
        raise unreadable("opacity", text)
    return min(1.0, max(0.0, float(text.rstrip("%")) / (100 if text.endswith("%") else 1)))


def paper(style: Style) -> int:
    """The colour behind a drawing whose outermost element has this style."""
    try:
        own, alpha = colour(style["background"] or "none", style)
    except LineError:
        return WHITE + 1  # a picture or the like, on which any colour shows
    return own if alpha else WHITE


def is_zero(size: str) -> bool:
    """Of a length in any unit."""
    if not (found := re.match(NUMBER, size)):
        raise unreadable("length", size)
    return not float(found[0])


def dashed(lines: list[Planar], element: Element, style: Style, whole: float, strokes: Strokes) -> Iterator[Planar]:
    """The dashes of a shape's subpaths, in its own units. A percentage is of a whole."""
    pattern = [length(part, whole) for part in style["stroke-dasharray"].replace(",", " ").split()]
    stations = [np.append(0.0, np.abs(np.diff(line)).cumsum()) for line in lines]
    stated = length(element.get("pathLength", "0"), math.nan)
    gain = sum(each[-1] for each in stations) / stated if stated > 0 else 1.0
    marks = gain * np.cumsum([0.0, *pattern * (1 + len(pattern) % 2)])
    if not marks[-1] > 0:
        yield from lines
        return
    offset = gain * length(style["stroke-dashoffset"], whole) % marks[-1]
    for line, along in zip(lines, stations, strict=True):
        rounds = (along[-1] + offset) // marks[-1] + 1
        strokes.reserve(rounds * len(marks))
        dashes = (marks[-1] * np.arange(rounds)[:, None] + marks[:-1] - offset).reshape(-1, 2)
        dashes = dashes[(dashes[:, 0] < along[-1]) & ((dashes[:, 1] > 0) | (dashes[:, 0] == 0))]
        yield from (section(line, *ends) for ends in np.interp(dashes, along, np.arange(len(line))))
