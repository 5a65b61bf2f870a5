"""The guard that gives `auto` its regret bound. `docs/auto.md` has the statement and the proof.

All amounts are in units of size. With c the largest base-station cost, C the capacity, s the largest size (at most C)
and t the requests heard, regret is measured in multiples of B = c·√(C·s·t).
"""

import math
from typing import Any

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.device import Device
from d2dcache.kernels.projection import COUNT, STATE_LENGTH, TOTAL, raise_and_project, share_held
from d2dcache.policies.gradient.simplex import GainingPlacement
from d2dcache.policy.cache import Cache
from d2dcache.policy.placement import Placement

LIMIT = 2.0
"""The forecasts act only while regret is at most this many times B."""
TRIP = 1.75
"""The guard takes over above this. The gap to `LIMIT` keeps it from working out the regret at every request."""
RETURN = 1.0
"""It hands back at or below this."""
LEAST_COUNTERS = 1024


class BestFixedCache:
    """An upper bound on what the best fixed cache would have saved, from about 8·√(t·C/s) counters.

    This is lossy counting: when there are too many counters the lower half go, and a file that has none is taken to
    have the highest count ever dropped. So no file's count is below its true saving.
    """

    def __init__(self, device: Device, largest: float) -> None:
        self._device, self._files_held = device, device.capacity / largest
        self.counts: dict[int, float] = {}
        self._floor = 0.0
        self._most_counters = float(LEAST_COUNTERS)

    def add(self, file: int, saving: float, requests: int) -> None:
        self.counts[file] = self.counts.get(file, self._floor) + saving
        if len(self.counts) > self._most_counters:
            self._floor = float(np.median(list(self.counts.values())))
            self.counts = {file: count for file, count in self.counts.items() if count > self._floor}
            self._most_counters = LEAST_COUNTERS + 8 * math.sqrt(requests * self._files_held)

    def saving(self) -> float:
        """The fractional knapsack on the counts, with any room left over filled at the floor."""
        above = np.fromiter(self.counts.values(), float) - self._floor
        order = np.argsort(-above, kind="stable")
        sizes = self._device.sizes_of(np.fromiter(self.counts, np.int64))[order]
        taken = np.clip(self._device.capacity - (sizes.cumsum() - sizes), 0.0, sizes)
        return float((above[order] * taken).sum()) + self._device.capacity * self._floor


class _Places(dict[int, int]):
    """The heap's `places`, without an entry for each file of the catalogue. An absent file has place 0."""

    def __missing__(self, file: int) -> int:
        return 0

    def __setitem__(self, file: int, place: int) -> None:
        if place:
            super().__setitem__(file, place)
        else:
            del self[file]


class SparseSimplex(GainingPlacement):
    """Like `SimplexCache`, but it starts from some whole files, and takes memory only for the files that it holds."""

    def __init__(self, device: Device, files: list[int]) -> None:
        super().__init__()
        self._device = device
        self._files: Any = sorted(files, key=device.size)  # sorted keys form a heap
        self._keys: Any = [device.size(file) for file in self._files]
        self._places: Any = _Places((file, place) for place, file in enumerate(self._files, 1))
        self._state: Any = [0.0] * STATE_LENGTH
        self._state[COUNT], self._state[TOTAL] = len(files), sum(self._keys)

    def step(self, file: int, rise: float) -> float:
        """Add `rise` units to one file, and project. Returns the units that the file gained."""
        if len(self._keys) == self._state[COUNT]:
            self._keys.append(0.0)
            self._files.append(0)
        size, capacity = self._device.size(file), self._device.capacity
        gain = raise_and_project(self._keys, self._files, self._places, self._state, file, rise, size, capacity)
        self._gain(file, gain)
        return gain

    def __getitem__(self, file: int) -> float:
        return share_held(self._keys, self._places, self._state, self._device.size(file), file)

    @property
    def used(self) -> float:
        return float(self._state[TOTAL])

    def held(self) -> tuple[Ints, Floats]:
        return np.array(list(self._places), np.int64), np.array([self[file] for file in self._places], float)


class RegretGuard(Placement):
    """Serves from `cache` while its regret is low, and otherwise from shares that follow gradient steps.

    The policy passes it every request that it hears. It may change `cache` only straight after `record` has returned
    True, and must then report a paid copy to `pay`.
    """

    def __init__(self, device: Device, cache: Cache) -> None:
        self._device, self._cache = device, cache
        self._shares: SparseSimplex | None = None
        self._serving: Placement = cache
        largest = 1.0 if device.sizes is None else float(device.sizes.max())
        self._largest = min(largest, device.capacity) or 1.0
        self._reach = math.sqrt(device.capacity * self._largest)
        self.best = BestFixedCache(device, self._largest)
        self._requests = self._next_check = 0
        self._earned = 0.0
        """What this cache has saved, less twice what it has paid for fill."""
        self._best_at_most = 0.0
        """`best.saving()` as last worked out, plus the most that the later requests could have added."""
        self.trips = 0

    def record(self, file: int, saving: float, link_cost: float) -> bool:
        """Take a request, at which a unit of the file here saves `saving`. Returns whether the forecasts may act."""
        self._requests += 1
        root = math.sqrt(self._requests)
        if saving:
            size = self._device.size(file)
            self._earned += saving * size * self._serving[file]
            self._best_at_most += saving * min(size, self._largest)
            self.best.add(file, saving, self._requests)
        unit = self._device.max_cost * self._reach * root
        if self._shares is None:
            if self._best_at_most - self._earned > LIMIT * unit and self._regret() > TRIP * unit:
                self._take_over()
        elif self._requests >= self._next_check and self._regret() <= RETURN * unit:
            self._shares, self._serving = None, self._cache
        if self._shares is not None and saving:
            self.pay(link_cost * self._shares.step(file, saving / self._device.max_cost * self._reach / root))
        return self._shares is None

    def pay(self, fill_cost: float) -> None:
        # Twice, since the bound for a network halves the savings and must still cover all the fill.
        self._earned -= 2 * fill_cost

    def _regret(self) -> float:
        self._best_at_most = self.best.saving()
        self._next_check = self._requests + len(self.best.counts) // 8
        return self._best_at_most - self._earned

    def _take_over(self) -> None:
        self._serving = self._shares = SparseSimplex(self._device, list(self._cache))
        self._cache.replace(())
        self._cache.take_gains(None)
        self.trips += 1

    def __getitem__(self, file: int) -> float:
        return self._serving[file]

    @property
    def used(self) -> float:
        return self._serving.used

    def held(self) -> tuple[Ints, Floats]:
        return self._serving.held()

    def take_gains(self, file: int | None) -> tuple[float, float]:
        return self._serving.take_gains(file)
