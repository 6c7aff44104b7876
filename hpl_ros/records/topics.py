"""The graph's topic and service names, and the payloads that bags share with it. See docs/graph.md."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, as_columns
from hpl_ros.common.errors import HplError
from hpl_ros.control.plan import Mode
from hpl_ros.control.playback import Sample
from hpl_ros.tube.geometry import Tube

FRAME = "base"

# Public.
FORECAST = "hpl/forecast"
CHECKED_FORECAST = "hpl/checked_forecast"
EE_STATE = "hpl/ee_state"
TRAJECTORY = "hpl/trajectory"
RUN = "hpl/run"
MARKERS = "hpl/markers"
JOINT_STATES = "joint_states"
DIAGNOSTICS = "/diagnostics"
START = "hpl/start"
STOP = "hpl/stop"

# Between the nodes only; these may change.
STATE = "hpl/internal/state"
STEP_STATE = "hpl/internal/step_state"
TARGET_SET = "hpl/internal/target_set"
SET_LIST = "hpl/internal/set_list"
MPC_PLAN = "hpl/internal/mpc_plan"
PLAN = "hpl/internal/plan"

FORECAST_FIELDS = ("x", "y", "width", "end")
_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # of sensor_msgs/PointField


def forecast_table(forecast: Tube) -> Floats:
    """A forecast as rows of FORECAST_FIELDS."""
    end = np.zeros(len(forecast.width))
    end[-1] = forecast.final
    return np.column_stack([as_columns(forecast.centre), forecast.width, end])


def read_forecast(cloud: Any) -> Tube:
    """The forecast in a sensor_msgs/PointCloud2, from rclpy or from a bag."""
    fields = {field.name: field for field in cloud.fields}
    if missing := [name for name in FORECAST_FIELDS[:3] if name not in fields]:
        raise HplError(f"it has no field {missing[0]}; publish x, y and width")
    order, data = ">" if cloud.is_bigendian else "<", bytes(cloud.data)
    try:
        if len(data) != cloud.width * cloud.height * cloud.point_step:
            raise ValueError
        columns = {
            name: np.ndarray(
                cloud.width * cloud.height, order + _FIELD_TYPES[field.datatype], data, field.offset, cloud.point_step
            ).astype(float)
            for name, field in fields.items()
            if name in FORECAST_FIELDS
        }
    except (ValueError, TypeError, KeyError):
        raise HplError("its data do not match its fields and size; check point_step, offsets and width") from None
    final = "end" in columns and bool((columns["end"][-1:] == 1).any())
    return Tube.through(np.column_stack([columns["x"], columns["y"]]).view(complex)[:, 0], columns["width"], final)


def trajectory_table(samples: Sequence[Sample]) -> Floats:
    """Samples as rows of tick, x, y, vx, vy, ax, ay, mode."""
    return np.array([[s.tick, *(part for v in s[1:4] for part in (v.real, v.imag)), s.mode] for s in samples], float)


def read_trajectory(data: Sequence[float]) -> list[Sample]:
    """The reverse of `trajectory_table`, from a message's flat data."""
    return [
        Sample(int(tick), complex(x, y), complex(vx, vy), complex(ax, ay), Mode(int(mode)))
        for tick, x, y, vx, vy, ax, ay, mode in np.reshape(data, (-1, 8)).tolist()
    ]
