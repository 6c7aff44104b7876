"""A tube's columns between its points. Every forecast is cut from a tube, so these loops are compiled."""

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask
from hpl_ros.common.compiled import compiled

Places = tuple[Indices, Floats]  # for each, its segment and the share of that


@compiled
def places(stations: Floats, spans: Floats, wanted: Floats) -> Places:
    """Where some stations lie on a line with these, and with these spans between them. It ends at its ends."""
    segments, shares = np.searchsorted(stations, wanted) - 1, np.empty(len(wanted))
    for i in range(len(wanted)):
        segment = segments[i] = min(max(segments[i], 0), len(spans) - 1)
        shares[i] = min(max((wanted[i] - stations[segment]) / spans[segment], 0.0), 1.0)
    return segments, shares


def blend(values: Floats, at: Places) -> Floats:
    """A number or a row for each point, which changes linearly between them."""
    return _blend(np.ascontiguousarray(values, float).reshape(len(values), -1), *at).reshape(-1, *values.shape[1:])


@compiled
def _blend(rows: Floats, segments: Indices, shares: Floats) -> Floats:
    found = np.empty((len(shares), rows.shape[1]))
    for i, segment in enumerate(segments):
        for k in range(rows.shape[1]):
            before, after = rows[segment, k], rows[segment + 1, k]
            found[i, k] = after if shares[i] == 1 else before + shares[i] * (after - before)
    return found


@compiled
def changes(rows: Floats, step: float) -> Mask:
    """Whether each row differs from the one before, once both are rounded to a step. The first does."""
    found = np.ones(len(rows), np.bool_)
    for i in range(1, len(rows)):
        found[i] = False
        for k in range(rows.shape[1]):
            found[i] |= np.rint(rows[i, k] / step) != np.rint(rows[i - 1, k] / step)
    return found
