"""The recorded part of an interrupted policy, brought back without sending its requests again.

Lock-step replay equals the simulator. So the simulator works out what each learner was told, the records confirm
it, and each device is told its own inputs again.
"""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any, cast

import numpy as np

from d2dcache.common.arrays import Floats
from d2dcache.engines.stepwise import Simulation
from d2dcache.experiment import Experiment
from d2dcache.outcome import EARLY, Outcome
from d2dcache.policy.choice import PolicyChoice
from d2dcache.policy.exchange import MAX_BYTES
from orchestrator.membership.group import AgentGroup
from orchestrator.replay.measure import SERIES
from orchestrator.replay.recording import RecordingCoordinator, RecordingExchange, RecordingLearner
from orchestrator.replay.slots import SlotDriver
from protocol.messages.base import Call, Settled
from protocol.messages.recovery import Recall, RecallOverspend, RecallVisits, RecordedInput
from protocol.topics import BASE_STATION, RECOMMENDER

BATCH = 500
"""Inputs in one message. A device answers nothing while it learns them."""
MOST_MESSAGE_BYTES = 2**28
"""A policy whose own messages have come to more than this starts again, since they would all be held in memory."""
COSTS = ("cost", "fill_cost", "local", "d2d")


class Checkpoint(Simulation):
    learner_type, coordinator_type, exchange_type = RecordingLearner, RecordingCoordinator, RecordingExchange

    def __init__(
        self, experiment: Experiment, choice: PolicyChoice, recorded: Mapping[str, Floats], requests: int
    ) -> None:
        """The first `requests` of the `recorded` columns."""
        super().__init__(experiment, choice)
        self.requests = requests
        self._recorded = {name: recorded[name][:requests] for name in (*COSTS, *SERIES)}
        self.too_large = False
        for request in range(requests):
            if self.exchange and sum(size for _, size in self.exchange.tally.values()) > MOST_MESSAGE_BYTES:
                self.too_large = True
                break
            self.step(request)
            if request + 1 == EARLY:
                self.outcome.allocations["early"] = self._allocation()

    def is_as_recorded(self) -> bool:
        simulated = (getattr(self.outcome, name)[: self.requests] for name in COSTS)
        return bool(np.allclose([*simulated], [self._recorded[name] for name in COSTS], rtol=1e-9, atol=1e-9))

    async def restore(self, group: AgentGroup, slots: SlotDriver, outcome: Outcome) -> None:
        for name, values in self._recorded.items():
            (getattr(outcome, name) if name in COSTS else outcome.series[name])[: self.requests] = values
        outcome.series |= self.outcome.series
        outcome.link_traffic, outcome.allocations = self.outcome.link_traffic, self.outcome.allocations
        slots.planner, slots.score, group.members.violation = self.planner, self.score, self._violation
        await group.ask(Settled, 0, {BASE_STATION: RecallOverspend(violation=self._violation)})
        inputs = {device: cast(RecordingLearner, learner).inputs for device, learner in enumerate(self.learners)}
        if self.exchange and slots.exchange:
            slots.exchange.tally = self.exchange.tally
            if self.exchange.coordinator:
                inputs[BASE_STATION] = cast(RecordingCoordinator, self.exchange.coordinator).inputs
        calls = {address: _recalls(told) for address, told in inputs.items()}
        # The recommender hears of the last of them with the next forecast.
        visits = range(self.requests - 1 if RECOMMENDER in group.configs else 0)
        calls[RECOMMENDER] = (
            RecallVisits(visits=tuple((*self.experiment.visit(each),) for each in visits[first : first + BATCH]))
            for first in visits[::BATCH]
        )
        for wave in zip_longest(*calls.values()):
            await group.ask(Settled, 0, {address: call for address, call in zip(calls, wave, strict=True) if call})


def _recalls(inputs: list[RecordedInput]) -> Iterator[Call]:
    batch: list[RecordedInput] = []
    size = 0
    for told in inputs:
        batch.append(told)
        size += sum(map(len, told[2])) if told[0] == "messages" else 0
        if len(batch) == BATCH or size > MAX_BYTES:
            yield Recall(inputs=tuple(batch))
            batch, size = [], 0
    if batch:
        yield Recall(inputs=tuple(batch))


def recover(
    experiment: Experiment, choice: PolicyChoice, recorded: Mapping[str, Floats]
) -> tuple[Checkpoint | None, dict[str, Any]]:
    """The latest checkpoint that the records confirm, if any, and the summary's entry on it."""
    scenario, total = experiment.scenario, len(experiment.workload)
    rows = len(recorded["cost"]) if {*COSTS, *SERIES} <= set(recorded) else 0
    first = min(rows, total - 1, *(fault.at for fault in scenario.faults))
    reason = "no request was recorded" if not rows else "its faults must be met again" if first < rows else None
    if scenario.load:
        first, reason = 0, "open-loop replay depends on timing"
    checkpoint = Checkpoint(experiment, choice, recorded, first) if first else None
    if checkpoint and checkpoint.too_large:
        checkpoint, first, reason = None, 0, "its own messages are too large to be told again"
    if checkpoint and not checkpoint.is_as_recorded():
        checkpoint, first = None, 0
        reason = "its records are damaged, show a fault that nobody scheduled, or follow an earlier release's rule"
    label: dict[str, Any] = {
        "at": first,
        "recorded": rows,
        "messages_cover": [first, total],
        "latency_covers": [0, total],
    }
    return checkpoint, label | ({"reason": reason} if first < min(rows, total - 1) or not rows else {})
