"""What `auto` and `auto-1` share: what a requester tells its sources, and the rule for repeats."""

from collections.abc import Sequence

from d2dcache.policies.classic.base import holders
from d2dcache.policy.base import Policy
from d2dcache.policy.inputs import Feedback
from d2dcache.routing import Route


def fallbacks(route: Route) -> list[float]:
    """For each source, what the file would have cost without that source. Every share held must be 0 or 1."""
    found = holders(route)
    best, second, *_ = [route.costs[place] for place in found[:2]] + [route.bs_cost] * 2
    costs = [best] * len(route.sources)
    costs[found[0] if found else 0] = second
    return costs


class UtilityPolicy(Policy):
    """Keeps the whole files of highest utility. A repeat is a request for the file just asked for and still held."""

    _latest: Feedback | None = None
    """This device's own latest request."""

    def _unless_repeat(self, file: int, advice: list[float]) -> Sequence[float | None]:
        """A repeat says nothing of what others will request, so the neighbours are not told of it."""
        return [advice[0], *[None] * (len(advice) - 1)] if self._is_repeat(file) else advice

    def _is_repeat(self, file: int) -> bool:
        return self._latest is not None and self._latest.file == file and file in self.cache

    def _could_take(self, file: int) -> bool:
        return file not in self.cache and self.device.size(file) <= self.device.capacity
