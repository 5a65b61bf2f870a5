"""How devices under `auto` hear of the requests beyond their neighbours, through the base station."""

from collections import deque
from collections.abc import Callable
from typing import Any

from d2dcache.device import Device
from d2dcache.outcome import BASE_STATION
from d2dcache.policy.coordinator import Coordinator
from d2dcache.policy.messages import Inbox, Message

LEAST_BATCH, MOST_BATCH = 4, 32
"""The requests in a report. The batch doubles after each report, and an answer makes it the least again."""
MOST_NEWS = 64
"""The most requests in an answer. A device that has heard this many requesters itself asks for none."""


class DemandReport(Message):
    """A device's latest requests."""

    files: tuple[int, ...]
    heard: tuple[int, ...] | None
    """The devices whose requests it has heard itself since its last report, or None if it wants no answer."""


class CellDemand(Message):
    """The latest requests that other devices have reported, and that the receiver has not heard."""

    files: tuple[int, ...]


class Reporter:
    """Batches one device's requests for the base station. Where that brings no news, it reports seldom."""

    def __init__(self, send: Callable[[Message, int], None], *, wants_news: bool) -> None:
        self._send, self._wants_news = send, wants_news
        self._files: list[int] = []
        self.heard: set[int] = set()
        """The device adds each neighbour whose request it hears."""
        self._batch = LEAST_BATCH

    def record_own(self, file: int) -> None:
        self._files.append(file)
        if len(self._files) >= self._batch:
            heard = tuple(sorted(self.heard)) if self._wants_news and len(self.heard) < MOST_NEWS else None
            self._send(DemandReport(files=tuple(self._files), heard=heard), BASE_STATION)
            self._files, self.heard, self._batch = [], set(), min(2 * self._batch, MOST_BATCH)

    def note_answer(self) -> None:
        self._batch = LEAST_BATCH


class DemandRelay(Coordinator):
    """Answers a report with the requests that others have reported since that device's last one, if there are any."""

    def __init__(self, device: Device, settings: Any, devices: int) -> None:
        super().__init__(device, settings, devices)
        self._reports: deque[tuple[int, tuple[int, ...]]] = deque(maxlen=2 * MOST_NEWS)
        """The latest first."""

    def receive(self, request: int, inbox: Inbox) -> None:
        for sender, report in inbox:
            if type(report) is DemandReport:
                if report.heard is not None and (news := self._news(sender, report.heard)):
                    self.send(CellDemand(files=news), sender)
                self._reports.appendleft((sender, report.files[-MOST_BATCH:]))

    def _news(self, asker: int, heard: tuple[int, ...]) -> tuple[int, ...]:
        news: tuple[int, ...] = ()
        for sender, files in self._reports:
            if sender == asker or len(news) >= MOST_NEWS:
                break
            if sender not in heard:
                news = files + news
        return news[-MOST_NEWS:]
