"""Read text files as people save them."""

import codecs
import contextlib
import io
import math
import re
from collections.abc import Container, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from hpl_ros.common.errors import HplError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")  # zip, gzip, bzip2, xz, zstd
_PLAIN = [("\xa0", " "), ("\u2212", "-"), ("\ufeff", ""), ("\x1a", "")]
_BLOCK = 2**20  # [characters] read at a time
_OPENING = 8  # [blocks]


class TextFile:
    """A UTF-8, UTF-16 or cp1252 file, with plain newlines and spaces. It is never in memory as a whole.

    Args:
        path: The file.
        what: What it should be, for messages.
        max_bytes: The largest size to accept.
    """

    def __init__(self, path: Path, what: str, max_bytes: int) -> None:
        self._path = path
        self._piped: bytes | None = None  # a pipe can be read only once
        try:
            if not path.is_file():
                with path.open("rb") as file:
                    self._piped = file.read(max_bytes + 1)
            self.size = max(path.stat().st_size, len(self._piped or b""))
            if self.size > max_bytes:
                raise HplError(f"{path} is larger than the {max_bytes // 10**6} MB that a {what} may have; thin it out")
            with self._open() as data:
                head = data.read(200)
            for self._encoding in _likely_encodings(head):
                with contextlib.suppress(UnicodeError):
                    blocks = [("\0" in block, block.count("\n")) for block in self.blocks()]
                    break
        except OSError as error:
            raise HplError(f"cannot read the {what} {path}: {error.strerror}; check the path") from None
        self.line_ends = sum(count for _, count in blocks)
        if head.startswith(_PACKED):
            raise HplError(f"{path} is not a text file, but a packed one; unpack it, or save the {what} as plain text")
        if any(binary for binary, _ in blocks):
            raise HplError(f"{path} is not a text file; save the {what} as plain text in UTF-8")

    def blocks(self) -> Iterator[str]:
        """The text, in pieces of whole lines."""
        errors = "replace" if self._encoding == "cp1252" else "strict"
        with io.TextIOWrapper(self._open(), self._encoding, errors) as file:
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

    def _open(self) -> BinaryIO:
        return self._path.open("rb") if self._piped is None else io.BytesIO(self._piped)


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """The whole text of a `TextFile`."""
    return "".join(TextFile(path, what, max_bytes).blocks())


def read_yaml_text(path: Path, what: str, keys: Container[str]) -> str:
    """That of a YAML file, without tabs. A title above it becomes a comment, unless that might be one of its keys."""
    text = read_text(path, what, 10**6).expandtabs(4)
    title = re.match(r"(\w+)[^:=_\n]*\n", text)
    return f"# {text}" if title and ":" in text and "_" not in title[1] and title[1].lower() not in keys else text


def number_in(text: str) -> float:
    """The number that a text is, perhaps with a decimal comma; or NaN."""
    if re.fullmatch(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))", text.strip()):  # 1,000 could be either, so it is none
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return math.nan


def _likely_encodings(head: bytes) -> list[str]:
    encodings = [encoding for mark, encoding in _MARKS if head.startswith(mark)]
    if head.count(0) > len(head) / 3:  # UTF-16 without a mark
        encodings.append("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    return [*encodings, "utf-8", "cp1252"]
