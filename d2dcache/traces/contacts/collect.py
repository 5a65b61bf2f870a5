"""Checks each batch of a contact trace, and joins the batches into whole columns."""

from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from d2dcache.common.arrays import Floats, Ints
from d2dcache.traces.contacts.guess import DOWN, UP
from d2dcache.traces.ids import People
from d2dcache.traces.log import ReadLog
from d2dcache.traces.rows import RowStream
from d2dcache.traces.settings import TICKS_PER_SECOND, NetworkFileSettings
from d2dcache.traces.table import Batch, as_text, is_among, is_empty
from d2dcache.traces.text import Mask, mask, matches
from d2dcache.traces.times import UNIT_NAMES, Times, named_unit

_MISSING = pa.array(["nan", "NaN", "n/a", "N/A", "#N/A", "null", "NULL", "None", "<NA>"])
_THEMSELVES = "a person is in contact with themselves"


@dataclass
class Rows:
    """The readable rows. `a` and `b` are numbers of people, or -1 for one whom `network.people` leaves out."""

    a: Ints
    b: Ints
    times: Floats
    ends: Floats | None = None
    ups: Mask | None = None
    interfaces: Ints | None = None

    def keep(self, rows: Ints | Mask) -> None:
        for field in fields(self):
            if (values := getattr(self, field.name)) is not None:
                setattr(self, field.name, values[rows])


class RowCollector:
    def __init__(self, stream: RowStream, people: People, settings: NetworkFileSettings, log: ReadLog) -> None:
        self._stream, self._people, self._settings, self._log = stream, people, settings, log
        self._times, self._numbers = stream.times(), stream.numbers()
        self._clocks = Times("", self._numbers, NetworkFileSettings(time_format="dmy"), log)
        self._are_clocks: bool | None = None
        self._interfaces = People(1000, log)
        self._parts: dict[str, list[np.ndarray]] = {}

    def collect(self) -> Rows:
        for batch in self._stream:
            self._add(batch)
        if not any(kept.any() for kept in self._parts.get("kept", ())):
            raise self._log.nothing_left("contacts")
        whole = {key: np.concatenate(self._parts.pop(key)) for key in list(self._parts)}
        times = self._times.seconds(whole["kept times"])
        rows = Rows(whole["a"], whole["b"], times, None, whole.get("up"), whole.get("interface"))
        if "end" in self._stream.columns:
            is_end = whole["is end"][whole["kept times"]]
            rows.times, rows.ends = times[~is_end], times[is_end]
            if (early := rows.ends < rows.times).any():
                first = int(whole["line"][early.argmax()])
                self._log.bad_rows(first, "the contact ends before it starts", int(early.sum()))
                rows.keep(~early)
        if "duration" in whole:
            rows.ends = times + self._in_seconds(whole["duration"])
        return rows

    def _add(self, batch: Batch) -> None:
        columns, values = batch.columns, dict[str, np.ndarray]()
        a, b = as_text(columns["a"]), as_text(columns["b"])
        not_a_time = "the time is not a number or a date: {}; see network.time_format and network.time_column"
        faults = [
            ("time", self._times.add(columns["time"]), not_a_time),
            ("a", is_empty(a) | is_empty(b), "a person is empty"),
            ("a", mask(pc.is_in(a, _MISSING)) | mask(pc.is_in(b, _MISSING)), "a person is missing"),
            ("a", mask(pc.equal(a, b)), _THEMSELVES),
        ]
        if "end" in columns:  # one parser takes starts and ends, so that they have one unit and one order of dates
            faults.append(("end", self._times.add(columns["end"]), "the end is not a number or a date: {}"))
            values["line"] = batch.numbers
        if "duration" in columns:
            values["duration"] = self._durations(columns["duration"])
            faults.append(
                ("duration", ~((values["duration"] >= 0) & (values["duration"] < 1e30)), "{} is not a duration")
            )
        if "state" in columns:
            values["up"] = is_among(columns["state"], UP)
            faults.append(("state", ~values["up"] & ~is_among(columns["state"], DOWN), "{} is not up or down"))
        keep = batch.readable(faults, self._log)
        if "interface" in columns:
            values["interface"] = self._interfaces.add(pc.utf8_lower(as_text(columns["interface"])))
        values = {key: each[keep] for key, each in values.items()} | {"kept": keep}
        values["a"], values["b"] = self._people.add(a.filter(keep)), self._people.add(b.filter(keep))
        if (twice := (values["a"] == values["b"]) & (values["a"] >= 0)).any():  # such as 12 and 12.0
            raise self._log.error(_THEMSELVES, int(batch.numbers[keep][twice.argmax()]))
        values["kept times"] = np.tile(keep, 2) if "end" in columns else keep
        if "end" in columns:
            values["is end"] = np.repeat([False, True], len(keep))
        for key, each in values.items():
            self._parts.setdefault(key, []).append(each)

    def _durations(self, values: pa.Array) -> Floats:
        """Numbers in the column's unit, or seconds where it holds clocks such as 0:10:00 or Parquet's durations."""
        if self._are_clocks is None:
            self._are_clocks = pa.types.is_timestamp(values.type) or bool(matches(as_text(values), ":").any())
        if not self._are_clocks:
            return self._numbers.parse(values).astype(np.float64)
        days: Floats | int = 0
        if pa.types.is_string(values.type):  # pandas writes `1 days 00:10:00`
            parts = pc.extract_regex(values, r"^(?:(?P<days>\d{1,6}) days?,? )?(?P<clock>\d+:\d\d:\d\d.*)$").flatten()
            days, values = np.nan_to_num(self._numbers.parse(parts[0].fill_null(""))), parts[1].fill_null("")
        bad = self._clocks.add(values)
        return np.where(bad, np.nan, self._clocks.seconds() + days * 86_400)

    def _in_seconds(self, durations: Floats) -> Floats:
        if self._are_clocks:
            return durations
        stated = self._settings.duration_unit or named_unit(self._stream.columns["duration"])
        unit = stated or self._times.unit
        seconds = durations / TICKS_PER_SECOND[unit]
        if not stated and unit != "s" and np.median(seconds) < 1:
            raise self._log.error(
                f"the times are in {UNIT_NAMES[unit]}, in which most durations would be under a second. "
                "Set network.duration_unit"
            )
        if unit != "s":
            self._log.note(
                f"durations were read as {UNIT_NAMES[unit]}, so their median is {np.median(seconds):,.10g} s "
                "(see network.duration_unit)"
            )
        return seconds
