"""Parameters, and config files as people save them."""

from dataclasses import fields
from pathlib import Path

import pytest

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import Settings, load_settings

ROS_FILE = "/**:\n  ros__parameters:\n    speed_limit: 0.5\n    acceleration_limit: 2\n"


def load(tmp_path, content):
    path = tmp_path / "config.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings("ur5e", path)


@pytest.mark.parametrize(
    "content",
    [
        ROS_FILE,
        ROS_FILE.encode("utf-16"),
        ("# für den Arm\n" + ROS_FILE).replace("\n", "\r\n").encode("cp1252"),
        ROS_FILE.replace("  ", "\t").encode("utf-8-sig"),
        "Speed_Limit: 0,5\n\nACCELERATION_LIMIT: '2.0'\n",
        "speed_limit: 5e-1 m/s\nacceleration_limit: 2 m/s^2",
        "My slow set-up\n\nspeed_limit: 0.5\nacceleration_limit: 2\n",
    ],
)
def test_a_form_gives_the_same_settings(content, tmp_path):
    settings = load(tmp_path, content)
    assert settings == load_settings(speed_limit=0.5, acceleration_limit=2.0)
    assert type(settings.acceleration_limit) is float


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("eta: 2\nspeed_limt: 1", "line 2: there is no parameter speed_limt; did you mean speed_limit"),
        ("speed_limit: 500", "speed_limit is 500; give a number from 0.01 to 10 m/s"),
        ("wall_margin: 2 mm", "wall_margin is 2 mm; give a number from .* m$"),
        ("speed_limit: .nan", "speed_limit is .nan"),
        ("speed_limit: true", "speed_limit is true"),
        ("speed_limit:", "speed_limit is empty"),
        ("speed_limit: [1, 2]", "speed_limit is a list"),
        ("horizon_steps: 2.5", "give a whole number"),
        ("eta: 1\neta: 2", "line 2: parameter eta is given twice"),
        ("eta: 1\n  speed_limit: 1", "line 2: .*one `name: value` on each line"),
        ("speed_limit = 0.5\neta: 1", "line 1|line 2"),
        ("speed_limit 0.5", "line 1"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(content, words, tmp_path):
    with pytest.raises(HplError, match=words):
        load(tmp_path, content)


def test_every_parameter_is_documented_with_its_range():
    rows = (Path(__file__).parents[1] / "docs" / "parameters.md").read_text().splitlines()
    for spec in fields(Settings):
        (row,) = [row for row in rows if row.startswith(f"| `{spec.name}`")]
        assert f"{spec.metadata['least']} to {spec.metadata['most']}" in row
