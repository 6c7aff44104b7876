"""The joint angles that a table has beside its positions."""

import contextlib
import re

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.joints import UNITS, beside_poses
from hpl_ros.formats.source import Hints, Source
from hpl_ros.formats.tables.headers import TARGET, unread_notices
from hpl_ros.formats.tables.joint_table import joint_columns, named_places, require_within_a_turn
from hpl_ros.formats.tables.orientations import LONGEST_ANGLE, Turning
from hpl_ros.formats.tables.process_columns import unread_notice
from hpl_ros.formats.tables.rows import JOINTS, NO_ORIENTATION, Layout, NoRowsError, read_columns

_RTDE = re.compile(r"(actual|target)_q_0", re.IGNORECASE)


def with_other_columns(
    source: Source, text: TextFile, layout: Layout, names: list[str], named: Turning | None, hints: Hints
) -> Source:
    """With the posture of the joint angles, if the header names any, and with notices for the columns that are left."""
    taught, places = source, _places(names, layout)
    if places:
        with contextlib.suppress(NoRowsError):
            taught = _with_posture(source, text, layout, names, places, hints)
    if taught.needs.has_posture:
        names = ["" if at in places else name for at, name in enumerate(names)]
    if source.attitudes is None and taught.attitudes is not None:
        taught.notices = [notice for notice in taught.notices if notice != NO_ORIENTATION]
        taught.notices += unread_notice(names, [*layout.places, *([] if layout.frame is None else [layout.frame])])
    else:
        taught.notices += unread_notices(names, layout, named, hints)
    return taught


def _places(names: list[str], layout: Layout) -> list[int]:
    """Those of the angles. A position that is only a goal is not where the arm was; RTDE's target is."""
    with contextlib.suppress(HplError):  # another arm, of seven joints
        if (places := named_places(names)) and not set(places) & set(layout.places):
            position, angle = names[layout.columns["x"].place], names[places[0]]
            return places if _RTDE.fullmatch(angle) or TARGET.search(angle) or not TARGET.search(position) else []
    return []


def _with_posture(
    source: Source, text: TextFile, layout: Layout, names: list[str], places: list[int], hints: Hints
) -> Source:
    assert source.lines is not None
    first_will_do = bool(_RTDE.fullmatch(names[places[0]])) and source.attitudes is not None  # those never wrap
    angles_alone = Layout(layout.header, layout.delimiter, layout.size, joint_columns(places))
    values, units, lines, *_ = read_columns(text, angles_alone, source.lines[0] if first_will_do else None)
    angles = np.column_stack([values[name] for name in JOINTS])
    unit = _unit(f"{names[places[0]]} {units[JOINTS[0]]}", angles)
    require_within_a_turn(angles[:, :5], unit, lines, "name the right unit in the header, as in q1_deg")
    return beside_poses(source, source.lines, angles * UNITS[unit], lines, hints)


def _unit(label: str, angles: Floats) -> str:
    """That which the table names. Else only wrist 3 can pass a turn in radians, and as degrees no smaller angles occur:
    the arm would lie stretched out level all the time, with its elbow and its wrist at their singularities.
    """
    if found := re.search("deg|°|rad", label.lower()):
        return found[0].replace("°", "deg")
    return "deg" if np.abs(angles[:, :5]).max() > LONGEST_ANGLE else "rad"
