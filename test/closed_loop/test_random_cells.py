"""In random cells nothing that is accepted touches, and little that is roomy is refused. The simulated arm judges."""

from collections import Counter

import cells
import pytest
import yaml

from hpl_ros import api
from hpl_ros.common.settings import load_settings
from hpl_ros.planning.approach import parking, plan_start
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.planning.workspace import Workspace

CELLS = 200


def drive(case, path):
    """What became of a case: `refused`, `no way` to the start, or `driven`."""
    path.write_text(yaml.safe_dump(case.cell))
    settings, tube = load_settings(**case.parameters), case.tube
    try:
        run = api.simulate(tube, controller="progress", cell=path, **case.parameters)
    except api.HplError as error:
        assert "`thing" in str(error) or "the floor" in str(error) or "the tool's body" in str(error)
        return "refused"
    assert run.summary["finished"] and not cells.touched(settings.robot, case.cell, run.trajectory.joints)
    workspace = Workspace(settings, load_cell(path))
    first = parking(workspace, tube).tolist()
    try:
        move = plan_start(first, tube, workspace)
    except api.HplError:
        return "no way"
    assert not cells.touched(settings.robot, case.cell, cells.joints_of(move, settings.robot, settings.tool, first))
    return "driven"


@pytest.mark.slow
def test_no_accepted_run_touches_and_nearly_all_roomy_ones_are_accepted(tmp_path):
    found = Counter()
    for seed in range(CELLS):
        case = cells.random_case(seed)
        found[case.roomy, drive(case, tmp_path / "cell.yaml")] += 1
    print(sorted(found.items()))
    roomy = sum(count for (is_roomy, _), count in found.items() if is_roomy)
    assert found[True, "driven"] >= 0.95 * roomy and roomy >= CELLS / 3, found
    assert min(found[False, "driven"], found[False, "refused"]) >= CELLS / 10, "the cells must try the check's edge"
