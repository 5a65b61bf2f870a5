"""The server side of remote calls, for one address of a run. A repeated call is acted on only once.

A handler returns its reply, or else is a generator of the kind that `steps` describes.
"""

from collections import OrderedDict
from collections.abc import Callable
from types import GeneratorType
from typing import Any, NamedTuple

from d2dcache.errors import RunError
from d2dcache.scenario.testbed import TestbedSpec
from protocol import topics
from protocol.messages.base import BadMessage, Call, Envelope, Failure, Message, Ping, Pong, Reply, Working
from protocol.messages.replay import Collect, Stats
from protocol.rpc.calls import Ask, Caller
from protocol.rpc.emulator import LinkEmulator
from protocol.rpc.port import Port
from protocol.rpc.roster import Ranges, Roster
from protocol.rpc.steps import Steps, Together

REMEMBERED = 1024
"""This many replies are kept for duplicates, and any of the last time-out. An older call is dropped as stale."""


class AlreadySent(NamedTuple):
    """A handler's result when it has sent its reply itself, alone or inside another message."""

    reply: Reply


Handler = Callable[[Any, Envelope], Reply | AlreadySent | Steps[Reply | AlreadySent]]
Finish = Callable[[Any], None]
"""Is given what a generator returned, or the exception that it raised."""


class Node:
    def __init__(
        self,
        port: Port,
        run: str,
        address: int,
        devices: int,
        spec: TestbedSpec,
        first_call: int = 0,
        roster: Ranges = (),
    ) -> None:
        self.port, self.run, self.address, self.devices = port, run, address, devices
        self.roster = Roster(devices, roster)
        self.tag = self.roster.tag(address)
        self.inbox = f"{topics.inbox(run, self.tag)}/"
        """What the topic of each message to it starts with. The rest is the sender's tag."""
        self.filter = f"{self.inbox}+"
        self.send_through = run
        """The name in the topics of messages to agents: the run's, or that of a relay which delays them."""
        self.caller = Caller(port, spec, first_call, self.send)
        self.handlers: dict[type[Message], Handler] = {Ping: lambda *_: Pong(), Collect: self._stats}
        self.qos, self.max_packet_bytes, self._timeout_s = spec.qos, spec.max_packet_bytes, spec.timeout_s
        self.emulator: LinkEmulator | None = None
        self.fill_cost = 0.0
        self._in_progress: set[tuple[int, ...]] = set()
        self._answered: OrderedDict[tuple[int, ...], tuple[Reply, float]] = OrderedDict()
        self._last_stale: dict[int, int] = {}
        """By sender: calls up to this number are forgotten, or were those of an agent that is now dead."""
        self.dismissed: dict[int, int] = {}
        """By address: the last call of the latest agent that died there."""
        self.paused: list[Callable[[], None]] = []
        """Handlers that go on as soon as the outbox has been sent."""

    def send(self, address: int, message: Message, request: int, call: int) -> None:
        envelope = Envelope(message, self.address, request, call)
        run = self.run if address == topics.ORCHESTRATOR else self.send_through
        for packet in self.port.packets(topics.between(run, self.roster.tag(address), self.tag), envelope, self.qos):
            if self.emulator and address != topics.ORCHESTRATOR:
                self.emulator.send(address, message.kind, packet)
            else:
                self.port.publish(message.kind, packet)

    def dismiss(self, address: int, last_call: int) -> None:
        """Ignore a dead agent's calls, and stop waiting for it. Calls to the base station wait for its successor."""
        self.dismissed[address] = max(last_call, self.dismissed.get(address, 0))
        if last_call > self._last_stale.get(address, -1):
            self._last_stale[address] = last_call
            if address != topics.BASE_STATION:
                self.caller.give_up_on(address)

    def check_sender(self, topic: str, sender: int) -> None:
        """Raise `BadMessage` unless the sender that a payload names is the one in its topic."""
        tag = topic[len(self.inbox) :]
        if not topics.ORCHESTRATOR <= sender < self.devices or tag != self.roster.tag(sender):
            # An agent that was taken for dead may wake to find that another login has its address.
            replaced = sender in self.dismissed and self.roster.address(tag) is None
            raise BadMessage("stale" if replaced else "forged")

    def receive(self, envelope: Envelope) -> None:
        message: Any = envelope.message
        self.caller.silent.discard(envelope.sender)
        if type(message) is Pong:
            self.caller.take_pong(envelope)
        elif message.is_reply:
            self.caller.take_reply(envelope, message)
        elif message.is_call and not message.may_come_from(envelope.sender):
            raise BadMessage("forged")
        elif handler := self.handlers.get(type(message)):
            self._take_call(envelope, message, handler)
        else:
            raise BadMessage("malformed")

    def next_tick(self) -> float | None:
        if self.paused:
            return self.port.clock()
        due = self.caller.next_tick()
        if self.emulator and (held := self.emulator.next_tick()) is not None:
            return held if due is None else min(due, held)
        return due

    def resume(self) -> None:
        paused, self.paused = self.paused, []
        for handler in paused:
            handler()

    def tick(self) -> None:
        self.resume()
        if self.emulator:
            self.emulator.tick()
        self.caller.tick()

    def _take_call(self, envelope: Envelope, call: Call, handler: Handler) -> None:
        key: tuple[int, ...] = envelope[1:]
        if call.once and (key in self._in_progress or key in self._answered):
            self.port.meter.events["duplicates"] += 1
            reply = self._answered[key][0] if key in self._answered else Working()
            self.send(envelope.sender, reply, envelope.request, envelope.call)
            return
        if envelope.call <= self._last_stale.get(envelope.sender, -1):
            raise BadMessage("stale")
        if call.once:
            self._in_progress.add(key)
        work: Any
        try:
            work = handler(call, envelope)
        except Exception as error:
            work = error
        if type(work) is GeneratorType:
            self._advance(work, envelope.request, lambda result: self._answer(envelope, result), None)
        else:
            self._answer(envelope, work)

    def _advance(self, steps: Steps[Any], request: int, finish: Finish, value: Any) -> None:
        """Resume a generator with a value or an exception, and arrange for what it waits for next."""
        try:
            awaited = steps.throw(value) if isinstance(value, Exception) else steps.send(value)
        except StopIteration as finished:
            finish(finished.value)
        except Exception as error:
            finish(error)
        else:
            if isinstance(awaited, Ask):
                self.caller.ask(awaited, request, lambda replies: self._advance(steps, request, finish, replies))
            else:
                self._fork(awaited, request, lambda error: self._advance(steps, request, finish, error))

    def _fork(self, together: Together, request: int, finish: Finish) -> None:
        results: list[Exception | None] = []

        def join(result: Exception | None) -> None:
            results.append(result)
            if len(results) == len(together.branches):
                finish(next(filter(None, results), None))

        for branch in together.branches:
            self._advance(branch, request, join, None)
        if not together.branches:
            self.paused.append(lambda: finish(None))

    def _answer(self, envelope: Envelope, result: Any) -> None:
        key: tuple[int, ...] = envelope[1:]
        if isinstance(result, BadMessage):
            self._in_progress.discard(key)
            self.port.meter.events[f"dropped_{result.cause}"] += 1
            return
        if isinstance(result, Exception):
            # A defect must not take down the agents that share this process, nor pass for a death.
            defect = f"agent {self.address} failed: {type(result).__name__}: {result}"
            result = Failure(cause=str(result) if isinstance(result, RunError) else defect)
        delivered = type(result) is AlreadySent
        if key in self._in_progress:
            self._in_progress.remove(key)
            self._remember(key, result.reply if delivered else result)
        if not delivered:
            self.send(envelope.sender, result, envelope.request, envelope.call)

    def _remember(self, key: tuple[int, ...], reply: Reply) -> None:
        now, answered = self.port.clock(), self._answered
        answered[key] = (reply, now + self._timeout_s)
        while len(answered) > REMEMBERED and next(iter(answered.values()))[1] < now:
            (sender, _, call), _ = answered.popitem(last=False)
            self._last_stale[sender] = max(call, self._last_stale.get(sender, -1))

    def _stats(self, call: Collect, envelope: Envelope) -> Stats:
        meter = self.port.meter
        return Stats(sent=dict(meter.sent), events=dict(meter.events), fill_cost=self.fill_cost)
