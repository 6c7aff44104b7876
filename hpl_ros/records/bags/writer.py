"""Write a rosbag2 bag in MCAP, which stays readable if the writer is killed."""

from collections import Counter
from pathlib import Path

import yaml
from mcap.writer import CompressionType, Writer
from rosbags.typesys import Stores, get_typestore

from hpl_ros.common.errors import HplError

FILE_NAME = "bag_0.mcap"
METADATA_VERSION = 8  # of rosbag2's metadata.yaml; Jazzy and later read it


class BagWriter:
    """Takes serialised messages. The rosbags library's own writer would keep a whole short run in memory."""

    def __init__(self, folder: Path, types: dict[str, str]) -> None:
        """Start a bag with these topics and their message types."""
        try:
            folder.mkdir(parents=True)
            self._file = (folder / FILE_NAME).open("xb")
        except OSError as error:
            raise HplError(f"cannot start a bag in {folder}: {error.strerror}; choose a new folder") from None
        self._folder, self._types, self._store = folder, types, get_typestore(Stores.ROS2_JAZZY)
        self._writer = Writer(self._file, compression=CompressionType.ZSTD)
        self._writer.start(profile="ros2", library="hpl_ros")
        self._channels = {}
        for topic, kind in types.items():
            definition = self._store.generate_msgdef(kind, ros_version=2)[0]
            schema = self._writer.register_schema(kind, "ros2msg", definition.encode())
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema, {"offered_qos_profiles": ""})
        self._counts: Counter[str] = Counter()
        self._first = self._last = 0

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        """Add a message that came at this time."""
        self._writer.add_message(self._channels[topic], nanoseconds, data, nanoseconds)
        self._counts[topic] += 1
        self._first, self._last = min(self._first or nanoseconds, nanoseconds), max(self._last, nanoseconds)

    def flush(self) -> None:
        """Put all messages so far on disk."""
        self._writer.flush()

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._writer.finish()
        self._file.close()
        extent = {
            "starting_time": {"nanoseconds_since_epoch": self._first},
            "duration": {"nanoseconds": self._last - self._first},
            "message_count": self._counts.total(),
        }
        information = {
            "version": METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent,
            "topics_with_message_count": [self._describe(topic) for topic in self._types],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [FILE_NAME],
            "files": [{"path": FILE_NAME, **extent}],
            "custom_data": None,
            "ros_distro": "",
        }
        dumper = type("Dumper", (yaml.SafeDumper,), {"ignore_aliases": lambda *_: True})
        text = yaml.dump({"rosbag2_bagfile_information": information}, Dumper=dumper, sort_keys=False)
        (self._folder / "metadata.yaml").write_text(text)

    def _describe(self, topic: str) -> dict[str, object]:
        metadata = {
            "name": topic,
            "type": self._types[topic],
            "serialization_format": "cdr",
            "offered_qos_profiles": "",
            "type_description_hash": self._store.hash_rihs01(self._types[topic]),
        }
        return {"topic_metadata": metadata, "message_count": self._counts[topic]}
