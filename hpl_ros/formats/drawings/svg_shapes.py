"""The outlines of SVG's shapes, and its lengths and transforms, through svgelements.

That library passes over what it cannot read, so each text is checked first.
"""

import math
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import svgelements

from hpl_ros.common.arrays import Floats, Planar
from hpl_ros.formats.drawings.strokes import Strokes, require_size
from hpl_ros.formats.faults import LineError, shown

PER_INCH = 96.0  # [px] as CSS defines them
SIZES = {  # the attributes of each shape, and of which side of the viewport a percentage is: 2 for its mean
    "line": {"x1": 0, "y1": 1, "x2": 0, "y2": 1},
    "rect": {"x": 0, "y": 1, "width": 0, "height": 1, "rx": 0, "ry": 1},
    "circle": {"cx": 0, "cy": 1, "r": 2},
    "ellipse": {"cx": 0, "cy": 1, "rx": 0, "ry": 1},
}
SHAPES = {*SIZES, "path", "polyline", "polygon"}
_CLASSES = {"line": "SimpleLine", "rect": "Rect", "circle": "Circle", "ellipse": "Ellipse"}
NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_PIXELS = {"": 1.0, "px": 1.0, "in": PER_INCH, "mm": PER_INCH / 25.4, "cm": PER_INCH / 2.54, "pt": 4 / 3, "pc": 16.0}
_LENGTH = re.compile(rf"\s*+({NUMBER})\s*+({'|'.join(_PIXELS)}|%)\s*+", re.IGNORECASE)
_PATH = re.compile(r"\s*+([Mm][-+.,\d\sEeMmZzLlHhVvCcSsQqTtAa]*+)?")
_POINTS = re.compile(r"[-+.,\d\sEe]*+")
_SHIFT, _ANGLE = rf"(?:0|{NUMBER}px)", rf"(?:0|{NUMBER}(?:deg|rad|grad|turn))"
_TRANSFORM = re.compile(  # as an attribute has it
    rf"(?>[\s,]*+(?:matrix\s*+\((?>[\s,]*+{NUMBER}){{6}}|(?:translate|scale)\s*+\((?>[\s,]*+{NUMBER}){{1,2}}"
    rf"|rotate\s*+\(\s*+{NUMBER}(?:(?>[\s,]*+{NUMBER}){{2}})?|skew[XY]\s*+\(\s*+{NUMBER})\s*+\)){{0,100}}\s*+"
)
_CSS_TRANSFORM = re.compile(  # in lower case
    rf"(?>(?:matrix\({NUMBER}(?:,{NUMBER}){{5}}|translate\({_SHIFT},{_SHIFT}|translate[xy]?\({_SHIFT}"
    rf"|scale\({NUMBER},{NUMBER}|scale[xy]?\({NUMBER}|(?:rotate|skew[xy])\({_ANGLE})\)){{0,100}}"
)


def unreadable(what: str, text: str) -> LineError:
    """The error for a value that is invalid, or of a form that is not followed."""
    return LineError(what, f"cannot follow its {what} {shown(text)}; mend it, or export the drawing as plain SVG")


def _with_digits(text: str) -> str:
    """The library stops at a number that ends in its point."""
    return re.sub(r"(?<=\d)\.(?!\d)", ".0", text)


def length(text: str, whole: float) -> float:
    """In px, where a percentage is of a whole."""
    if not (found := _LENGTH.fullmatch(text)) or not math.isfinite(float(found[1])):
        raise unreadable("length", text)
    return float(found[1]) * (whole / 100 if found[2] == "%" else _PIXELS[found[2].lower()])


def names_unit(text: str) -> str:
    """The unit of a length, if it is one of the real world."""
    found = _LENGTH.fullmatch(text)
    return found[2].lower() if found and found[2].lower() not in ("px", "%") else ""


def transform(text: str, *, is_css: bool = False) -> Floats:
    """As a 3 x 3 matrix. Viewers differ on what is written in the form of the other kind."""
    form = _CSS_TRANSFORM if is_css else _TRANSFORM
    try:
        if not form.fullmatch(re.sub(r"(?<=[(),]) | (?=[),])", "", " ".join(text.split()))):
            raise ValueError
        m = svgelements.Matrix(re.sub(r"\s+\(", "(", _with_digits(text).replace("px", "")))
        return np.array([[m.a, m.c, m.e], [m.b, m.d, m.f], [0.0, 0.0, 1.0]], float)
    except (ValueError, TypeError, LookupError, ArithmeticError):
        raise unreadable("transform", text) from None


def view_box(text: str) -> list[float]:
    """Its x, y, width and height."""
    box = [length(part, math.nan) for part in text.replace(",", " ").split()]
    if len(box) != 4 or not (box[2] > 0 and box[3] > 0 and math.isfinite(sum(box))):
        raise unreadable("viewBox", text)
    return box


def fitted(box: list[float], width: float, height: float, aspect: str) -> Floats:
    """The transform that puts a view box into a viewport."""
    found = re.fullmatch(r"\s*+(none|xM(?:in|id|ax)YM(?:in|id|ax))(?:\s++(meet|slice))?\s*+", aspect)
    aspect = " ".join(found.groups("meet")) if found else "xMidYMid meet"
    return transform(svgelements.Viewbox.viewbox_transform(0.0, 0.0, width, height, *box, aspect))


def placed(points: Planar, matrix: Floats) -> Planar:
    """After a transform into metres."""
    (a, c, e), (b, d, f), _ = matrix.tolist()
    points = points.real * complex(a, b) + points.imag * complex(c, d) + complex(e, f)
    require_size(points.view(float))
    return points


def outlines(
    element: Element, style: Mapping[str, str], viewport: tuple[float, float], matrix: Floats, strokes: Strokes
) -> list[Planar]:
    """A shape's subpaths in its own units, as fine as they must be after a transform into metres."""
    kind, attributes = element.tag, element.attrib
    attributes = attributes | {name: style[name] for name in SIZES.get(kind, ("d",)) if style.get(name)}
    if found_path := re.fullmatch(r"""path\(\s*+["'](.*)["']\s*+\)|none""", attributes.get("d", ""), re.DOTALL):
        attributes["d"] = found_path[1] or ""
    found: list[list[complex | None]] = []  # None marks the end of a closed subpath
    gain = float(np.abs(matrix[:2, :2]).sum(axis=0).max()) * math.sqrt(2)
    most, count = strokes.tolerance / (gain or 1.0), 0
    try:
        for segment in _path(kind, attributes, viewport):
            if isinstance(segment, svgelements.Move):
                found.append([])
            elif found[-1] and found[-1][-1] is None:  # after a close, a new subpath begins at the same point
                found.append([found[-1][-2]])
            found[-1] += (chords := _chords(segment, most, gain)) + [None] * isinstance(segment, svgelements.Close)
            strokes.require_room(count := count + len(chords))
        lines = [np.array([point for point in points if point is not None], complex) for points in found]
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
        raise unreadable(kind, attributes.get("d") or attributes.get("points") or kind) from None
    return [points for points in lines if len(points) > 1]


class _Path(svgelements.Path):  # type: ignore[misc]
    """S and T mirror the handle only of a curve of their own degree; the library would mirror either kind."""

    def smooth_cubic(self, *points: Any, **options: Any) -> Any:
        if isinstance(self[-1], svgelements.QuadraticBezier):
            self.line(self.current_point)
        return super().smooth_cubic(*points, **options)

    def smooth_quad(self, *points: Any, **options: Any) -> Any:
        if isinstance(self[-1], svgelements.CubicBezier):
            self.line(self.current_point)
        return super().smooth_quad(*points, **options)


def _path(kind: str, attributes: Mapping[str, str], viewport: tuple[float, float]) -> svgelements.Path:
    if kind in SIZES:
        wholes = (*viewport, math.hypot(*viewport) / math.sqrt(2))
        given = {name: attributes[name] for name in SIZES[kind] if attributes.get(name, "").strip() not in ("", "auto")}
        sizes = {name: length(text, wholes[SIZES[kind][name]]) for name, text in given.items()}
        if radii := [sizes[name] for name in ("rx", "ry") if sizes.get(name, -1.0) >= 0]:  # one stands for both
            sizes["rx"], sizes["ry"] = radii[0], radii[-1]
        else:
            sizes["rx"] = sizes["ry"] = 0.0
        needed = {"rect": ("width", "height"), "circle": ("r",), "ellipse": ("rx", "ry")}.get(kind, ())
        if not all(sizes.get(name, 0.0) > 0 for name in needed):
            return svgelements.Path()
        return svgelements.Path(*getattr(svgelements, _CLASSES[kind])(sizes).segments(transformed=False))
    text = attributes.get("d", "") if kind == "path" else attributes.get("points", "").strip()
    text = f"M{text}{'Z' * (kind == 'polygon')}" if kind != "path" and text else text
    if not _PATH.fullmatch(text) or (kind != "path" and not _POINTS.fullmatch(attributes.get("points", ""))):
        raise ValueError
    path, parser = _Path(), svgelements.svgelements.SVGLexicalParser()
    parser.parse(path, _with_digits(text))
    if parser.pos < parser.limit:
        raise ValueError
    return path


def _chords(segment: svgelements.PathSegment, most: float, gain: float) -> list[complex | None]:
    """The points after its start, such that it is nowhere further than `most` from their chords."""
    if isinstance(segment, svgelements.Move | svgelements.Linear):
        return [complex(segment.end.x, segment.end.y)]
    if isinstance(segment, svgelements.Arc):
        bend = max(segment.rx, segment.ry) * segment.sweep**2
    else:
        handles = np.array([complex(point.x, point.y) for point in segment])
        bend = len(handles) * (len(handles) - 1) * float(np.abs(np.diff(handles, 2)).max()) / 2
    require_size(np.array([gain * bend / 50]))
    shares = np.linspace(0.0, 1.0, math.ceil(math.sqrt(bend / (8 * most))) + 2)[1:-1]
    return [
        *(np.asarray(segment.npoint(shares), float).reshape(-1, 2) @ [1, 1j]),
        complex(segment.end.x, segment.end.y),
    ]
