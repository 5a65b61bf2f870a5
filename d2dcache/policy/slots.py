"""The order of a slot's steps, which the simulator and the agents both follow.

A slot is one request in the whole network, with whatever the policy needs before and after it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from d2dcache.outcome import Outcome
from d2dcache.policy.base import Needs
from d2dcache.policy.budget import draw_market
from d2dcache.policy.learner import Learner
from d2dcache.policy.periods import Periods
from d2dcache.problem import Problem
from d2dcache.recommenders.base import Prediction
from d2dcache.recommenders.score import PredictionScore
from d2dcache.routing import Neighbourhood, route

Done = TypeVar("Done")


class SlotSteps(ABC, Generic[Done]):
    """Says which steps come before and after each request. A subclass carries them out, and records them in `outcome`.

    Each step takes the request's number. It returns `Done`: None in the simulator, and an awaitable on agents.
    """

    def __init__(self, problem: Problem, needs: Needs, outcome: Outcome) -> None:
        self.needs, self.outcome = needs, outcome
        self.planner = SlotPlanner(problem, needs)
        self.periods = Periods(needs, problem.workload)
        self.score = PredictionScore()
        self._exchanges = (self._exchange,) if needs.talks else ()
        if needs.budget:
            self._market = draw_market(needs.budget, problem.seed, len(problem.workload), problem.network.devices)
            outcome.series["overspend"] = np.zeros(len(problem.workload))

    def steps_before(self, request: int) -> list[Callable[[int], Done]]:
        steps = [] if request else [*self._exchanges]
        if self.periods.ended_before(request):
            steps += (self._end_period, *self._exchanges)
        if self.needs.budget:
            steps.append(self._set_prices)
        if self.needs.budget or self.needs.predictions != "none":
            steps += (self._prepare, *self._exchanges)
        return steps

    def steps_after(self) -> Sequence[Callable[[int], Done]]:
        return (self._charge,) if self.needs.budget else ()

    @abstractmethod
    def _end_period(self, request: int) -> Done:
        """Have every device run `Policy.end_period`, with the neighbours that it had at the previous request."""

    @abstractmethod
    def _set_prices(self, request: int) -> Done:
        """Fix the slot's storage prices and its shadow price."""

    @abstractmethod
    def _prepare(self, request: int) -> Done:
        """Predict the request if the policy uses predictions, and run `Policy.prepare` where `planner` says."""

    @abstractmethod
    def _exchange(self, request: int) -> Done:
        """Exchange the messages that policies sent in the step before. Serving a request ends with an exchange too."""

    @abstractmethod
    def _charge(self, request: int) -> Done:
        """Record by how much the storage in use cost more than the slot's budget."""


def hints_for(
    learner: Learner,
    needs: Needs,
    request: int,
    prediction: Prediction,
    neighbourhood: Neighbourhood,
    held: Sequence[Sequence[float]],
) -> list[dict[int, float]]:
    """Work out `Slot.hints` for each source in the predicted requester's neighbourhood.

    `learner` is that requester's, and `held[source][place]` is a source's share of the prediction's file at `place`.
    """
    if needs.predictions == "own":
        return [dict(zip(prediction.files, prediction.probabilities, strict=True))]
    hints: list[dict[int, float]] = [{} for _ in neighbourhood.sources]
    for place, (file, probability) in enumerate(zip(prediction.files, prediction.probabilities, strict=True)):
        advice = learner.advise(request, route(neighbourhood, file, [shares[place] for shares in held]))
        for hint, value in zip(hints, advice, strict=True):
            if value:
                hint[file] = probability * value
    return hints


def in_order(hints: Mapping[int, Mapping[int, float]], recommenders: int) -> tuple[Mapping[int, float], ...]:
    """Make `Slot.other_hints` from what a device has heard, by the recommender's number."""
    return tuple(hints.get(number, {}) for number in range(1, recommenders)) if hints else ()


class SlotPlanner:
    """Says which devices run `Policy.prepare` before a request. It must be asked about every request, in order."""

    def __init__(self, problem: Problem, needs: Needs) -> None:
        self._problem, self._needs = problem, needs
        self._informed: set[int] = set()
        """The devices that heard of the previous request or prediction, and so may have something to change."""

    def hearers(self, request: int, prediction: Prediction) -> Neighbourhood:
        """The part of the predicted requester's neighbourhood that hears of a prediction."""
        whole = self._problem.network.neighbourhood(request, prediction.device)
        own = self._needs.predictions == "own"
        return Neighbourhood(whole.sources[:1], whole.costs[:1], whole.bs_cost) if own else whole

    def plan(
        self, request: int, prediction: Prediction | None, others: Sequence[int] = ()
    ) -> tuple[Neighbourhood | None, list[int]]:
        """The neighbourhood that hears of the prediction, and the other devices that prepare with no hints from it.

        `others` are the devices that have heard from further recommenders.
        """
        problem, needs = self._problem, self._needs
        neighbourhood = None if prediction is None else self.hearers(request, prediction)
        hinted = set(neighbourhood.sources if neighbourhood else ())
        due = set(range(problem.network.devices)) if needs.budget else self._informed.union(others)
        if needs.predictions == "routed":
            self._informed = hinted.union(others, problem.neighbourhood(request).sources)
        elif needs.coordinator and prediction is None:
            due.add(int(problem.workload.devices[request - 1]) if request else 0)
        return neighbourhood, sorted(due - hinted)
