"""Whatever is done to a file, its reader gives a path or one message."""

import re
import warnings

import numpy as np
import pytest
import test_apt
import test_drawings
import test_gcode
import test_logs
import test_urscript

from hpl_ros.arm.poser import ArmPoser
from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.formats.reading import read_source
from hpl_ros.formats.source import Hints

MOVES = (
    f"set_tcp(p[0, 0, 0.1, 0, 0, 0])\nmovej({test_urscript.Q}, r=0.05)\nset_digital_out(0, True)\n"
    f"movej(get_inverse_kin({test_urscript.A}, qnear={test_urscript.R}), t=2, r=0.02)\n"
    f"movec({test_urscript.B}, {test_urscript.C}, 1, 0.1, 0.01, 1)\nmovep({test_urscript.A}, r=0.1)\nsleep(1)\n"
)
SAMPLES = {
    "G-code": [
        *test_gcode.SAME.values(),
        *(program.format(test_gcode.LAYER) for program in test_gcode.SLICERS.values()),
        f"{test_gcode.START}M3 S9\nG2 X0 Y10 R10 F9\nM62 P1\nG4 P1\nG18 G3 I5 P2\nM300 S30\nG93 G91 G1 X1\nG28\n",
    ],
    "URScript": [*test_urscript.SAME.values(), *[MOVES] * 4],
    "APT": [
        *test_apt.SAME.values(),
        f"{test_apt.START}CIRCLE/0,0,2,0,0,-1,10,TIMES,3\nGOTO/0,10,2,0.6,0,0.8\nRAPID\nDELAY/1\nINDIRV/1,0,0\n"
        "TLON,GOFWD/(CIRCLE/0,0,2,10),ON,(LINE/0,0,2,10,0,2)\n",
    ],
    "drawings": [
        *(drawing for drawing in test_drawings.SAME.values() if len(drawing) < 2000),
        test_drawings.svg(
            '<clipPath id="c"><rect width="20" height="30" rx="2"/></clipPath>'
            '<path clip-path="url(#c)" d="M0 0a9 5 3 0 1 9 9q1 2 3 4t5 5s1 2 30 4zl3 3" fill="red"/>'
        ),
        "0\nSECTION\n2\nENTITIES\n0\nLWPOLYLINE\n100\nAcDbEntity\n100\nAcDbPolyline\n70\n1\n10\n0\n20\n0\n42\n0.5\n10\n9\n"
        "20\n9\n0\nARC\n10\n1\n20\n1\n40\n5\n50\n0\n51\n90\n0\nENDSEC\n0\nEOF\n",
    ],
    "logs": [*test_logs.JOINTS.values(), test_logs.stamped("base_link", test_logs.POSES)],
}
ODD = [
    "0",
    "-1",
    "1e999",
    "1e-320",
    "9" * 30,
    "nan",
    "99999",
    ".",
    "",
    "\n",
    "(",
    ")",
    "[",
    "]",
    '"',
    ",",
    "#",
    "$",
    "é",
]


def damaged(samples, rng):
    tokens = [re.findall(r"[\d.]+|[A-Za-z_]+|.|\n", text) for text in samples if isinstance(text, str)]
    own, other = (list(tokens[rng.integers(len(tokens))]) for _ in range(2))
    for _ in range(rng.integers(1, 5)):
        at, start, kind = rng.integers(len(own) + 1), rng.integers(len(other)), rng.integers(4)
        numbers = [place for place, token in enumerate(own) if token[:1].isdigit()]
        if kind < 2:
            at = numbers[at % len(numbers)] if kind and numbers else at
            own[at : at + 1] = [ODD[rng.integers(8 if kind else len(ODD))]]
        else:
            own[at : at + rng.integers(6)] = other[start : start + rng.integers(12)]
    return "".join(own)


@pytest.mark.parametrize("form", SAMPLES)
def test_a_damaged_file_gives_a_path_or_one_message(form, case, tmp_path):
    rng, path, arm = np.random.default_rng(case), tmp_path / "damaged", ArmPoser(UR5E, "UR5e", [0.0] * 6)
    for _ in range(25):
        path.write_text(text := damaged(SAMPLES[form], rng))
        hints = Hints(width=0.004, arm=arm, joints="rad" * (form == "logs" and bool(rng.integers(2))))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                source = read_source(path, hints)
                assert np.isfinite(source.points).all(), text
                if not source.questions:
                    source.tube(np.ones(len(source.points)))
        except HplError as error:
            assert "\n" not in str(error), text
