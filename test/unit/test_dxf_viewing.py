"""A DXF gives the lines that a CAD program shows: by its layers, its flags and its clips."""

import re

import numpy as np
import pytest
from converting import gap
from ezdxf.xclip import XClip
from test_drawings import dxf

from hpl_ros.formats.drawings.dxf import read_dxf
from hpl_ros.formats.faults import RefusalError
from hpl_ros.formats.source import Hints

pytestmark = pytest.mark.lowest

SQUARE = [(0, 0), (9, 0), (9, 9), (0, 9)]
CLEAR, BY_BLOCK = 0x02000000, 0x01000000


def drawing(draw):
    """With a mark of 5 mm, and a block `two` of 10 mm on layer 0 and 20 mm on a layer of its own."""

    def whole(space):
        document = space.doc
        document.linetypes.add("Gaps", [3, 2, -1])
        document.layers.add("Off").off()
        document.layers.add("Frozen").freeze()
        document.layers.add("Broken", linetype="Gaps")
        block = document.blocks.new("two")
        block.add_line((0, 10), (10, 10))
        block.add_line((0, 20), (20, 20), dxfattribs={"layer": "cut"})
        space.add_line((0, -50), (5, -50), dxfattribs={"layer": "cut"})
        draw(space)

    return dxf(whole)


def drawn(draw, skip=()):
    """The length [mm] of all strokes but the mark."""
    source = read_dxf(drawing(draw), Hints(skip=skip))
    assert source.skipped == skip
    return 1000 * np.linalg.norm(np.diff(source.points, axis=0), axis=1)[source.working[:-1]].sum() - 5


def two(space, **attributes):
    return space.add_blockref("two", (0, 0), dxfattribs=attributes)


def line(space, **attributes):
    return space.add_line((0, 0), (80, 0), dxfattribs=attributes)


def block(space, draw, **attributes):
    draw(space.doc.blocks.new("own"))
    return space.add_blockref("own", (0, 0), dxfattribs=attributes)


def clip(insert, corners=((5, 0), (12, 30))):
    own = XClip(insert)
    own.set_block_clipping_path(corners)
    return own


def inverted(space, corners):
    own = clip(two(space), [(5, 5), (12, 5), (12, 25), (5, 25)])
    own.invert_clipping_path([(-9, -9), (40, 40)], ignore_acad_compatibility=True)
    tags = own.get_spatial_filter().get_extension_dict()["ACAD_XREC_ROUNDTRIP"].tags
    if corners == 2:  # as CAD programs write a rectangle
        del tags[4], tags[2]


def with_depth(space):
    clip(two(space)).get_spatial_filter().dxf.has_front_clipping_plane = 1


SHOWN = {
    "a block on a layer that is off": (lambda space: two(space, layer="OFF"), 20),
    "one on a frozen layer": (lambda space: two(space, layer="frozen"), 0),
    "one in one that is off": (lambda space: block(space, two, layer="off"), 20),
    "one that is off in one that is on": (lambda space: block(space, lambda own: two(own, layer="off")), 20),
    "layer 0 frozen": (lambda space: [space.doc.layers.get("0").freeze(), two(space, layer="cut"), line(space)], 30),
    "an invisible block": (lambda space: two(space, invisible=1), 0),
    "a clear line": (lambda space: line(space, transparency=CLEAR), 0),
    "a faint line": (lambda space: line(space, transparency=CLEAR + 99), 80),
    "clear by its block": (
        lambda space: block(space, lambda own: line(own, transparency=BY_BLOCK), transparency=CLEAR),
        0,
    ),
    "a clip": (lambda space: clip(two(space)), 5 + 7),
    "a clip that is switched off": (lambda space: clip(two(space)).disable_clipping(), 30),
    "a slanted clip": (lambda space: clip(two(space), [(0, 0), (15, 30), (0, 30)]), 5 + 10),
    "a clip of a turned block": (lambda space: clip(two(space, rotation=30, xscale=-2)), 24),
    "a clip seen from below": (lambda space: clip(two(space, extrusion=(0, 0, -1))), 12),
    "an inverted clip": (lambda space: inverted(space, 4), 30 - 12),
    "one by two corners": (lambda space: inverted(space, 2), 30 - 12),
    "a clip in a clip": (lambda space: clip(block(space, lambda own: clip(two(own))), [(8, 0), (40, 40)]), 2 + 4),
    "a continuous line on a dashed layer": (lambda space: line(space, layer="broken", linetype="Continuous"), 80),
    "text that is blank or hidden": (
        lambda space: [space.add_mtext(r"{\C1; }"), space.add_text("a", dxfattribs={"layer": "off"})],
        0,
    ),
    "a block's template for text": (lambda space: block(space, lambda own: own.add_attdef("tag", text="a")), 0),
    "an invisible attribute": (lambda space: two(space).add_attrib("tag", "a", dxfattribs={"flags": 1}), 30),
    "a dimension's point": (lambda space: space.add_point((9, 9), dxfattribs={"layer": "Defpoints"}), 0),
    "a line of no length on another": (lambda space: [line(space), space.add_line((80, 0), (80, 0))], 80),
}


@pytest.mark.parametrize("kind", SHOWN)
def test_as_much_is_drawn_as_a_viewer_shows(kind):
    draw, length = SHOWN[kind]
    assert drawn(draw) == pytest.approx(length, abs=0.1)


def test_a_clipped_line_keeps_its_heights():
    content = dxf(lambda space: clip(block(space, lambda own: own.add_line((0, 9, 0), (20, 9, 40)))))
    assert np.allclose(read_dxf(content, Hints()).points * 1000, [[5, 9, 10], [12, 9, 24]])


def test_a_polyline_without_an_elevation_lies_at_that_of_its_vertices():
    content = dxf(lambda space: space.add_polyline2d([(0, 0, 7), (9, 0, 7)]).dxf.discard("elevation"))
    content = re.sub(
        r"(AcDb2dPolyline\n(?:.*\n)*?) 10\n.*\n 20\n.*\n 30\n.*\n(?= 70\n0\n  0\nVERTEX)", r"\1", content, count=1
    )
    assert np.allclose(read_dxf(content, Hints()).points[:, 2], 0.007)


def test_a_periodic_spline_is_one_closed_curve():
    content = dxf(lambda space: space.add_spline().set_closed([(0, 0, 0), (60, 0, 0), (60, 60, 0), (0, 60, 0)]))
    points = 1000 * read_dxf(content, Hints()).points
    t = np.linspace(0, 1, 200)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, -3 * t**3 + 3 * t**2 + 3 * t + 1, t**3]) / 6
    corners = np.array([(0, 0, 0), (60, 0, 0), (60, 60, 0), (0, 60, 0)])
    assert gap(points, np.vstack([weights @ np.roll(corners, -turn, 0) for turn in range(4)])) < 0.03


UNFOLLOWED = {  # each with its entity and name, whether it is safe to pass it over, and what is drawn then [mm]
    "text": (lambda space: space.add_mtext("a"), "MTEXT", "text", True, 0),
    "an attribute": (lambda space: two(space).add_attrib("tag", "a"), "ATTRIB", "text", True, 30),
    "a constant one": (
        lambda space: block(space, lambda own: own.add_attdef("tag", text="a", dxfattribs={"flags": 2})),
        "ATTDEF",
        "text",
        True,
        0,
    ),
    "a hatch": (lambda space: space.add_hatch().paths.add_polyline_path(SQUARE), "HATCH", "hatch", True, 0),
    "a dimension": (
        lambda space: space.add_linear_dim((0, 9), (0, 0), (9, 0)).render(),
        "DIMENSION",
        "dimension",
        True,
        0,
    ),
    "a point": (lambda space: space.add_point((9, 9)), "POINT", "point", True, 0),
    "a dot": (lambda space: space.add_lwpolyline([(9, 9), (9, 9)]), "LWPOLYLINE", "dot", True, 0),
    "a mesh": (lambda space: space.add_polyface().append_face(SQUARE), "POLYLINE", "mesh", True, 0),
    "dashes by a layer": (
        lambda space: space.add_circle((0, 0), 9, dxfattribs={"layer": "broken"}),
        "CIRCLE",
        "dashed",
        True,
        0,
    ),
    "dashes by a block": (
        lambda space: block(
            space, lambda own: own.add_circle((0, 0), 9, dxfattribs={"linetype": "ByBlock"}), linetype="GAPS"
        ),
        "CIRCLE",
        "dashed",
        True,
        0,
    ),
    "a spline that is said to be closed": (
        lambda space: space.add_spline(SQUARE, dxfattribs={"flags": 1}),
        "SPLINE",
        "spline",
        True,
        0,
    ),
    "a wipeout": (lambda space: space.add_wipeout(SQUARE), "WIPEOUT", "wipeout", False, 0),
    "a clip with a depth": (with_depth, "INSERT", "xclip", False, 30),
}


@pytest.mark.parametrize("kind", UNFOLLOWED)
def test_what_shows_and_is_not_followed_is_refused_until_it_is_named(kind):
    draw, entity, name, is_safe, length = UNFOLLOWED[kind]
    with pytest.raises(RefusalError, match=f"`--skip {name}`") as refusal:
        read_dxf(content := drawing(draw), Hints())
    assert content.splitlines()[int(re.match(r"line (\d+)", str(refusal.value))[1]) - 1] == entity
    assert refusal.value.skippable == (name,) * is_safe
    assert drawn(draw, skip=(name,)) == pytest.approx(length, abs=0.01)


def test_the_line_is_that_of_the_entity_that_shows_in_a_file_without_handles():
    text = "0\nTEXT\n8\n0\n60\n{}\n1\na\n".format
    blocks = f"0\nSECTION\n2\nBLOCKS\n0\nBLOCK\n2\nunused\n{text(0)}0\nENDBLK\n0\nENDSEC\n"
    before = f"{blocks}0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n0\n20\n0\n11\n9\n21\n0\n{text(1)}"
    with pytest.raises(RefusalError, match=f"line {len(before.splitlines()) + 2}: "):
        read_dxf(f"{before}{text(0)}0\nENDSEC\n0\nEOF\n", Hints(unit="mm"))
