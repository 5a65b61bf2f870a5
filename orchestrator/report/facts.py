"""The report's sentences and tables, as plain text. The template escapes all of it."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from orchestrator import notes
from orchestrator.flatten import flatten
from orchestrator.number_text import amount
from orchestrator.report.stored import StoredRun
from orchestrator.storage.folder import SCENARIO

Table = list[list[str]]
"""A header, then rows."""
SHOWN_ELSEWHERE = {"runtime", "cost", "fill_cost", "regret", "local_ratio", "d2d_ratio", "bs_ratio", "records"}
SHOWN_ELSEWHERE |= {"messages", "traffic", "unscheduled_deaths", "air"}
AIR_SHOWN_ELSEWHERE = {"latency_ms", "traffic", "airtime_share", "base_station", "energy_j_by_device"}
TOP_FILES, MOST_ROWS, LONGEST = 10, 40, 200


def describe_fault(fault: Mapping[str, Any]) -> str:
    words = [fault["kind"], fault.get("target")]
    if "probability" in fault:
        words.append(f"{100 * fault['probability']:g}%" + (" from" if "device" in fault else ""))
    if "device" in fault:
        words.append(f"device {fault['device']}")
    if devices := fault.get("devices"):
        words.append(f"{len(devices):,} devices" if len(devices) > 3 else ", ".join(map(str, devices)))
    return " ".join(filter(None, words))


def size_of(run: StoredRun) -> str:
    counts = {"device": run.summary["devices"], "file": run.summary["catalogue"], "request": run.requests}
    text = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return text + (f", of which the first {run.warmup:,} are warm-up and not scored" if run.warmup else "")


def cautions(run: StoredRun) -> Iterator[str]:
    """Yield a sentence for each thing that a reader must know before trusting the comparison table."""
    summary = run.summary
    if summary.get("status") != "complete":
        unfinished = ", ".join(name for name in run.names if name not in run.entries)
        yield f"Incomplete: {summary.get('cause')}." + (f" Unfinished: {unfinished}." if unfinished else "")
    yield from notes.cautions(summary)
    for name in run.entries:
        if name not in run.curves or run.curves[name].ends[-1] < run.requests:
            yield f"The records of {name} are missing or cut short, and so are its curves."


def further_measures(entries: Mapping[str, Mapping[str, Any]]) -> Table:
    """Tabulate the summary's values that no figure shows, with a row for each key and a column for each policy."""
    columns = {}
    for name, entry in entries.items():
        columns[name] = flatten({key: value for key, value in entry.items() if key not in SHOWN_ELSEWHERE})
        air = {key: value for key, value in entry.get("air", {}).items() if key not in AIR_SHOWN_ELSEWHERE}
        columns[name] |= flatten({"air": air}) if air else {}
        for kind, row in entry.get("traffic", {}).items():
            columns[name][f"traffic.{kind}.bytes_per_request"] = row["bytes_per_request"]
    return _side_by_side("summary.json", columns) if any(columns.values()) else []


def differences(runs: Mapping[str, StoredRun]) -> Table:
    """Tabulate the scenario keys in which the runs differ, with a column for each run."""
    columns = {
        tag: flatten({key: value for key, value in run.scenario.items() if key != "description"})
        | _digests(run)
        | {"version": run.summary.get("version")}
        for tag, run in runs.items()
    }
    exact = {
        tag: {key: str(value) for key, value in keys.items() if value is not None} for tag, keys in columns.items()
    }
    same = set.intersection(*(set(keys.items()) for keys in exact.values()))
    differing = {tag: dict(item for item in keys.items() if item not in same) for tag, keys in exact.items()}
    return _side_by_side("key", differing) if any(differing.values()) else []


def top_files(run: StoredRun) -> Table:
    """Tabulate the most requested files, and how many copies of each hindsight keeps."""
    if not (files := run.details.get("files")):
        return []
    count = sum(map(bool, files["requests"][:TOP_FILES]))
    columns = {"file": files["names"] or list(map(str, files["numbers"])), "requests": files["requests"]}
    if best := run.details.get("hindsight"):
        columns["copies in hindsight"] = best["allocation"]
    return [list(columns), *([_text(values[rank]) for values in columns.values()] for rank in range(count))]


def resources(run: StoredRun) -> Table:
    """Tabulate the CPU time and peak memory of the containers that used the most CPU."""
    used = sorted(run.summary.get("resources", {}).items(), key=lambda item: -(item[1].get("cpu_s") or 0))
    rows = [[label, _text(each.get("cpu_s")), _text(each.get("peak_memory_mib"))] for label, each in used[:MOST_ROWS]]
    if len(used) > MOST_ROWS:
        rows.append([f"and {len(used) - MOST_ROWS:,} more", "", ""])
    return [["container", "CPU (s)", "peak memory (MiB)"], *rows] if rows else []


def how_to_repeat(run: StoredRun) -> dict[str, str]:
    """Return the command, seed, version and input digests that are needed to repeat the run."""
    summary, entries = run.summary, run.entries.values()
    runtimes = [entry["runtime"] for entry in entries if entry["runtime"] != "sim"]
    if not runtimes and set(run.scenario["policies"]) <= set(run.entries):
        runtimes = ["sim"]
    scenario = shlex.quote(f"{run.path.resolve().name}/{SCENARIO}")
    facts = {
        "command": " ".join([f"d2dcache run {scenario}", *(f"--runtime {runtime}" for runtime in runtimes[:1])]),
        "seed": summary["seed"],
        "version": summary.get("version"),
        "broker": ", ".join(dict.fromkeys(entry["broker"] for entry in entries if "broker" in entry)) or "none",
        "trace": run.scenario.get("workload", {}).get("trace"),
        "contacts": run.scenario.get("network", {}).get("contacts"),
        "movements": run.scenario["network"]["positions"] if "movements" in summary else None,
        **_digests(run),
    }
    return {name: str(value) for name, value in facts.items() if value is not None}


def _digests(run: StoredRun) -> dict[str, str | None]:
    return {f"{kind} SHA-256": run.summary.get(kind, {}).get("sha256") for kind in ("trace", "contacts", "movements")}


def _side_by_side(corner: str, columns: Mapping[str, Mapping[str, Any]]) -> Table:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [[corner, *columns], *([key, *(_text(column.get(key)) for column in columns.values())] for key in keys)]


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return f"{value:,.0f}" if value == round(value) and abs(value) < 1e15 else amount(value)
    text = "" if value is None else str(value)
    return text if len(text) <= LONGEST else f"{text[:LONGEST]}…"
