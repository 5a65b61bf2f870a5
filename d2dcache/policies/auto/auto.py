"""This project's own policy, which forecasts what each file will save, has a regret bound and has nothing to tune."""

from collections.abc import Sequence
from typing import Any

from d2dcache.device import Device
from d2dcache.policies.auto.announcements import Announcer, CacheList
from d2dcache.policies.auto.base import UtilityPolicy, fallbacks
from d2dcache.policies.auto.eviction import EvictionCandidates
from d2dcache.policies.auto.neighbours import Neighbours
from d2dcache.policies.auto.regret_guard import RegretGuard
from d2dcache.policies.auto.reports import CellDemand, DemandRelay, DemandReport, Reporter
from d2dcache.policies.auto.valuation import Valuation
from d2dcache.policy.base import Needs
from d2dcache.policy.inputs import Feedback
from d2dcache.policy.messages import Inbox
from d2dcache.policy.placement import Placement
from d2dcache.routing import Route

MARGIN = 1.15
"""A file needs this many times the utility of one that it evicts, so that noise alone replaces nothing."""
IDLE = 12
"""A device may pay for copies once it has heard this many requests for each requester, and made none."""
WHOLE = frozenset({0.0, 1.0})


class Auto(UtilityPolicy):
    """Holds the whole files that are forecast to save the network most, given what its neighbours hold now.

    Recency suits some workloads and frequency others, so each device learns which mixture of the two predicts requests.
    It hears its neighbours' requests directly, and the rest of the cell's in batches through the base station.

    Rule: A file's utility is its forecast demand times what a copy here saves this device and its neighbours, who
    announce what they hold. A requester keeps the file that it just got if its utility is over `MARGIN` times that of
    each file that must go. Only a device that makes no requests pays for copies. While a device's regret is too high,
    it takes gradient steps on shares of files instead, which keeps its regret within O(√T).

    Reference: It has no paper. `docs/auto.md` describes it, proves the bound, and compares it with the other policies.

    Example: On two neighbours it costs less than `lru` and `lfu`.

    >>> from d2dcache import load_scenario, simulate
    >>> network = {"devices": 2, "capacity": 5, "links": [[0, 1, 1]]}
    >>> workload = {"generator": "zipf", "requests": 1000, "catalogue": 50}
    >>> table = {"seed": 1, "policies": ["auto", "lru", "lfu"], "network": network, "workload": workload}
    >>> for name, result in simulate(load_scenario(table)).summary["policies"].items():
    ...     print(name, round(result["cost"], 2))
    auto 4.35
    lru 6.06
    lfu 5.04
    """

    def __init__(self, device: Device, settings: Any) -> None:
        super().__init__(device, settings)
        self._alone = self._outbox is None
        self._neighbours = Neighbours(device)
        self._valuation = Valuation(self.cache, None if self._alone else self._neighbours)
        self._candidates = EvictionCandidates(self.cache, self._valuation)
        self._guard = RegretGuard(device, self.cache)
        self._guarded = False
        self._announcer = Announcer(self.cache, device.bs_cost, self.send)
        self._reporter = Reporter(self.send, wants_news=device.capacity > 0)
        self._random = device.random()
        self._heard_since_own = 0

    @classmethod
    def needs(cls, settings: Any, devices: int) -> Needs:
        if devices == 1:
            return Needs()
        return Needs(messages=(CacheList, DemandReport, CellDemand), coordinator=DemandRelay)

    @property
    def placement(self) -> Placement:
        return self._guard

    def advise(self, route: Route) -> Sequence[float | None]:
        """Give each source its saving."""
        return self._unless_repeat(route.file, savings(route))

    def observe(self, feedback: Feedback) -> None:
        if feedback.requester == self.device.number:
            self._observe_own(feedback)
        elif self.device.capacity:
            self._observe_neighbour(feedback)

    def receive(self, request: int, inbox: Inbox) -> None:
        if not self.device.capacity:
            return
        for sender, message in inbox:
            if type(message) is CacheList:
                self._neighbours.take_list(sender, message)
            elif type(message) is CellDemand:
                self._reporter.note_answer()
                self._valuation.record_others(*message.files)

    def _observe_own(self, feedback: Feedback) -> None:
        file, repeat = feedback.file, self._is_repeat(feedback.file)
        self._latest, self._heard_since_own = feedback, 0
        links = None if self._alone else self.in_range()
        if self.device.capacity:
            if links is not None:
                self._neighbours.look_around(links)
                self._neighbours.record_own(file, feedback.value, file in self.cache)
            self._valuation.record_own(file, repeat)
            if self._may_act(feedback) and self._could_take(file):
                self._try_admit(file)
        if links is not None:
            self._announcer.announce(links)
            if not repeat:
                self._reporter.record_own(file)

    def _observe_neighbour(self, feedback: Feedback) -> None:
        _, file, requester, link_cost, saving = feedback
        self._heard_since_own += 1
        self._reporter.heard.add(requester)
        self._neighbours.record_neighbour(file, requester, link_cost, saving)
        self._valuation.record_others(file)
        may_act = self._may_act(feedback)
        if self._heard_since_own <= IDLE * len(self._neighbours.requests):
            return
        links = self.in_range()
        self._neighbours.look_around(links)
        # The coin keeps idle caches, which all hear of the same miss, from all copying at once.
        if may_act and saving and self._could_take(file) and self._random.random() < 0.5:
            charge = link_cost / self._valuation.demand_lifetime(file)
            if self._try_admit(file, charge):
                self._guard.pay(link_cost * self.device.size(file))
        self._announcer.announce(links)

    def _may_act(self, feedback: Feedback) -> bool:
        """Pass a request to the guard, and say whether it leaves the cache to the forecasts."""
        guarded = not self._guard.record(feedback.file, feedback.value, feedback.link_cost)
        if guarded and not self._guarded:  # it has taken the whole files over, as shares
            self._candidates = EvictionCandidates(self.cache, self._valuation)
            self._announcer.note_emptied()
        self._guarded = guarded
        return not guarded

    def _try_admit(self, file: int, charge: float = 0.0) -> bool:
        evicted = self._candidates.try_admit(file, MARGIN, charge)
        if evicted is not None and not self._alone:
            self._announcer.note(file, evicted)
        return evicted is not None


def savings(route: Route) -> list[float]:
    """For each source: the request's cost if that source held none of the file, less its cost if it held it all."""
    if WHOLE.issuperset(route.held):
        return [
            other - cost if other > cost else 0.0 for other, cost in zip(fallbacks(route), route.costs, strict=True)
        ]
    supplies = [(place, share, route.costs[place]) for place, share in enumerate(route.held) if share]
    found = []
    for source, link_cost in enumerate(route.costs):
        missing, saving = 1.0, 0.0
        for place, share, cost in [*supplies, (-1, 1.0, route.bs_cost)]:
            if place != source:
                taken = min(share, missing)
                missing -= taken
                saving += taken * max(0.0, cost - link_cost)
        found.append(saving)
    return found
