"""The cache that a policy starts with: a mapping from file to share."""

from collections.abc import Iterable, Iterator
from operator import index

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.device import Device
from d2dcache.policy.placement import Placement

SLACK = 1e-9
"""The relative rounding error that is forgiven when contents are compared with capacity."""


class Cache(Placement):
    """The share of each file that one device holds. A policy has it as `self.cache`.

    `cache[file] = 1` stores a file, `cache[file] = 0.5` half of it, and `del cache[file]` evicts it. `cache[file]` is
    0 for a file that is not held. `file in cache` and `len(cache)` count any share above 0. Iteration gives the files
    held, from the one stored or refreshed longest ago. It may be over capacity only while a policy's method runs.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._shares: dict[int, float] = {}
        self._before: dict[int, float] = {}
        self._used = 0.0

    def __getitem__(self, file: int) -> float:
        return self._shares.get(file, 0.0)

    def __setitem__(self, file: int, share: float) -> None:
        file, share = index(file), float(share)
        if not 0 <= file < self._device.files:
            raise ValueError(f"there is no file {file}")
        if not 0 <= share <= 1:
            raise ValueError(f"a share is from 0 to 1, not {share}")
        old = self[file]
        self._before.setdefault(file, old)
        if share:
            self._shares[file] = share
        else:
            self._shares.pop(file, None)
        self._used = self._used + (share - old) * self._device.size(file) if self._shares else 0.0

    def __delitem__(self, file: int) -> None:
        self[file] = 0.0

    def __contains__(self, file: int) -> bool:
        return file in self._shares

    def __iter__(self) -> Iterator[int]:
        return iter(self._shares)

    def __len__(self) -> int:
        return len(self._shares)

    @property
    def used(self) -> float:
        """The capacity in use: the sum of each file's size times its share."""
        return self._used

    def refresh(self, file: int) -> None:
        """Move a held file to the end of the order of iteration, as LRU does on a hit."""
        self._shares[file] = self._shares.pop(file)

    def admit(self, file: int, victims: Iterable[int]) -> bool:
        """Store a whole file, evicting as few of `victims` as it takes, in their order.

        Returns whether it was stored. If evicting all of them would not make room, nothing changes.
        """
        needed = (1 - self[file]) * self._device.size(file)
        shortfall = self._used + needed - self._device.capacity * (1 + SLACK / 2)
        evicted = []
        candidates = iter(victims)
        while shortfall > 0:
            victim = next(candidates, None)
            if victim is None:
                return False
            if victim != file:
                evicted.append(victim)
                shortfall -= self[victim] * self._device.size(victim)
        for victim in evicted:
            del self[victim]
        self[file] = 1.0
        return True

    def replace(self, files: Iterable[int]) -> None:
        """Store these files whole, and evict all others."""
        wanted = dict.fromkeys(files)
        for file in [file for file in self._shares if file not in wanted]:
            del self[file]
        for file in wanted:
            if self[file] < 1:
                self[file] = 1.0

    def held(self) -> tuple[Ints, Floats]:
        """The files held and their shares, as two arrays."""
        count = len(self._shares)
        return np.fromiter(self._shares, np.int64, count), np.fromiter(self._shares.values(), float, count)

    def take_gains(self, file: int | None) -> tuple[float, float]:
        """The units gained since the last call: of `file`, and of all others.

        The testbed calls it to price fill, so a policy must not.
        """
        if not self._before:
            return 0.0, 0.0
        of_file = of_others = 0.0
        for changed, before in self._before.items():
            gain = max(0.0, self[changed] - before) * self._device.size(changed)
            if changed == file:
                of_file = gain
            else:
                of_others += gain
        self._before.clear()
        return of_file, of_others
