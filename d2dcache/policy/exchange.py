"""The rules by which policies' own messages move, which the simulator and the agents both follow.

After each step in which policies run, their messages are exchanged in rounds. In a round, everyone first receives
what was sent to it in the round before, in order of sender, and then its outbox is sent. So no result depends on
which message was quickest. The exchange ends with the first round in which nothing is sent.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping
from operator import index
from types import MappingProxyType

import numpy as np

from d2dcache.errors import PolicyError
from d2dcache.networks.network import Network
from d2dcache.outcome import BASE_STATION
from d2dcache.policy.messages import Codec, Encoded, Message

MAX_BYTES = 2**20
MAX_MESSAGES = 1000
"""In one round, a sender may send this many messages, of `MAX_BYTES` in all, to each value of `to`."""
SPARE_ROUNDS = 100
"""An exchange may take this many rounds, and one more for each device, so that a flood can cross any network."""

Tally = dict[str, list[int]]
"""By the name of a message's class: the copies sent, and their encoded bytes."""


class Outbox:
    """What one policy or coordinator has sent since its last round."""

    def __init__(self, codec: Codec, address: int, devices: int, *, coordinated: bool) -> None:
        self.codec, self._address, self._devices, self.coordinated = codec, address, devices, coordinated
        self.waiting: list[tuple[int | None, Encoded]] = []
        self._loads: dict[int | None, tuple[int, int]] = {}
        self.in_range: Callable[[], Mapping[int, float]] = dict
        """The runtime sets this once the policy has been made."""
        self.on_send: Callable[[int], None] = lambda address: None

    def add(self, message: Message, to: int | None) -> None:
        if to is not None:
            to = index(to)
            if to == self._address or not BASE_STATION <= to < self._devices:
                raise ValueError(f"cannot send to {to}: that is {'the sender' if to == self._address else 'nobody'}")
            if to == BASE_STATION and not self.coordinated:
                raise ValueError("cannot send to the base station, since Needs.coordinator is not set")
        encoded = self.codec.encode(message)
        count, size = self._loads.get(to, (0, 0))
        count, size = count + 1, size + len(encoded.payload)
        if size > MAX_BYTES:
            raise ValueError(
                f"this {encoded.name} makes {size:,} bytes for one destination in one round, over the limit of "
                f"{MAX_BYTES:,}"
            )
        if count > MAX_MESSAGES:
            raise ValueError(
                f"this {encoded.name} is over the limit of {MAX_MESSAGES:,} messages for one destination in one round: "
                "does each message cause several more?"
            )
        self._loads[to] = (count, size)
        self.waiting.append((to, encoded))
        self.on_send(self._address)

    def take(self, reachable: Collection[int], tally: Tally) -> dict[int, list[Encoded]]:
        """Empty the outbox, and give each receiver's messages in order. Those for devices out of reach are not sent."""
        waiting, self.waiting, self._loads = self.waiting, [], {}
        batches: dict[int, list[Encoded]] = {}
        for to, encoded in waiting:
            receivers = reachable if to is None else (to,) if to == BASE_STATION or to in reachable else ()
            for receiver in receivers:
                batches.setdefault(receiver, []).append(encoded)
            if receivers:
                add_to(tally, encoded.name, len(receivers), len(receivers) * len(encoded.payload))
        return batches


def usable(outbox: Outbox | None) -> Outbox:
    if outbox is None:
        raise ValueError("a policy must list its messages in Needs.messages before it can use send or in_range")
    return outbox


def add_to(tally: Tally, name: str, count: int, size: int) -> None:
    row = tally.setdefault(name, [0, 0])
    row[0] += count
    row[1] += size


def tally_summary(tally: Tally) -> dict[str, dict[str, int]]:
    return {name: {"count": count, "bytes": size} for name, (count, size) in sorted(tally.items())}


def check_rounds(policy: str, request: int, rounds: int, devices: int) -> None:
    """Call it after each round in which something was sent."""
    if rounds > SPARE_ROUNDS + devices:
        raise PolicyError(
            f"policy {policy} failed at request {request}: its messages were still being answered after "
            f"{SPARE_ROUNDS + devices} rounds. Let `receive` leave some message unanswered"
        )


class RangeTable:
    """Who is in range of each device, with the link's cost, cheapest first. It is kept until the links change."""

    def __init__(self, network: Network) -> None:
        self._links = network.links
        self._moments: list[int] = np.unique(network.links.moments()).tolist()
        self._known: dict[int, tuple[int, dict[int, float], Mapping[int, float]]] = {}
        """By device: the moments that had passed when it was last asked about, its links then, and the answer."""

    def of(self, request: int, device: int) -> Mapping[int, float]:
        """Links that are as they were give the same object, which saves a policy comparing them."""
        passed, known = bisect_right(self._moments, request), self._known.get(device)
        if known and known[0] == passed:
            return known[2]
        links = self._links.neighbours(request, device)
        answer = known[2] if known and known[1] == links else _cheapest_first(links)
        self._known[device] = passed, links, answer
        return answer


def _cheapest_first(links: Mapping[int, float]) -> Mapping[int, float]:
    ordered = sorted([(float(cost), int(other)) for other, cost in links.items()])
    return MappingProxyType({other: cost for cost, other in ordered if cost < math.inf})
