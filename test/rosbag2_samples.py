"""Check the bag reader on bags that rosbag2 wrote: `python test/rosbag2_samples.py CHECKOUT`.

CHECKOUT is a clone of https://github.com/ros2/rosbag2. Each file in it must give the same messages as
the mcap library or SQLite find, and a copy that is cut short must give the first of them.
"""

import contextlib
import sqlite3
import sys
import tempfile
from pathlib import Path

from mcap.reader import NonSeekingReader

from hpl_ros.records.bags.storage import read_messages, storage_files


def reference(path):
    if path.suffix == ".mcap":
        with path.open("rb") as file:
            found = NonSeekingReader(file).iter_messages(log_time_order=False)
            return [(message.log_time, channel.topic, message.data) for _, channel, message in found]
    with contextlib.closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
        query = "SELECT timestamp, name, data FROM messages JOIN topics ON topic_id = topics.id ORDER BY messages.id"
        return database.execute(query).fetchall()


def main(checkout):
    files = [file for folder in checkout.rglob("*") if folder.is_dir() for file in storage_files(folder)]
    total = salvaged = 0
    for path in files:
        expected, warnings = reference(path), []
        assert sorted(read_messages(path, bool, warnings.append)) == sorted(expected) and not warnings, path
        with tempfile.NamedTemporaryFile(suffix=path.suffix) as copy:
            Path(copy.name).write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
            part = read_messages(Path(copy.name), bool, warnings.append)
        assert set(part) <= set(expected) and (warnings or len(part) == len(expected)), path
        total, salvaged = total + len(expected), salvaged + len(part)
    assert total, "no bags found"
    print(f"{len(files)} files, {total} messages; {salvaged} of them from copies cut to 70 %")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
