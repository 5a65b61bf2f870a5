"""A short cut for the channel between devices, which changes no result.

A sender that nobody can disturb sends a burst, which is one event for many frames. If something then happens nearby,
the burst is cut back to its frame under way, and that frame is played event by event.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from d2dcache.air.medium import Medium, Topology
from d2dcache.air.station import Burst, Message, Station
from d2dcache.air.timing import (
    ACK_TICKS,
    DIFS,
    FIRST_WINDOW,
    FRAME_HEADER_BYTES,
    PAYLOAD_BYTES,
    SIFS,
    SLOT,
    exchange_ticks,
    packets_of,
)


class BurstingMedium(Medium, ABC):
    def __init__(self, topology: Topology, seed: int, *, bursts: bool) -> None:
        super().__init__(topology, seed)
        self._may_burst = bursts
        self._bursts: dict[int, Burst] = {}

    @abstractmethod
    def run(self, until: int) -> None:
        """Play the events up to this tick."""

    def settle(self) -> None:
        """Bring the counts up to the present. Call it before they are read, and before the topology changes."""
        for burst in list(self._bursts.values()):
            self._cut(burst)

    def _start_burst(self, sender: Station, message: Message, rate: int, now: int) -> bool:
        """Start a burst, if no frame of it can be disturbed or disturb another. It never has a message's last frame."""
        party = None if sender.failures else self._undisturbed_party(sender, message.receiver, now)
        if party is None:
            return False
        backoffs = sender.backoffs.peek(packets_of(message.left) - 1)
        burst = self._bursts[sender.device] = Burst(message, rate, now, backoffs, party)
        for station in party:
            station.burst = burst
        self._schedule(sender, now + len(backoffs) * (exchange_ticks(rate) + DIFS) + sum(backoffs) * SLOT)
        return True

    def _undisturbed_party(self, sender: Station, receiver: Station, now: int) -> list[Station] | None:
        """The sender and those that it has messages for, provided that nobody else has traffic in range of them."""
        followed, neighbours = self._followed, self._topology.neighbours
        near, near_receiver = neighbours(sender.device), neighbours(receiver.device)
        if sender.hearing or sender.awaits or receiver.device not in near:
            return None
        party, seen = [sender], {sender.device}
        for member in party:
            for device in followed.keys() & neighbours(member.device).keys():
                if device in seen:
                    continue
                seen.add(device)
                station = followed[device]
                if station.control or station.others or station.awaits.keys() - {sender.device}:
                    return None
                if station.awaits:
                    if station.hearing or station.counts_from + station.slots * SLOT > now:
                        return None
                    party.append(station)
                elif device in near or device in near_receiver:
                    return None
        return party

    def _finish_burst(self, burst: Burst, frames: int, next_start: int) -> None:
        """Count the first frames of a burst as sent, and forget the rest."""
        sender, message = burst.party[0], burst.message
        del self._bursts[sender.device]
        for station in burst.party:
            station.burst = None
        if frames:
            end = next_start - burst.backoffs[frames - 1] * SLOT - DIFS - ACK_TICKS[burst.rate] - SIFS
            nbytes, airtime = (
                frames * (PAYLOAD_BYTES + FRAME_HEADER_BYTES),
                frames * (exchange_ticks(burst.rate) - SIFS),
            )
            self._count(sender, message.receiver, message.heading, frames, nbytes, airtime, burst.start, end)
            self._got_through_at = max(self._got_through_at, end)
            sender.backoffs.skip(frames)
            message.left -= frames * PAYLOAD_BYTES

    def _cut_bursts_near(self, devices: Iterable[int]) -> None:
        for device in devices:
            for other in (device, *self._followed.keys() & self._topology.neighbours(device).keys()):
                if (station := self._followed.get(other)) and station.burst:
                    self._cut(station.burst)

    def _cut(self, burst: Burst) -> None:
        """End a burst at the last frame that has begun, and play that frame up to the present."""
        period = exchange_ticks(burst.rate) + DIFS
        frames, start = 0, burst.start
        while True:
            step = (self.now - start) // (period + FIRST_WINDOW * SLOT) or 1
            later = start + step * period + sum(burst.backoffs[frames : frames + step]) * SLOT
            if later > self.now:
                break
            frames, start = frames + step, later
        self._finish_burst(burst, frames, start)
        self._schedule(burst.party[0], start)
        self._may_burst = False
        self.run(self.now)
        self._may_burst = True
