"""The cascade of CSS, for those properties of an SVG's elements that decide what is seen, and where."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2
from tinycss2.color4 import parse_color

from hpl_ros.formats.drawings.strokes import Strokes
from hpl_ros.formats.drawings.svg_shapes import NUMBER, SIZES
from hpl_ros.formats.drawings.svg_tree import Tree
from hpl_ros.formats.faults import LimitError

Style = dict[str, str]
MOST_RULES, LONGEST_SELECTOR = 5000, 4  # of the style sheets; a selector's length counts its combinators
LONGEST_VALUE, MOST_VARIABLES = 10_000, 20  # [characters] of a value with var(); how many of those it may go through
MARKERS = ("marker-start", "marker-mid", "marker-end")
UNFOLLOWED = ("translate", "rotate", "scale", "offset-path", "offset", "zoom", "content-visibility", "all")
_SIZE = rf"(?:-0++(?!\.)|(?!-){NUMBER})(?:%|[a-z]*+)"
_SHARE, _RULE = rf"{NUMBER}%?", "nonzero|evenodd"
_DISPLAY = r"none|contents|(?:inline|block|flow|flex|grid|table|list-item|ruby)[a-z -]*+"
# Each property's first value, and the form of a valid one. A viewer passes over any other.
_INHERITED = {
    "color": ("black", "currentcolor"),
    "fill": ("black", "none|context-(?:fill|stroke)"),
    "stroke": ("none", "none|context-(?:fill|stroke)"),
    "fill-opacity": ("1", _SHARE),
    "stroke-opacity": ("1", _SHARE),
    "fill-rule": ("nonzero", _RULE),
    "clip-rule": ("nonzero", _RULE),
    "stroke-width": ("1", _SIZE),
    "stroke-linecap": ("butt", "butt|round|square"),
    "stroke-dasharray": ("none", rf"none|{_SIZE}(?:[\s,]++{_SIZE})*+"),
    "stroke-dashoffset": ("0", rf"-?{_SIZE}"),
    "visibility": ("visible", "visible|hidden|collapse"),
} | dict.fromkeys(MARKERS, ("none", "none"))
_OWN = {
    "display": ("inline", _DISPLAY),
    "opacity": ("1", _SHARE),
    "overflow": ("hidden", r"(?:(?:visible|auto|hidden|scroll|clip)\s*+){1,2}"),
    "stop-color": ("black", "currentcolor"),
    "stop-opacity": ("1", _SHARE),
    "clip-path": ("none", "none|[a-z]+-box"),
    "mask": ("none", "none"),
    "filter": ("none", "none"),
    "vector-effect": ("none", "none|non-scaling-stroke"),
    "transform-origin": ("0", ".+"),
}
_OF_CSS = ("transform", "transform-box", "mix-blend-mode", "animation", "background", "d", *UNFOLLOWED)  # no attributes
_GEOMETRY = {name for kind in ("rect", "circle") for name in SIZES[kind]}
_FORMS = {name: form for name, (_, form) in (_INHERITED | _OWN).items()} | dict.fromkeys(_OF_CSS, ".+")
_FORMS |= dict.fromkeys(_GEOMETRY, rf"auto|-?{_SIZE}")
_SAME = {
    "animation-name": "animation",
    "background-color": "background",
    "mask-image": "mask",
    "overflow-x": "overflow",
}
_RESET = {name: first for name, (first, _) in _OWN.items()} | dict.fromkeys([*_OF_CSS, *_GEOMETRY], "")
INITIAL = {name: first for name, (first, _) in _INHERITED.items()} | _RESET
INITIAL |= {"context-fill": "none", "context-stroke": "none"}
_VARIABLE = re.compile(r"var\(\s*+(--[\w-]++)\s*+(?:,((?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+))?\)")
_MEDIA = {"all": True, "screen": True, "print": False, "speech": False}
_MEDIA |= {"(prefers-color-scheme:light)": True, "(prefers-color-scheme:dark)": False}


class _Block(NamedTuple):
    normal: Style
    important: Style


class Styles:
    """Those of one file, on a light screen."""

    def __init__(self, tree: Tree, strokes: Strokes) -> None:
        self._tree, self._strokes, self._placed = tree, strokes, dict[Element, Style]()
        self._matched: dict[Element | None, dict[Element, list[_Block]]] = {}
        for line in tree.style_links:
            self._unfollowed(line, "a style in another file", "copy that into this one")
        self._matcher, self._count = cssselect2.Matcher(), 0
        for sheet in tree.root.iter("style"):
            if sheet.get("type", "").strip().lower() in ("", "text/css"):
                rules = tinycss2.parse_stylesheet(sheet.text or "", skip_comments=True, skip_whitespace=True)
                for selector, payload in self._rules(rules, tree.lines[sheet], _holds(sheet.get("media", ""))):
                    self._matcher.add_selector(selector, payload)
                    self._count += 1
                    if self._count > MOST_RULES:
                        raise LimitError(f"it has over {MOST_RULES:,} style rules; export it with plain attributes")

    def _match(self, copied: Element | None) -> dict[Element, list[_Block]]:
        """The rules for each element, weakest first. In the copy that a `use` makes, no selector sees further out."""
        if copied not in self._matched:
            self._matched[copied], root = {}, self._tree.root if copied is None else Element(" copy")
            root.extend([] if copied is None else [copied])
            for wrapper in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree() if self._count else ():
                for *_, (block, line, is_sure) in self._matcher.match(wrapper):
                    if is_sure:
                        self._matched[copied].setdefault(wrapper.etree_element, []).append(block)
                    else:
                        self._unfollowed(line, "a style rule that depends on the viewer or on a layer")
        return self._matched[copied]

    def of(self, element: Element, outer: Style, copied: Element | None = None) -> Style:
        """An element's style, inside one that has the other; and perhaps inside one that is `copied` by a `use`."""
        own = {
            name: value
            for name, text in element.items()
            if (name in _INHERITED or name in _OWN) and (value := _valid(name, text))
        }
        blocks = [*self._match(copied).get(element, ()), _inline(element.get("style", ""))]
        for declared in [block.normal for block in blocks] + [block.important for block in blocks]:
            own |= declared
        style = outer | _RESET | own
        for name, value in own.items():
            if "var(" in value:
                value = _valid(name, _substituted(value, style)) or "unset"
            if value in ("unset", "revert", "revert-layer") or (name, value) == ("color", "currentcolor"):
                value = "initial" if name in _RESET else "inherit"
            if value in ("inherit", "initial"):
                value = (outer if value == "inherit" else INITIAL).get(name, "")
            style[name] = value
        if element.tag == "use":
            style |= {f"context-{name}": style.get(style[name], style[name]) for name in ("fill", "stroke")}
        return style

    def in_place(self, element: Element) -> Style:
        """Its style where it stands in the file, whatever refers to it."""
        if element not in self._placed:
            parent = self._tree.parents.get(element)
            self._placed[element] = self.of(element, INITIAL if parent is None else self.in_place(parent))
        return self._placed[element]

    def resource(self, reference: str) -> Element | None:
        """The clip, gradient or the like that `url(#id)` names. A browser finds none in what is not displayed."""
        found = holder = self._tree.target(reference)
        while holder is not None:
            if holder.tag != "g" and self.in_place(holder)["display"] == "none":
                return None
            holder = self._tree.parents.get(holder)
        return found

    def _rules(self, rules: Iterable[Any], line: int, holds: bool | None) -> Iterator[tuple[Any, Any]]:
        """Each selector with what it sets. `holds` is None where that cannot be told."""
        for rule in rules if holds is not False else ():
            if rule.type == "qualified-rule":
                parts = tinycss2.parse_blocks_contents(rule.content, skip_comments=True, skip_whitespace=True)
                if any(part.type in ("qualified-rule", "at-rule") for part in parts):
                    self._unfollowed(line, "a style rule inside another")
                if any(block := _block([part for part in parts if not _lacks_unit(part)])):
                    yield from ((selector, (block, line, holds)) for selector in self._selectors(rule, line))
            elif rule.type != "at-rule":
                continue
            elif rule.lower_at_keyword == "import" and "font" not in rule.serialize():
                self._unfollowed(line, "a style in another file", "copy that into this one")
            elif rule.lower_at_keyword in ("media", "supports", "layer", "container", "scope") and rule.content:
                own = _holds(tinycss2.serialize(rule.prelude)) if rule.lower_at_keyword == "media" else None
                yield from self._rules(tinycss2.parse_rule_list(rule.content), line, own and holds)

    def _selectors(self, rule: Any, line: int) -> list[Any]:
        for part in tinycss2.serialize(rule.prelude).split(","):
            if len(re.findall(r"[\s>+~(]+", part.strip())) > LONGEST_SELECTOR or re.search("~(?!=)|:has", part):
                raise LimitError(f"line {line}: its style has too long a selector; export it with plain attributes")
        try:
            return [each for each in cssselect2.compile_selector_list(rule.prelude) if each.pseudo_element is None]
        except cssselect2.SelectorError:
            self._unfollowed(line, "a selector of its style")
            return []

    def _unfollowed(self, line: int, what: str, fix: str = "export it with plain attributes") -> None:
        self._strokes.unfollowed(line, "style", what, fix, is_safe=False)


def _holds(media: str) -> bool | None:
    """Whether a list of media queries does; None if that depends on the viewer's window or device."""
    answers = []
    for query in media.lower().split(","):
        words = re.sub(r"\s*+([:)])|(?<=[(:])\s++", r"\1", " ".join(query.split())).split()
        terms = [_MEDIA.get(word) for word in words if word not in ("not", "only", "and")]
        answer = None if "or" in words else False if False in terms else None if None in terms else True
        answers.append(None if answer is None else answer != (words[:1] == ["not"]))
    return True if True in answers else None if None in answers else False


@lru_cache(1000)
def _inline(text: str) -> _Block:
    return _block(tinycss2.parse_blocks_contents(text, skip_comments=True, skip_whitespace=True))


def _lacks_unit(part: Any) -> bool:
    """A style sheet's width or height needs one, unlike an element's own."""
    is_side = part.type == "declaration" and part.lower_name in ("width", "height")
    return is_side and any(token.type == "number" and token.value for token in part.value)


def _block(parts: Iterable[Any]) -> _Block:
    block = _Block({}, {})
    for part in (part for part in parts if part.type == "declaration"):
        own = part.name if part.name.startswith("--") else part.lower_name.removeprefix("-webkit-")
        for name in MARKERS if own == "marker" else [_SAME.get(own, own)]:
            if (name in _FORMS or name.startswith("--")) and (value := _valid(name, tinycss2.serialize(part.value))):
                block[part.important][name] = value
    return block


@lru_cache(1000)
def _valid(name: str, text: str) -> str:
    """A value, or nothing if it is none of this property. A function is judged where it is needed."""
    text = re.sub(r"/\*[^*]*+\*/", " ", text).strip()
    if name.startswith("--") or re.search(r"(?i:url|var|path)\(", text):
        return re.sub(r"(?i:url|var|path)\(", lambda found: found[0].lower(), text)  # the rest has names
    text = text.lower()
    if "(" in text or re.fullmatch(rf"inherit|initial|unset|revert(?:-layer)?|{_FORMS[name]}", text, re.DOTALL):
        return text
    return text if name in ("color", "stop-color", "fill", "stroke") and parse_color(text) is not None else ""


def _substituted(text: str, style: Style) -> str:
    """With the values of its variables; nothing if one has none."""
    for _ in range(MOST_VARIABLES):
        if len(text) > LONGEST_VALUE or not (found := _VARIABLE.search(text)):
            break
        if not (value := style.get(found[1]) or found[2]):
            return ""
        text = f"{text[: found.start()]}{value}{text[found.end() :]}"
    return text
