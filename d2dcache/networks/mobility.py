"""The links of devices that move, and the model of random waypoints."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.common.seeds import generator
from d2dcache.errors import InputError
from d2dcache.networks.change_spec import MobilitySpec
from d2dcache.networks.geometry import draw_points, link_costs, link_range
from d2dcache.networks.links import Links
from d2dcache.networks.spec import NetworkSpec

MAX_WAYPOINTS = 10_000_000
SECONDS_PER_REQUEST = 1.0
_LEGS_AT_ONCE = 16
_PAIRS_AT_ONCE = 2**14
"""A small network's links are worked out for a block of requests at a time, with about this many pairs in all."""


class MovingLinks(Links):
    """Links by distance. `paths` gives the metres from the base station, by request, device and axis."""

    def __init__(self, spec: NetworkSpec, paths: Callable[[Ints], Floats], devices: int, requests: int) -> None:
        self._spec, self._paths, self._devices, self._requests = spec, paths, devices, requests
        self._length = max(1, _PAIRS_AT_ONCE // devices**2)
        self._row_starts = devices * np.arange(self._length + 1)
        self._first, self._block = 0, np.empty((0, devices, 2))
        """The positions from request `_first` on. Requests mostly come in order, so the latest block is kept."""
        self._found: dict[int, tuple[list[int], list[int], list[float]]] = {}
        """By device: where each request's links start in the next two lists, the other ends, and the costs."""

    def positions(self, request: int) -> Floats:
        """Metres from the base station, in a row for each device."""
        place = self._place(request)
        return np.asarray(self._block[place])

    def neighbours(self, request: int, device: int) -> dict[int, float]:
        place = self._place(request)
        starts, others, costs = self._found.get(device) or self._find(device)
        span = slice(starts[place], starts[place + 1])
        return dict(zip(others[span], costs[span], strict=True))

    def _place(self, request: int) -> int:
        """A request's place in the block, once that is the right one."""
        if not 0 <= request - self._first < len(self._block):
            end = max(request + 1, min(request + self._length, self._requests))
            self._first, self._block, self._found = request, self._paths(np.arange(request, end)), {}
        return request - self._first

    def _find(self, device: int) -> tuple[list[int], list[int], list[float]]:
        axes = self._block.transpose(2, 0, 1)
        east, north = np.square(axes - axes[:, :, device, None], order="C")
        distances = np.sqrt(east + north)
        distances[:, device] = np.inf
        (near,) = (distances.ravel() <= link_range(self._spec)).nonzero()
        costs = link_costs(self._spec, self._devices, distances.take(near))
        found = self._found[device] = (
            near.searchsorted(self._row_starts).tolist(),
            (near % self._devices).tolist(),
            costs.tolist(),
        )
        return found

    def moments(self) -> Ints:
        return np.arange(self._requests)


class RandomWaypoints:
    """Each device goes straight to a uniform point of the cell, pauses, and sets off again."""

    def __init__(self, spec: NetworkSpec, starts: Floats, seed: int, requests: int) -> None:
        self._seconds = spec.seconds_per_request or SECONDS_PER_REQUEST
        points, departures, travels = _draw_legs(spec, starts, seed, requests * self._seconds)
        origins, ways = points[:, :-1].reshape(-1, 2), np.diff(points, axis=1).reshape(-1, 2)
        self._legs = np.column_stack([origins, ways, departures.ravel(), travels.ravel()])
        # Legs are keyed by device * stride + first request, so one binary search finds the leg that each device is on.
        self._offsets = np.arange(len(starts)) * (requests + 2)
        first_requests = np.ceil(np.minimum(departures / self._seconds, requests + 1)).astype(np.int64)
        self._leg_keys = (first_requests + self._offsets[:, None]).ravel()
        self._turns: list[int] = np.unique(first_requests).tolist()
        self._legs_after = lru_cache(1)(self._find_legs)

    def at(self, requests: Ints) -> Floats:
        """Metres from the base station, by request, device and axis. The requests are in rising order."""
        turn = self._turns[bisect_right(self._turns, requests.item(-1)) - 1]
        legs = self._legs_after(turn) if turn <= requests.item(0) else self._find_legs(requests[:, None])
        origins, ways, departures, travels = legs[:2], legs[2:4], legs[4], legs[5]
        positions: Floats = origins + np.minimum((requests[:, None] * self._seconds - departures) / travels, 1.0) * ways
        return positions.transpose(1, 2, 0)

    def _find_legs(self, requests: Ints | int) -> Floats:
        """The legs' columns, by request and device."""
        places = self._leg_keys.searchsorted(self._offsets[None] + requests, "right") - 1
        return self._legs.take(places, axis=0).transpose(2, 0, 1).copy()


def _check_size(mobility: MobilitySpec, size_m: float, device_seconds: float) -> None:
    """Refuse a run with too many waypoints, estimated from legs that are half as long as the cell."""
    least, most = mobility.speed_m_s
    seconds_per_metre = math.log(most / least) / (most - least) if least < most else 1 / most
    if device_seconds > MAX_WAYPOINTS * (size_m * seconds_per_metre + sum(mobility.pause_s)) / 2:
        raise InputError(
            f"network.mobility: the run needs more than {MAX_WAYPOINTS:,} waypoints; "
            "lower speed_m_s or network.seconds_per_request"
        )


def _draw_legs(spec: NetworkSpec, starts: Floats, seed: int, duration: float) -> tuple[Floats, Floats, Floats]:
    """By device and leg: the waypoints, and the seconds of departure and of travel. A longer run only adds legs."""
    assert spec.mobility is not None
    _check_size(spec.mobility, spec.size_m, len(starts) * duration)
    random, shape = generator(seed, "mobility"), (len(starts), _LEGS_AT_ONCE)
    points, departures, travels = [starts[:, None]], [np.zeros((len(starts), 1))], []
    while departures[-1][:, -1].min() <= duration:
        goals = draw_points(spec, random, shape[0] * shape[1]).reshape(*shape, 2)
        lengths = np.linalg.norm(np.diff(goals, axis=1, prepend=points[-1][:, -1:]), axis=2)
        travels.append(lengths / random.uniform(*spec.mobility.speed_m_s, shape))
        spent = travels[-1] + random.uniform(*spec.mobility.pause_s, shape)
        departures.append(departures[-1][:, -1:] + spent.cumsum(axis=1))
        points.append(goals)
    return np.hstack(points), np.hstack(departures)[:, :-1], np.hstack(travels)
