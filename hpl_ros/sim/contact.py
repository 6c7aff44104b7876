"""The simulated arm in a cell: MuJoCo's contacts between its bodies, its tool and what stands round it.

It reads the cell file for itself, as plain YAML.
"""

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.sim.description import chain, mujoco, words
from hpl_ros.sim.series import Figures

# Which kinds of shape can meet: a cell's meets all that move, and a tool's meets the arm as far as wrist 1.
_CELL, _TOOL = 'contype="1" conaffinity="0"', 'contype="2" conaffinity="1"'
_ARM, _HAND = 'contype="0" conaffinity="3"', 'contype="0" conaffinity="1"'


class Contacts:
    """Tells what touches what, or is nearer to it than a margin [m]."""

    def __init__(self, figures: Figures, cell: dict[str, Any], margin: float = 0.0) -> None:
        if not cell.keys() <= {"version", "floor", "clearance", "obstacles", "tool"}:
            raise KeyError
        self._names: list[str] = []
        option = f'<default><geom margin="{margin / 2}"/></default>'  # MuJoCo adds those of a pair
        world = [self._shape(entry, _CELL, "an obstacle") for entry in cell.get("obstacles") or ()]
        if "floor" in cell:
            plane = f'type="plane" size="0 0 1" pos="0 0 {float(cell["floor"])}"'
            world.append(self._geom("the floor", _CELL, plane))
        base, *links = self._arm(figures)
        links[-1] += "".join(self._shape(entry, _TOOL, "the tool") for entry in cell.get("tool") or ())
        text = f"<mujoco>{option}<worldbody>{''.join(world)}{base}{chain(figures, links)}</worldbody></mujoco>"
        self._model = mujoco.MjModel.from_xml_string(text)
        self._data = mujoco.MjData(self._model)

    @classmethod
    def read(cls, figures: Figures, path: str) -> "Contacts":
        """Those in the cell of a file."""
        try:
            return cls(figures, yaml.safe_load(Path(path).read_bytes()))
        except (OSError, yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
            raise HplError(
                f"sim_arm cannot read {path} as plain YAML; check it with `hpl tube --cell`, or give a run's cell.yaml"
            ) from None

    def touching(self, joints: Floats) -> tuple[str, str] | None:
        """The names of two things that do at these joint angles."""
        self._data.qpos[:] = joints
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_collision(self._model, self._data)
        if not self._data.ncon:
            return None
        still, moving = sorted(self._data.contact.geom[self._data.contact.dist.argmin()])
        return self._names[int(self._model.geom(moving).name)], self._names[int(self._model.geom(still).name)]

    def _geom(self, name: str, kind: str, form: str) -> str:
        self._names.append(name)
        return f'<geom name="{len(self._names) - 1}" {kind} {form}/>'

    def _shape(self, entry: dict[str, Any], kind: str, name: str) -> str:
        entry = {"centre" if key == "center" else key: value for key, value in entry.items()}
        (form,) = entry.keys() - {"name", "centre", "rotation"}
        size = np.array(entry[form], float) / {"box": [2, 2, 2], "cylinder": [1, 2]}[form]
        centre, turn = (np.array(entry.get(key, [0, 0, 0]), float) for key in ("centre", "rotation"))
        pose = f'pos="{words(centre)}" quat="{words(np.roll(Rotation.from_rotvec(turn).as_quat(), 1))}"'
        sizes = f'type="{form}" size="{words(size)}"'
        return self._geom(str(entry.get("name", name)), kind, f"{sizes} {pose}")

    def _arm(self, figures: Figures) -> list[str]:
        """The shapes of the base, and of each link."""
        (height, upper, fore, across, second, third), (high, low) = figures.joints, figures.pipes
        shoulder, upper_pipe, elbow, fore_pipe, wrist = figures.radii
        shoulder_lid, elbow_lid, wrist_lid, behind = figures.lids

        def pipe(name: str, radius: float, *ends: float, kind: str = _ARM) -> str:
            return self._geom(
                name if "wrist" in name else f"the {name}",
                kind,
                f'type="cylinder" size="{radius}" fromto="{words(ends)}"',
            )

        bend = f'type="sphere" size="{0.85 * elbow}" pos="{-elbow / 2} 0 {low + elbow / 10}"'
        return [
            pipe("base", shoulder, 0, 0, 0, 0, 0, height + shoulder),
            "",
            pipe("shoulder", shoulder, 0, 0, 0, 0, 0, shoulder_lid)
            + pipe("upper arm", upper_pipe, 0, 0, high, -upper, 0, high)
            + pipe("elbow", elbow, -upper, 0, low, -upper, 0, elbow_lid),
            self._geom("the elbow", _ARM, bend) + pipe("forearm", fore_pipe, 0, 0, low, -fore, 0, low),
            pipe("wrist 1", wrist, 0, 0, wrist_lid - across, 0, 0, 0),
            pipe("wrist 2", wrist, 0, 0, -second - behind, 0, 0, 0, kind=_HAND),
            pipe("wrist 3", wrist, 0, 0, -third - behind, 0, 0, 0, kind=_HAND),
        ]
