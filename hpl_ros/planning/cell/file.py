"""Cell files; docs/cell.md has the format."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from hpl_ros.common.errors import HplError
from hpl_ros.common.files import write_atomically
from hpl_ros.common.text import YamlError, number_in, open_yaml
from hpl_ros.planning.cell.description import Cell, Shape

VERSION = 1
CELL_FILE = "cell.yaml"  # in a run folder
MOST_SHAPES = 1000  # in a list
LONGEST_NAME = 80  # [characters]
# A length over these is in millimetres [m].
LARGEST = {"obstacles": 12.0, "tool": 1.5, "floor": 5.0, "clearance": 0.5}
LONGEST_ANGLE = 6.2832  # [rad] any more is in degrees

_KEYS = ("floor", "clearance", "obstacles", "tool", "version")
_FORMS = {"box": ("its three sides", "[0.1, 0.1, 0.3]"), "cylinder": ("its radius and length", "[0.04, 1.0]")}
_VECTORS = {"centre": ("x, y, z", "[-0.5, 0.2, 0.15]"), "rotation": ("a rotation vector", "[0, 0, 0.5]")}
_EXAMPLE = "{name: clamp, box: [0.1, 0.1, 0.3], centre: [-0.5, 0.2, 0.15]}"
_SWALLOWED = re.compile(r"\[[-+.\d\s]+,|(floor|clearance)\W+\d", re.IGNORECASE)  # a line that became part of a name


def load_cell(path: str | Path | None) -> Cell | None:
    """The cell in a file; None for no file."""
    if not path:
        return None
    with open_yaml(Path(path), "cell file", "check the brackets and the indents up to there", _is_title) as root:
        cell = _cell(root) if root else Cell()
    if cell.floor is None and not (cell.obstacles or cell.tool):
        raise HplError(f"{path} has no floor, obstacles or tool, so it would check nothing; begin with `floor: 0.0`")
    return cell


def _is_title(line: str) -> bool:
    """The format allows one. It must not be what is left of an entry: it is like no key, and ends in no value."""
    words = re.fullmatch(r"(\w+)[^:=_\[{#]*", line)
    is_entry = words and (difflib.get_close_matches(words[1].lower(), _KEYS) or re.search(r"\d\W*[cm]?m?\W*$", line))
    return bool(words and not is_entry)


def save_cell(cell: Cell, path: Path) -> None:
    """Write it as plain YAML, with all its keys."""

    def entry(shape: Shape) -> dict[str, Any]:
        vectors = {
            "box" if shape.is_box else "cylinder": shape.size,
            "centre": shape.centre,
            "rotation": shape.rotation,
        }
        return {"name": shape.name} | {key: list(map(float, values)) for key, values in vectors.items()}

    contents: dict[str, Any] = {"version": VERSION} | ({} if cell.floor is None else {"floor": cell.floor})
    contents |= {
        "clearance": cell.clearance,
        "obstacles": [*map(entry, cell.obstacles)],
        "tool": [*map(entry, cell.tool)],
    }
    write_atomically(path, yaml.safe_dump(contents, sort_keys=False, default_flow_style=None).encode())


def _cell(root: yaml.Node) -> Cell:
    given, values = _mapping(root, _KEYS, "a cell", "floor: 0.0"), dict[str, Any]()
    if (version := given.pop("version", None)) and number_in(_shown(version)) != VERSION:
        raise YamlError(version, f"its format is version {_shown(version)}, not {VERSION}; update hpl_ros")
    for key, node in given.items():
        if key in ("obstacles", "tool"):
            values[key] = _shapes(node, key)
            continue
        values[key] = value = _number(node)
        if not (value >= 0 if key == "clearance" else value == value):
            kind = "a distance of 0 or more" if key == "clearance" else "its height"
            raise YamlError(node, f"{key} is {_shown(node)}; give {kind} in metres, or leave the key out")
        _require_metres(node, key, [value], LARGEST[key])
    return Cell(**values)


def _mapping(node: yaml.Node, keys: Sequence[str], what: str, example: str) -> dict[str, yaml.Node]:
    if not isinstance(node, yaml.MappingNode):
        raise YamlError(node, f"{_shown(node)} is not {what}; write it as in `{example}`")
    found: dict[str, yaml.Node] = {}
    for key, value in node.value:
        name = _shown(key).lower().replace("center", "centre")
        if name not in keys:
            close = difflib.get_close_matches(name, keys, 1)
            advice = f"did you mean {close[0]}?" if close else f"use {', '.join(keys)}, as in `{example}`"
            raise YamlError(key, f"{what} has no key {_shown(key)}; {advice}")
        if name in found:
            raise YamlError(key, f"{name} is given twice; give it once, and begin each shape of a list with a dash")
        found[name] = value
    return found


def _shapes(node: yaml.Node, key: str) -> tuple[Shape, ...]:
    if not node.value:
        return ()
    if not isinstance(node, yaml.SequenceNode):
        raise YamlError(node, f"{key} is no list; begin each shape with a dash, as in `- {_EXAMPLE}`")
    if len(node.value) > MOST_SHAPES:
        raise YamlError(node, f"{key} has over {MOST_SHAPES} shapes; put one box round those that stand together")
    kind = "obstacle" if key == "obstacles" else "shape"
    return tuple(_shape(entry, f"{kind} {number}", LARGEST[key]) for number, entry in enumerate(node.value, 1))


def _shape(node: yaml.Node, name: str, largest: float) -> Shape:
    given = _mapping(node, ("name", *_FORMS, *_VECTORS), "a shape", _EXAMPLE)
    if named := given.pop("name", None):
        if not isinstance(named, yaml.ScalarNode):
            raise YamlError(named, f"the name of {name} is no text; put it in quotes")
        if named.end_mark.line > named.start_mark.line and _SWALLOWED.search(named.value):
            raise YamlError(
                named, f"the name of {name} runs on into the next line; check its quotes, and that line's colon"
            )
        name = _shown(named, LONGEST_NAME) if named.value.strip() else name
    if len(forms := given.keys() & _FORMS) != 1:
        raise YamlError(node, f"`{name}` needs either `box: {_FORMS['box'][1]}` or `cylinder: {_FORMS['cylinder'][1]}`")
    vectors = {}
    for key, entry in given.items():
        (meaning, example), what = (_FORMS | _VECTORS)[key], f"the {key} of `{name}`"
        values = tuple(map(_number, entry.value)) if isinstance(entry, yaml.SequenceNode) else ()
        if len(values) != example.count(",") + 1 or any(value != value for value in values):
            unit = "radians" if key == "rotation" else "metres"
            raise YamlError(entry, f"{what} is {_shown(entry)}; give {meaning} in {unit}, as in {example}")
        if key in _FORMS and not min(values) > 0:
            raise YamlError(entry, f"{what} is {_shown(entry)}; give {meaning}, each above zero")
        if key != "rotation":
            _require_metres(entry, what, values, largest)
        elif max(map(abs, values)) > LONGEST_ANGLE:
            raise YamlError(entry, f"{what} is {_shown(entry)}, which looks like degrees; give {meaning} in radians")
        vectors[key] = values
    return Shape(name, vectors.pop(forms.pop()), **vectors)


def _number(node: yaml.Node) -> float:
    """NaN if it is none, or infinite."""
    value = number_in(node.value.strip().removesuffix("m")) if isinstance(node, yaml.ScalarNode) else float("nan")
    return value + 0 * value


def _require_metres(node: yaml.Node, what: str, values: Sequence[float], largest: float) -> None:
    if max(map(abs, values)) > largest:
        metres = ", ".join(f"{value / 1000:g}" for value in values)
        fix = f"[{metres}]" if len(values) > 1 else metres
        raise YamlError(node, f"{what} is {_shown(node)}, which looks like millimetres; give metres, as in {fix}")


def _shown(node: yaml.Node, most: int = 60) -> str:
    """Its text, on one line and without what would steer a terminal."""
    if isinstance(node, yaml.MappingNode):
        return "{...}"
    if isinstance(node, yaml.SequenceNode):
        items = (_shown(item, 20) if isinstance(item, yaml.ScalarNode) else "..." for item in node.value[:8])
        return f"[{', '.join(items)}]"
    return "".join(c if c.isprintable() else " " for c in node.value.strip()[:most]) or "empty"
