"""What a device under `auto` knows of its neighbours, and what a copy of a file would save given their caches."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from d2dcache.common.arrays import Floats
from d2dcache.device import Device
from d2dcache.policies.auto.announcements import MOST_NEIGHBOURS, CacheList
from d2dcache.policies.auto.reported import ReportedSavings, Traffic

SMOOTHING = 0.4
"""How far a neighbour's request moves the correction to a file's saving."""
TRAFFIC_MEMORY = 4000
"""About the number of requests over which each device's share of the traffic is averaged."""
MOST_LISTS = 4 * MOST_NEIGHBOURS
"""With more cache lists than this, those of devices that are out of range are dropped."""
DOUBT_MEMORY = 100
TOO_WRONG, RIGHT_AGAIN = 4.0, 1.0
"""The lists are set aside, and taken up again, at these many wrong savings in about `DOUBT_MEMORY` own requests."""
NOBODY = frozenset[int]()


class Neighbours:
    """Works out savings from the neighbours' cache lists, and corrects them by the savings that requesters report.

    The corrections stand for what the lists do not show, such as copies two hops away. Lists that often mispredict, as
    when announcements are lost or late, are worse than none. The reported savings then take their place.
    """

    def __init__(self, device: Device) -> None:
        self._number, self._bs_cost = device.number, device.bs_cost
        self._links: Mapping[int, float] = {}
        self._lists: dict[int, set[int]] = {}
        self._holders: dict[int, frozenset[int]] = {}
        """By file: the devices whose lists have it."""
        self._costs: dict[int, tuple[float, Mapping[int, float]]] = {}
        """By device: its costs from the base station and from its neighbours."""
        self._unknown: tuple[float, Mapping[int, float]] = (device.bs_cost, {})
        self.requests: dict[int, float] = {}
        """By device, this one included: the requests heard from it lately."""
        self._heard, self._next_refresh = 0.0, 0.0
        self._own_share = self._their_share = 0.0
        self._traffic: Traffic = []
        self._wrong = 0.0
        self._reported: ReportedSavings | None = None
        """Stands in for the lists while they are set aside."""
        self._own_errors: dict[int, float] = {}
        self._their_errors: dict[int, float] = {}
        """By file: the saving reported at a request, less the one that the lists gave."""
        self._savings: dict[int, tuple[float, float]] = {}
        self._listed_savings: dict[frozenset[int], tuple[float, float]] = {}
        """By a set of holders: what a file that they hold saves this device and its neighbours, before corrections."""

    def take_list(self, sender: int, announced: CacheList) -> None:
        if announced.costs:
            costs = announced.costs[0], dict(announced.costs[1])
            if costs != self._costs.get(sender):
                self._costs[sender], self._next_refresh = costs, 0.0
        files = self._lists.setdefault(sender, set())
        for file in files.difference(announced.stored) if announced.complete else announced.evicted:
            if file in files:
                files.remove(file)
                self._change_holder(file, sender)
        for file in announced.stored:
            if file not in files:
                files.add(file)
                self._change_holder(file, sender)

    def look_around(self, links: Mapping[int, float]) -> None:
        """Take the devices now in range. Savings are kept until these, or the shares of the traffic, have changed."""
        if self._heard >= self._next_refresh or (links is not self._links and links != self._links):
            self._links = links
            self._refresh()

    def record_own(self, file: int, saving: float, held: bool) -> None:
        self._count(self._number)
        expected = self._fallback(self._bs_cost, self._links, self._holders.get(file, NOBODY))
        self._judge_lists(saving != expected)
        if self._reported:
            self._reported.record_own(file, saving, held, self._traffic)
            self._savings.pop(file, None)
            return
        if saving != expected or file in self._own_errors:
            self._own_errors[file] = saving - expected
            self._savings.pop(file, None)
        if saving != expected and not held and self._their_share:
            # This request has shown where the nearest copy is. Assume that it costs the neighbours the same.
            errors = (share * (max(saving, link) - max(expected, link)) for _, share, link in self._traffic)
            self._their_errors[file] = sum(errors) / self._their_share

    def record_neighbour(self, file: int, requester: int, link_cost: float, saving: float) -> None:
        self._count(requester)
        if self._reported:
            self._reported.record_neighbour(file, saving)
            self._savings.pop(file, None)
            return
        fallback = self._fallback_of(requester, self._holders.get(file, NOBODY))
        error = saving - (fallback - link_cost if fallback > link_cost else 0.0)
        if error or file in self._their_errors:
            before = self._their_errors.get(file, error)
            self._their_errors[file] = before + SMOOTHING * (error - before)
            self._savings.pop(file, None)

    def savings(self, files: list[int]) -> Floats:
        """What a unit of each file here saves this device, and its neighbours, weighted by their shares of traffic.

        Each of the two is a row.
        """
        known = self._savings
        pairs = [known.get(file) or self._work_out(file) for file in files]
        return np.fromiter(chain.from_iterable(pairs), float, 2 * len(pairs)).reshape(-1, 2).T

    def forget(self, files: list[int]) -> None:
        for file in files:
            self._drop_estimates(file)
        if self._reported:
            self._reported.forget(files)

    def _judge_lists(self, wrong: bool) -> None:
        self._wrong += wrong - self._wrong / DOUBT_MEMORY
        doubted = self._wrong >= RIGHT_AGAIN if self._reported else self._wrong > TOO_WRONG
        if doubted != bool(self._reported):
            self._reported = ReportedSavings() if doubted else None
            self._savings, self._own_errors, self._their_errors = {}, {}, {}

    def _work_out(self, file: int) -> tuple[float, float]:
        holders = self._holders.get(file, NOBODY)
        own, theirs = self._listed_savings.get(holders) or self._saving_beside(holders)
        own += self._own_errors.get(file, 0.0)
        theirs += self._their_errors.get(file, 0.0) * self._their_share
        if reported := self._reported:
            own = reported.own.get(file, own)
            theirs = reported.theirs[file] * self._their_share if file in reported.theirs else theirs
        pair = self._savings[file] = own * self._own_share if own > 0 else 0.0, theirs if theirs > 0 else 0.0
        return pair

    def _saving_beside(self, holders: frozenset[int]) -> tuple[float, float]:
        theirs = 0.0
        for neighbour, share, link in self._traffic:
            if (fallback := self._fallback_of(neighbour, holders)) > link:
                theirs += share * (fallback - link)
        pair = self._listed_savings[holders] = self._fallback(self._bs_cost, self._links, holders), theirs
        return pair

    def _fallback_of(self, neighbour: int, holders: frozenset[int]) -> float:
        if neighbour in holders:
            return 0.0
        bs_cost, links = self._costs.get(neighbour, self._unknown)
        return self._fallback(bs_cost, links, holders) if holders else bs_cost

    def _fallback(self, cost: float, links: Mapping[int, float], holders: frozenset[int]) -> float:
        """The cheapest of `cost` and the links to holders. Lists from out of range may be old, so they do not count."""
        for holder in holders:
            if links.get(holder, cost) < cost and holder in self._links:
                cost = links[holder]
        return cost

    def _count(self, requester: int) -> None:
        self.requests[requester] = self.requests.get(requester, 0.0) + 1
        self._heard += 1

    def _refresh(self) -> None:
        if self._heard > 1.5 * TRAFFIC_MEMORY:
            scale = 0.75 * TRAFFIC_MEMORY / self._heard
            self.requests = {device: count * scale for device, count in self.requests.items() if count * scale > 0.1}
            self._heard *= scale
        if len(self._lists) > MOST_LISTS:
            for device in self._lists.keys() - self._links.keys():
                for file in self._lists.pop(device):
                    self._change_holder(file, device)
                self._costs.pop(device, None)
        heard, requests = self._heard + 1, self.requests
        self._traffic = [(k, requests[k] / heard, link) for k, link in self._links.items() if k in requests]
        self._own_share = (requests.get(self._number, 0.0) + 0.5) / heard
        self._their_share = sum(share for _, share, _ in self._traffic)
        self._savings, self._listed_savings, self._next_refresh = {}, {}, 1.1 * self._heard

    def _change_holder(self, file: int, device: int) -> None:
        if holders := self._holders.pop(file, NOBODY) ^ {device}:
            self._holders[file] = holders
        self._drop_estimates(file)

    def _drop_estimates(self, file: int) -> None:
        self._savings.pop(file, None)
        self._own_errors.pop(file, None)
        self._their_errors.pop(file, None)
