"""Devices that follow the paths of a file of movements."""

from typing import Any

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.networks.clock import Clock
from d2dcache.traces.trace import Movements


class RecordedPaths:
    """Where each device is at a request. An absent one is at its first point, or at the last that it reached."""

    def __init__(self, movements: Movements, clock: Clock) -> None:
        self._movements, self._clock = movements, clock
        starts = movements.starts
        self._devices = np.arange(len(starts) - 1).repeat(np.diff(starts))
        reached = clock.first_request(movements.times)
        reached[starts[:-1]] = 0
        # Points are keyed by device * stride + first request, so one binary search finds the latest of each device.
        self._offsets = np.arange(len(starts) - 1) * (clock.requests + 1)
        keys = self._offsets[self._devices] + reached
        self._points = np.flatnonzero(np.append(keys[1:] != keys[:-1], True))  # others are passed between requests
        self._keys = keys[self._points]
        self._moves_on = np.ones(len(keys), bool)
        self._moves_on[starts[1:] - 1] = self._moves_on[movements.gaps] = False

    def at(self, requests: Ints) -> Floats:
        """Metres from the base station, by request, device and axis."""
        times, points = self._movements.times, self._movements.points
        here = self._points[self._keys.searchsorted(self._offsets + requests[:, None], "right") - 1]
        there = here + self._moves_on[here]
        since, origins = times[here], points.take(here, 0)
        share = np.clip((self._clock.at(requests)[:, None] - since) / np.maximum(times[there] - since, 1e-12), 0, 1)
        return np.asarray(origins + share[:, :, None] * (points.take(there, 0) - origins))

    def absences(self) -> Ints:
        """Rows of device, at and until: before its first point, in its gaps, and after its last point."""
        movements, clock = self._movements, self._clock
        (since, until), times, gaps = movements.window, movements.times, movements.gaps
        everyone = np.arange(len(self._offsets))
        arrives = clock.first_request(np.maximum(times[movements.starts[:-1]], since))
        last = np.full(len(everyone), np.inf) if movements.stays else times[movements.starts[1:] - 1]
        leaves = np.minimum(clock.first_request(last, "after"), clock.first_request(np.array([until])))
        parts = [
            (everyone, np.zeros_like(everyone), arrives),
            (self._devices[gaps], clock.first_request(times[gaps], "after"), clock.first_request(times[gaps + 1])),
            (everyone, leaves, np.full_like(everyone, clock.requests)),
        ]
        rows = np.concatenate([np.column_stack(part) for part in parts])
        return np.asarray(rows[rows[:, 1] < rows[:, 2]])


def movement_figures(movements: Movements, clock: Clock | None) -> dict[str, Any]:
    """What the summary says of the files."""
    return {
        "sha256": movements.digest,
        "rows": movements.rows,
        "gaps": len(movements.gaps),
        "seconds_per_request": clock.seconds if clock else None,
        "notes": list(movements.notes),
    }
