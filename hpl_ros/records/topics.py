"""The graph's topic and service names, and the payloads that bags share with it. See docs/graph.md."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.errors import HplError
from hpl_ros.control.safety.plan import Mode
from hpl_ros.control.safety.playback import Sample
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube

FRAME = "base"
PLANE_FRAME = "hpl_plane"

# Public.
FORECAST = "hpl/forecast"
CHECKED_FORECAST = "hpl/checked_forecast"
EE_STATE = "hpl/ee_state"
TRAJECTORY = "hpl/trajectory"
MOTION = "hpl/motion"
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
_FIRST_FIELDS = ("x", "y", "width", END, "z", STATION)  # subscribers may rely on these offsets
MOTION_COLUMNS = ("tick", "x", "y", "vx", "vy", "ax", "ay", "mode", "z", "vz", "az")
LEVEL_COLUMNS = 8  # the first of those, which TRAJECTORY has
_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # of sensor_msgs/PointField
_VECTORS = np.array([[1, 2, 8], [3, 4, 9], [5, 6, 10]])  # the columns of position, velocity and acceleration


def forecast_fields(forecast: Tube) -> dict[str, Floats]:
    """A forecast as a cloud's fields, in their order."""
    end = np.zeros(len(forecast.width))
    end[-1] = forecast.final
    fields = forecast.columns | {END: end, STATION: forecast.stations}
    return {name: fields[name] for name in _FIRST_FIELDS} | fields


def read_fields(cloud: Any) -> dict[str, Floats]:
    """Those of a forecast's fields that a sensor_msgs/PointCloud2 has, from rclpy or from a bag."""
    fields = {field.name: field for field in cloud.fields}
    if missing := [name for name in schema.required() if name not in fields]:
        raise HplError(f"it has no field {missing[0]}; publish {', '.join(schema.required())}")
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
    table[:, _VECTORS] = np.array([sample[1:4] for sample in samples]).reshape(-1, 3, 3)
    return table


def read_positions(data: Sequence[float]) -> Vectors:
    """The positions alone, in a message of MOTION."""
    return np.asarray(data, float).reshape(-1, len(MOTION_COLUMNS))[:, _VECTORS[0]]


def read_motion(data: Sequence[float] | Floats, height: float | None = None) -> list[Sample]:
    """The reverse of `motion_table`, from flat data. Given a height [m], the rows have LEVEL_COLUMNS alone."""
    table = np.array(data, float).reshape(-1, len(MOTION_COLUMNS) if height is None else LEVEL_COLUMNS)
    if height is not None:
        table = np.column_stack([table, np.tile([height, 0.0, 0.0], (len(table), 1))])
    if not (np.abs(table) < 1e12).all():
        raise ValueError("not finite")
    return [
        Sample(int(tick), position, velocity, acceleration, Mode(int(mode)))
        for (tick, mode), (position, velocity, acceleration) in zip(table[:, (0, 7)], table[:, _VECTORS], strict=True)
    ]
