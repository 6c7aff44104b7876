"""The strokes of a DXF drawing's model space, through ezdxf."""

import io
import logging
import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFTagStorage
from ezdxf.lldxf.repair import tag_reorder_layer
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from hpl_ros.common.arrays import Vectors, planar
from hpl_ros.common.errors import HplError
from hpl_ros.formats.drawings.areas import BESIDE_STROKE, Box, Pieces, Region
from hpl_ros.formats.drawings.dxf_curves import polyline
from hpl_ros.formats.drawings.strokes import Strokes, require_size
from hpl_ros.formats.faults import LimitError, RefusalError
from hpl_ros.formats.source import (
    MAX_DEPTH,
    PER_METRE,
    Hints,
    Question,
    Source,
    too_deep,
)

FORM = "a DXF drawing"
MOST_ENTITIES = 200_000  # with all copies of blocks
UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 9: "mil", 13: "um", 14: "dm"}  # by $INSUNITS
_PER_METRE = PER_METRE | {"ft": 1 / 0.3048, "mil": 1 / 25.4e-6, "um": 1e6, "dm": 10.0}
TEXTS = {"TEXT", "MTEXT", "ATTRIB", "ATTDEF"}
NOT_SHOWN = {"VIEWPORT", "LIGHT", "SUN"}  # as lines of the model space
BY_BLOCK, CLEAR = 0x01000000, 0x02000000  # as a transparency


class _Context(NamedTuple):
    """What an entity of a block takes from its INSERT."""

    matrix: Matrix44  # into metres
    layer: str = "0"
    linetype: str = "continuous"
    is_clear: bool = False
    clips: tuple[tuple[Region, bool], ...] = ()  # each with whether it is its outside that shows
    depth: int = 0


def read_dxf(content: str | bytes, hints: Hints) -> Source:
    """From the text of a file, or the bytes of a binary one."""
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        unit, questions, notices = _unit(content, hints)
        drawing = _Drawing(Drawing.load(tag_reorder_layer(_tags(content))), content, Strokes(hints))
        drawing.follow(drawing.document.modelspace(), _Context(Matrix44.scale(1 / _PER_METRE[unit])))
    except HplError:
        raise
    except Exception as error:  # a damaged file gives errors of many kinds
        raise HplError(
            f"it is a damaged DXF file ({(str(error) or repr(error)).splitlines()[0][:100]}); export it again"
        ) from None
    try:
        source = drawing.strokes.source(FORM, unit)
    except RefusalError as error:
        if not (questions and error.skippable):
            raise
        skipping = Question(str(error).rstrip("."), " ".join(["--skip", *hints.skip, *error.skippable]))
        return Source.unread(FORM, *questions, skipping)  # so that one message has all the flags
    source.questions, source.notices = questions, source.notices + notices
    return source


def _tags(content: str | bytes) -> Iterator[Any]:
    return iter(binary_tags_loader(content) if isinstance(content, bytes) else ascii_tags_loader(io.StringIO(content)))


def _unit(content: str | bytes, hints: Hints) -> tuple[str, list[Question], list[str]]:
    """It is looked for here, since ezdxf makes one up for a file without a header."""
    tags = islice(_tags(content), 5000)
    own = UNITS.get(int(next(tags).value), "") if any(str(tag.value).strip() == "$INSUNITS" for tag in tags) else ""
    if hints.unit or own:
        return (
            hints.unit or own,
            [],
            [f"its $INSUNITS says {own}, but --unit is taken"] * (own not in ("", hints.unit or own)),
        )
    return "mm", [Question("no $INSUNITS gives its unit", "--unit mm")], []


class _Drawing:
    def __init__(self, document: Drawing, content: str | bytes, strokes: Strokes) -> None:
        self.document, self.strokes = document, strokes
        self._content, self._told = content, set[str]()
        self._layers = {layer.dxf.name.lower(): layer for layer in document.layers}
        self._frozen = {name for name, layer in self._layers.items() if layer.is_frozen()}
        self._off = {name for name, layer in self._layers.items() if layer.is_off()}
        self._clear = {name for name, layer in self._layers.items() if layer.transparency == 1}
        self._dashed = {
            each.dxf.name.lower()
            for each in document.linetypes
            if any(
                (tag.code == 49 and tag.value < 0) or (tag.code == 74 and tag.value) for tag in each.pattern_tags.tags
            )
        }
        self._sizes: dict[str, int] = {}
        if self._size(document.modelspace(), 0) > MOST_ENTITIES:
            raise LimitError(f"with all copies of its blocks it has over {MOST_ENTITIES:,} entities; export fewer")

    def _size(self, entities: Iterable[Any], depth: int) -> int:
        """How many entities these stand for."""
        if depth > MAX_DEPTH:
            raise too_deep("its blocks")
        size = 0
        for entity in entities:
            if entity.dxftype() == "INSERT" and entity.dxf.name not in self._sizes:
                self._sizes[entity.dxf.name] = self._size(entity.block() or (), depth + 1)
            size += (1 + self._sizes[entity.dxf.name]) * max(entity.mcount, 1) if entity.dxftype() == "INSERT" else 1
        return size

    def follow(self, entities: Iterable[Any], outer: _Context) -> None:
        """Add those that are shown."""
        if outer.depth > MAX_DEPTH:
            raise too_deep("its blocks")
        linear = np.array(list(outer.matrix.rows()))
        tolerance = self.strokes.tolerance / (np.linalg.norm(linear[:3, :3], 2) or 1.0)
        for entity in entities:
            kind, context = entity.dxftype(), self._context(entity, outer)
            # A layer that is off hides only what is on it; a frozen one hides all of a block that is inserted on it.
            unlit = kind != "INSERT" and (context.layer in self._off or context.is_clear)
            if unlit or context.layer in self._frozen or _attribute(entity, "invisible", 0):
                if "what is hidden or frozen" not in self.strokes.left_out:
                    self.strokes.left_out["what is hidden or frozen"] = self._line(entity)
            elif kind == "INSERT":
                self._insert(entity, context)
            elif (points := polyline(entity, tolerance, linear)) is None:
                self._refuse_if_shown(entity, context)
            elif len(points) and (parts := self._clipped(points @ linear[:3, :3] + linear[3, :3], context)):
                if context.linetype in self._dashed:  # viewers differ on where the dashes fall
                    self._unfollowed(entity, "dashed", "a dashed line", "make it continuous to have it drawn")
                elif kind == "SPLINE" and entity.closed and math.dist(points[0], points[-1]) > 5 * tolerance:
                    what = "a closed SPLINE whose ends do not meet"  # some viewers close it, each in its way
                    self._unfollowed(entity, "spline", what, "export it as a polyline")
                else:
                    for part in parts:
                        self.strokes.add(part, partial(self._line, entity))

    def _context(self, entity: Any, outer: _Context) -> _Context:
        """On layer 0, an entity of a block is on that of its INSERT."""
        layer, linetype = _attribute(entity, "layer", "0").lower(), _attribute(entity, "linetype", "bylayer").lower()
        layer = outer.layer if layer == "0" else layer
        if linetype == "bylayer" and layer in self._layers:
            linetype = self._layers[layer].dxf.linetype.lower()
        own = _attribute(entity, "transparency", None)
        is_clear = outer.is_clear if own == BY_BLOCK else own == CLEAR if own else layer in self._clear
        linetype = outer.linetype if linetype == "byblock" else linetype
        return _Context(outer.matrix, layer, linetype, is_clear, outer.clips, outer.depth)

    def _insert(self, insert: Any, context: _Context) -> None:
        if (block := insert.block()) is None or block.block.is_xref or block.block.is_xref_overlay:
            self._unfollowed(insert, "insert", "a block that is missing, or in another file", "bind it")
            return
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = copy.matrix44() @ context.matrix
            clips = (*context.clips, *self._clip(insert, matrix))
            self.follow(block, context._replace(matrix=matrix, clips=clips, depth=context.depth + 1))
        if insert.attribs:
            self.follow(insert.attribs, context)

    def _clip(self, insert: Any, matrix: Matrix44) -> list[tuple[Region, bool]]:
        """That of the XCLIP command, if it has one. Its frame is no part of the drawing."""
        if not (clip := XClip(insert)).is_clipping_enabled:
            return []
        own: Any = clip.get_spatial_filter()
        upwards = (own.inverse_insert_matrix @ matrix).transform_direction(own.dxf.extrusion)
        has_planes = own.dxf.has_front_clipping_plane or own.dxf.has_back_clipping_plane
        is_turned = not np.allclose(list(own.transform_matrix), list(Matrix44()))
        if has_planes or is_turned or upwards.magnitude_xy > 1e-9 * abs(upwards.z):
            what = "a clip that has a depth, or a frame of its own"
            self._unfollowed(insert, "xclip", what, "trim the lines instead", is_safe=False)
            return []
        corners = clip.get_block_clipping_path().inner_polygon() if clip.is_inverted_clip else own.boundary_vertices
        ring = np.array([complex(*corner) for corner in corners])
        ring = Box.round(ring).ring() if len(ring) == 2 else ring
        matrix = matrix if clip.is_inverted_clip else own.inverse_insert_matrix @ matrix
        points = np.array([matrix.transform((corner.real, corner.imag)).xyz for corner in ring])
        require_size(points)
        self.strokes.reserve(len(points))
        return [(Region([planar(points)]), clip.is_inverted_clip)]

    def _clipped(self, points: Vectors, context: _Context) -> list[Vectors]:
        if not context.clips:
            return [points]
        require_size(points)
        pieces = Pieces([planar(points)], [region for region, _ in context.clips], BESIDE_STROKE, self.strokes)
        shows = np.all([pieces.inside(region) != is_inverted for region, is_inverted in context.clips], axis=0)
        return list(pieces.kept(shows, [points]))

    def _refuse_if_shown(self, entity: Any, context: _Context) -> None:
        kind = re.sub(r"[^\w]", "", entity.dxftype())[:40]
        if kind in TEXTS:
            is_template = kind == "ATTDEF" and context.depth and not entity.is_const
            words = entity.dxf.tag if kind == "ATTDEF" and not context.depth else entity.plain_text()
            if words.strip() and not is_template and not (kind.startswith("ATT") and entity.is_invisible):
                self._unfollowed(entity, "text", "text", "explode it into lines")
        elif kind == "WIPEOUT":
            self._unfollowed(entity, "wipeout", "a WIPEOUT", "trim the lines that it hides", is_safe=False)
        elif kind not in NOT_SHOWN and (kind, context.layer) != ("POINT", "defpoints"):
            name = "mesh" if kind == "POLYLINE" else re.sub(r".*(?=DIMENSION|LEADER)", "", kind).lower()
            self._unfollowed(entity, name, f"its {kind}{' mesh' * (kind == 'POLYLINE')}", "draw it with lines")

    def _unfollowed(self, entity: Any, name: str, what: str, fix: str, *, is_safe: bool = True) -> None:
        if name not in self._told:  # a line is slow to find
            self._told.add(name)
            self.strokes.unfollowed(self._line(entity), name, what, fix, is_safe=is_safe)

    def _line(self, entity: Any) -> int:
        """Found by its handle; or else by its turn among its kind. A binary file has no lines."""
        if isinstance(self._content, bytes):
            return 0
        start = rf"\n *0\n{re.escape(entity.dxftype())}\n"
        places = [
            each.start() for each in re.finditer(rf"{start} *5\n{re.escape(str(entity.dxf.handle))}\n", self._content)
        ]
        if len(places) != 1:
            model = self._content.find("\nENTITIES\n")  # which ezdxf loads before the blocks
            places = sorted((each.start() for each in re.finditer(start, self._content)), key=lambda at: at < model)
            kin = [each for each in self.document.entitydb.values() if each.dxftype() == entity.dxftype()]
            places = places[kin.index(entity) :] if len(kin) == len(places) and entity in kin else places
        return self._content.count("\n", 0, places[0]) + 3 if places else 0


def _attribute(entity: Any, name: str, default: Any) -> Any:
    """One that all entities have. ezdxf keeps only the tags of a kind that it does not know."""
    if isinstance(entity, DXFTagStorage):
        return entity.graphic_properties().get(name, default)
    return entity.dxf.get(name, default) if entity.dxf.is_supported(name) else default
