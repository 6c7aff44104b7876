"""What is left to see of an SVG's strokes and fills, once they are clipped and painted over each other."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Indices, Planar, spatial
from hpl_ros.formats.drawings.areas import BESIDE_EDGE, BESIDE_STROKE, Area, Box, Combined, Pieces, Region
from hpl_ros.formats.drawings.strokes import Strokes
from hpl_ros.formats.drawings.svg_paint import WHITE, Paint

OFF_PAGE = 2e-4  # [m] by which a line may leave the page and still be on it


class Mark(NamedTuple):
    """A shape's stroke, or its fill."""

    lines: Sequence[Planar]  # [m] none for a fill whose shape has a stroke to stand for its outline
    box: Box
    area: Combined  # in which it shows: the region of a fill, and then the clips
    is_fill: bool
    paint: Paint
    veils: tuple[int, ...]  # the groups round it through which one sees, outermost first
    line: int

    def covers(self, other: "Mark") -> bool:
        """Whether nothing of the other would show through it."""
        return self.paint.is_opaque and self.veils == other.veils[: len(self.veils)]


def draw(marks: Sequence[Mark], page: Box | None, paper: int, strokes: Strokes) -> None:
    """Add the lines that show. `paper` is the colour behind them all."""
    blank = page is not None and any(mark.is_fill and mark.box.holds(page, OFF_PAGE) for mark in marks)
    if paper == WHITE and not blank and all(mark.paint.colour == WHITE for mark in marks):
        paper += 1  # it is made for a dark ground
    fills = np.flatnonzero([mark.is_fill for mark in marks])
    boxes = Box(*np.array([mark.box for mark in marks if mark.is_fill]).reshape(-1, 4).T.copy())
    for index, mark in enumerate(marks):
        near = fills[mark.box.meets(boxes, 2 * strokes.tolerance)] if len(fills) else ()
        strokes.count_work(len(fills) // 20 + 10 * len(near))
        under, over = [marks[each] for each in near if each < index], [marks[each] for each in near if each > index]
        lines = list((_edges if mark.is_fill else _stroke)(mark, under, over, paper, strokes))
        if {id(line) for line in mark.lines} - {id(line) for line in lines}:
            strokes.left_out.setdefault("what is clipped or painted over", mark.line)
        if page is not None and not page.holds(mark.box, OFF_PAGE):
            lines = [part for line in lines for part in _on_page(line, page, mark.line, strokes)]
        if lines and mark.is_fill:
            strokes.notices["a filled shape is drawn as its outline"] = None
        for line in lines:
            strokes.add(spatial(line), mark.line)


def _stroke(mark: Mark, under: list[Mark], over: list[Mark], paper: int, strokes: Strokes) -> Iterator[Planar]:
    """Where the picture would be another without it."""
    over = [other for other in over if other.covers(mark)]
    if paper != mark.paint.colour and all(other.paint.colour != mark.paint.colour for other in under):
        under = []
    if not (under or over or mark.area.parts):
        yield from mark.lines if paper != mark.paint.colour else ()
        return
    pieces = Pieces(mark.lines, _regions([*under, mark, *over]), BESIDE_STROKE, strokes)
    shows = pieces.inside(mark.area) & (_colours(pieces, under, mark, paper) != mark.paint.colour)
    for other in over:
        shows &= ~pieces.inside(other.area)
    yield from pieces.kept(shows, mark.lines)


def _edges(mark: Mark, under: list[Mark], over: list[Mark], paper: int, strokes: Strokes) -> Iterator[Planar]:
    """Where the colour changes at the edge of a fill or of its clips. An edge that several share is drawn once."""
    if len(mark.area.parts) == 1 and (
        not mark.lines or (not (under or over) and mark.area.regions[0].is_convex(strokes.tolerance))
    ):
        yield from mark.lines if paper != mark.paint.colour else ()
        return
    for index, region in enumerate(mark.area.regions):
        strokes.count_work(100 * len(region.rings))
        rings = [ring for ring in region.rings if mark.box.meets(Box.round(ring))] if index else mark.lines
        if rings:
            pieces = Pieces(rings, _regions([*under, mark, *over]), BESIDE_EDGE, strokes)
            shows = np.not_equal(*_colours(pieces, [*under, mark, *over], mark, paper))
            shows &= np.not_equal(*pieces.inside(mark.area)) & np.not_equal(*pieces.inside(region))
            others: list[Area] = [*mark.area.regions[:index], *(other.area for other in over)]
            for area in others:
                shows &= np.equal(*pieces.inside(area))
            yield from pieces.kept(shows, rings)


def _regions(marks: Sequence[Mark]) -> list[Region]:
    return list(dict.fromkeys(region for mark in marks for region in mark.area.regions))


def _colours(pieces: Pieces, fills: Sequence[Mark], mark: Mark, paper: int) -> Indices:
    """At each probe, a number that is the same for the same colour."""
    colours = np.full(pieces.probes.shape, paper, np.intp)
    for fill in fills:
        changed = pieces.inside(fill.area) & (colours != fill.paint.colour)
        colours[changed] = fill.paint.colour + (0 if fill.covers(mark) else 31 * colours[changed] + 1)
    return colours


def _on_page(line: Planar, page: Box, number: int, strokes: Strokes) -> list[Planar]:
    """A browser cuts a line at the page's edge, and an editor does not. A part's outline would be cut open."""
    if page.holds(Box.round(line), OFF_PAGE):
        return [line]
    sheet = Region([page.ring()])
    pieces = Pieces([line], sheet.regions, BESIDE_STROKE, strokes)
    if parts := list(pieces.kept(pieces.inside(sheet), [line])):
        strokes.unfollowed(number, "off-page", "a line beyond the page's edge", "fit the page to the drawing")
    else:
        strokes.left_out.setdefault("what is off the page", number)
    return parts
