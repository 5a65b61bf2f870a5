"""Tells the people and the times of a table of contacts from what its rows hold."""

import re
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from d2dcache.traces.columns import Roles, normalised, with_units
from d2dcache.traces.evidence import SOCIOPATTERNS_SCAN_S, Column, changes, shared_ids
from d2dcache.traces.log import ReadLog, shown
from d2dcache.traces.table import Table

UP = ("UP", "CONNECT", "CONNECTED", "ON", "START", "BEGIN", "OPEN", "ENTER", "LINKUP", "LINK_UP", "1", "TRUE")
DOWN = (
    "DOWN",
    "DISCONNECT",
    "DISCONNECTED",
    "OFF",
    "END",
    "STOP",
    "CLOSE",
    "LEAVE",
    "LINKDOWN",
    "LINK_DOWN",
    "0",
    "FALSE",
)
STARTS = with_units(
    "start starttime timestart tstart startts begin begintime onset firstseen uptime tup t0 contactstart"
)
TIMING = ("time", "end", "duration", "state")
_KEYS = (
    "Set network.a_column, network.b_column and network.time_column, "
    "and any network.end_column, network.duration_column or network.state_column"
)


@dataclass(frozen=True)
class Guess:
    roles: dict[str, Column]
    doubt: str = ""
    """Why the guess cannot be used without a key, though its people fit."""

    @property
    def shared(self) -> float:
        return shared_ids(self.roles["a"], self.roles["b"])

    @property
    def is_sociopatterns(self) -> bool:
        order = [self.roles[role].positions for role in ("time", "a", "b")]
        return order == [(0,), (1,), (2,)] and self.roles["time"].is_on_sociopatterns_grid


class Guesser:
    """Tries each pair of columns as the people, and the rest as their times."""

    def __init__(self, table: Table, columns: list[Column], known: dict[str, Column], roles: Roles) -> None:
        self._table, self._known, self._roles = table, known, roles
        self._free = [
            column
            for column in columns
            if column not in known.values()
            and roles.role_of(self._name(column)) not in ("end", "duration")
            and not any(_is_same_clock(column, other) for other in columns)
        ]
        self._barred = {role for role, choice in roles.chosen.items() if not choice}

    def best(self, log: ReadLog) -> Guess:
        if haggle := self._haggle():
            return haggle
        guesses = [guess for a, b in self._pairs() if (guess := self._with_times(a, b))]
        if not {"a", "b"} <= self._known.keys():
            guesses = self._likeliest(guesses)
        if len(guesses) == 1 and not guesses[0].doubt:
            return guesses[0]
        if len(guesses) == 1:
            raise log.error(f"{guesses[0].doubt}; {self._table.listing()}")
        cause = "more than one choice of" if guesses else "no"
        raise log.unknown_layout(
            f"{cause} columns can be read as two people and a time; {self._table.listing()}. {_KEYS}. "
            "Requests belong in workload.trace, and movements in network.positions"
        )

    def _name(self, column: Column) -> str:
        return self._table.named({"": column.positions})[""]

    def _haggle(self) -> Guess | None:
        """Device, device seen, first and last sighting, the number of that pair's contact, and the gap before it."""
        columns = self._free
        if self._known or self._barred or len(columns) != 6 or not all(c.is_numeric and c.could_be_id for c in columns):
            return None
        a, b, start, end, number, gap = (column.numbers for column in columns)
        fits = (a != b) & (end >= start) & (number >= 1) & (gap >= 0)
        first_gaps = gap[number == 1]
        roles = dict(zip(("a", "b", "time", "end"), columns, strict=False))
        return Guess(roles) if fits.mean() > 0.9 and 2 * (first_gaps == 0).sum() > len(first_gaps) else None

    def _pairs(self) -> list[tuple[Column, Column]]:
        a, b = self._known.get("a"), self._known.get("b")
        ids = [column for column in self._free if column.could_be_id and not _states(column) and not _is_label(column)]
        if a and b:
            return [(a, b)]
        return [(a or other, b or other) for other in ids] if a or b else list(combinations(ids, 2))

    def _likeliest(self, guesses: list[Guess]) -> list[Guess]:
        """People are the columns that share their ids. A file where they share none needs other evidence."""
        sharing = [guess for guess in guesses if guess.shared >= 0.1]
        sharing = [guess for guess in sharing if not any(_are_attributes(guess, other) for other in sharing)]
        if usual := [guess for guess in sharing if guess.is_sociopatterns]:
            return usual
        if sharing:
            sharing = [g for g in sharing if len(g.roles["a"].distinct) > 1 < len(g.roles["b"].distinct)] or sharing
            return [guess for guess in sharing if guess.shared > max(each.shared for each in sharing) / 2]
        return [guess for guess in guesses if self._fits_unshared(guess)]

    def _fits_unshared(self, guess: Guess) -> bool:
        a, b = guess.roles["a"], guess.roles["b"]
        is_apart = abs(b.positions[0] - a.positions[-1]) != 1 and "state" not in guess.roles
        if guess.doubt or is_apart or np.equal(a.cells, b.cells).mean() > 0.5:
            return False
        few = len(a.cells) <= 3 or len(a.distinct | b.distinct) == 2
        are_names = not a.is_numeric and not b.is_numeric
        has_length = "end" in guess.roles or "duration" in guess.roles
        one_named = "a" in self._known or "b" in self._known
        only_choice = self._table.width == 3 and (guess.roles["time"].positions == (0,) or "time" in self._known)
        # In a trace of requests, the second column of ids would have many more values than the first.
        on_grid = guess.is_sociopatterns and len(a.cells) <= 50
        return (
            "state" in guess.roles
            or on_grid
            or one_named
            or (few and only_choice)
            or (are_names and (few or has_length))
        )

    def _with_times(self, a: Column, b: Column) -> Guess | None:
        roles = self._known | {"a": a, "b": b}
        people = np.unique(a.cells + b.cells, return_inverse=True)[1].reshape(2, -1)
        pairs = people.min(axis=0) * people.size + people.max(axis=0)
        rest = [column for column in self._free if column not in (a, b)]
        is_open = not any(role in roles for role in TIMING[1:])
        if is_open and "state" not in self._barred:
            named = self._roles.candidates("state", self._table, {})
            if states := [column for column in rest if _states(column, named=column.positions[0] in named)]:
                roles["state"], is_open = states[0], False
        numeric = [column for column in rest if column.is_numeric and column not in roles.values()]
        if "time" not in roles:
            spans = [(start, end) for start, end in permutations(numeric, 2) if _ends(start, end)]
            if len(spans) == 1 and is_open and "end" not in self._barred:
                return Guess(roles | {"time": spans[0][0], "end": spans[0][1]})
            if (spans and is_open) or not (time := _time_among(numeric, pairs, needs_evidence=a.is_numeric)):
                return None
            roles["time"] = time
        others = [column for column in numeric if column is not roles["time"] and not _is_attribute(column, a, b)]
        return self._with_lengths(roles, others, pairs) if is_open else Guess(roles)

    def _with_lengths(self, roles: dict[str, Column], others: list[Column], pairs: np.ndarray) -> Guess:
        """Decide whether a column with no role is the end or the duration, or whether the rows are sightings."""
        time = roles["time"]
        if "end" not in self._barred and (ends := [column for column in others if _ends(time, column)]):
            if len(ends) == 1 and (not self._table.header or self._is_start(time)):
                return Guess(roles | {"end": ends[0]})
            return Guess(roles, f"{shown(self._name(ends[0]))} could be the end. Set network.end_column to it or false")
        if self._table.header and "time" in self._known and not self._is_start(time):
            return Guess(roles)
        others = [c for c in others if c.values.min() >= 0 and c.values.max() > 0 and not c.is_absolute_time]
        others = [c for c in others if not c.counts_rows and (c.varies or c.values[0] != 1)]
        if not others or self._barred & {"duration", "end", "state"}:
            return Guess(roles)
        order = np.lexsort((time.numbers, pairs))
        again = np.diff(pairs[order]) == 0
        gaps, lengths = np.diff(time.numbers[order])[again], others[0].numbers[order][:-1][again]
        is_flag = others[0].distinct <= {"0", "1"}
        on_grid = Guess(roles).is_sociopatterns and not others[0].is_on_sociopatterns_grid
        if on_grid and (gaps == SOCIOPATTERNS_SCAN_S).any() and not is_flag:
            return Guess(roles)
        if len(others) == 1 and not is_flag and not on_grid and (lengths > gaps).sum() <= len(gaps) / 4:
            return Guess(roles | {"duration": others[0]})
        return Guess(
            roles,
            f"{shown(self._name(others[0]))} could be a duration, a state or neither. "
            "Set network.duration_column or network.state_column to it, or network.duration_column to false",
        )

    def _is_start(self, time: Column) -> bool:
        return normalised(self._name(time)) in STARTS.split() or "time" not in self._known


def _states(column: Column, named: bool = False) -> bool:
    """Whether a column says up and down. 1 and 0 count only under a fitting name."""
    words = [word for word in UP + DOWN if named or not re.fullmatch("1|0|TRUE|FALSE", word)]
    fitting = [cell.upper() for cell in column.cells if cell.upper() in words]
    return len(fitting) > len(column.cells) / 2 and ("UP" in fitting or bool(set(fitting) & set(DOWN)))


def _is_same_clock(column: Column, other: Column) -> bool:
    """Whether a column only spells out, as dates, the seconds that stand in an earlier one."""
    if not column.is_date or other.is_date or not other.varies or other.positions > column.positions:
        return False
    return len(np.unique(np.nan_to_num(column.numbers - other.numbers))) == 1


def _is_label(column: Column) -> bool:
    """Whether every row has the same word for a link, such as `CONN` or `<->`."""
    return len(column.distinct) == 1 and bool(re.fullmatch(r"\W+|conn|link|contact", column.cells[0], re.I))


def _ends(start: Column, end: Column) -> bool:
    """Whether one column is never before the other, and moves with it as a duration would not."""
    lengths = (end.numbers - start.numbers)[~np.isnan(end.numbers - start.numbers)]
    if start.is_date != end.is_date or not (lengths > 0).any() or (lengths < 0).sum() > len(lengths) / 50:
        return False
    if start.is_absolute_time or end.is_absolute_time:
        return start.is_absolute_time and end.is_absolute_time
    return not start.counts_rows and bool(np.median(lengths) <= np.ptp(start.values))


def _time_among(columns: list[Column], pairs: np.ndarray, needs_evidence: bool) -> Column | None:
    """The one column that looks most like the time: dates before sorted numbers, and those before the widest range."""
    columns = [column for column in columns if not column.counts_rows] or columns
    if absolute := [column for column in columns if column.is_absolute_time]:
        same = all(len(np.unique(np.nan_to_num(c.numbers - absolute[0].numbers))) <= 2 for c in absolute)
        return absolute[0] if same else None
    if len(rising := [column for column in columns if column.is_sorted]) == 1:
        return rising[0]
    if not (widest := sorted(rising or columns, key=lambda column: -np.ptp(column.values))):
        return None
    if widest[1:] and np.ptp(widest[0].values) <= 4 * np.ptp(widest[1].values):
        return None
    recur = len(set(pairs)) < len(pairs) and np.ptp(widest[0].values) >= 60  # or it may be the weight of an edge
    return widest[0] if rising or recur or not needs_evidence or widest[0].is_on_sociopatterns_grid else None


def _is_attribute(column: Column, a: Column, b: Column) -> bool:
    """Whether a column only describes one of the people, as a class or a ward does."""
    counts = [changes(person.cells, column.cells) for person in (a, b)]
    return column.varies and any(repeats > 8 and not changed for repeats, changed in counts)


def _are_attributes(guess: Guess, other: Guess) -> bool:
    """Whether one guess's people are only descriptions of those of another, which stand before them."""
    mine, theirs = (each.roles["a"].cells + each.roles["b"].cells for each in (guess, other))
    return guess.roles["a"].positions > other.roles["b"].positions and not changes(theirs, mine)[1]
