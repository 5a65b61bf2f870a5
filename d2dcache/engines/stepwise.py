"""The reference engine: it calls every device's policy, one request at a time, as the agents do."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from d2dcache.common.arrays import Floats
from d2dcache.engines.exchange import SimulatedExchange
from d2dcache.experiment import Experiment
from d2dcache.outcome import EARLY, Outcome, blank_outcome, record_delivery
from d2dcache.policy.budget import overspend, shadow_price
from d2dcache.policy.choice import PolicyChoice
from d2dcache.policy.exchange import tally_summary
from d2dcache.policy.inputs import Feedback, Period, Slot
from d2dcache.policy.learner import CoordinatorRunner, Learner
from d2dcache.policy.slots import SlotSteps, hints_for, in_order
from d2dcache.recommenders.base import Prediction
from d2dcache.routing import Neighbourhood, route

Progress = Callable[[int], None]
"""A function that is called from time to time with the number of requests done."""
PROGRESS_EVERY = 500


class Simulation(SlotSteps[None]):
    """One policy on one experiment. `run` simulates every request, and `step` simulates the next one."""

    learner_type: type[Learner] = Learner
    coordinator_type: type[CoordinatorRunner] = CoordinatorRunner
    exchange_type: type[SimulatedExchange] = SimulatedExchange

    def __init__(self, experiment: Experiment, choice: PolicyChoice) -> None:
        super().__init__(experiment, experiment.needs(choice), blank_outcome(len(experiment.workload), "stepwise"))
        self.experiment = experiment
        needs, devices = self.needs, experiment.devices_for(choice)
        self.learners = [self.learner_type(choice, device, needs, len(devices)) for device in devices]
        self.exchange: SimulatedExchange | None = None
        if needs.talks:
            coordinator = self.coordinator_type(choice, devices[0], needs, len(devices)) if needs.coordinator else None
            self.exchange = self.exchange_type(choice.name, experiment.network, self.learners, coordinator)
        self.outcome.preload_cost = sum(learner.preload_cost for learner in self.learners)
        self._recommender = experiment.recommender()
        self._others = experiment.other_recommenders() if needs.all_recommenders else []
        self._violation = self._shadow_price = 0.0

    def run(self, progress: Progress) -> Outcome:
        step_through(self.outcome, self.step, self._allocation, progress)
        if self.needs.predictions != "none":
            self.outcome.figures["predictions"] = self.score.summary()
        if self.exchange:
            self.outcome.figures["policy_messages"] = tally_summary(self.exchange.tally)
        return self.outcome

    def step(self, request: int) -> None:
        for step in self.steps_before(request):
            step(request)
        self._serve(request)
        for step in self.steps_after():
            step(request)

    def _serve(self, request: int) -> None:
        learners, workload = self.learners, self.experiment.workload
        sources, costs, _ = neighbourhood = self.experiment.neighbourhood(request)
        file, requester = workload.files.item(request), sources[0]
        found = route(neighbourhood, file, [learners[source].placement.offered(file, requester) for source in sources])
        size, scored = learners[0].device.size(file), request >= workload.warmup
        record_delivery(self.outcome, request, sources, found.taken, found.cost, size, scored)
        fill_cost, exchange = 0.0, self.exchange
        if exchange:
            exchange.moment = request
        advice = learners[requester].advise(request, found)
        for source, link_cost, value in zip(sources, costs, advice, strict=True):
            if value is not None:
                fill_cost += learners[source].observe(Feedback(request, file, requester, link_cost, value))
        if exchange:
            fill_cost += exchange.run(request, served=True)
        if fill_cost:
            self.outcome.fill_cost[request] += fill_cost

    def _exchange(self, request: int) -> None:
        assert self.exchange
        self.outcome.fill_cost[request] += self.exchange.run(request, served=False)

    def _end_period(self, request: int) -> None:
        number = self.periods.ended_before(request)
        lists = [learner.placement.cached_files() for learner in self.learners]
        for device, learner in enumerate(self.learners):
            neighbours = self.experiment.network.neighbourhood(request - 1, device).sources[1:]
            heard = {other: lists[other] if self.needs.announcements else lists[other][:0] for other in neighbours}
            self.outcome.fill_cost[request] += learner.end_period(request, Period(number, heard))

    def _set_prices(self, request: int) -> None:
        budget = self._market.spec
        self._shadow_price = shadow_price(budget.dual_step, budget.dual_decay, request, self._violation)

    def _prepare(self, request: int) -> None:
        if self.exchange:
            self.exchange.moment = request
        prediction = self._predict(request) if self.needs.predictions != "none" else None
        others = self._other_hints(request)
        neighbourhood, unhinted = self.planner.plan(request, prediction, list(others))
        hints: dict[int, dict[int, float]] = {device: {} for device in unhinted}
        if prediction is not None and neighbourhood is not None:
            hints |= self._hints(request, prediction, neighbourhood)
        slots = {device: self._slot(request, device, hint, others.get(device, {})) for device, hint in hints.items()}
        self.outcome.fill_cost[request] += sum(self.learners[device].prepare(slot) for device, slot in slots.items())

    def _hints(self, request: int, prediction: Prediction, hearers: Neighbourhood) -> dict[int, dict[int, float]]:
        placements = (self.learners[source].placement for source in hearers.sources)
        held = [[placement.offered(file, prediction.device) for file in prediction.files] for placement in placements]
        given = hints_for(self.learners[prediction.device], self.needs, request, prediction, hearers, held)
        return dict(zip(hearers.sources, given, strict=True))

    def _other_hints(self, request: int) -> dict[int, dict[int, Mapping[int, float]]]:
        """What further recommenders predict: by device, and then by the recommender's number."""
        heard: dict[int, dict[int, Mapping[int, float]]] = {}
        for number, recommender in enumerate(self._others, 1):
            if prediction := recommender.predict(request, self.experiment.upcoming(request, number)):
                for device, hints in self._hints(
                    request, prediction, self.planner.hearers(request, prediction)
                ).items():
                    heard.setdefault(device, {})[number] = hints
            recommender.learn(self.experiment.visit(request))
        return heard

    def _predict(self, request: int) -> Prediction | None:
        prediction = self._recommender.predict(request, self.experiment.upcoming(request))
        visit = self.experiment.visit(request)
        self._recommender.learn(visit)
        if request >= self.experiment.workload.warmup:
            self.score.add(prediction, visit.device, visit.file)
        return prediction

    def _slot(
        self, request: int, device: int, hints: dict[int, float], others: Mapping[int, Mapping[int, float]]
    ) -> Slot:
        price = float(self._market.prices[request, device]) if self.needs.budget else 0.0
        return Slot(request, hints, price, self._shadow_price, in_order(others, self.experiment.recommenders))

    def _charge(self, request: int) -> None:
        used = [learner.placement.used for learner in self.learners]
        excess = overspend(self._market.prices[request].tolist(), used, float(self._market.budgets[request]))
        self.outcome.series["overspend"][request] = excess
        self._violation += excess

    def _allocation(self) -> Floats:
        return allocation_of(self.learners)


def step_through(
    outcome: Outcome, step: Callable[[int], None], allocation: Callable[[], Floats], progress: Progress
) -> None:
    """Call `step` for every request, report progress, and record the early and the final allocation."""
    requests = len(outcome.cost)
    for request in range(requests):
        step(request)
        if request + 1 == min(EARLY, requests):
            outcome.allocations["early"] = allocation()
        if request % PROGRESS_EVERY == 0:
            progress(request)
    outcome.allocations["final"] = allocation()
    progress(requests)


def allocation_of(learners: Sequence[Learner]) -> Floats:
    """The copies of each file over all these devices."""
    copies = np.zeros(learners[0].device.files)
    for learner in learners:
        files, shares = learner.placement.held()
        copies[files] += shares
    return copies
