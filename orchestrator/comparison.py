"""The tables that compare a run's policies, as text for the terminal and the report.

They are made from the summary alone. `orchestrator.notes` has the sentences that go with them.
"""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from orchestrator.number_text import ROUNDING, amounts, count_text, ms_text, percent, total_amount

Entry = Mapping[str, Any]
Rows = list[list[str]]
"""A header, then rows. A title in the header may have two lines."""
Cell = Callable[[Entry], Any]
"""Reads one value of a row. A `KeyError` means that the row has none."""

AIR_SOURCES = {"local": "own cache", "d2d": "neighbours", "mixed": "mixed", "bs": "base station"}
"""In the order of the numbers in the records' `air_source`."""
RATIOS = {"local": "own", "d2d": "D2D", "bs": "BS"}
GAP, UNFOLDED_NAME = 2, 17
"""In characters: the space between columns, and the length of a name that is never folded."""
UNEXPLAINED_GAP = 0.02
"""The share of `cost` from which a gap to `delivered_cost` is shown, if the entry has no `chunking_bound`."""


class Table(NamedTuple):
    title: str
    rows: Rows
    label_columns: int = 1
    """How many of the first columns name the row."""

    def split(self, width: int) -> list[Rows]:
        """Share the columns among as many tables as it takes to fit `width` characters with no number folded.

        Each of them repeats the columns that name the rows, and leaves out a row with no value. A long name is folded.
        """
        names, *columns = map(list, zip(*self.rows, strict=True))
        names = ["\n".join(textwrap.wrap(name, max(UNFOLDED_NAME, width // 3))) for name in names]
        labels = [names, *columns[: self.label_columns - 1]]
        parts: list[Rows] = [[]]
        for column in columns[self.label_columns - 1 :]:
            if parts[-1] and sum(GAP + _width(each) for each in (*labels, *parts[-1], column)) - GAP > width:
                parts.append([])
            parts[-1].append(column)
        split = [list(map(list, zip(*labels, *part, strict=True))) for part in parts]
        return [[row for row in rows if any(row[len(labels) :])] for rows in split] if len(split) > 1 else split


def marked(name: str, entry: Entry) -> str:
    """Return a policy's name for a table, which says so if the policy knows what no real device could."""
    return f"{name} (reference)" if entry.get("reference") else name


def tables(summary: Entry) -> list[Table]:
    """Return the tables that have something to show. The first is `comparison`."""
    entries = summary["policies"]
    found = [
        Table("Latency and overhead on the air, and costs" if _on_the_air(entries) else "", comparison(summary)),
        Table("Where the files came from", _sources(entries)),
        Table("Latency on the air, in ms: of all requests, and the median by source", _air_latency(entries)),
        Table("Airtime, the base station's load, and energy", _air_load(entries)),
        Table("Traffic on the air, per request", _air_traffic(entries), 2),
    ]
    return [table for table in found if len(table.rows) > 1]


def comparison(summary: Entry) -> Rows:
    """Tabulate latency, overhead and costs, with a row for each policy and for hindsight.

    The columns come in order of importance, since a narrow terminal moves the last ones to a table of their own.
    """
    entries = dict(summary["policies"])
    columns: dict[str, Cell] = {}
    if summary.get("faults") or any(entry.get("failed") for entry in entries.values()):
        spared = summary.get("without_faults", ())
        entries |= {name: entries[name] | {"spared": True} for name in spared if name in entries}
        columns["failed"] = lambda entry: "no faults" if "spared" in entry else f"{entry['failed']:,}"
    columns |= _latency_and_overhead(summary)
    columns["cost"] = lambda entry: entry["cost"]
    if any(map(delivery_departs, entries.values())):
        columns["delivered"] = lambda entry: entry["delivered_cost"]
    columns |= {
        "fill": lambda entry: entry["fill_cost"],
        "preload": lambda entry: spread_preload(summary, entry),
        "total": lambda entry: entry["cost"] + entry["fill_cost"] + spread_preload(summary, entry),
        "regret": lambda entry: total_amount(entry["regret"]),
        "dyn. regret": lambda entry: total_amount(entry["dynamic_regret"]),
    }
    rows = _named(entries)
    for key in ("hindsight", "dynamic_hindsight"):
        if key in summary:
            bound = "" if summary[key].get("exact", True) else " (bound)"
            rows.append((key.replace("_", " ") + bound, {"cost": summary[key]["cost"]}))
    return _tabulate(rows, columns)


def spread_preload(summary: Entry, entry: Entry) -> float:
    """Return the cost of the starting placement for each request of the run. It serves the warm-up too."""
    return float(entry["preload_cost"] / summary["requests"])


def delivery_departs(entry: Entry) -> bool:
    """Tell whether `delivered_cost` is further from `cost` than whole chunks can explain.

    Older summaries have no bound. There a gap counts if it is large, and a cause for it was recorded.
    """
    if entry.get("cost") is None or entry.get("delivered_cost") is None:
        return False
    gap = abs(entry["delivered_cost"] - entry["cost"])
    if entry.get("chunking_bound") is not None:
        return bool(gap > entry["chunking_bound"] + ROUNDING * entry["cost"])
    return bool(gap > UNEXPLAINED_GAP * entry["cost"] and departure_causes(entry))


def departure_causes(entry: Entry) -> list[str]:
    """Name what happened in a run that makes a device take a file from other sources than it had planned."""
    events = entry.get("events", {})
    counts = {
        "calls timed out": events.get("timeouts"),
        "files failed their digest and were fetched again": events.get("bad_digests"),
        "messages were lost on the air": entry.get("messages_lost"),
    }
    causes = [f"{count:,} {words}" for words, count in counts.items() if count]
    if entry.get("replay") == "open-loop":
        causes.append("in open loop, caches change while a request is served")
    return causes


def _latency_and_overhead(summary: Entry) -> dict[str, Cell]:
    """Return the columns from the air, or where no policy has any, those that the agents measured."""
    entries = summary["policies"].values()
    if any("air" in entry for entry in entries):
        return {
            "latency\nmean ms": lambda entry: _air_ms(entry["air"], "mean", "overloaded"),
            "latency\np95 ms": lambda entry: _air_ms(entry["air"], "p95", ""),
            "overhead\nairtime": lambda entry: _overhead(entry["air"]["airtime_share"]),
        }
    if any(entry["runtime"] == "virtual" for entry in entries):
        clock = "virtual clock\np50 ms"
    else:
        clock = (
            "emulated links\np50 ms" if summary.get("link_emulation", {}).get("on") else "processor and\nbroker p50 ms"
        )
    return {
        clock: lambda entry: ms_text(entry["latency_ms"]["p50"]),
        "overhead\nbytes": lambda entry: _overhead({key: row["bytes"] for key, row in entry["traffic"].items()}),
    }


def _air_ms(air: Entry, key: str, if_overloaded: str) -> str:
    return if_overloaded if air.get("overloaded") else ms_text(air["latency_ms"][key])


def _overhead(parts: Mapping[str, float]) -> str:
    overhead = parts["control"] + parts["fill"]
    return percent(overhead / whole) if (whole := overhead + parts["content"]) else ""


def _sources(entries: Mapping[str, Entry]) -> Rows:
    columns: dict[str, Cell] = {"runtime": _read(str, "runtime")}
    columns |= {title: _read(percent, f"{key}_ratio") for key, title in RATIOS.items()}
    columns |= {f"{title}\nby bytes": _read(percent, f"{key}_byte_ratio") for key, title in RATIOS.items()}
    return _tabulate(_named(entries), columns)


def _air_latency(entries: Mapping[str, Entry]) -> Rows:
    columns = {rank: _read(ms_text, "latency_ms", rank) for rank in ("mean", "p50", "p95", "p99")}
    columns |= {title.replace(" ", "\n"): _read(ms_text, "by_source", key, "p50") for key, title in AIR_SOURCES.items()}
    return _tabulate(_on_the_air(entries), columns)


def _air_load(entries: Mapping[str, Entry]) -> Rows:
    columns = {f"{key}\nairtime": _read(percent, "airtime_share", key) for key in ("control", "content", "fill")}
    columns |= {f"{link}\nbusy": _read(percent, "base_station", f"{link}_busy") for link in ("downlink", "uplink")}
    columns["BS bytes\na request"] = _read(count_text, "base_station", "bytes_per_request")
    columns["joules\na request"] = _read(count_text, "energy_j_per_request")
    return _tabulate(_on_the_air(entries), columns)


def _air_traffic(entries: Mapping[str, Entry]) -> Rows:
    rows = [
        (name, row | {"heading": heading})
        for name, air in _on_the_air(entries)
        for heading, row in air.get("traffic", {}).items()
        if row["messages"]
    ]
    titles = {
        "messages": "messages",
        "mqtt_bytes": "MQTT\nbytes",
        "packets": "packets",
        "air_bytes": "bytes on\nthe air",
        "airtime_ms": "airtime\nms",
        "d2d_airtime_ms": "of which\nD2D",
    }
    return _tabulate(rows, {"traffic": _read(str, "heading")} | {titles[key]: _read(count_text, key) for key in titles})


def _named(entries: Mapping[str, Entry]) -> list[tuple[str, Entry]]:
    return [(marked(name, entry), entry) for name, entry in entries.items()]


def _on_the_air(entries: Mapping[str, Entry]) -> list[tuple[str, Entry]]:
    found = ((name, entry["air"]) for name, entry in _named(entries) if "air" in entry)
    return [(name + " (overloaded)" * bool(air.get("overloaded")), air) for name, air in found]


def _tabulate(rows: Sequence[tuple[str, Entry]], columns: Mapping[str, Cell]) -> Rows:
    """Read each column from each named row. Numbers become `amounts`, and a column with no value is left out."""
    shown = {"policy": [name for name, _ in rows]}
    known = [_without_nulls(entry) for _, entry in rows]
    for title, cell in columns.items():
        values = [_value(cell, entry) for entry in known]
        numbers = iter(amounts([value for value in values if not isinstance(value, str)]))
        if any(texts := [value if isinstance(value, str) else next(numbers) for value in values]):
            shown[title] = texts
    return [list(shown), *map(list, zip(*shown.values(), strict=True))]


def _without_nulls(entry: Entry) -> Entry:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in entry.items()
        if value is not None
    }


def _value(cell: Cell, entry: Entry) -> Any:
    try:
        return cell(entry)
    except KeyError:
        return ""


def _read(form: Callable[[Any], str], *keys: str) -> Cell:
    """Return a cell that follows the keys into a row, and formats the value that it finds."""

    def cell(entry: Any) -> str:
        for key in keys:
            entry = entry[key]
        return form(entry)

    return cell


def _width(column: Sequence[str]) -> int:
    return max(len(line) for cell in column for line in cell.split("\n"))
