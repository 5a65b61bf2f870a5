"""The default scenario on Mosquitto, beside the last release and beside the broker's own round trip."""

import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.live_run import LiveRun, rates_row, run_live, take_turns
from benchmarks.ping_pong import median_round_trip_ms
from benchmarks.release import release
from benchmarks.rows import Row, show
from orchestrator.brokers.local import LocalBroker
from orchestrator.replay.measure import PHASES


def measure() -> Iterator[Row]:
    pairs, floors = [], []
    with LocalBroker("mosquitto") as broker:
        floors.append(median_round_trip_ms(broker.address, "paho", 0))
        for pair in take_turns({"baselines": []}):
            pairs.append(pair)
            floors.append(median_round_trip_ms(broker.address, "paho", 0))
    yield rates_row("lock-step requests a second, default scenario", pairs)
    floor = statistics.median(floors)
    run, earlier = (sorted(side, key=_median_ms)[len(side) // 2] for side in zip(*pairs, strict=True))
    docp, then = run.summary["policies"]["docp"], earlier.summary["policies"]["docp"]
    yield Row(
        "median processor and broker time of a request",
        f"{_median_ms(run):.2f} ms: {_median_ms(run) / floor:.1f} round trips",
        f"a round trip of bare paho at QoS 0: {floor:.2f} ms; the release: {_median_ms(earlier) / floor:.1f}",
    )
    yield Row("its phases, median ms", ", ".join(f"{name} {np.median(run.records[name]):.2f}" for name in PHASES))
    yield Row("messages a request", f"{_messages(run.summary):.1f}", f"the release: {_messages(earlier.summary):.1f}")
    yield Row("DOCP's control bytes a request", f"{docp['traffic']['control']['bytes_per_request']:.0f} B")
    yield Row("DOCP's delivered cost", f"{docp['delivered_cost']:.6f}", f"the release: {then['delivered_cost']:.6f}")
    run, earlier = run_live(air=True), run_live(tree=release())
    yield Row(
        "the whole default run, with its six virtual runs",
        f"{run.seconds:.0f} s: {run.seconds / earlier.seconds:.2f} times",
        f"the release, which has none: {earlier.seconds:.0f} s",
    )


def _median_ms(run: LiveRun) -> float:
    return float(run.summary["policies"]["docp"]["latency_ms"]["p50"])


def _messages(summary: dict[str, Any]) -> float:
    return float(sum(row["count"] for row in summary["policies"]["docp"]["messages"].values()) / summary["requests"])


if __name__ == "__main__":
    show(measure())
