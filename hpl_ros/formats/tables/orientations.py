"""The forms in which a table gives the tool's orientation, and the names by which its columns are known."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.common.arrays import Floats, Indices, norm
from hpl_ros.common.errors import HplError
from hpl_ros.formats.source import NONE
from hpl_ros.tube import schema

_RPY = ("roll", "pitch", "yaw")  # about the base's x, y and z, in that order
FORMS = {  # what each column of a form is called
    "rotvec": ("rx", "ry", "rz"),
    "quat-xyzw": schema.QUATERNION,
    "quat-wxyz": ("qw", "qx", "qy", "qz"),
    "rpy-deg": _RPY,
    "rpy-rad": _RPY,
    "axis": schema.AXIS,
    "normal": ("nx", "ny", "nz"),  # out of the work, so against the tool's axis
}
PARTS = {name for names in FORMS.values() for name in names}
LONGEST_ANGLE = 1.001 * math.tau  # [rad] of a rotation vector or one of roll, pitch and yaw; any more is in degrees

_OWNER = r"(?:(?:field|pose|transform|tcp|tool|ee|eef|tip|actual|target|surface|current|measured|act) )*"
_NAMED = [  # the names of a form's columns, in its order; a blank form is one that the names leave open
    ("quat-xyzw", r"(?:q|quat|quaternion|orientation|ori|rot|rotation|r|o) ?{}", "xyzw"),
    ("rotvec", r"(?:r|rotvec) ?{}", "xyz"),
    ("axis", r"axis ?{}", "xyz"),
    ("normal", r"(?:n|normals?) ?{}", "xyz"),
    ("normal", r"normals {}", "012"),
    ("rpy", r"{}", _RPY),
    ("", r"(?:q|quat|quaternion) {}", "0123"),
    ("", r"(?:q|quat|quaternion) {}", "1234"),
    ("", r"(?:rot|rotation|euler|orientation|angle) ?{}", "xyz"),
    ("", r"{}", "ijk"),
    ("", r"{}", "wpr"),
    ("", r"{}", "cba"),
]


class Turning(NamedTuple):
    """The columns of an orientation."""

    form: str  # one of FORMS; blank if the file leaves it open
    places: tuple[int, ...]  # counted from 0, in the order of the form


def named_turning(plain: list[str], angle_units: list[str]) -> Turning | None:
    """The columns that these names, as plain words, give an orientation; `angle_units` has "deg", "rad" or a blank."""
    found: list[Turning] = []
    for form, pattern, parts in _NAMED:
        places = [
            [at for at, name in enumerate(plain) if re.fullmatch(_OWNER + pattern.format(part), name)] for part in parts
        ]
        if not all(places) or any(places[0][0] in other.places for other in found):
            continue
        if parts[-1].isdigit() and any(re.fullmatch(_OWNER + pattern.format(5), name) for name in plain):
            continue  # q0 to q5 are joints
        units = {angle_units[some[0]] for some in places} - {""}
        settled = f"rpy-{units.pop()}" if form == "rpy" and len(units) == 1 else form
        unclear = settled == "rpy" or (form == "rotvec" and "deg" in units) or any(len(some) > 1 for some in places)
        found.append(Turning("" if unclear else settled, tuple(some[0] for some in places)))
    if [turning.form for turning in found[:2]] == ["quat-xyzw", "axis"]:
        raise HplError("it has both a quaternion and an axis; keep the quaternion, or the axis for a free spin")
    return min(found, key=lambda turning: not turning.form, default=None)


def settled(turning: Turning | None, form: str) -> Turning | None:
    """What is read, given the form that the user names, if any."""
    if form == NONE or not (form or (turning and turning.form)):
        return None
    if turning is None:
        raise HplError(f"--orientation is {form}, but no header names its columns; add them to --columns")
    if form and len(FORMS[form]) != len(turning.places):
        raise HplError(
            f"--orientation {form} takes {len(FORMS[form])} columns, and there are {len(turning.places)}; "
            "give the form that the file has"
        )
    if form.startswith("quat") and turning.form.startswith("quat"):
        return turning  # the names tell which is which
    return turning._replace(form=form or turning.form)


def attitudes_of(form: str, values: dict[str, Floats], lines: Indices) -> Floats:
    """Rows of quaternions x, y, z, w, or of axes, from a form's columns; they are not yet checked for length."""
    rows = np.column_stack([values[name] for name in (schema.QUATERNION if form.startswith("quat") else FORMS[form])])
    if form not in ("rotvec", "rpy-rad", "rpy-deg"):
        return -rows if form == "normal" else rows
    sizes = norm(rows) if form == "rotvec" else np.abs(rows).max(axis=1)
    for row in np.flatnonzero((sizes > LONGEST_ANGLE) & (form != "rpy-deg"))[:1]:
        raise HplError(
            f"line {lines[row]}: an angle of {sizes[row]:.4g} rad is more than a whole turn; give a rotation vector in "
            "radians, as the pendant does, or name the file's form with `hpl tube --orientation`"
        )
    turns = Rotation.from_rotvec(rows) if form == "rotvec" else Rotation.from_euler("xyz", rows, form == "rpy-deg")
    return np.asarray(turns.as_quat())
