"""An SVG gives the lines that a browser shows: by its paint, its styles, its conditions and its clips."""

import math
import warnings

import numpy as np
import pytest
from test_drawings import PAGE, svg
from test_reader_fuzz import damaged

from hpl_ros.common.errors import HplError
from hpl_ros.formats.drawings import strokes
from hpl_ros.formats.drawings.svg import read_svg
from hpl_ros.formats.faults import RefusalError
from hpl_ros.formats.source import Hints

pytestmark = pytest.mark.lowest

MARK = '<path d="M2 2H7"/>'  # in every drawing, so that none is empty


def line(attributes=""):
    """80 mm across the middle of the page."""
    return f'<path d="M10 25H90" {attributes}/>'


def box(attributes="", x=30, width=40):
    """30 mm high, across that line."""
    return f'<rect x="{x}" y="10" width="{width}" height="30" {attributes}/>'


def fill(paint="red", attributes="", **place):
    return box(f'stroke="none" fill="{paint}" {attributes}', **place)


def styled(sheet, attributes="", kind=""):
    return f"<style {kind}>{sheet}</style>" + line(f'id="i" class="c" {attributes}')


def clipped(content, attributes="", shape=None):
    shape = line() if shape is None else shape
    return f'<clipPath id="c" {attributes}>{content}</clipPath><g clip-path="url(#c)">{shape}</g>'


def gradient(*stops, attributes='gradientUnits="userSpaceOnUse"'):
    return f'<linearGradient id="g" {attributes}>{"".join(f"<stop {stop}/>" for stop in stops)}</linearGradient>'


def drawn(body, page=PAGE, skip=()):
    """The length [mm] of all strokes but the mark."""
    source = read_svg(svg(f"{MARK}\n{body}", page), Hints(skip=skip))
    assert source.skipped == skip
    return 1000 * np.linalg.norm(np.diff(source.points, axis=0), axis=1)[source.working[:-1]].sum() - 5


FRAME = "M20 5H80V45H20Z M40 15H60V35H40Z"  # both rings run the same way
ELLIPSE = 2 * math.pi * 10
PAINT = {
    "no width": (line('stroke-width="0mm"'), 0),
    "no width, inherited": (f'<g stroke-width="0">{line()}</g>', 0),
    "a width that is invalid": (line('stroke-width="-1"'), 80),
    "a width by the font": (line('stroke-width="0.1em"'), 80),
    "a clear colour": (line('stroke="#F000"') + line('stroke="rgb(0 0 0 / 0%)"') + line('stroke="hsla(9,9%,9%,0)"'), 0),
    "a faint colour": (line('stroke="oklch(0.5 0.1 20 / 0.5)"'), 80),
    "no opacity": (line('stroke-opacity="-1"') + line('opacity="0e3"') + line('style="stroke-opacity:0%"'), 0),
    "a clear current colour": ('<g stroke="currentColor" color="red">' + line('color="transparent"') + "</g>", 0),
    "the current colour": ('<g color="transparent">' + line('stroke="currentColor" color="red"') + "</g>", 80),
    "a colour that is invalid": ('<g stroke="none">' + line('stroke="reddish"') + "</g>", 0),
    "a colour for each scheme": (line('style="stroke:light-dark(rgb(9, 9, 9), transparent)"'), 80),
    "a missing gradient": (line('stroke="url(#g)"'), 0),
    "its fallback": (line('stroke="url(#g) red"'), 80),
    "a gradient": (gradient('stop-color="red"', 'offset="1"') + line('stroke="url(#g)"'), 80),
    "a clear gradient": (gradient('stop-opacity="0"', 'stop-color="#0000"') + line('stroke="url(#g)"'), 0),
    "a gradient over no area": (gradient('stop-color="red"', attributes="") + line('stroke="url(#g)"'), 0),
    "the paint of a use": ("<defs>" + line('id="a" stroke="context-stroke"') + '</defs><use href="#a"/>', 80),
    "the paint of no use": (line('stroke="context-stroke"'), 0),
    "a fill with no area": ('<path stroke="none" fill="red" d="M10 10L20 20L40 40M50 10H60V40V10Z"/>', 0),
    "a fill with a spur": ('<path stroke="none" fill="red" d="M10 10h30h20h-20v30h-30z"/>', 120),
    "a ring in a fill": (f'<path stroke="none" fill="red" d="{FRAME}"/>', 200),
    "a hole in a fill": (f'<path stroke="none" fill="red" fill-rule="evenodd" d="{FRAME}"/>', 280),
    "dashes": (line('stroke-dasharray="20 10"'), 60),
    "an odd number of dashes": (line('stroke-dasharray="30" stroke-dashoffset="20"'), 40),
    "dashes that are scaled": ('<path d="M5 25H45" transform="scale(2 1)" stroke-dasharray="15,15"/>', 50),
    "dashes by a stated length": (line('pathLength="4" stroke-dasharray="1 9"'), 20),
    "dashes in percent": (line('stroke-dasharray="20% 100%"'), 0.2 * math.hypot(100, 50) / math.sqrt(2)),
    "dashes of nothing": (line('stroke-dasharray="0 0"'), 80),
    "a dot without a cap": ('<path d="M50 25z"/>', 0),
    "a dot on a line's end": (line() + '<path d="M10 25z" stroke-linecap="round"/>', 80),
}
COVERING = {
    "a fill over a line": (line() + fill(), 40 + 140),
    "a line over a fill": (fill() + line(), 80 + 140),
    "a fill that one sees through": (line() + fill(attributes='fill-opacity=".5"'), 80 + 140),
    "a group that one sees through": (f'{line()}<g opacity=".5">{fill()}</g>', 80 + 140),
    "both in such a group": (f'<g opacity=".5">{line()}{fill()}</g>', 40 + 140),
    "a white patch": (line() + fill("white"), 40),
    "a white box with a stroke": (line() + box('fill="#fff"'), 40 + 140),
    "white on white": (line('stroke="white"'), 0),
    "white on a fill": (fill() + line('stroke="white"'), 40 + 140),
    "a white stroke round a fill": (box('fill="red" stroke="white"'), 140),
    "two fills of one colour": (fill() + fill("#f00", x=50), 180),
    "two fills that abut": (fill() + fill("blue", x=70, width=20), 180 + 30),
    "a line on a fill's edge": ('<path d="M10 10H90"/>' + box('fill="red"'), 80 + 140),
    "what is off the page": ('<path d="M-30 25H-9"/><rect x="-9" y="-9" width="200" height="99" fill="#0001"/>', 0),
}
CASCADE = {
    "a rule over an attribute": (styled("path.c {stroke: none}", 'stroke="red"'), 0),
    "a style over a rule": (styled("#i {display: none}", 'style="display: inline"'), 80),
    "an important rule": (styled(".c {display: none ! IMPORTANT} #i {display: block}", 'style="display: block"'), 0),
    "an important style": (styled("#i {stroke: none !important}", 'style="stroke: red !important; stroke: none"'), 80),
    "an important attribute": (line('display="none !important"'), 80),
    "the more specific rule": (styled("#i {stroke: none} .c {stroke: red}"), 0),
    "an invalid declaration": (line('style="stroke: none; stroke: reddish; visibility: gone"'), 0),
    "capitals and comments": (line('style="/* a; */ DISPLAY: None /* b */"'), 0),
    "a semicolon in a string": (line("style=\"font-family: 'a;display:none;'\""), 80),
    "a first value": (line('style="stroke: initial"'), 0),
    "an inherited one": (line('stroke="none" style="stroke: unset"'), 80),
    "a variable": (styled(":root {--Ink: none} .c {--own: var(--Ink); stroke: var(--own, red)}"), 0),
    "a variable's fallback": (line('stroke="none" style="stroke: var(--ink, rgb(0, 0, 9))"'), 80),
    "a screen's rule": (styled("@media only screen, print { .c {display: none} }"), 0),
    "a printer's rule": (styled("@media print and (min-width: 9px) { .c {display: none} }"), 80),
    "not a printer's": (styled("@media not print { .c {display: none} }"), 0),
    "a dark scheme's rule": (styled("@media ( prefers-color-scheme : dark ) { .c {display: none} }"), 80),
    "a window's rule for something else": (styled("@media (min-width: 9px) { .c {cursor: help} a {fill: red} }"), 80),
    "a printer's sheet": (styled(".c {display: none}", kind='media="print"'), 80),
    "a sheet in another language": (styled(".c {display: none}", kind='type="text/sass"'), 80),
    "a rule for a copy": (f'<defs>{styled("defs .c {stroke: none}")}</defs><use href="#i"/>', 80),
    "a rule for a language": (styled(":lang(de) {display: none}", 'xml:lang="de"'), 0),
    "a rule's width without a unit": ("<style>rect {width: 10}</style>" + box(), 140),
    "a rule for the mouse": (styled(".c:hover {display: none}"), 80),
    "shown in what is not visible": ('<g visibility="hidden">' + line('visibility="visible"') + box() + "</g>", 80),
    "geometry as a style": (box('style="width: 10px"') + line("style=\"d: path('M10 45H20')\""), 80 + 10),
    "a style that is no property": ('<line x1="10" x2="90" y1="9" y2="9" style="x2: 20px; width: 1px"/>', 80),
    "a transform as a style": (line('transform="scale(.1)" style="transform: translate(5px, 0) scaleX(.5)"'), 40),
    "a transform that flattens": (line('transform="scale(1 0)"'), 0),
}
CONDITIONS = {
    "another language": (f"""<switch>{box('systemLanguage="de, fr"')}{line()}{box()}</switch>""", 80),
    "English": (f"""<switch>{line('systemLanguage="de, en-GB"')}{box()}</switch>""", 80),
    "outside a switch": (line('systemLanguage=""') + line('requiredExtensions="urn:a"'), 0),
    "a feature": (f"""<switch><title/>{line('requiredFeatures="urn:a"')}{box()}</switch>""", 80),
    "a choice that is hidden": (f"""<switch>{line('display="none"')}{box()}</switch>""", 0),
    "another namespace": (line('xmlns=""'), 0),
    "two links": (f"""<defs>{line('id="a"')}{box('id="b"')}</defs><use href="#a" xlink:href="#b"/>""", 80),
}
CLIPS = {
    "a hole": (clipped(f'<path clip-rule="evenodd" d="{FRAME}"/>'), 40),
    "a hole by an inherited rule": (clipped(f'<path d="{FRAME}"/>', 'clip-rule="evenodd"'), 40),
    "a hole by its winding": (clipped('<path d="M20 5H80V45H20Z M40 15V35H60V15Z"/>'), 40),
    "no hole": (clipped(f'<path fill-rule="evenodd" d="{FRAME}"/>'), 60),
    "a union": (clipped(box() + box(x=60, width=20)), 50),
    "a narrow slit": (clipped(box(x=0, width=50) + box(x=50.1, width=50)), 79.9),
    "an empty clip": (clipped(""), 0),
    "parts that do not count": (clipped(f"""<g>{box()}</g>{box('visibility="hidden"')}{box('display="none"')}"""), 0),
    "a part without paint": (clipped(box('opacity="0" stroke="none"')), 40),
    "a clip of a clip": (clipped(box(), 'clip-path="url(#d)"') + f'<clipPath id="d">{box(x=60)}</clipPath>', 10),
    "a clip of a part": (clipped(box('clip-path="url(#d)"')) + f'<clipPath id="d">{box(x=60)}</clipPath>', 10),
    "two clips": (clipped(box(), shape=line('clip-path="url(#d)"')) + f'<clipPath id="d">{box(x=60)}</clipPath>', 10),
    "a clip that is moved": (clipped(box(), 'transform="translate(40)"'), 20),
    "a missing clip": (line('clip-path="url(#none)"'), 80),
    "a clip in a hidden group": (
        f'<g display="none"><clipPath id="c">{box()}</clipPath></g>' + line('clip-path="url(#c)"'),
        40,
    ),
    "a line on a clip's edge": (clipped(box(), shape='<path d="M10 10H90"/>'), 40),
    "a fill in a clip": (clipped('<circle cx="50" cy="25" r="10"/>', shape=fill()), ELLIPSE),
    "a fill that is cut": (clipped(box(x=50), shape=fill()), 100),
    "an inner page": (f'<svg width="50" height="50">{line()}</svg>', 40),
    "one that overflows": (f'<svg width="50" height="auto" style="overflow: visible">{line()}</svg>', 80),
    "one without room": (f'<svg width="0">{line()}</svg>', 0),
    "one that is sliced": (
        f'<svg width="50" viewBox="0 0 100 50" preserveAspectRatio="xMaxYMin  slice">{line()}</svg>',
        40,
    ),
    "one with a clip": (
        f'<clipPath id="c">{box()}</clipPath><svg x="20" viewBox="0 0 200 100" clip-path="url(#c)">'
        '<path d="M0 30H100"/></svg>',
        20,
    ),
    "a symbol": (f'<symbol id="s" width="30">{line()}</symbol><use href="#s" x="5"/>', 20),
    "a symbol with its user's size": (f'<symbol id="s" width="30">{line()}</symbol><use href="#s" width="60"/>', 50),
}
GEOMETRY = {
    "one radius": ('<ellipse cx="30" cy="25" rx="10"/><ellipse cx="70" cy="25" rx="auto" ry="10"/>', 2 * ELLIPSE),
    "a radius of zero": ('<ellipse cx="30" cy="25" rx="10" ry="0"/><circle r="-1"/><rect width="auto" height="9"/>', 0),
    "round corners": (box('ry="10" rx="-1"'), 60 + ELLIPSE),
    "square corners": (box('ry="10" rx="0"'), 140),
    "S after a quadratic curve": ('<path d="M10 10Q20 10 40 10S40 30 40 40"/>', 60),
    "T after a cubic one": ('<path d="M10 10C15 10 20 10 40 10T40 40"/>', 60),
    "no path": ('<path d="none"/><path/><polygon points=""/><path d="M9 9" stroke-linecap="round"/>', 0),
}
UNSEEN = {
    "blank text": (
        '<text x="9" y="19"> <tspan/></text><flowRoot><flowRegion><rect/></flowRegion><flowPara/></flowRoot>',
        0,
    ),
    "hidden text": ('<text y="19" stroke="none">a</text><text y="19"><tspan display="none">a</tspan></text>', 0),
    "a hidden image": ('<image href="a.png" visibility="hidden"/><image href="a.png" width="0"/><image/>', 0),
    "effects that are missing": (line('marker-end="url(#none)" mask="url(#none)"'), 80),
    "effects on what is hidden": ('<mask id="m"/>' + line('display="none" mask="url(#m)" clip-path="circle()"'), 0),
    "a marker on a box": ('<marker id="m"><circle r="9"/></marker>' + box('marker-end="url(#m)"'), 140),
}
SHOWN = PAINT | COVERING | CASCADE | CONDITIONS | CLIPS | GEOMETRY | UNSEEN


@pytest.mark.parametrize("kind", SHOWN)
def test_as_much_is_drawn_as_a_browser_shows(kind):
    body, length = SHOWN[kind]
    assert drawn(body) == pytest.approx(length, abs=0.1 if "<circle" in body or " r" in body else 0.01)


def test_a_hole_in_a_clip_is_where_the_stroke_is_missing():
    points = read_svg(svg(CLIPS["a hole"][0]), Hints()).points
    assert np.allclose(sorted(points[:, 0]), [0.02, 0.04, 0.06, 0.08]) and np.allclose(points[:, 1], 0.025)


def test_white_is_drawn_on_a_dark_ground_and_where_there_is_nothing_else():
    assert drawn(line('stroke="white"'), f'{PAGE} style="background: #123"') == pytest.approx(80)
    assert np.ptp(read_svg(svg(line('stroke="white"')), Hints()).points[:, 0]) == pytest.approx(0.08)


def test_a_sharp_outline_that_is_its_own_clip_stays_whole():
    spike = '<path d="M10 25L90 23V27Z"/>'
    for shape in (spike, f'<g stroke="none" fill="red">{spike}</g>'):
        assert read_svg(svg(clipped(spike, shape=shape)), Hints()).working.all()


UNFOLLOWED = {  # each with its name, whether it is safe to pass it over, and what is drawn then [mm]
    "text": ('<text visibility="hidden"><tspan visibility="visible">a</tspan></text>', "text", True, 0),
    "text as a clip": (clipped("<text>a</text>"), "text", True, 0),
    "HTML": ('<foreignObject width="9" height="9"><p/></foreignObject>', "foreignObject", True, 0),
    "a marker": (f'<marker id="m">{box()}</marker><g style="marker: url(#m)">{line()}</g>', "marker", True, 80),
    "a pattern": (f'<pattern id="p">{line()}</pattern>' + box('fill="url(#p)"'), "pattern", True, 140),
    "a filter": (line('style="filter: blur(1px)"'), "filter", True, 80),
    "a dot": ('<path d="M50 25h0" stroke-linecap="round"/>', "dot", True, 0),
    "a dotted line": (line('stroke-dasharray="0 5" stroke-linecap="round"'), "dot", True, 0),
    "another file": ('<use href="other.svg#a"/>', "use", True, 0),
    "a mask": (f'<mask id="m">{fill("white")}</mask>' + line('mask="url(#m)"'), "mask", False, 80),
    "a clip by a function": (line('style="clip-path: circle() view-box"'), "clip-path", False, 80),
    "a fitted clip": (clipped(box(), 'clipPathUnits="objectBoundingBox"'), "clip-path", False, 80),
    "a window's rule": (styled("@media (max-width: 9px) { .c {display: none} }"), "style", False, 80),
    "a rule in a rule": (styled("svg { .c {display: none} }"), "style", False, 80),
    "a linked sheet": (f'<?xml-stylesheet href="a.css"?>{line()}', "style", False, 80),
    "an animation": ('<path d="M10 25H90"><set attributeName="d" to="M0 0"/></path>', "animation", False, 80),
    "a style that moves": (line('style="rotate: 9deg"'), "rotate", False, 80),
    "a script": ("<script>draw()</script>", "script", False, 0),
}


@pytest.mark.parametrize("kind", UNFOLLOWED)
def test_what_shows_and_is_not_followed_is_refused_until_it_is_named(kind):
    body, name, is_safe, length = UNFOLLOWED[kind]
    with pytest.raises(RefusalError, match=f"^line 3: .*`--skip {name}`") as refusal:
        drawn(body)
    assert refusal.value.skippable == (name,) * is_safe
    assert drawn(body, skip=(name,)) == pytest.approx(length, abs=0.01)


@pytest.mark.parametrize(
    "attributes",
    [
        'style="transform: rotate(9)"',
        'transform="rotate(9 1)"',
        'transform="scale(.5)" transform-origin="center"',
        'stroke="color-mix(in srgb, red, blue)"',
        'stroke-width="calc(1px - 1px)"',
        'style="--a: var(--a) var(--a); stroke: var(--a)"',
    ],
)
def test_a_value_that_is_not_worked_out_is_refused(attributes):
    with pytest.raises(RefusalError, match=r"^line 3: ") as refusal:
        drawn(line(attributes))
    assert not refusal.value.skippable


def test_the_work_on_fills_and_dashes_is_bounded(monkeypatch):
    with pytest.raises(HplError, match="1,000,000 points"):
        drawn(line('stroke-dasharray="1e-9"'))
    monkeypatch.setattr(strokes, "MOST_WORK", 10**6)
    with pytest.raises(HplError, match="lie over each other"):
        drawn(fill() * 100)


def test_clips_that_share_clips_are_each_looked_at_once():
    chain = "".join(f'<clipPath id="c{n}">' + box(f'clip-path="url(#c{n + 1})"') * 9 + "</clipPath>" for n in range(12))
    assert drawn(chain + line('clip-path="url(#c0)"')) == pytest.approx(40)


def test_a_damaged_drawing_gives_a_path_or_one_message(case):
    rng, samples = np.random.default_rng(case), [svg(body) for body, *_ in [*SHOWN.values(), *UNFOLLOWED.values()]]
    for _ in range(50):
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                assert np.isfinite(read_svg(text := damaged(samples, rng), Hints()).points).all(), text
        except HplError as error:
            assert "\n" not in str(error)
