"""Forecasts the next file in a stream of requests, with a mixture of simple experts.

Each time scale has two experts. One gives a file a probability in proportion to its requests, each decayed by its age,
but leaves out most of the latest, since many files are requested only once. The other looks at the latest alone. The
weights follow online expectation-maximisation: each moves towards its expert's part in the probability that the mixture
gave to the file that came.

Old requests are not decayed one by one. New ones count for more instead, and all scores are scaled back now and then.
"""

import math
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from d2dcache.common.arrays import Floats, Ints

RATES = np.array([4.0**-power for power in range(11)] + [0.0])
"""By time scale, from one request to for ever: a request of age t counts exp(−t·rate)."""
DISCOUNT = 0.9
"""The part of a file's latest request that the counting experts leave out."""
LEAST_STEP = 0.015
"""The t-th request moves the weights by 1/√(t + 10), or by this once it is more."""
FIXED_SHARE = 1e-6
"""Each request adds this much of the starting weights, so that an expert that has been wrong can come back."""
RESCALE = 512
"""The requests after which scores are scaled back. exp(512) is well within the range of a float."""

_SCALES = len(RATES)
_RATES = np.tile(RATES, 2)  # by expert: the counting ones, then those of the latest request
_LATEST = np.tile(np.arange(_SCALES, 2 * _SCALES), 2)  # by expert: the one of the latest request at its time scale
_GROWTH = np.array([[1.0] * len(_RATES)] + [[math.exp(rate) for rate in _RATES]] * RESCALE).cumprod(axis=0)
# A request adds `_NEW[age] + _OLD * (the score of the file's latest request)` to the file's scores. Each further one at
# the same time adds `_AGAIN[age]`.
_NEW = _GROWTH * np.repeat([1 - DISCOUNT, 1.0], _SCALES)
_OLD = np.repeat([DISCOUNT, -1.0], _SCALES)
_AGAIN = _GROWTH * np.repeat([1.0, 0.0], _SCALES)
_TINY = 1e-30


class Mixture:
    """Gives each file its probability of being the next in one stream of requests.

    The caller identifies a file by a row, and adds rows with `grow`. Time is counted in this stream's requests.
    Probabilities add up to less than 1: the rest is for files that have not been seen. Sums use `einsum` and not matrix
    products, since BLAS rounds differently from one machine to the next.
    """

    def __init__(self, outside_weight: float = 0.0) -> None:
        self.outside_weight = outside_weight
        """The weight of one more expert, a forecast that the caller supplies and mixes in."""
        self._weights = np.full(len(_RATES), (1 - outside_weight) / len(_RATES))
        self._share, self._outside_share = FIXED_SHARE * self._weights, FIXED_SHARE * outside_weight
        self._requests = 0
        self._age = 0
        """The requests since the scores were scaled back."""
        self._scores = np.zeros((0, len(_RATES)))
        self._totals = np.full(len(_RATES), _TINY)
        """By expert: the sum of all files' scores, which makes them probabilities."""

    def learn(self, row: int, outside: float = 0.0) -> None:
        """Weigh the experts by one request, and count it. The outside forecast had given it `outside`."""
        parts, step = self._parts(row), self._step()
        outside *= self.outside_weight
        scale = step / (math.fsum(parts.tolist()) + outside + _TINY)
        self._weights = (1 - step) * self._weights + self._share + scale * parts
        self.outside_weight = (1 - step) * self.outside_weight + self._outside_share + scale * outside
        self.count(row)

    def count(self, row: int) -> None:
        """Count one request, and leave the weights as they are."""
        self._advance(1)
        scores = self._scores[row]
        change = _OLD * scores[_LATEST] + _NEW[self._age]
        scores += change
        self._totals += change

    def learn_batch(self, rows: list[int], counts: Collection[int], requests: int) -> None:
        """Learn as if these requests came at once. The rows are distinct, and their counts add up to `requests`."""
        if requests == 1:
            self.learn(rows[0])
            return
        places, times = np.array(rows), np.fromiter(counts, float, len(rows))
        scores, factors = self._scores.take(places, 0), self._weights / self._totals
        parts = np.einsum("re,r->e", scores, times / (np.einsum("re,e->r", scores, factors) + _TINY)) * factors
        # A power by multiplication, which rounds alike on every machine.
        kept = math.prod([1 - self._step()] * requests)
        self._weights = kept * self._weights + requests * self._share + (1 - kept) / requests * parts
        if self._advance(requests):
            scores = self._scores.take(places, 0)
        change = scores.take(_LATEST, 1) * _OLD + _NEW[self._age]
        if len(rows) < requests:
            change += (times - 1)[:, None] * _AGAIN[self._age]
        self._scores[places] = scores + change
        self._totals += np.add.reduce(change)

    def probability(self, row: int) -> float:
        """The probability that this row is requested next."""
        return math.fsum(self._parts(row).tolist())

    def rates(self, rows: Ints, horizon: float) -> Floats:
        """Each row's mean probability over about the next `horizon` requests, in which short-lived demand fades."""
        factors = self._weights / self._totals * _lasting(horizon)
        mixed: Floats = np.einsum("re,e->r", self._scores.take(rows, 0), factors)
        return mixed

    def unweighted(self, rows: Ints) -> Floats:
        """The sum of all experts' probabilities, so that an expert that is out of favour still counts."""
        summed: Floats = np.einsum("re,e->r", self._scores.take(rows, 0), 1 / self._totals)
        return summed

    def demand_lifetime(self, row: int) -> float:
        """For how many requests a file's present demand should last: at most a quarter of the requests so far."""
        parts = self._parts(row)
        return float((parts / (_RATES + 4 / self._requests)).sum() / parts.sum())

    def grow(self, extra: int) -> None:
        self._scores = np.concatenate([self._scores, np.zeros((extra, len(_RATES)))])

    def forget(self, rows: Ints) -> None:
        self._scores[rows] = 0.0
        self._rescale()

    def _parts(self, row: int) -> Floats:
        """Each expert's part in a row's probability."""
        parts: Floats = self._scores[row] / self._totals * self._weights
        return parts

    def _step(self) -> float:
        return max(LEAST_STEP, 1 / math.sqrt(self._requests + 10))

    def _advance(self, requests: int) -> bool:
        """Move the clock on. Returns whether the scores were scaled back."""
        if overdue := self._age + requests > RESCALE:
            self._rescale()
        self._age += requests
        self._requests += requests
        return overdue

    def _rescale(self) -> None:
        self._scores /= _GROWTH[self._age]
        self._scores[self._scores < _TINY] = 0.0
        self._age, self._totals = 0, self._scores.sum(axis=0) + _TINY


@lru_cache(maxsize=256)
def _lasting(horizon: float) -> Floats:
    return np.asarray(1 / (1 + _RATES * horizon))
