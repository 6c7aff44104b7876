"""Read text files as people save them."""

import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import chardet
import yaml

from hpl_ros.common.errors import HplError

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")  # zip, gzip, bzip2, xz, zstd
_PLAIN = [("\xa0", " "), ("\u2212", "-"), ("\ufeff", ""), ("\x1a", "")]
_BLOCK = 2**20  # [characters] read at a time
_OPENING = 8  # [blocks]
_STATEMENT = re.compile(r"^(?!%|--- *(#|$)) *[^#\s].*", re.MULTILINE)  # a line of YAML that says something
_KEYED = re.compile(r" *(\{|[^#]*:( |$))")


class TextFile:
    """A UTF-8, UTF-16 or cp1252 file, with plain newlines and spaces. Its text is never in memory as a whole.

    Args:
        path: The file.
        what: What it should be, for messages.
        max_bytes: The largest size to accept.
    """

    def __init__(self, path: Path, what: str, max_bytes: int) -> None:
        try:
            with path.open("rb") as file:
                size, data = path.stat().st_size, file.read(_OPENING * _BLOCK if path.is_file() else max_bytes + 1)
        except OSError as error:
            raise HplError(f"cannot read the {what} {path}: {error.strerror}; check the path") from None
        self.size = max(size, len(data))
        if self.size > max_bytes:
            raise HplError(f"{path} is larger than the {max_bytes // 10**6} MB that a {what} may have; thin it out")
        if data.startswith(_PACKED):
            raise HplError(f"{path} is not a text file, but a packed one; unpack it, or save the {what} as plain text")
        self._source = path if path.is_file() else data  # a pipe can be read only once
        data = data.rstrip(b"\x1a")  # with which DOS ends a text
        found = chardet.detect(data, max_bytes=_OPENING * _BLOCK, include_encodings=_ENCODINGS)["encoding"]
        self._encoding = "utf-8" if found == "ascii" else found  # of which a plain opening is a part
        if not self._encoding or any("\0" in block for block in self.blocks()):
            raise HplError(f"{path} is not a text file; save the {what} as plain text in UTF-8")
        self.line_ends = sum(block.count("\n") for block in self.blocks())

    def blocks(self) -> Iterator[str]:
        """The text, in pieces of whole lines. A byte that is no character becomes U+FFFD, which no number has."""
        data = self._source.open("rb") if isinstance(self._source, Path) else io.BytesIO(self._source)
        with io.TextIOWrapper(data, self._encoding, "replace") as file:
            while block := file.read(_BLOCK) + file.readline():
                for odd, plain in _PLAIN:
                    block = block.replace(odd, plain)
                yield block

    def opens_with(self, sign: re.Pattern[str]) -> bool:
        """Whether the first few megabytes hold a pattern. A long table is not searched to its end for each form."""
        return any(sign.search(block) for block in islice(self.blocks(), _OPENING))

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, counted from 1."""
        return enumerate((line for block in self.blocks() for line in block.removesuffix("\n").split("\n")), 1)


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """The whole text of a `TextFile`."""
    return "".join(TextFile(path, what, max_bytes).blocks())


class YamlError(Exception):
    """What is wrong with a node, for `open_yaml` to report."""

    def __init__(self, node: yaml.Node, text: str) -> None:
        super().__init__(f"line {node.start_mark.line + 1}: {text}")


@contextmanager
def open_yaml(
    path: Path, what: str, advice: str, is_title: Callable[[str], bool] = lambda _: False
) -> Iterator[yaml.Node | None]:
    """The root of a file of `name: value` lines, unless it is empty. Any fault gets its line, and bad YAML the advice.

    A line that lacks its colon is refused. Only the first is passed over, if its format allows it as a title.
    """
    text = read_text(path, what, 10**6).expandtabs(4)
    text = f"# {text}" if is_title(text.partition("\n")[0]) else text
    if line := _line_without_key(text):
        number = text.count("\n", 0, line.start()) + 1
        shown = "".join(c if c.isprintable() else " " for c in line[0].strip()[:60])
        raise HplError(f"{path}, line {number}: `{shown}` is no `name: value`; mend it, or put `#` before a title")
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        yield root if root and root.value else None
    except YamlError as error:
        raise HplError(f"{path}, {error}") from None
    except (yaml.YAMLError, RecursionError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "not valid YAML"
        raise HplError(f"{path}{f', line {mark.line + 1}' if mark else ''}: {cause}; {advice}") from None


def number_in(text: str) -> float:
    """The number that a text is, perhaps with a decimal comma; or NaN."""
    if re.fullmatch(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))", text.strip()):  # 1,000 could be either, so it is none
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return math.nan


def _line_without_key(text: str) -> re.Match[str] | None:
    """YAML takes such a line for the start of a longer text, and so blames the one after it."""
    lines = list(_STATEMENT.finditer(text))
    if not (bare := [line for line in lines if not _KEYED.match(line[0])]) or bare[0] is lines[0]:
        return next(iter(bare), None)
    try:
        list(yaml.scan(text, yaml.SafeLoader))
    except yaml.YAMLError as error:
        if re.search("expected ':'|mapping values are not allowed", str(error)):
            mark = getattr(error, "context_mark", None) or getattr(error, "problem_mark", None)
            near = [line for line in lines if mark and line.start() <= mark.index][-2:]
            return next((line for line in reversed(near) if line in bare), None)
    return None
