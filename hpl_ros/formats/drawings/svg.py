"""The strokes of an SVG drawing, as a viewer shows them. The page's lower left corner is the origin, and y goes up.

The tree is walked here, since svgelements would draw symbols and markers where they are defined, and knows no clipping.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from hpl_ros.common.arrays import Floats, Planar
from hpl_ros.common.errors import HplError
from hpl_ros.formats.drawings import svg_paint, svg_picture, svg_shapes
from hpl_ros.formats.drawings.areas import Area, Box, Combined, Region
from hpl_ros.formats.drawings.strokes import Strokes
from hpl_ros.formats.drawings.svg_picture import Mark
from hpl_ros.formats.drawings.svg_shapes import SHAPES, length, placed, transform
from hpl_ros.formats.drawings.svg_style import INITIAL, MARKERS, UNFOLLOWED, Style, Styles
from hpl_ros.formats.drawings.svg_tree import MOST_ELEMENTS, Tree, too_many_elements
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.source import MAX_DEPTH, PER_METRE, Hints, Source, too_deep

FORM = "an SVG drawing"
GROUPS = {"svg", "g", "a", "switch", "symbol"}
TEXTS = {"text", "tspan", "textPath", "a", "flowRoot", "flowDiv", "flowPara", "flowSpan"}
GRAPHICS = {*SHAPES, *GROUPS, "use", "text", "flowRoot", "image", "foreignObject"}
ANIMATIONS = {"animate", "animateTransform", "animateMotion", "set"}
EXTENSIONS = {"http://www.w3.org/1999/xhtml", "http://www.w3.org/1998/Math/MathML"}  # that a browser has
PLAIN = "export the drawing as plain SVG"


class _Context(NamedTuple):
    matrix: Floats  # into metres
    viewport: tuple[float, float]  # [px]
    style: Style
    clips: tuple[Area, ...] = ()
    veils: tuple[int, ...] = ()  # see `Mark`
    depth: int = 0
    is_clip: bool = False  # whether it is part of one, so that only its geometry counts
    copied: Element | None = None  # by the innermost `use`


def read_svg(text: str, hints: Hints) -> Source:
    """From the text of a file."""
    strokes = Strokes(hints)
    try:
        with np.errstate(all="ignore"):  # what overflows is refused for its size
            unit = _Drawing(Tree(text), strokes).follow(hints.unit)
    except RecursionError:
        raise too_deep("its styles") from None
    return strokes.source(FORM, unit)


class _Drawing:
    def __init__(self, tree: Tree, strokes: Strokes) -> None:
        self._tree, self._strokes, self._styles = tree, strokes, Styles(tree, strokes)
        self._paints = svg_paint.Paints(tree, self._styles, strokes)
        self._sizes, self._marks = dict[Element, int](), list[Mark]()
        self._count = self._points = 0
        self._clips: dict[tuple[Element, bytes, tuple[float, float]], Area] = {}

    def follow(self, given_unit: str) -> str:
        """Add all strokes. Gives the unit."""
        root, style = self._tree.root, self._styles.in_place(self._tree.root)
        if self._size(root, 0) > MOST_ELEMENTS:
            raise too_many_elements()
        for element, line in self._tree.lines.items():
            if element.tag in ANIMATIONS:
                self._strokes.unfollowed(line, "animation", "an animation", PLAIN, is_safe=False)
            elif "onload" in element.attrib or (element.tag == "script" and (element.text or element.get("href"))):
                self._strokes.unfollowed(line, "script", "a script", PLAIN, is_safe=False)
        sizes = [
            style[name] if style[name][-1:] not in "%" and style[name] != "auto" else _side(name, root)
            for name in ("width", "height")
        ]
        own = svg_shapes.names_unit(sizes[0]) or svg_shapes.names_unit(sizes[1])
        if own and given_unit not in ("", own):
            raise HplError(f"its size is in {own}, not in {given_unit}; leave out --unit")
        metres = 1 / PER_METRE[given_unit] if given_unit and not own else 0.0254 / svg_shapes.PER_INCH
        try:
            box = svg_shapes.view_box(root.attrib["viewBox"]) if "viewBox" in root.attrib else [math.nan] * 4
            width, height = (length(size, math.nan) for size in sizes)
        except LineError as error:
            raise HplError(f"line {self._tree.lines[root]}: {error}") from None
        gain = next((size / side for size, side in ((width, box[2]), (height, box[3])) if size / side > 0), 1.0)
        page = width if width > 0 else gain * box[2], height if height > 0 else gain * box[3]
        root.attrib |= {"x": "0", "y": "0", "width": "100%", "height": "100%"}
        matrix = np.array([[metres, 0.0, 0.0], [0.0, -metres, metres * np.nan_to_num(page[1])], [0.0, 0.0, 1.0]])
        for _ in self._walk(root, _Context(matrix, page, INITIAL)):
            pass
        edge = Box(0.0, 0.0, metres * page[0], metres * page[1]) if page[0] > 0 and page[1] > 0 else None
        svg_picture.draw(self._marks, edge, svg_paint.paper(style), self._strokes)
        if not (own or given_unit):
            taken = f"which are taken as {svg_shapes.PER_INCH:g} to the inch"
            self._strokes.notices[f"its size is in px, {taken}; else give --unit or --scale"] = None
        return own or given_unit or "px"

    def _size(self, element: Element, depth: int) -> int:
        """How many elements it stands for."""
        if depth > MAX_DEPTH:
            raise too_deep("its groups and uses")
        if element not in self._sizes:
            used = self._tree.target(element.get("href", "")) if element.tag == "use" else None
            self._sizes[element] = 1 + sum(
                self._size(part, depth + 1) for part in (element if used is None else [used])
            )
        return self._sizes[element]

    def _walk(self, element: Element, outer: _Context, user: Element | None = None) -> Iterator[Area]:
        """Paint an element; or, for a clip, give its areas."""
        kind, line = element.tag, self._tree.lines[element]
        self._count += 1
        if outer.depth > MAX_DEPTH or self._count > 2 * MOST_ELEMENTS:
            over = too_deep("its groups and clips") if outer.depth > MAX_DEPTH else too_many_elements()
            self._strokes.faults.add(line, over)
        if kind not in GRAPHICS or (kind == "symbol" and user is None):
            return
        if outer.is_clip and not (kind in SHAPES or kind == "text" or (kind == "use" and user is None)):
            return
        try:
            style = self._styles.of(element, outer.style, outer.copied)
            hidden = style["display"] == "none" or not (outer.is_clip or svg_paint.opacity(style["opacity"]))
            if hidden or not _applies(element) or (context := self._context(element, style, outer, user)) is None:
                self._strokes.left_out.setdefault("what is hidden", line)
            elif kind in SHAPES:
                yield from self._shape(element, context, line)
            elif kind in GROUPS:
                parts = [part for part in element if kind != "switch" or (part.tag in GRAPHICS and _applies(part))]
                for part in parts[: 1 if kind == "switch" else None]:
                    yield from self._walk(part, context)
            elif kind != "use":
                self._refuse_if_shown(element, context, line)
            elif (used := self._tree.target(element.get("href", ""))) is not None:
                yield from self._walk(used, context._replace(copied=used), element)
            elif element.get("href"):
                what = "a use of an element that is missing, or in another file"
                self._strokes.unfollowed(line, "use", what, "copy that into this one")
        except LineError as error:
            self._strokes.faults.add(line, error)

    def _context(self, element: Element, style: Style, outer: _Context, user: Element | None) -> _Context | None:
        """That of an element's content, if it has any room. A `user` may give it its size."""
        matrix = outer.matrix
        if (text := style["transform"] or element.get("transform", "")) not in ("", "none"):
            origin = style["transform-origin"].strip(" 0px%")
            if origin or style["transform-box"] not in ("", "view-box") or element is self._tree.root:
                raise LineError("origin", f"a transform about another point than 0, 0 is not followed; {PLAIN}")
            matrix = matrix @ transform(text, is_css=bool(style["transform"]))
            if not matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]:
                return None
        if element.tag in ("svg", "symbol", "use"):
            given = (style[name] * (element.tag == "use") or element.get(name) or "0" for name in "xy")
            x, y = map(length, given, outer.viewport)
            moved = matrix @ np.array([[1.0, 0.0, x], [0.0, 1.0, y], [0.0, 0.0, 1.0]])
        else:
            moved = matrix
        veils = (*outer.veils, self._count) if self._is_veiled(element, style, outer.is_clip) else outer.veils
        context = _Context(
            moved, outer.viewport, style, outer.clips, veils, outer.depth + 1, outer.is_clip, outer.copied
        )
        if element.tag in ("svg", "symbol"):
            if (inner := self._viewport(element, context, user)) is None:
                return None
            context = inner
        if style["clip-path"] != "none":
            context = context._replace(clips=(*context.clips, *self._clip(element, context)))
        return context

    def _is_veiled(self, element: Element, style: Style, is_clip: bool) -> bool:
        """Whether one sees through it. Notes the effects that cannot be followed."""
        line = self._tree.lines[element]
        for name in ("animation", *UNFOLLOWED):
            if style[name] not in ("", "none"):
                self._strokes.unfollowed(line, name, f"the style `{name}`", PLAIN, is_safe=False)
        if style["display"] == "contents":
            raise svg_shapes.unreadable("display", "contents")
        veiled = style["mix-blend-mode"] not in ("", "normal") or svg_paint.opacity(style["opacity"]) < 1
        for name in () if is_clip else ("mask", "filter"):
            if style[name] != "none" and not self._is_missing(style[name]):
                self._strokes.unfollowed(line, name, f"a {name}", "remove it", is_safe=name == "filter")
                veiled = True
        return veiled

    def _is_missing(self, reference: str) -> bool:
        return bool(re.fullmatch(r"url\(\W?#[^)]*+\)", reference)) and self._styles.resource(reference) is None

    def _clip(self, element: Element, context: _Context) -> list[Area]:
        """The one that its style names, if there is any."""
        reference = context.style["clip-path"]
        clip = self._styles.resource(reference)
        if self._is_missing(reference) or (clip is not None and clip.tag != "clipPath"):
            return []
        if clip is None or clip.get("clipPathUnits") == "objectBoundingBox":
            what = "a clip that is fitted to its object, or is no clipPath of this file"
            self._strokes.unfollowed(self._tree.lines[element], "clip-path", what, "apply it", is_safe=False)
            return []
        if context.depth > MAX_DEPTH:
            raise too_deep("its groups and clips")
        if (key := (clip, context.matrix.tobytes(), context.viewport)) not in self._clips:
            style = self._styles.in_place(clip)
            outer = context._replace(style=style, clips=(), depth=context.depth + 1, is_clip=True, copied=None)
            inside = self._context(clip, style | {"clip-path": "none"}, outer, None)
            areas = [area for part in clip for area in self._walk(part, inside)] if inside else []
            own: Area = areas[0] if len(areas) == 1 else Combined(areas, is_union=True)
            others = self._clip(clip, outer) if style["clip-path"] != "none" else []
            self._clips[key] = Combined([own, *others], is_union=False) if others else own
        return [self._clips[key]]

    def _viewport(self, element: Element, context: _Context, user: Element | None) -> _Context | None:
        sides = zip(("width", "height"), context.viewport, strict=True)
        width, height = (length(_side(name, user, element), side) for name, side in sides)
        if width <= 0 or height <= 0:
            return None
        if math.isnan(width + height):
            if "viewBox" in element.attrib:
                raise LineError("size", "its size is a share of the page's, which has none; give the page one")
            return context  # a page without a size has no edge
        if element is not self._tree.root and not context.style["overflow"].startswith(("visible", "auto")):
            edge = Region([placed(Box(0.0, 0.0, width, height).ring(), context.matrix)])
            context = context._replace(clips=(*context.clips, edge))
        if "viewBox" not in element.attrib:
            return context._replace(viewport=(width, height))
        box = svg_shapes.view_box(element.attrib["viewBox"])
        matrix = context.matrix @ svg_shapes.fitted(box, width, height, element.get("preserveAspectRatio", ""))
        return context._replace(matrix=matrix, viewport=(box[2], box[3]))

    def _shape(self, element: Element, context: _Context, line: int) -> Iterator[Area]:
        style = context.style
        if style["visibility"] != "visible":
            self._strokes.left_out.setdefault("what is hidden", line)
            return
        lines = svg_shapes.outlines(element, style, context.viewport, context.matrix, self._strokes)
        if lines and context.is_clip:
            self._strokes.reserve(sum(map(len, lines)) / 10)
            region = Region([placed(each, context.matrix) for each in lines], style["clip-rule"] == "evenodd")
            yield Combined([region, *context.clips], is_union=False) if context.clips else region
        elif lines:
            self._paint(element, lines, context, line)

    def _paint(self, element: Element, lines: list[Planar], context: _Context, line: int) -> None:
        style, points = context.style, np.concatenate(lines)
        for name in MARKERS if element.tag not in ("rect", "circle", "ellipse") else ():
            if style[name] != "none" and not self._is_missing(style[name]):
                self._strokes.unfollowed(line, "marker", "a marker", "convert it to paths")
        own = Box.round(points)
        is_flat = own.left == own.right or own.bottom == own.top
        fill = None if is_flat or len(points) < 3 else self._paints.of("fill", style, line)
        stroke = self._paints.of("stroke", style, line, is_flat)
        if not (fill or stroke):
            self._strokes.left_out.setdefault("what is hidden", line)
            return
        self._points += len(points)
        self._strokes.require_room(self._points)
        shown = [placed(each, context.matrix) for each in lines]
        box = Box.round(np.concatenate(shown))
        clips = [
            clip for clip in context.clips if not (isinstance(clip, Region) and clip.is_box and clip.box.holds(box))
        ]
        if fill:
            region = Region(shown, style["fill-rule"] == "evenodd")
            area = Combined([region, *clips], is_union=False)
            self._marks.append(Mark([] if stroke else region.rings, box, area, True, fill, context.veils, line))
        if stroke and style["stroke-dasharray"] != "none":
            if style["vector-effect"] == "non-scaling-stroke":
                self._strokes.unfollowed(line, "dashes", "dashes that do not scale", PLAIN, is_safe=False)
            else:
                whole = math.hypot(*context.viewport) / math.sqrt(2)
                dashes = svg_paint.dashed(lines, element, style, whole, self._strokes)
                shown = [placed(each, context.matrix) for each in dashes]
        if stroke and (
            shown := [each for each in shown if style["stroke-linecap"] != "butt" or (each != each[0]).any()]
        ):
            self._marks.append(Mark(shown, box, Combined(clips, is_union=False), False, stroke, context.veils, line))

    def _refuse_if_shown(self, element: Element, context: _Context, line: int) -> None:
        if element.tag in TEXTS:
            if self._has_letters(element, context.style, context.is_clip):
                self._strokes.unfollowed(line, "text", "text", "convert it to paths")
            return
        sizes = (context.style[name] or _side(name, element) for name in ("width", "height"))
        has_content = element.get("href") if element.tag == "image" else len(element) or (element.text or "").strip()
        if has_content and context.style["visibility"] == "visible" and not any(map(svg_paint.is_zero, sizes)):
            what = "an image" if element.tag == "image" else "a foreignObject"
            self._strokes.unfollowed(line, element.tag, what, "trace it as paths")

    def _has_letters(self, element: Element, style: Style, is_clip: bool) -> bool:
        """Whether a text has any that show."""
        own = "".join(text or "" for text in (element.text, *(part.tail for part in element))).strip()
        paints = (self._paints.of(name, style, self._tree.lines[element]) for name in ("fill", "stroke"))
        if own and style["visibility"] == "visible" and (is_clip or any(paints)):
            return True
        parts = ((part, self._styles.of(part, style)) for part in element if part.tag in TEXTS and _applies(part))
        return any(inner["display"] != "none" and self._has_letters(part, inner, is_clip) for part, inner in parts)


def _side(name: str, *elements: Element | None) -> str:
    """The width or height of the first that has one."""
    given = (element.get(name, "").strip() for element in elements if element is not None)
    return next((text for text in given if text not in ("", "auto")), "100%")


def _applies(element: Element) -> bool:
    """Whether its conditions hold in a browser that is set to English. None heeds `requiredFeatures` any more."""
    extensions, languages = element.get("requiredExtensions"), element.get("systemLanguage")
    if extensions is not None and not set(extensions.split() or [""]) <= EXTENSIONS:
        return False
    return languages is None or any(each.strip().lower().split("-")[0] == "en" for each in languages.split(","))
