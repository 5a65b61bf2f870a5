"""Carrier sensing on the channel between devices: who hears which frame, and when each backoff runs out.

Only devices that have traffic or a backoff running are followed, so a frame's cost does not grow with the crowd that
overhears it.
"""

from collections.abc import Mapping
from heapq import heappush
from typing import Protocol

from d2dcache.air.backoff import Backoffs
from d2dcache.air.station import Station
from d2dcache.air.timing import (
    ACK_BYTES,
    DETECTION,
    DIFS,
    EIFS_EXTRA,
    NEVER,
    SLOT,
)
from d2dcache.air.usage import Meter, wifi_radios

# At one tick, transmissions end before others start.
DATA_END, ACK_END, ACK_START, ACCESS = range(4)


class Topology(Protocol):
    def neighbours(self, device: int) -> Mapping[int, float]:
        """The devices in range, as keys. Range works both ways."""

    def rate(self, sender: int, receiver: int) -> int:
        """The 802.11a rate between two devices, in Mbit/s."""


class Medium:
    def __init__(self, topology: Topology, seed: int) -> None:
        self.now = 0
        self.meter = Meter(wifi_radios())
        self._topology, self._seed = topology, seed
        self._stations: dict[int, Station] = {}
        self._followed: dict[int, Station] = {}
        self._transmitters: dict[int, Station] = {}
        """Devices that are transmitting, or waiting for an acknowledgement."""
        self._events: list[tuple[int, int, int]] = []
        """A heap of the tick, the kind of event and the device."""
        self._got_through_at = 0

    def _follow(self, device: int) -> Station:
        """Begin to follow a device, which learns what it has been hearing from the transmissions under way."""
        station = self._stations.get(device)
        if station is None:
            station = self._stations[device] = Station(device, Backoffs(self._seed, device), self.meter.radios[device])
        self._followed[device] = station
        for other in self._transmitters.values():
            if device not in other.near:
                continue
            if other.ends_at > self.now:
                other.hearers.append(station)
                station.hearing += 1
                station.clean = station.hearing == 1
                if station.clean or other.started_at < station.locked_at:
                    station.locked, station.locked_at = other, other.started_at
            elif other.reserves_until > station.nav:
                station.nav = other.reserves_until
                station.counts_from = station.nav + DIFS
        return station

    def _schedule(self, station: Station, due: int) -> None:
        station.due = due
        if due < station.alarm:
            station.alarm = due
            heappush(self._events, (due, ACCESS, station.device))

    def _transmit(self, sender: Station, now: int, end: int, reserves_until: int) -> None:
        """Put a frame on the air: backoffs in range freeze, and receptions under way there are spoilt."""
        followed, noticed = self._followed, now + DETECTION
        sender.near = near = self._topology.neighbours(sender.device)
        sender.started_at, sender.ends_at, sender.reserves_until = now, end, reserves_until
        sender.hearers = hearers = [sender]
        self._transmitters[sender.device] = sender
        if not sender.hearing and sender.slots and now > sender.counts_from:
            sender.slots = max(0, sender.slots - (now - sender.counts_from) // SLOT)
        sender.hearing += 1
        sender.locked, sender.due = None, NEVER
        for device in followed.keys() & near.keys():
            station = followed[device]
            if station.hearing:
                station.clean = False
                if now - station.locked_at <= DETECTION:
                    station.locked = None
            else:
                if station.due > noticed:  # otherwise it starts too, before it can notice
                    station.due = NEVER
                    if noticed > station.counts_from:
                        slots = station.slots - (noticed - station.counts_from) // SLOT
                        station.slots = slots if slots > 0 else 0
                        if slots <= 0 and not (station.awaits or station.control or station.others):
                            del followed[device]
                            continue
                station.locked, station.locked_at, station.clean = sender, now, True
            station.hearing += 1
            hearers.append(station)

    def _fall_silent(self, sender: Station, now: int, receiver: Station | None) -> None:
        """Take a frame off the air. Backoffs run on where nothing else is heard."""
        for station in sender.hearers:
            if station.locked is sender:
                station.locked = None
                if not station.clean:
                    station.eifs = now + EIFS_EXTRA
                else:
                    station.eifs = 0
                    if station is not receiver and sender.reserves_until > station.nav:
                        station.nav = sender.reserves_until
            station.hearing -= 1
            if not station.hearing:
                free = station.nav if station.nav > station.eifs else station.eifs
                station.counts_from = start = (free if free > now else now) + DIFS
                if station.contending:
                    station.due = due = start + station.slots * SLOT
                    if due < station.alarm:
                        self._schedule(station, due)

    def _count(
        self,
        sender: Station,
        receiver: Station | None,
        heading: str,
        frames: int,
        nbytes: int,
        airtime: int,
        start: int,
        end: int,
    ) -> None:
        """Count data frames of `nbytes` in all. A receiver is given if it decoded and acknowledged them."""
        meter = self.meter
        start, end = start + meter.idle, end + meter.idle
        sender.radio.sent += nbytes
        sender.radio.use(start, end, airtime)
        if receiver:
            ack_bytes = frames * ACK_BYTES
            sender.radio.got += ack_bytes
            radio = receiver.radio
            radio.got += nbytes
            radio.sent += ack_bytes
            radio.use(start, end, airtime)
            nbytes += ack_bytes
        tally = meter.tallies[heading]
        tally.packets += frames
        tally.bytes += nbytes
        tally.ticks += airtime
