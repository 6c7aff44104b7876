"""An SVG file's elements, with their lines. Nothing outside the file is ever opened."""

import re
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hpl_ros.common.errors import HplError
from hpl_ros.formats.faults import LimitError
from hpl_ros.formats.source import MAX_DEPTH, too_deep

MOST_ELEMENTS = 200_000  # with all the copies that `use` makes
LONGEST_ENTITY = 1000  # [characters]
SVG = "http://www.w3.org/2000/svg"


class Tree:
    """The tags of other namespaces than SVG's begin with a space.

    Attributes:
        root: The outermost.
        lines: On which each begins.
        parents: Of all but the outermost.
        by_id: Those that have one.
        style_links: The lines that name a style sheet in another file.
    """

    def __init__(self, text: str) -> None:
        self.lines: dict[Element, int] = {}
        self.style_links: list[int] = []
        self._space = ""  # that of the outermost, which may have none
        self._builder, self._parser, self._open = TreeBuilder(), expat.ParserCreate("utf-8", " "), list[str]()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler, self._parser.EntityDeclHandler = self._builder.data, _require_plain_entity
        self._parser.ProcessingInstructionHandler = self._instruction
        skipped = len(text) - len(text.lstrip())
        self._offset = text.count("\n", 0, skipped)
        try:
            self._parser.Parse(text[skipped:].encode(), True)
        except expat.ExpatError as error:
            cause = expat.errors.messages[error.code]
            raise HplError(f"line {error.lineno + self._offset}: {cause} in its XML; export it again") from None
        except HplError as error:
            raise HplError(f"line {self._parser.CurrentLineNumber + self._offset}: {error}") from None
        self.root = self._builder.close()
        self.by_id = {element.attrib["id"]: element for element in reversed(self.lines) if "id" in element.attrib}
        self.parents = {part: element for element in self.lines for part in element}

    def target(self, reference: str) -> Element | None:
        """The element that `#id` or `url(#id)` names."""
        found = re.fullmatch(r"""(?:url\(\s*["']?)?#([^"')]*)["']?\s*\)?""", reference.strip())
        return self.by_id.get(unquote(found[1].strip())) if found else None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= MAX_DEPTH:
            raise too_deep("its groups")
        if len(self.lines) > MOST_ELEMENTS:
            raise too_many_elements()
        space, _, own = name.rpartition(" ")
        self._space = space if not self._open and space == SVG else self._space
        plain = {"{" + key.replace(" ", "}") if " " in key else key: value for key, value in attributes.items()}
        if (link := plain.get("{http://www.w3.org/1999/xlink}href")) is not None:
            plain.setdefault("href", link)
        line = self._parser.CurrentLineNumber + self._offset
        self._open.append(own if space in (self._space, SVG) else f" {own}")
        self.lines[self._builder.start(self._open[-1], plain)] = line
        if own == "link" and "stylesheet" in plain.get("rel", "") and "font" not in plain.get("href", ""):
            self.style_links.append(line)

    def _end(self, _: str) -> None:
        self._builder.end(self._open.pop())

    def _instruction(self, target: str, text: str) -> None:
        if target == "xml-stylesheet" and "font" not in text:
            self.style_links.append(self._parser.CurrentLineNumber + self._offset)


def too_many_elements() -> LimitError:
    """The error for a drawing over the limit."""
    return LimitError(f"with all the copies of `use`, it has over {MOST_ELEMENTS:,} elements; export fewer")


def _require_plain_entity(name: str, _: bool, value: str | None, *__: str | None) -> None:
    """Illustrator names its namespaces and styles by entities. Expat itself limits how often they are used."""
    if value is None or "&" in value or len(value) > LONGEST_ENTITY:
        raise LimitError(
            f"the entity {name[:40]} is in another file, holds others, or has over {LONGEST_ENTITY} characters; "
            "export the drawing as plain SVG"
        )
