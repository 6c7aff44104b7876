"""Forecasts as someone else's publisher would make them, without ROS."""

import numpy as np
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
FLOAT64 = 8


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def cloud_of(points, width=0.06, final=False, seconds=100, station=None, **more):
    """A PointCloud2; it has the field z only if the points have three columns."""
    points = np.array(points, float)
    columns = dict(zip("xyz", points.T, strict=False))
    columns |= {"width": np.broadcast_to(width, len(points)), "end": np.append(np.zeros(len(points) - 1), final)}
    columns |= {} if station is None else {"station": np.full(len(points), station)}
    columns |= {name: np.broadcast_to(values, len(points)) for name, values in more.items()}
    table = np.column_stack(list(columns.values()))
    fields = [make("sensor_msgs/PointField", name, 8 * i, FLOAT64, 1) for i, name in enumerate(columns)]
    header = make("std_msgs/Header", make("builtin_interfaces/Time", seconds, 0), "base")
    data = np.frombuffer(table.tobytes(), np.uint8)
    return make(
        "sensor_msgs/PointCloud2", header, 1, len(table), fields, False, table[0].nbytes, table.nbytes, data, True
    )


def cloud_for(forecast):
    more = {name: values for name, values in forecast.columns.items() if name not in ("x", "y", "z", "width")}
    return cloud_of(forecast.points, forecast.width, forecast.final, station=forecast.start, **more)


def noisy_line(noise, seed=0):
    """A recording: a line with a standstill half way."""
    along = np.concatenate([np.linspace(0, 0.5, 1500), np.full(1500, 0.5), np.linspace(0.5, 1, 1500)])
    line = [-0.5, -0.2, 0.2] + along[:, None] * [0.05, 0.4, 0.1]
    return line + np.random.default_rng(seed).normal(0, noise, line.shape)


def laps(count, rise=0.0, points=90, radius=0.08):
    angle = np.linspace(0, 2 * np.pi * count, count * points + 1)
    return np.column_stack([-0.5 + radius * np.cos(angle), radius * np.sin(angle), 0.25 + rise * angle / angle[-1]])


A, B, C, D = np.array([[-0.5, -0.1, 0.3], [-0.5, 0.1, 0.3], [-0.4, 0.1, 0.4], [-0.4, -0.1, 0.2]])
AWKWARD = {  # centre line and width
    "three laps": (laps(3), 0.02),
    "a narrow dense coil": (laps(6, 0.1, 2000, 0.03), 0.004),
    "a shuttle": ([A, B, A, B, A, B], 0.02),
    "a short shuttle, shorter than the look-ahead": ([A, (A + B) / 2] * 5, 0.02),
    "a plunge": ([A, B, B - [0, 0, 0.15], B, C], 0.01),
    "a crossing, twice": ([A, C, B, D, A, C, B, D], 0.03),
    "overlapping passes": ([[A, B][(i + 1) // 2 % 2] + [0.004 * (i // 2), 0, 0] for i in range(10)], 0.01),
    "faint noise": (noisy_line(2e-5), 0.01),
    "noise that thinning leaves": (noisy_line(2e-4), 0.005),
    "a start at z = 0": ([[-0.5, -0.4, 0], [-0.5, 0.3, 0], [-0.4, 0.4, 0.2]], 0.04),
}
