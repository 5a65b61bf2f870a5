"""Carries out a slot's steps on the agents: the ends of periods, predictions, and a budget's prices and charges."""

from collections.abc import Awaitable, Sequence

from d2dcache.experiment import Experiment
from d2dcache.outcome import Outcome
from d2dcache.policy.base import Needs
from d2dcache.policy.slots import SlotSteps
from d2dcache.recommenders.base import Prediction
from d2dcache.routing import Neighbourhood
from orchestrator.membership.group import AgentGroup
from orchestrator.replay.exchange import ExchangeDriver
from protocol.messages import learning
from protocol.messages.base import Call, Settled
from protocol.messages.replay import Anticipate, CloseSlot, EndPeriod, Forecast, OpenSlot, Overspend, Prices, Tick
from protocol.topics import BASE_STATION, RECOMMENDER


class SlotDriver(SlotSteps[Awaitable[None]]):
    def __init__(self, group: AgentGroup, experiment: Experiment, needs: Needs, outcome: Outcome) -> None:
        super().__init__(experiment, needs, outcome)
        self._group, self._experiment = group, experiment
        self._devices = range(experiment.network.devices)
        self._open: int | None = None
        self.exchange = ExchangeDriver(group, experiment.network) if needs.talks else None
        self._moment = 0
        self._ran: Sequence[int] = [*([BASE_STATION] if needs.coordinator else []), *self._devices]
        """Where policies ran in the latest step, with the links of request `_moment`. Only they can have sent."""

    def has_work_before(self, request: int) -> bool:
        return bool(self.steps_before(request))

    async def before(self, request: int) -> None:
        """Finish the previous slot, and take this one's steps up to its request."""
        await self.close_slot()
        for step in self.steps_before(request):
            await step(request)
        self._open = request

    async def close_slot(self) -> None:
        """Take the steps that follow the latest request, unless they have been taken."""
        request, self._open = self._open, None
        if request is not None:
            for step in self.steps_after():
                await step(request)

    async def _exchange(self, request: int) -> None:
        assert self.exchange
        fill_cost = await self.exchange.run(request, self._moment, self._ran, served=False)
        self.outcome.fill_cost[request] += fill_cost

    async def _about_to_run(self, request: int, moment: int, devices: Sequence[int]) -> None:
        if self.exchange:
            self._moment, self._ran = moment, devices
            await self.exchange.tell_links(request, moment, devices)

    async def _set_prices(self, request: int) -> None:
        budget = self._market.spec
        opening = OpenSlot(prices=self._prices(request), dual_step=budget.dual_step, dual_decay=budget.dual_decay)
        await self._group.ask(Settled, request, {BASE_STATION: opening})

    async def _charge(self, request: int) -> None:
        closing = CloseSlot(prices=self._prices(request), budget=float(self._market.budgets[request]))
        replies = await self._group.ask(Overspend, request, {BASE_STATION: closing})
        self.outcome.series["overspend"][request] = replies[BASE_STATION].amount
        self._group.members.violation += replies[BASE_STATION].amount

    def _prices(self, request: int) -> Prices:
        return tuple(
            (device, float(self._market.prices[request, device])) for device in self._group.here(self._devices)
        )

    async def _end_period(self, request: int) -> None:
        network, here, period = self._experiment.network, self._group.here, self.periods.ended_before(request)
        ends = {
            device: EndPeriod(
                period=period, neighbours=tuple(here(network.neighbourhood(request - 1, device).sources[1:]))
            )
            for device in self._devices
        }
        await self._about_to_run(request, request - 1, self._devices)
        self.outcome.fill_cost[request] += await self._group.settle(request, ends)

    async def _prepare(self, request: int) -> None:
        prediction = await self._predict(request) if self.needs.predictions != "none" else None
        if self.needs.predictions != "none" and request >= self._experiment.workload.warmup:
            visit = self._experiment.visit(request)
            self.score.add(prediction, visit.device, visit.file)
        neighbourhood, unhinted = self.planner.plan(request, prediction, await self._show_others(request))
        calls: dict[int, Call] = dict.fromkeys(unhinted, Tick())
        if prediction is not None and neighbourhood is not None:
            calls[prediction.device] = self._anticipation(prediction, neighbourhood)
        await self._about_to_run(request, request, [*unhinted, *(neighbourhood.sources if neighbourhood else ())])
        self.outcome.fill_cost[request] += await self._group.settle(request, calls)

    async def _show_others(self, request: int) -> list[int]:
        """Pass on what further recommenders predict, before any cache changes. Returns the devices that hear of it."""
        heard: list[int] = []
        for number in range(1, self._experiment.recommenders if self.needs.all_recommenders else 1):
            if prediction := await self._predict(request, number):
                hearers = self.planner.hearers(request, prediction)
                await self._group.settle(request, {prediction.device: self._anticipation(prediction, hearers, number)})
                heard += hearers.sources
        return heard

    def _anticipation(self, prediction: Prediction, hearers: Neighbourhood, recommender: int = 0) -> Anticipate:
        files = tuple(zip(prediction.files, prediction.probabilities, strict=True))
        return Anticipate(files=files, neighbours=self._group.neighbours(hearers), recommender=recommender)

    async def _predict(self, request: int, recommender: int = 0) -> Prediction | None:
        """A prediction that is late, missing or for nobody who is there counts as none."""
        experiment, prediction = self._experiment, None
        if RECOMMENDER in self._group.configs:
            previous = experiment.visit(request - 1) if request else None
            upcoming = experiment.upcoming(request, recommender)
            forecast = Forecast(
                previous=previous and (*previous,), upcoming=upcoming and (*upcoming,), recommender=recommender
            )
            heard = (await self._group.ask(learning.Prediction, request, {RECOMMENDER: forecast})).get(RECOMMENDER)
            if heard and heard.files and self._is_usable(heard):
                prediction = Prediction(heard.device, heard.files, heard.probabilities)
        return prediction

    def _is_usable(self, heard: learning.Prediction) -> bool:
        known = heard.device in self._devices and max(heard.files) < self._experiment.workload.catalogue
        return known and heard.device not in self._group.absent | self._group.members.paused
