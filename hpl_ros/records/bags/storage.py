"""The raw messages of a bag, as far as they go.

The usual readers need metadata.yaml and an index, or drop a whole MCAP chunk that is cut short.
A killed recorder leaves exactly such files, so this module walks the records itself.
"""

import contextlib
import io
import re
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame
import zstandard

from hpl_ros.common.errors import HplError
from hpl_ros.formats.reading import BAG_SUFFIXES

_MCAP, _SQLITE, _ZSTD = b"\x89MCAP0\r\n", b"SQLite f", b"\x28\xb5\x2f\xfd"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6  # MCAP record kinds
_LARGEST_RECORD = 2**28  # [bytes] read or unpacked at once, since a damaged file may claim any size
_PIECE = 2**12  # [bytes] that unpack to at most half of that
_DAMAGE = (EOFError, ValueError, KeyError, RuntimeError, struct.error, sqlite3.Error, zstandard.ZstdError)


class Message(NamedTuple):
    """A serialised message."""

    nanoseconds: int
    topic: str
    data: bytes


def storage_files(bag: Path) -> list[Path]:
    """A bag's files, in the order of their splits. A single file counts as a bag too."""
    files = [path for path in (bag.iterdir() if bag.is_dir() else [bag]) if path.name.endswith(BAG_SUFFIXES)]
    files = [path for path in files if path.suffix != ".zstd" or path.with_suffix("") not in files]
    return sorted(files, key=lambda path: [int(part) for part in re.findall(r"[0-9]+", path.name)])


def read_messages(bag: Path, wanted: Callable[[str], bool], warn: Callable[[str], None]) -> list[Message]:
    """The messages of the wanted topics, in order of time."""
    return sorted(walk_messages(bag, wanted, warn, {}), key=lambda message: message.nanoseconds)


def walk_messages(
    bag: Path, wanted: Callable[[str], bool], warn: Callable[[str], object], kinds: dict[str, str]
) -> Iterator[Message]:
    """The same as they are stored. Each topic's type goes into `kinds` before it is asked whether that is wanted."""
    if bag.is_dir() and not (bag / "metadata.yaml").exists():
        warn(f"{bag} has no metadata.yaml, as when the recorder was killed; reading it as far as it goes")
    for path in storage_files(bag):
        try:
            for nanoseconds, topic, data in _read_file(path, _Topics(wanted, kinds)):
                yield Message(nanoseconds, topic, _unpacked(data) if data.startswith(_ZSTD) else data)
        except _DAMAGE:
            warn(f"{path} is cut off or damaged; reading it as far as it goes")
        except OSError as error:
            raise HplError(f"cannot read {path}: {error.strerror}; check the file") from None


class _Topics:
    """Those of one file. `names` has each by its number there, or a blank if it is not wanted."""

    def __init__(self, wanted: Callable[[str], bool], kinds: dict[str, str]) -> None:
        self.names: dict[int, str] = {}
        self.schemas: dict[int, str] = {}
        self._wanted, self._kinds = wanted, kinds

    def add(self, number: int, name: str, kind: str) -> None:
        self._kinds[name] = kind
        self.names[number] = name if self._wanted(name) else ""


def _unpacked(data: bytes) -> bytes:
    unpacker, parts, size = zstandard.ZstdDecompressor().decompressobj(), [], 0
    for at in range(0, len(data), _PIECE):
        parts.append(unpacker.decompress(data[at : at + _PIECE]))
        if (size := size + len(parts[-1])) > _LARGEST_RECORD:
            raise ValueError("too large a record")
    return b"".join(parts)


def _read_file(path: Path, topics: _Topics) -> Iterator[Message]:
    with contextlib.ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if path.suffix == ".zstd":
            file = io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True))
        magic = file.read(8)
        if magic == _MCAP:
            yield from _mcap_messages(file, topics, whole_file=True)
        elif magic == _SQLITE:
            yield from _sqlite_file(file, path, Path(stack.enter_context(tempfile.TemporaryDirectory())), topics)
        else:
            raise ValueError("neither MCAP nor SQLite")


def _sqlite_file(file: IO[bytes], path: Path, scratch: Path, topics: _Topics) -> Iterator[Message]:
    """Read a copy, since SQLite would alter a bag whose recorder was killed."""
    copy, header = scratch / "bag.db3", _SQLITE + file.read(92)
    page_size, pages = struct.unpack_from(">H10xI", header, 16)
    with copy.open("wb") as target:
        target.write(header)
        shutil.copyfileobj(file, target)
        size = target.truncate(target.tell() // max(page_size, 1) * page_size)  # half a page would read as zeros
    with contextlib.suppress(FileNotFoundError):
        shutil.copy(f"{path}-wal", f"{copy}-wal")
    with contextlib.closing(sqlite3.connect(copy)) as database:
        yield from _sqlite_messages(database, topics)
    if size < pages * page_size:
        raise EOFError


def _sqlite_messages(database: sqlite3.Connection, topics: _Topics) -> Iterator[Message]:
    database.execute("PRAGMA writable_schema = ON")  # lets a file open that is shorter than its header says
    for number, name, kind in database.execute("SELECT id, name, type FROM topics"):
        topics.add(number, str(name), str(kind))
    for number, nanoseconds, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
        if topics.names.get(number) and isinstance(data, bytes):
            yield Message(nanoseconds, topics.names[number], data)


def _mcap_messages(file: IO[bytes], topics: _Topics, whole_file: bool) -> Iterator[Message]:
    while head := file.read(9):
        kind, size = struct.unpack("<BQ", head)
        record = file.read(min(size, _LARGEST_RECORD))
        if kind == _CHUNK and whole_file:
            yield from _mcap_messages(io.BytesIO(_chunk_records(record)), topics, whole_file=False)
        if len(record) < size:
            raise EOFError
        if kind == _SCHEMA:
            schema, length = struct.unpack_from("<HI", record)
            topics.schemas[schema] = record[6 : 6 + length].decode()
        elif kind == _CHANNEL:
            channel, schema, length = struct.unpack_from("<HHI", record)
            topics.add(channel, record[8 : 8 + length].decode(), topics.schemas.get(schema, ""))
        elif kind == _MESSAGE:
            channel, _, nanoseconds, _ = struct.unpack_from("<HIQQ", record)
            if topics.names[channel]:
                yield Message(nanoseconds, topics.names[channel], record[22:])
        elif kind == _FOOTER:
            return
    if whole_file:
        raise EOFError


def _chunk_records(chunk: bytes) -> bytes:
    (length,) = struct.unpack_from("<I", chunk, 28)
    compression, records = chunk[32 : 32 + length], chunk[40 + length :]
    if compression == b"zstd":
        return _unpacked(records)
    if compression == b"lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(records, _LARGEST_RECORD))
    return records
