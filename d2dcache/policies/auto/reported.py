"""What a copy of a file would save, judged only by what requesters have reported. `auto` falls back on it."""

from collections.abc import Iterable, Sequence

LEAST_STEP = 0.15
"""The n-th report moves the estimate of a file's saving to the neighbours by 1/n, or by this once it is more."""

Traffic = Sequence[tuple[int, float, float]]
"""Each neighbour that makes requests, its share of those heard, and its link's cost."""


class ReportedSavings:
    def __init__(self) -> None:
        self.own: dict[int, float] = {}
        """By file: the saving at this device's latest request."""
        self.theirs: dict[int, float] = {}
        """By file: the mean saving at a neighbour's request."""
        self._reports: dict[int, int] = {}

    def record_own(self, file: int, saving: float, held: bool, traffic: Traffic) -> None:
        self.own[file] = saving
        if traffic and not held:
            # This request has shown where the nearest copy is. Assume that it costs the neighbours the same.
            saved = sum(share * (saving - link) for _, share, link in traffic if link < saving)
            self.theirs[file] = saved / sum(share for _, share, _ in traffic)
            self._reports.setdefault(file, 1)

    def record_neighbour(self, file: int, saving: float) -> None:
        reports = self._reports[file] = self._reports.get(file, 0) + 1
        before = self.theirs.get(file, 0.0)
        self.theirs[file] = before + max(LEAST_STEP, 1 / reports) * (saving - before)

    def forget(self, files: Iterable[int]) -> None:
        for file in files:
            for table in (self.own, self.theirs, self._reports):
                table.pop(file, None)
