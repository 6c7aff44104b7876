"""The graph's topic and service names, and the payloads that bags share with it. See docs/graph.md."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS
from hpl_ros.control.safety.plan import Mode
from hpl_ros.execution.playback import Sample
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.process import require_known_outputs

FRAME = "base"
PLANE_FRAME = "hpl_plane"

# Public.
FORECAST = "hpl/forecast"
CHECKED_FORECAST = "hpl/checked_forecast"
EE_STATE = "hpl/ee_state"
ARM_MOTION = "hpl/arm_motion"
OUTPUTS = "hpl/outputs"
RUN = "hpl/run"
MARKERS = "hpl/markers"
JOINT_STATES = "joint_states"
DIAGNOSTICS = "/diagnostics"
TRANSFORMS = "/tf_static"
START = "hpl/start"
STOP = "hpl/stop"

# Between the nodes only; these may change.
STATE = "hpl/internal/state"
STEP_STATE = "hpl/internal/step_state"
TARGET_SET = "hpl/internal/target_set"
SET_LIST = "hpl/internal/set_list"
MPC_PLAN = "hpl/internal/mpc_plan"
PLAN = "hpl/internal/plan"

END, STATION = "end", "station"  # a forecast's fields besides the tube's columns
_TIP = ("tick", "x", "y", "vx", "vy", "ax", "ay", "mode", "z", "vz", "az")
MOTION_COLUMNS = (*_TIP, *schema.QUATERNION, *(f"joint_{number + 1}" for number in range(JOINTS)))
TIP_COLUMNS, POSE_COLUMNS = len(_TIP), len(MOTION_COLUMNS) - JOINTS  # how many of those are for the tip, and for no arm
_POSTURE = [*range(POSE_COLUMNS, len(MOTION_COLUMNS)), *range(TIP_COLUMNS, POSE_COLUMNS)]  # the columns of one
_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # of sensor_msgs/PointField
_VECTORS = np.array([[1, 2, 8], [3, 4, 9], [5, 6, 10]])  # the columns of position, velocity and acceleration


def forecast_fields(forecast: Tube) -> dict[str, Floats]:
    """A forecast as a cloud's fields."""
    end = np.zeros(len(forecast.width))
    end[-1] = forecast.final
    return forecast.columns | {END: end, STATION: forecast.stations}


def read_fields(cloud: Any) -> dict[str, Floats]:
    """Those of a forecast's fields that a sensor_msgs/PointCloud2 has, from rclpy or from a bag."""
    fields = {field.name: field for field in cloud.fields}
    if missing := [name for name in schema.required() if name not in fields]:
        raise HplError(f"it has no field {missing[0]}; publish {', '.join(schema.required())}")
    require_known_outputs(fields)
    order, data, count = ">" if cloud.is_bigendian else "<", bytes(cloud.data), cloud.width * cloud.height
    try:
        if len(data) != count * cloud.point_step:
            raise ValueError
        return {
            name: np.ndarray(count, order + _FIELD_TYPES[field.datatype], data, field.offset, cloud.point_step).astype(
                float
            )
            for name, field in fields.items()
            if name in (*schema.names(), END, STATION)
        }
    except (ValueError, TypeError, KeyError):
        raise HplError("its data do not match its fields and size; check point_step, offsets and width") from None


def forecast_of(fields: dict[str, Floats]) -> Tube:
    """The reverse of `forecast_fields`, unchecked. Without the field z it lies at z = 0."""
    final = END in fields and bool((fields[END][-1:] == 1).any())
    return Tube.of_columns(fields, final, float(fields[STATION][:1].sum()) if STATION in fields else 0.0)


def read_forecast(cloud: Any) -> Tube:
    """The forecast in a recorded message of CHECKED_FORECAST, with the bridge's stations."""
    forecast = forecast_of(read_fields(cloud))
    return replace(forecast.checked(), start=forecast.start)


def motion_table(samples: Sequence[Sample]) -> Floats:
    """Samples as rows of MOTION_COLUMNS."""
    table = np.empty((len(samples), len(MOTION_COLUMNS)))
    table[:, 0], table[:, 7] = [sample.tick for sample in samples], [sample.mode for sample in samples]
    table[:, _VECTORS] = np.array([[vector[:3] for vector in sample[1:4]] for sample in samples]).reshape(-1, 3, 3)
    table[:, _POSTURE] = np.array([sample.posture for sample in samples]).reshape(-1, len(_POSTURE))
    return table


def outputs_table(samples: Sequence[Sample]) -> Floats:
    """Rows of a tick and the outputs from then on: for the first of some samples, and wherever one changes."""
    table = np.array([[sample.tick, *sample.outputs.values()] for sample in samples])
    return table[np.diff(table[:, 1:], axis=0, prepend=np.nan).any(axis=1)]


class OutputLog:
    """What the outputs did, from the messages of OUTPUTS."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._rows = array("d")

    def take(self, message: Any) -> None:
        """The next message, from rclpy or from a bag."""
        names = message.layout.dim[1].label.split(",")
        if names[0] != "tick" or self._names not in ([], names) or not set(names[1:]) <= set(schema.OUTPUTS):
            raise ValueError("other columns")
        self.add(names[1:], np.array(message.data, float).reshape(-1, len(names)))

    def add(self, names: Sequence[str], table: Floats) -> None:
        """The next `outputs_table`."""
        self._names = ["tick", *names]
        self._rows.frombytes(table.tobytes())

    def at(self, ticks: Indices) -> dict[str, Floats]:
        """Each one's value at some ticks; 0 before the first that is known."""
        if not self._names:
            return {}
        table = np.vstack([np.zeros(len(self._names)), np.reshape(self._rows, (-1, len(self._names)))])
        return dict(zip(self._names[1:], table[table[1:, 0].searchsorted(ticks, "right"), 1:].T, strict=True))


def read_poses(data: Sequence[float]) -> tuple[Vectors, Floats]:
    """The positions and the quaternions alone, in a message of ARM_MOTION."""
    table = np.asarray(data, float).reshape(-1, len(MOTION_COLUMNS))
    return table[:, _VECTORS[0]], table[:, TIP_COLUMNS:POSE_COLUMNS]


def read_motion(data: Sequence[float] | Floats, size: int = len(MOTION_COLUMNS)) -> list[Sample]:
    """The reverse of `motion_table`, from flat data with this many of its columns."""
    given = np.array(data, float).reshape(-1, size)
    if not (np.abs(given) < 1e12).all():
        raise ValueError("not finite")
    table = np.pad(given, [(0, 0), (0, len(MOTION_COLUMNS) - size)], constant_values=np.nan)
    return [
        Sample(int(tick), position, velocity, acceleration, Mode(int(mode)), posture)
        for (tick, mode), (position, velocity, acceleration), posture in zip(
            table[:, (0, 7)], table[:, _VECTORS], table[:, _POSTURE], strict=True
        )
    ]
