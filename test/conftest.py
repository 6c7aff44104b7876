import os
import sys
from pathlib import Path

from hpl_ros.common.threads import use_one_thread

use_one_thread()
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# Compiled code is keyed by its source, so all tests, their subprocesses and later runs share one cache. It must be
# named before hpl_ros.common.compiled is imported.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".test_cache" / Path(sys.prefix).name.lstrip("."))
os.environ.pop("ROS_DOMAIN_ID", None)
os.environ.pop("ROS_STATIC_PEERS", None)

import pytest  # noqa: E402

pytest.register_assert_rewrite("judge", "graph")


def pytest_addoption(parser):
    parser.addoption("--cases", type=int, default=24, help="how many random cases the guarantee is tested on")


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        metafunc.parametrize("case", range(metafunc.config.getoption("cases")))


@pytest.fixture(scope="session", autouse=True)
def _private_logs(tmp_path_factory):
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_log"))


@pytest.fixture(scope="session")
def model():
    from hpl_ros.api import load_model

    return load_model()


@pytest.fixture
def hpl(capsys, tmp_path, monkeypatch):
    """Run the `hpl` command in this process, in an empty folder. Gives its status and output."""
    from hpl_ros.cli.__main__ import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def graph(tmp_path):
    from graph import Graph

    with Graph(tmp_path) as started:
        yield started
