"""Read text files as people save them."""

import codecs
from pathlib import Path

from hpl_ros.common.errors import HplError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """A UTF-8, UTF-16 or cp1252 file's text, with plain newlines and spaces.

    Args:
        path: The file.
        what: What it should be, for messages.
        max_bytes: The largest size to accept.
    """
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > max_bytes else file.read(max_bytes + 1)
            if len(data) > max_bytes or path.stat().st_size > max_bytes:
                raise HplError(f"{path} is larger than the {max_bytes // 10**6} MB that a {what} may have; thin it out")
    except OSError as error:
        raise HplError(f"cannot read the {what} {path}: {error.strerror}; check the path") from None
    text = _decode(data)
    if "\0" in text or data.startswith(b"PK\x03\x04"):
        raise HplError(f"{path} is not a text file; save the {what} as plain text in UTF-8")
    for odd, plain in [("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u2212", "-"), ("\ufeff", ""), ("\x1a", "")]:
        text = text.replace(odd, plain)
    return text


def _decode(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 without a mark
        encodings.append("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    for encoding in [*encodings, "utf-8"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("cp1252", errors="replace")
