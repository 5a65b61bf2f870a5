"""Runs the command on Mosquitto, and samples its processes."""

import contextlib
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.release import ROOT, command_of, release
from benchmarks.rows import Row
from d2dcache.common.arrays import Floats
from orchestrator.storage.folder import SUMMARY
from orchestrator.storage.records import read_records

SAMPLE_S = 1.0
TURNS = 3


@dataclass(frozen=True)
class LiveRun:
    summary: dict[str, Any]
    seconds: float
    peak_bytes: int
    """The largest sampled sum of resident memory: the orchestrator, every agent and the broker."""
    broker_cpu_s: float
    records: dict[str, Floats]
    """Of the first policy."""


def run_live(
    *words: str,
    settings: dict[str, object] | None = None,
    sample: Callable[[Path, list[psutil.Process]], None] = lambda folder, processes: None,
    tree: Path = ROOT,
    air: bool = False,
) -> LiveRun:
    """`settings` are scenario keys, whose values are written as TOML. `sample` is called once a second.

    `tree` is this one or the release's. Without `air`, no virtual runs follow the live one.
    """
    command, environment = command_of(tree)
    command += ["run", *words, "--broker=mosquitto", *(["--no-air"] if tree == ROOT and not air else [])]
    broker_cpu_s, peak, started = 0.0, 0, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command += [f"--out={folder}"]
        command += [f"--set={key}={json.dumps(value)}" for key, value in (settings or {}).items()]
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log, env=environment)
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
                for broker in (process for process in family if process.name() == "mosquitto"):
                    broker_cpu_s = sum(broker.cpu_times()[:2])
                sample(Path(folder), family)
                run.wait(SAMPLE_S)
        seconds = time.perf_counter() - started
        path = Path(folder, SUMMARY)
        if not path.exists() or (summary := json.loads(path.read_text()))["status"] != "complete":
            log.seek(0)
            raise RuntimeError(log.read())
        first = next(entry for entry in summary["policies"].values() if entry["runtime"] != "sim")
        records = read_records(Path(folder, first["records"]))
    return LiveRun(summary, seconds, peak, broker_cpu_s, records)


def take_turns(settings: dict[str, object]) -> Iterator[tuple[LiveRun, LiveRun]]:
    """Pairs of a run of this tree and one of the release. A shared machine's speed drifts too much for one to do."""
    for _ in range(TURNS):
        now, then = (run_live("--no-report", settings=settings, tree=tree) for tree in (ROOT, release()))
        yield now, then


def rates_row(what: str, pairs: Sequence[tuple[LiveRun, LiveRun]]) -> Row:
    """The medians of `docp`'s requests a second, with the range of the pairs' ratios."""
    rates = [[run.summary["policies"]["docp"]["requests_per_s"] for run in pair] for pair in pairs]
    now, then = map(statistics.median, zip(*rates, strict=True))
    ratios = [new / old for new, old in rates]
    times = f"{statistics.median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"
    return Row(what, f"{now:.0f}: {times}", f"the release: {then:.0f}")
