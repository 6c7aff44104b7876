"""SVG and DXF: the strokes that a viewer shows, in their own units and in a good order."""

import io
import math
import re
import shlex
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from converting import arc, converted, distances, gap, millimetres, on_length, proposed, refusal

from hpl_ros.formats import load_tube_quietly

pytestmark = pytest.mark.lowest

PAGE = 'width="100mm" height="50mm" viewBox="0 0 100 50"'
ELL = [[10, 40, 0], [10, 10, 0], [30, 10, 0]]  # [mm] down the page, and then to the right
PATH = '<path d="M10 10V40H30"/>'


def svg(body, page=PAGE, before=""):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'{before}<svg {spaces} {page} stroke="black" fill="none">\n{body}\n</svg>'


def dxf(draw, units=4, version="R2010"):
    document, text = ezdxf.new(version, units=units), io.StringIO()
    draw(document.modelspace())
    document.write(text)
    return text.getvalue()


SAME = {
    "a path": svg(PATH),
    "relative, with odd numbers": svg('<path d="m10,1e1 0+30.l20.-0"/>'),
    "a polyline in other units": svg(
        '<polyline points="100,100 100,400 300,400"/>', PAGE.replace('100 50"', '1000 500"')
    ),
    "inches": svg('<path d="M10 87V117H30"/>', 'width="5in" height="5in" viewBox="0 0 127 127"'),
    "a box that is centred": svg('<path d="M-15 10V40H5"/>', 'width="10cm" height="5cm" viewBox="0 0 50 50"'),
    "transforms": svg('<g transform="translate(10, 10) rotate(90)"><path transform="scale(2 -1)" d="M0 0H15V20"/></g>'),
    "lines that meet": svg('<line x1="10" y1="10" x2="10" y2="80%"/><line x1="30" y1="40" x2="10" y2="40"/>'),
    "a use": svg('<defs><path id="a" d="M0 0V30H20"/></defs><use xlink:href="#a" x="10" y="10"/>'),
    "a symbol": svg(
        '<symbol id="a" viewBox="0 0 4 4"><path d="M0 0V3H2"/></symbol>'
        '<use href="#a" x="10" y="10" width="40" height="40"/>'
    ),
    "what is hidden": svg(
        '<rect width="100%" height="100%" fill="#FFF" stroke="none"/>'
        f'<style>g > .off {{display: none}}</style><g>{PATH}<circle class="off" r="9"/></g>'
        '<circle r="9" stroke="none"/>'
        '<circle r="9" style="visibility: hidden"/><g opacity="0"><circle r="9"/></g><marker><circle r="9"/></marker>'
    ),
    "Illustrator's": svg(
        f'<switch><foreignObject requiredExtensions="&ai;"/><g>{PATH}</g><circle r="9"/></switch>',
        before='\n<?xml version="1.0"?><!DOCTYPE svg SYSTEM "svg11.dtd" [<!ENTITY ai "urn:a">]>',
    ),
    "utf-16": svg(PATH, before='<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16"),
    "DXF lines": dxf(lambda space: [space.add_line(ELL[0], ELL[1]), space.add_line(ELL[2], ELL[1])]),
    "DXF in cm": dxf(lambda space: space.add_lwpolyline([(1, 4), (1, 1), (3, 1)]), units=5),
    "DXF seen from below": dxf(
        lambda space: space.add_polyline2d([(-10, 40), (-10, 10), (-30, 10)], dxfattribs={"extrusion": (0, 0, -1)})
    ),
    "DXF with a slight bulge": dxf(
        lambda space: space.add_lwpolyline([(10, 40, -2e-9), (10, 10, 2e-7), (30, 10)], "xyb")
    ),
    "DXF in utf-16": dxf(lambda space: space.add_polyline3d(ELL)).replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_same_stroke_and_it_is_not_mirrored(form, hpl):
    assert millimetres(converted(hpl, SAME[form])[0]) == ELL


def bezier():
    t = np.linspace(0, 1, 300)[:, None]
    return 3 * (1 - t) ** 2 * t * [0, 0.04, 0] + 3 * (1 - t) * t**2 * [0.06, 0.04, 0] + t**3 * [0.09, 0, 0]


RING = arc([0.05, 0.025, 0], [0.07, 0.025, 0], 360)


@pytest.mark.parametrize(
    ("drawing", "truth"),
    [
        (svg('<circle cx="50" cy="25" r="20"/>'), RING),
        (svg('<ellipse cx="25" cy="25" rx="10" ry="20" transform="scale(2 1)"/>'), RING),
        (svg('<rect x="30" y="5" width="40" height="40" rx="20"/>'), RING),
        (svg('<path d="M70 25A20 20 0 1 0 50 45"/>'), arc([0.05, 0.025, 0], [0.07, 0.025, 0], 270)),
        (svg('<path d="M0 50C0 10 60 10 90 50"/>'), bezier()),
        (dxf(lambda space: space.add_circle((50, 25), 20)), RING),
        (dxf(lambda space: space.add_ellipse((50, 25), (0, 20), 1)), RING),
        (dxf(lambda space: space.add_arc((50, 25), 20, 0, 270)), arc([0.05, 0.025, 0], [0.07, 0.025, 0], 270)),
        (
            dxf(lambda space: space.add_lwpolyline([(70, 25, -1), (30, 25, 0)], "xyb")),
            arc([0.05, 0.025, 0], RING[0], -180),
        ),
        (dxf(lambda space: space.add_open_spline([(0, 0), (0, 40), (60, 40), (90, 0)])), bezier()),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("scale", [1, 20])
def test_a_curve_is_followed_closely_at_any_scale(drawing, truth, scale, hpl):
    assert gap(converted(hpl, drawing, "--scale", scale)[0].points, scale * truth) < (3e-5 if scale == 1 else 1e-4)


def test_strokes_have_a_lift_between_them_and_lie_at_plane_height(hpl):
    two = svg('<polygon points="10,10 40,10 10,50"/><circle cx="70" cy="25" r="15"/>')
    tube, output = converted(hpl, two, "--output", "do0", "--speed", 0.02)
    assert on_length(tube) == pytest.approx(0.12 + 0.03 * math.pi, abs=1e-4) and "plane_height" in output
    assert sorted(set(tube.points[:, 2].round(9))) == [0.2, 0.205] and (tube.points[:, 2] > 0.2).sum() == 2
    assert ((tube.speeds > 0) == (tube.outputs["do0"] > 0)).all() and not tube.outputs["do0"][
        tube.points[:, 2] > 0.2
    ].any()
    up = np.flatnonzero(tube.points[:, 2] > 0.2)
    assert np.allclose(tube.points[up, :2], tube.points[up + np.array([-1, 1]), :2])
    tube, output = converted(hpl, two, "--lift", 0.02, "--shift", -0.5, 0, 0.1)
    assert sorted(set(tube.points[:, 2].round(9))) == [0.1, 0.12] and "plane_height" not in output


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_hatch_is_drawn_to_and_fro(seed, hpl):
    rng = np.random.default_rng(seed)
    lines = (
        f'<path d="M{x} {y}H{100 - x}"/>' for y, x in zip(rng.permutation(40), rng.choice([0, 100], 40), strict=True)
    )
    tube, _ = converted(hpl, svg("".join(lines)), "--lift", 0, "--output", "do0")
    assert on_length(tube) == pytest.approx(4) and tube.length - 4 < 0.039 + 0.1


def test_scattered_strokes_are_all_drawn_with_little_travel(hpl):
    places = np.random.default_rng(0).uniform(0, 50, (300, 2)).round(3)
    tube, _ = converted(
        hpl, svg("".join(f'<path d="M{x} {y}h.2"/>' for x, y in places)), "--lift", 0, "--output", "do0"
    )
    assert on_length(tube) == pytest.approx(0.06, abs=3e-4)
    assert (
        distances(np.column_stack([places[:, 0] + 0.1, 50 - places[:, 1], np.zeros(300)]) / 1e3, tube.points).max()
        < 1e-5
    )
    assert tube.length - 0.06 < 1.2 * 0.7124 * math.sqrt(300) * 0.05  # a fifth over the shortest tour of random points


def test_a_clip_cuts_a_stroke_but_the_pages_edge_only_if_that_is_asked(hpl):
    clipped = '<clipPath id="c"><circle cx="50" cy="25" r="10"/></clipPath><path clip-path="url(#c)" d="M0 25H100"/>'
    tube, output = converted(hpl, svg(clipped))
    assert np.allclose(tube.points[:, 0], [0.04, 0.06], atol=3e-5) and "what is clipped" in output
    beyond = svg('<path d="M-5 25H105"/>')
    assert re.search("line 2: .*beyond the page's edge.*--skip off-page", refusal(hpl, beyond))
    assert converted(hpl, beyond, "--skip", "off-page")[0].length == pytest.approx(0.1)


def test_what_has_no_stroke_is_refused_with_its_line_and_a_command_that_passes_it_over(hpl):
    output = refusal(hpl, svg(f'{PATH}\n<text>a</text>\n<image href="missing.png"/>'))
    assert re.search("line 3: cannot follow text.*line 4: cannot follow an image", output)
    assert "passes over text, image" in hpl(*shlex.split(output.split("`")[-2])[1:])[1]
    assert millimetres(load_tube_quietly("out.csv")) == ELL
    assert "only text (line 2); convert those to outlines" in refusal(hpl, svg("<text>a</text>"))
    content = dxf(lambda space: [space.add_text("a"), space.add_polyline3d(ELL)])
    line = int(re.search(r"line (\d+): cannot follow text", refusal(hpl, content))[1])
    assert content.splitlines()[line - 1] == "TEXT"
    assert millimetres(converted(hpl, content, "--skip", "TEXT")[0]) == ELL
    assert "it has no image" in refusal(hpl, content, "--skip", "text", "image")


def test_a_filled_shape_is_drawn_as_its_closed_outline(hpl):
    tube, output = converted(hpl, svg('<path d="M10 10h30v40" fill="red" stroke="none"/>'))
    assert tube.length == pytest.approx(0.12) and "outline" in output


def test_pixels_are_those_of_css_unless_a_unit_is_given(hpl):
    plain = svg('<path d="M0 0H96"/>', 'viewBox="0 0 100 50"')
    tube, output = converted(hpl, plain)
    assert tube.length == pytest.approx(0.0254) and "96 to the inch" in output
    assert converted(hpl, plain, "--unit", "mm")[0].length == pytest.approx(0.096)
    assert "leave out --unit" in refusal(hpl, svg(PATH), "--unit", "in")


def test_a_dxf_without_a_unit_asks_for_it_whatever_the_order_of_its_coordinates(hpl):
    lines = "".join(f"0\nLINE\n8\n0\n10\n{a[0]}\n11\n{b[0]}\n20\n{a[1]}\n21\n{b[1]}\n" for a, b in (ELL[:2], ELL[1:]))
    bare = f"0\nSECTION\n2\nENTITIES\n{lines}0\nENDSEC\n0\nEOF\n"
    assert millimetres(converted(hpl, bare, *proposed(refusal(hpl, bare)))[0]) == ELL


def test_a_dxf_with_text_and_no_unit_gets_the_flags_for_both_at_once(hpl):
    content = dxf(lambda space: [space.add_text("a"), space.add_point((0, 0)), space.add_polyline3d(ELL)], units=0)
    flags = proposed(refusal(hpl, content, "--skip", "point"))
    assert flags == ["--unit", "mm", "--skip", "point", "text"]
    assert millimetres(converted(hpl, content, *flags)[0]) == ELL


def test_spaces_at_the_ends_of_a_dxfs_lines_change_nothing(hpl):
    drawing = dxf(lambda space: space.add_polyline3d(ELL)).replace("\n", " \t\n")
    assert millimetres(converted(hpl, drawing)[0]) == ELL


def test_blocks_are_placed_and_frozen_layers_left_out_in_a_binary_file_too(hpl):
    document = ezdxf.new(units=4)
    document.blocks.new("inner", base_point=(1, 0)).add_lwpolyline([(1, 0), (16, 0), (16, 10)])
    document.blocks.new("outer").add_blockref("inner", (0, 0), dxfattribs={"rotation": -90, "xscale": 2, "yscale": 2})
    document.layers.add("construction").freeze()
    document.modelspace().add_blockref("outer", (10, 40))
    document.modelspace().add_blockref("outer", (0, 0), dxfattribs={"layer": "Construction"})
    document.saveas("binary.dxf", fmt="bin")
    tube, output = converted(hpl, Path("binary.dxf"))
    assert millimetres(tube) == ELL and "hidden or frozen" in output


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('<path d="M0 0L5 5 X 9 9"/>', "cannot follow its path"),
        ('<path d="M0 0L5"/>', "cannot follow its path"),
        ('<path d="M0 0L5 5 - 9 9"/>', "cannot follow its path"),
        ('<circle r="3em"/>', "cannot follow its length"),
        ('<g transform="perspective(3)"/>', "cannot follow its transform"),
        ('<use href="other.svg#a"/>', "in another file"),
        ('<style>@import url("other.css");</style>', "in another file"),
        ("<path></g>", "mismatched tag"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_line(body, words, hpl):
    Path("other.svg").write_text(svg('<path id="a" d="M0 0H9"/>'))
    assert re.search(f"line 3: .*{words}", refusal(hpl, svg(f"{PATH}\n{body}")))


def test_all_kinds_of_fault_are_told_at_once(hpl):
    assert "2 kinds" in refusal(hpl, svg('<path d="?"/>\n<path d="!"/>\n<use href="#none"/>'))
    solids = dxf(lambda space: [space.add_3dface(ELL), space.add_blockref("missing", (0, 0)), space.add_3dface(ELL)])
    assert re.search("2 kinds.*3DFACE.*a block that is missing", refusal(hpl, solids))


def blocks(space, copies, circular=False):
    for level in range(12):
        block = space.doc.blocks.new(f"b{level}")
        block.add_line((0, 0), (1, 1))
        for _ in range(copies * (level > 0 or circular)):
            block.add_blockref(f"b{(level - 1) % 12}", (0, 0))
    space.add_blockref("b11", (0, 0))


USES = "".join(f'<g id="a{n + 1}">' + f'<use href="#a{n}"/>' * 9 + "</g>" for n in range(12))
ENTITIES = "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 9}">' for n in range(12))
GROWING = {
    "uses": (svg(f'<path id="a0" d="M0 0H1"/>{USES}'), "over 200,000 elements"),
    "a use of itself": (svg('<g id="a"><use href="#a"/></g>'), "in a circle"),
    "a clip of itself": (
        svg('<clipPath id="a"><path clip-path="url(#a)"/></clipPath><g clip-path="url(#a)"/>'),
        "circle",
    ),
    "groups": (svg("<g>" * 5000 + "</g>" * 5000), "more than 50 deep"),
    "entities": (svg("<text>&a12;</text>", before=f'<!DOCTYPE svg [<!ENTITY a0 "a">{ENTITIES}]>'), "holds others"),
    "another file": (svg("&a;", before='<!DOCTYPE svg [<!ENTITY a SYSTEM "other.txt">]>'), "in another file"),
    "a vast circle": (svg('<circle r="1e15"/>'), "km from its origin"),
    "blocks": (dxf(lambda space: blocks(space, 9)), "over 200,000 entities"),
    "a block in itself": (dxf(lambda space: blocks(space, 1, circular=True)), "in a circle"),
    "a vast arc": (dxf(lambda space: space.add_circle((0, 0), 1e15)), "km from its origin"),
    "cut off": (dxf(lambda space: space.add_polyline3d(ELL))[:-3000], "damaged DXF"),
}


@pytest.mark.parametrize("kind", GROWING)
def test_what_grows_without_bound_or_reaches_outside_is_refused(kind, hpl):
    Path("other.txt").write_text(PATH)
    assert GROWING[kind][1] in refusal(hpl, GROWING[kind][0])
