"""The estimate by `auto` of what each file would save the network: forecast demand times present savings."""

from d2dcache.common.arrays import Floats, Ints
from d2dcache.policies.auto.history import History
from d2dcache.policies.auto.mixture import Mixture
from d2dcache.policies.auto.neighbours import Neighbours
from d2dcache.policy.cache import Cache

NEIGHBOUR_WEIGHT = 0.6
"""The weight of a neighbour's saving. It is below 1 because a neighbour that missed could keep the file itself."""
SHARED_TASTE = 0.9
"""The starting weight of the cell's forecast in a device's forecast of its own requests."""
HORIZON = 0.3
"""Demand is averaged over this many requests for each file held, since a larger cache keeps a file for longer."""
BATCH = 32
"""The requests of other devices are learnt from when they are needed, or when this many are waiting."""


class Valuation(History):
    """A file's utility is `q·(own saving) + NEIGHBOUR_WEIGHT·p·(the neighbours' saving)`.

    p forecasts the requests of the whole cell, and q this device's own. One of q's experts is p, whose weight shows how
    alike the two are. The savings are those of `neighbours`, which is None if the network has one device.
    """

    def __init__(self, held: Cache, neighbours: Neighbours | None) -> None:
        super().__init__(held)
        self._neighbours = neighbours
        self._cell = Mixture()
        self._own = Mixture(SHARED_TASTE if neighbours else 0.0)
        self._waiting: dict[int, int] = {}
        """By file: the requests of other devices that have yet to be learnt from."""
        self._waiting_requests = 0

    def record_own(self, file: int, repeat: bool) -> None:
        self.catch_up()
        row = self._row(file)
        if self._neighbours is None:
            self._own.learn(row)
            return
        self._own.learn(row, self._cell.probability(row))
        if not repeat:
            self._cell.count(row)

    def record_others(self, *files: int) -> None:
        for file in files:
            self._waiting[file] = self._waiting.get(file, 0) + 1
            self._waiting_requests += 1
            if self._waiting_requests >= BATCH:
                self.catch_up()

    def catch_up(self) -> None:
        """Learn from the requests that are waiting."""
        if waiting := self._waiting:
            self._make_room(len(waiting))  # first, so that no file of this batch is forgotten before it is counted
            self._cell.learn_batch([self._row(file) for file in waiting], waiting.values(), self._waiting_requests)
            self._waiting, self._waiting_requests = {}, 0

    def of(self, rows: Ints) -> Floats:
        horizon = HORIZON * len(self._held)
        own = self._own.rates(rows, horizon)
        if self._neighbours is None:
            return own
        cell, files = self._cell.rates(rows, horizon), self._files
        savings = self._neighbours.savings([files[row] for row in rows.tolist()])
        own += self._own.outside_weight * cell
        utilities: Floats = own * savings[0] + NEIGHBOUR_WEIGHT * cell * savings[1]
        return utilities

    def demand_lifetime(self, file: int) -> float:
        """For how many requests the demand for a file that a neighbour has just requested should last."""
        self.catch_up()
        return self._cell.demand_lifetime(self.rows[file])

    def _row(self, file: int) -> int:
        row = self.rows.get(file)
        return self._remember(file) if row is None else row

    def _grow(self, extra: int) -> None:
        self._own.grow(extra)
        if self._neighbours:
            self._cell.grow(extra)

    def _demand(self, rows: Ints) -> Floats:
        own = self._own.unweighted(rows)
        return own + self._cell.unweighted(rows) if self._neighbours else own

    def _forget(self, rows: Ints) -> None:
        self._own.forget(rows)
        if self._neighbours:
            self._cell.forget(rows)
            self._neighbours.forget([self._files[row] for row in rows.tolist()])
