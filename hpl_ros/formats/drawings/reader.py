"""Tell a drawing by its first bytes. The libraries that read one are slow to import, so that waits until then."""

import re

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import Hints, Source, require_no_flags

BINARY_DXF = b"AutoCAD Binary DXF"
MOST_BYTES = 50 * 10**6  # of a drawing, which is in memory as a whole
_DXF = re.compile(r"\s*+(?>999[ \t]*+\n.*+\n\s*+){0,1000}0[ \t]*+\n\s*+SECTION\s")
_SVG = re.compile(r"<(?:\w++:)?svg[\s>]")


def read_drawing(text: TextFile, hints: Hints) -> Source | None:
    """Its strokes as one path, or None if this is no drawing."""
    head = next(text.blocks(), "")
    is_svg = head.lstrip().startswith("<") and bool(_SVG.search(head))
    if not (is_svg or _DXF.match(head)):
        return None
    _require_fit(text.size, hints)
    if is_svg:
        from hpl_ros.formats.drawings.svg import read_svg

        return read_svg("".join(text.blocks()), hints)
    from hpl_ros.formats.drawings.dxf import read_dxf

    return read_dxf("".join(f"{line.rstrip()}\n" for _, line in text.lines()), hints)  # a space would spoil a name


def read_binary_dxf(content: bytes, hints: Hints) -> Source:
    """The same for the one drawing that is no text."""
    from hpl_ros.formats.drawings.dxf import read_dxf

    _require_fit(len(content), hints)
    return read_dxf(content, hints)


def _require_fit(size: int, hints: Hints) -> None:
    require_no_flags("a drawing", hints)
    if size > MOST_BYTES:
        raise HplError(
            f"it is larger than the {MOST_BYTES // 10**6} MB that a drawing may have; export only its strokes"
        )
