"""The shape of the package, and the docs' example."""

import ast
import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = sorted((ROOT / "hpl_ros").rglob("*.py"))
LAYERS = ["common", "tube", "formats", "arm", "planning", "strategy", "control", "execution", "sim", "records"]
LAYERS += ["view", "study", "api", "graph", "nodes", "cli"]
ROS = re.compile(r"rclpy|launch.*|.*_(msgs|srvs|interfaces)")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def rank(name):
    return LAYERS.index(name)


def test_imports_point_one_way_and_only_nodes_import_ros():
    for path in MODULES:
        layer = path.relative_to(ROOT).with_suffix("").parts[1]
        for package, *inside in imports(path):
            assert package != "hpl_ros" or rank(inside[0]) <= rank(layer), f"{path} imports {inside}"
            assert layer == "nodes" or not ROS.fullmatch(package), f"{path} imports {package}"


def own_imports(package):
    return [
        inside
        for path in (ROOT / "hpl_ros" / package).rglob("*.py")
        for top, *inside in imports(path)
        if top == "hpl_ros"
    ]


def test_the_simulated_arm_and_what_it_judges_share_no_code():
    """The layers keep it from the packages before it."""
    for inside in own_imports("sim"):
        assert inside[0] in ("sim", "common") and inside[1] not in ("limits", "settings"), inside


def test_the_controllers_know_an_arm_and_a_cell_only_by_their_limits():
    assert {inside[0] for inside in own_imports("control")} == {"common", "tube", "strategy", "control"}


@pytest.mark.parametrize("page", ["architecture.md", "method.md"])
def test_the_guides_name_only_files_and_names_that_the_code_has(page):
    quoted = re.findall(r"`([\w./]+)`", (ROOT / "docs" / page).read_text())
    words = set(re.findall(r"\w+", " ".join(f"{path} {path.read_text()}" for path in MODULES)))
    files = [str(path) for path in (*MODULES, *ROOT.glob("test/*/*.py"), *ROOT.glob("config/*"))]
    for name in quoted:
        if name.endswith((".py", ".yaml")):
            assert any(file.endswith(f"/{name}") for file in files), name
        elif not name.startswith("lap"):
            assert set(re.findall(r"\w+", name)) <= words, name


def test_each_constant_of_the_controllers_has_one_value_and_is_in_the_method():
    """The rest name columns or unit vectors."""
    layout = {"QUANTITIES", "SLIDE", "OFFSET", "ZERO", "POSITION", "INPUT", "INPUT_CHANGE", "AXES", "ANYWHERE"}
    layout |= {"SOLVER_OPTIONS", "TIP_RATE", "ANGULAR", "REMAINING", "LOAD", "STATION_OF", "MOMENT"}
    layout |= {"REAR", "FRONT", "FIRST", "LAST", "PLACE", "CLEARANCE"}
    lines = [line for path in (ROOT / "hpl_ros/control").rglob("*.py") for line in path.read_text().split("\n")]
    names = [
        name for line in lines if (found := re.match(r"([A-Z][A-Z_, ]*) = ", line)) for name in found[1].split(", ")
    ]
    assert len(names) == len(set(names))
    assert set(names) - layout <= set(re.findall(r"\w+", (ROOT / "docs" / "method.md").read_text()))


def test_the_api_and_the_launcher_load_without_ros():
    code = "import sys, hpl_ros.api, hpl_ros.cli.run; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_the_python_example_in_the_docs_runs(tmp_path, monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert capsys.readouterr().out.count("True") == 2


@pytest.mark.slow
def test_the_program_of_the_first_release_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "test" / "support" / "level_program.py"))
    assert capsys.readouterr().out.count("True") == 2
    assert (tmp_path / "slow.npz").exists()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_links_in_the_docs_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings]


@pytest.mark.slow
def test_the_warm_up_compiles_what_it_names():
    """The script itself hides a fault."""
    first, second = re.findall(r"-c '(.*?)'", (ROOT / "tools" / "warm_up.sh").read_text(), re.DOTALL)
    code = first + second if importlib.util.find_spec("rclpy") else second
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
