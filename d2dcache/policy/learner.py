"""Runs one device's policy for the simulator or an agent: checks it, and prices what it gains."""

import math
from dataclasses import replace

from d2dcache.device import Device
from d2dcache.kernels.accounting import fill_cost
from d2dcache.outcome import BASE_STATION
from d2dcache.policy.base import Needs
from d2dcache.policy.cache import SLACK
from d2dcache.policy.choice import PolicyChoice
from d2dcache.policy.coordinator import Coordinator
from d2dcache.policy.guard import Guard
from d2dcache.policy.inputs import Feedback, Period, Slot
from d2dcache.policy.messages import Inbox
from d2dcache.policy.placement import Placement
from d2dcache.routing import Route


class Learner(Guard):
    """Wraps one device's policy. The methods that may change its cache call the policy's, and return the fill cost.

    Whatever the policy raises, and any rule that it breaks, becomes a `PolicyError`.
    """

    def __init__(self, choice: PolicyChoice, device: Device, needs: Needs | None = None, devices: int = 0) -> None:
        """A policy that talks must be given its `needs`, and the number of devices."""
        super().__init__(choice.name, device)
        self.outbox = self._new_outbox(needs, devices) if needs and needs.talks else None
        self._latest: Feedback | None = None
        self.policy = self._make(choice.policy, self.outbox, device, choice.settings)
        self.placement: Placement = self._guarded(None, getattr, self.policy, "placement")
        self._fill_cost(None, None)
        self.preload_cost = fill_cost(self.placement.used, device.bs_cost)

    def advise(self, request: int, route: Route) -> list[float | None]:
        if self.outbox is None:
            return self._guarded(request, self._checked_advice, route)
        sent = len(self.outbox.waiting)
        advice = self._guarded(request, self._checked_advice, route)
        if len(self.outbox.waiting) > sent:
            raise self._error(request, "it sends from advise, which must change no state: send from observe")
        return advice

    def observe(self, feedback: Feedback) -> float:
        self._latest = feedback
        self._guarded(feedback.request, self.policy.observe, feedback)
        return self._fill_cost(feedback.request, feedback)

    def prepare(self, slot: Slot) -> float:
        self._guarded(slot.request, self.policy.prepare, slot)
        return self._fill_cost(slot.request, self.just_served(slot.request))

    def end_period(self, request: int, period: Period) -> float:
        self._guarded(request, self.policy.end_period, period)
        return self._fill_cost(request, None)

    def receive(self, request: int, inbox: Inbox, *, served: bool) -> float:
        """`served` says whether the messages follow the request, or come before it."""
        self._guarded(request, self.policy.receive, request, inbox)
        return self._fill_cost(request, self.just_served(request + served))

    def just_served(self, request: int) -> Feedback | None:
        """The request before this one, if this device heard of it: its requester still has the file."""
        latest = self._latest
        return latest if latest is not None and latest.request == request - 1 else None

    def _checked_advice(self, route: Route) -> list[float | None]:
        advice = [None if value is None else float(value) for value in self.policy.advise(route)]
        if len(advice) != len(route.sources):
            raise ValueError(f"advise gave {len(advice)} values for {len(route.sources)} sources")
        for value in advice:
            if value is not None and not 0 <= value < math.inf:
                raise ValueError(f"advice must be finite and not negative, not {value}")
        return advice

    def _fill_cost(self, request: int | None, nearby: Feedback | None) -> float:
        """Check the capacity, and price the latest gains. `nearby` is a request whose requester still has the file."""
        used, capacity = self.placement.used, self.device.capacity
        if not used <= capacity + SLACK * max(capacity, 1.0):
            raise self._error(request, f"it holds {used:g}, over its capacity of {capacity:g}")
        of_file, of_others = self.placement.take_gains(nearby.file if nearby else None)
        if not (of_file or of_others):
            return 0.0
        return fill_cost(of_others, self.device.bs_cost, of_file, nearby.link_cost if nearby else 0.0)


class CoordinatorRunner(Guard):
    """Wraps a policy's coordinator. `run` is any device of the run, for what it says of the run as a whole."""

    def __init__(self, choice: PolicyChoice, run: Device, needs: Needs, devices: int) -> None:
        station = replace(run, number=BASE_STATION, capacity=0.0, bs_cost=0.0, briefing=None, local_horizon=None)
        super().__init__(choice.name, station)
        kind = needs.coordinator
        if not (isinstance(kind, type) and issubclass(kind, Coordinator)):
            raise self._error(None, "Needs.coordinator must be a subclass of d2dcache.Coordinator")
        if not needs.messages:
            raise self._error(None, "it could hear nothing, since Needs.messages is empty")
        self.outbox = self._new_outbox(needs, devices)
        self.coordinator = self._make(kind, self.outbox, self.device, choice.settings, devices)

    def receive(self, request: int, inbox: Inbox) -> None:
        self._guarded(request, self.coordinator.receive, request, inbox)
