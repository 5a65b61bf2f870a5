"""The 802.11a channel between devices: the distributed coordination function, frame by frame, without RTS/CTS.

- A device hears, defers to and is disturbed by those in range. Any overlap at a receiver destroys the frame.
- A frame that finds the channel idle and no backoff running goes after DIFS. Otherwise it waits for a backoff, which
  freezes while the channel is busy. A new backoff follows every attempt, even with nothing left to send.
- A device that decodes another's frame keeps silent for its acknowledgement (NAV). One that began to decode a frame
  and failed waits longer (EIFS). Frames that begin together are only noise, and cause no EIFS.
- A frame gets seven attempts. Then it starts again if its receiver is in range, and otherwise its message is lost.
- A device sends its control messages first, from the next frame on, and the rest in the order that they came.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any

from d2dcache.air.bursts import BurstingMedium
from d2dcache.air.medium import ACCESS, ACK_END, ACK_START, DATA_END, Topology
from d2dcache.air.station import CONTROL, Broadcast, Message, Station
from d2dcache.air.timing import (
    ACK_TICKS,
    ACK_TIMEOUT,
    ATTEMPTS,
    BROADCAST_RATE,
    DIFS,
    FRAME_HEADER_BYTES,
    NEVER,
    PAYLOAD_BYTES,
    SECOND,
    SIFS,
    SLOT,
    exchange_ticks,
    frame_ticks,
    packets_of,
)

JAMMED_AFTER = 10 * SECOND
"""Once no frame has got through anywhere for this long, frames are no longer started again, so that every run ends."""


class Channel(BurstingMedium):
    """Adds tokens to `delivered` and `lost`, which the caller empties. `bursts=False` is slower and changes nothing."""

    def __init__(self, topology: Topology, seed: int, *, bursts: bool = True) -> None:
        super().__init__(topology, seed, bursts=bursts)
        self.delivered: list[Any] = []
        self.lost: list[Any] = []
        self.under_way = 0
        """The messages that are neither delivered nor lost."""
        self.collided = 0

    def send(self, sender: int, receiver: int, nbytes: int, heading: str, token: object) -> None:
        """Queue a message at the present time."""
        if self._bursts:
            self._cut_bursts_near((sender, receiver))
        station = self._followed.get(sender) or self._follow(sender)
        self._queue(station, Message(self._expect(receiver, sender), nbytes, heading, token, self.now))

    def broadcast(self, sender: int, tokens: list[tuple[int, object]], nbytes: int, heading: str) -> None:
        """Queue an unacknowledged message, with a token for each receiver. A receiver needs all of its frames."""
        if self._bursts:
            self._cut_bursts_near((sender, *(receiver for receiver, _ in tokens)))
        station = self._followed.get(sender) or self._follow(sender)
        receivers = [(self._expect(receiver, sender), token) for receiver, token in tokens]
        self._queue(station, Broadcast(receivers, nbytes, heading))

    def run(self, until: int) -> None:
        """Go on to the first tick at which a token is delivered or lost, or else to `until`, and finish that tick."""
        events, stations, delivered, lost = self._events, self._stations, self.delivered, self.lost
        while events and events[0][0] <= until:
            now, kind, device = heappop(events)
            station = stations[device]
            if kind == ACCESS:
                if now == station.alarm:
                    if now == station.due:
                        station.alarm = NEVER
                        self._start_data(station, now)
                    else:
                        station.alarm = station.due
                        if station.due != NEVER:
                            heappush(events, (station.due, ACCESS, device))
            elif kind == ACK_START:
                self._start_ack(station, now)
            else:
                if kind == DATA_END:
                    self._end_data(station, now)
                else:
                    self._end_ack(station, now)
                if delivered or lost:
                    until = now
        if until != NEVER:
            self.now = until

    def quiet_until(self) -> int:
        """A tick before which no token is delivered or lost, unless a message is sent or the topology changes."""
        if not self.under_way:
            return NEVER
        earliest = NEVER
        for station in self._followed.values():
            if station.device in self._bursts:
                earliest = min(earliest, station.due)
                continue
            for queue in (station.control, station.others):
                if queue:
                    earliest = min(earliest, self._earliest_outcome(station, queue[0]))
        return max(earliest, self._events[0][0])

    def _earliest_outcome(self, station: Station, message: Message | Broadcast) -> int:
        if isinstance(message, Broadcast) or message.receiver.device not in self._topology.neighbours(station.device):
            return self.now
        exchange = exchange_ticks(self._topology.rate(station.device, message.receiver.device)) + DIFS
        return min(self.now + (packets_of(message.left) - 2) * exchange, self._got_through_at + JAMMED_AFTER)

    # Taking messages in

    def _expect(self, receiver: int, sender: int) -> Station:
        station = self._followed.get(receiver) or self._follow(receiver)
        station.awaits[sender] = station.awaits.get(sender, 0) + 1
        return station

    def _queue(self, station: Station, message: Message | Broadcast) -> None:
        self.under_way += 1
        if not (station.control or station.others):
            now = self.now
            if not station.hearing and station.counts_from + station.slots * SLOT <= now:
                station.slots = 0
            if not station.slots:
                if station.hearing or station.nav > now:
                    station.slots = station.backoffs.draw()
                elif station.counts_from < now + DIFS:
                    station.counts_from = now + DIFS
            station.contending = True
            if not station.hearing:
                self._schedule(station, station.counts_from + station.slots * SLOT)
        (station.control if message.heading == CONTROL else station.others).append(message)

    # One exchange: a data frame and its acknowledgement

    def _start_data(self, sender: Station, now: int) -> None:
        if sender.burst:
            self._finish_burst(sender.burst, len(sender.burst.backoffs), now)
        message = sender.current = sender.current or (sender.control or sender.others)[0]
        payload = message.left if message.left < PAYLOAD_BYTES else PAYLOAD_BYTES
        if isinstance(message, Message):
            rate = self._topology.rate(sender.device, message.receiver.device)
            if message.left > 2 * PAYLOAD_BYTES and self._may_burst and self._start_burst(sender, message, rate, now):
                return
            reserved = SIFS + ACK_TICKS[rate]
        else:
            rate, reserved = BROADCAST_RATE, 0
        sender.contending, sender.slots, sender.rate = False, 0, rate
        end = now + frame_ticks(payload + FRAME_HEADER_BYTES, rate)
        self._transmit(sender, now, end, end + reserved)
        heappush(self._events, (end, DATA_END, sender.device))

    def _end_data(self, sender: Station, now: int) -> None:
        message = sender.current
        if not isinstance(message, Message):
            assert message is not None
            self._end_broadcast_frame(sender, message, now)
            return
        receiver, last = message.receiver, message.left <= PAYLOAD_BYTES
        frame_bytes = (message.left if last else PAYLOAD_BYTES) + FRAME_HEADER_BYTES
        if receiver.locked is sender and receiver.clean:
            airtime = now - sender.started_at + ACK_TICKS[sender.rate]
            self._count(sender, receiver, message.heading, 1, frame_bytes, airtime, sender.started_at, now)
            if now > self._got_through_at:
                self._got_through_at = now
            if last and not message.delivered:
                message.delivered = True
                self.under_way -= 1
                self.delivered.append(message.token)
            self._fall_silent(sender, now, receiver)
            heappush(self._events, (now + SIFS, ACK_START, sender.device))
        else:
            self._count(sender, None, message.heading, 1, frame_bytes, now - sender.started_at, sender.started_at, now)
            self.collided += receiver.device in sender.near
            self._fall_silent(sender, now, receiver)
            self._fail(sender, message, now)

    def _start_ack(self, sender: Station, now: int) -> None:
        """An acknowledgement goes out whatever its sender hears."""
        assert isinstance(sender.current, Message)
        self._transmit(sender.current.receiver, now, sender.reserves_until, 0)
        heappush(self._events, (sender.reserves_until, ACK_END, sender.device))

    def _end_ack(self, sender: Station, now: int) -> None:
        message = sender.current
        assert isinstance(message, Message)
        receiver = message.receiver
        heard = sender.locked is receiver and sender.clean
        self._fall_silent(receiver, now, sender)
        self._transmitters.pop(receiver.device, None)
        if not heard:
            self._fail(sender, message, now)
            return
        if message.left > PAYLOAD_BYTES:
            message.left -= PAYLOAD_BYTES
        else:
            self._dequeue(sender, message.heading, (receiver,))
        sender.current, sender.failures = None, 0
        self._back_off(sender, now)

    def _fail(self, sender: Station, message: Message, now: int) -> None:
        sender.nav = max(sender.nav, sender.ends_at + ACK_TIMEOUT)
        # After the last attempt the window stays at its widest once more, as a transport pauses before it resends.
        sender.failures += 1
        doublings = min(sender.failures, ATTEMPTS - 1)
        if sender.failures == ATTEMPTS:
            sender.current, sender.failures = None, 0
            jammed = now - max(self._got_through_at, message.sent_at) > JAMMED_AFTER and not self._bursts
            if jammed or message.receiver.device not in self._topology.neighbours(sender.device):
                self._dequeue(sender, message.heading, (message.receiver,))
                if not message.delivered:
                    self.under_way -= 1
                    self.lost.append(message.token)
        self._back_off(sender, now, doublings)

    def _end_broadcast_frame(self, sender: Station, message: Broadcast, now: int) -> None:
        frame_bytes, start = min(message.left, PAYLOAD_BYTES) + FRAME_HEADER_BYTES, sender.started_at
        self._count(sender, None, message.heading, 1, frame_bytes, now - start, start, now)
        collided = False
        for receiver, _ in message.tokens:
            if receiver.locked is sender and receiver.clean:
                receiver.radio.got += frame_bytes
                receiver.radio.use(start + self.meter.idle, now + self.meter.idle, now - start)
            else:
                message.missed.add(receiver.device)
                collided |= receiver.device in sender.near
        self.collided += collided
        self._fall_silent(sender, now, None)
        message.left -= PAYLOAD_BYTES
        if message.left <= 0:
            self.under_way -= 1
            for receiver, token in message.tokens:
                (self.lost if receiver.device in message.missed else self.delivered).append(token)
            self._dequeue(sender, message.heading, [receiver for receiver, _ in message.tokens])
        sender.current = None
        self._back_off(sender, now)

    def _dequeue(self, sender: Station, heading: str, receivers: Iterable[Station]) -> None:
        (sender.control if heading == CONTROL else sender.others).popleft()
        for receiver in receivers:
            if others := receiver.awaits.pop(sender.device) - 1:
                receiver.awaits[sender.device] = others

    def _back_off(self, sender: Station, now: int, doublings: int = 0) -> None:
        """End an attempt, and draw the backoff that comes before the next."""
        self._transmitters.pop(sender.device, None)
        sender.slots = sender.backoffs.draw(doublings)
        sender.contending = bool(sender.control or sender.others)
        if not sender.hearing:
            sender.counts_from = max(now, sender.nav, sender.eifs) + DIFS
            if sender.contending:
                self._schedule(sender, sender.counts_from + sender.slots * SLOT)
