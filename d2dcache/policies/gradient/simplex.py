"""A fractional cache that stays on the capped simplex, one step at a time."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.device import Device
from d2dcache.kernels.heap import remove, settle
from d2dcache.kernels.projection import (
    COUNT,
    OFFSET,
    REBASE_SIZES,
    STATE_LENGTH,
    TOTAL,
    UNTOUCHED,
    UNTOUCHED_KEY,
    amount_held,
    raise_and_project,
    rebase,
    share_held,
)
from d2dcache.policy.placement import Placement


class GainingPlacement(Placement):
    """A placement that adds up the units gained by each step, so that fill can be charged for them."""

    def __init__(self) -> None:
        self._gains: dict[int, float] = {}

    def _gain(self, file: int, units: float) -> None:
        self._gains[file] = self._gains.get(file, 0.0) + float(units)

    def take_gains(self, file: int | None) -> tuple[float, float]:
        gains, self._gains = self._gains, {}
        of_file = 0.0 if file is None else gains.pop(file, 0.0)
        return of_file, sum(gains.values())


class FractionalCache(GainingPlacement):
    """A placement in which a step on some files raises no other file's share."""

    @abstractmethod
    def shares_of(self, files: Ints) -> Floats:
        """The shares held of an array of files."""


def even_share(device: Device) -> float:
    """The share of every file that fills the cache: C_j/N, or 1 if the whole catalogue fits."""
    return min(1.0, device.capacity / (device.files * device.mean_size))


class SimplexCache(FractionalCache):
    """Holds shares in the arrays that `kernels.projection` updates.

    With `spread` it starts with an equal share of every file, and otherwise empty.
    """

    def __init__(self, device: Device, *, spread: bool) -> None:
        super().__init__()
        self._device = device
        self.keys = np.zeros(device.files)
        self.files = np.zeros(device.files, np.int32)
        self.places = np.zeros(device.files, np.int32)
        self.state = np.zeros(STATE_LENGTH)
        if spread and device.capacity > 0:
            self._spread()

    @cached_property
    def _views(self) -> tuple[Any, Any, Any, Any]:
        """The same memory, for one element at a time: a view gives plain numbers, which are quicker than NumPy's."""
        return self.keys.data, self.files.data, self.places.data, self.state.data

    def __getstate__(self) -> dict[str, Any]:
        """A copy must make views of its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_views"}

    def _spread(self) -> None:
        device = self._device
        share = even_share(device)
        self.state[TOTAL] = share * device.files * device.mean_size
        if device.sizes is None:
            self.state[UNTOUCHED], self.state[UNTOUCHED_KEY] = device.files, share
            return
        # Equal shares of unequal files are unequal amounts, so each needs a key. Sorted keys form a heap.
        self.files[:] = np.argsort(device.sizes, kind="stable")
        self.keys[:] = share * device.sizes[self.files]
        self.places[self.files] = np.arange(1, device.files + 1)
        self.state[COUNT] = device.files

    def step(self, file: int, rise: float) -> None:
        """Add `rise` units to one file, and project."""
        size, capacity = self._device.size(file), self._device.capacity
        self._gain(file, raise_and_project(*self._views, file, rise, size, capacity))

    def step_together(self, rises: Mapping[int, float]) -> None:
        """Add units to several files, and project once. Projecting after each would give another result."""
        heap, state, files = (self.keys, self.files, self.places), self.state, np.fromiter(rises, np.int64)
        before = np.array([amount_held(self.keys, self.places, state, file) for file in rises])
        for file in rises:
            if self.places[file] > 0:
                state[COUNT] = remove(*heap, int(state[COUNT]), int(self.places[file]) - 1)
            elif state[UNTOUCHED] > 0:
                state[UNTOUCHED] -= 1
        state[TOTAL] -= before.sum()
        raised, sizes = before + np.fromiter(rises.values(), float), self._device.sizes_of(files)
        fall = self._lower_the_rest(raised, sizes)
        for file, old, new in zip(rises, before.tolist(), np.clip(raised - fall, 0.0, sizes).tolist(), strict=True):
            state[COUNT] += 1
            state[TOTAL] += new
            settle(*heap, int(state[COUNT]), int(state[COUNT]) - 1, new + state[OFFSET], file)
            self._gain(file, max(0.0, new - old))
        if state[OFFSET] > REBASE_SIZES * sizes.min():
            rebase(self.keys, state)

    def _lower_the_rest(self, raised: Floats, sizes: Floats) -> float:
        """Find the least τ at which the raised amounts and the files still in the arrays fit, and lower those by it."""
        state, capacity = self.state, self._device.capacity
        # What the raised files hold is linear in τ between these points.
        kinks = np.unique(np.maximum(np.concatenate([[0.0], raised - sizes, raised]), 0.0))
        of_raised = _excess_over(raised, kinks) - _excess_over(raised - sizes, kinks)
        while active := state[COUNT] + state[UNTOUCHED]:
            lowest = (state[UNTOUCHED_KEY] if state[UNTOUCHED] > 0 else self.keys[0]) - state[OFFSET]
            if state[TOTAL] - active * lowest + np.interp(lowest, kinks, of_raised) <= capacity:
                break
            if state[UNTOUCHED] > 0:
                state[TOTAL] -= state[UNTOUCHED] * lowest
                state[UNTOUCHED] = 0
            else:
                state[TOTAL] -= lowest
                state[COUNT] = remove(self.keys, self.files, self.places, int(state[COUNT]), 0)
        rest = state[TOTAL] if active else 0.0
        totals = rest - active * kinks + of_raised
        fall = float(np.interp(-capacity, -totals, kinks)) if totals[0] > capacity else 0.0
        state[OFFSET] += fall
        state[TOTAL] = rest - active * fall
        return fall

    def __getitem__(self, file: int) -> float:
        keys, _, places, state = self._views
        return share_held(keys, places, state, self._device.size(file), file)

    def shares_of(self, files: Ints) -> Floats:
        places = self.places[files]
        untouched = self.state[UNTOUCHED_KEY] if self.state[UNTOUCHED] > 0 else -np.inf
        amounts = np.where(places > 0, self.keys[places - 1], untouched) - self.state[OFFSET]
        return np.asarray(np.minimum(np.maximum(amounts, 0.0) / self._device.sizes_of(files), 1.0))

    @property
    def used(self) -> float:
        return self.state.item(TOTAL)

    def held(self) -> tuple[Ints, Floats]:
        state = self._views[-1]
        count = int(state[COUNT])
        files: Ints = self.files[:count].astype(np.intp)
        keys = self.keys[:count]
        if state[UNTOUCHED] > 0:
            untouched = np.flatnonzero(self.places == 0)
            files = np.concatenate([files, untouched])
            keys = np.concatenate([keys, np.full(len(untouched), state[UNTOUCHED_KEY])])
        return files, np.minimum(np.maximum((keys - state[OFFSET]) / self._device.sizes_of(files), 0.0), 1.0)


def _excess_over(values: Floats, levels: Floats) -> Floats:
    """Σ max(0, value − level), for each level."""
    ordered = np.sort(values)
    above = len(ordered) - ordered.searchsorted(levels)
    return np.asarray(np.concatenate([[0.0], ordered[::-1].cumsum()])[above] - above * levels)
