"""Finds the cached files of lowest utility without ranking them all at every miss."""

import math
from collections.abc import Iterator
from itertools import islice, tee

import numpy as np

from d2dcache.common.arrays import Floats
from d2dcache.policies.auto.history import History
from d2dcache.policy.cache import Cache


class EvictionCandidates:
    """Lists the files that had the lowest utility when all were last ranked, and those admitted since.

    Every request changes every utility, so a heap cannot keep them in order. Of n files about 2√n are listed, and all
    are ranked again after about √n tries to admit a file, so a try costs O(√n). Up to 44 files, the list is the whole
    cache.
    """

    def __init__(self, cache: Cache, utility: History) -> None:
        self._cache, self._utility = cache, utility
        self._files: list[int] = []
        self._rows = np.zeros(1, np.int64)
        """The listed files' rows, and a last place for the row of the file to admit."""
        self._tries_left = 0

    def try_admit(self, file: int, margin: float, charge: float = 0.0) -> list[int] | None:
        """Admit a file if its utility, less `charge`, is over `margin` times that of each file that must go.

        Returns the files evicted, or None if it was not admitted.
        """
        if self._tries_left <= 0:
            self._rank_all()
        self._tries_left -= 1
        self._rows[-1] = self._utility.rows[file]
        utilities = self._utility.of(self._rows)
        benefit = utilities.item(-1) - charge
        victims, offered = tee(self._victims(utilities[:-1], margin, benefit))
        before = len(self._cache)
        if not (benefit >= 0 and self._cache.admit(file, victims)):
            return None
        self._list([held for held in (*self._files, file) if held in self._cache])
        return list(islice(offered, before + 1 - len(self._cache)))

    def _victims(self, utilities: Floats, margin: float, benefit: float) -> Iterator[int]:
        for place in utilities.argsort(kind="stable"):
            if margin * utilities[place] >= benefit:
                return
            yield self._files[place]
        # A large file may need more room than the whole list gives.
        listed = set(self._files)
        others = [file for file in self._cache if file not in listed]
        utilities = self._utility.of(np.array([self._utility.rows[file] for file in others], np.int64))
        yield from (others[place] for place in utilities.argsort(kind="stable") if margin * utilities[place] < benefit)

    def _rank_all(self) -> None:
        self._list(list(self._cache))
        length = 32 + 2 * math.isqrt(len(self._files))
        if len(self._files) > length:
            weakest = self._utility.of(self._rows[:-1]).argsort(kind="stable")[:length]
            self._list([self._files[place] for place in weakest])
        self._tries_left = length // 2

    def _list(self, files: list[int]) -> None:
        rows = self._utility.rows
        self._files, self._rows = files, np.array([*(rows[file] for file in files), 0])
