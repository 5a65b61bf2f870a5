"""Open-loop replay of the default cell: latency against offered load, and what stale state does to cost."""

from typing import Any

from benchmarks.live_run import rates_row, run_live, take_turns
from benchmarks.rows import Row, show

# Hindsight stays on. Without it the release loads its writer of records during the replay, which stalls it.
SETTINGS: dict[str, object] = {"workload.requests": 1500, "baselines": []}
LOADS = (0.5, 1.0, 1.5, 4.0)
"""As multiples of the rate that lock-step reaches in the same run."""


def measure() -> list[Row]:
    reference = _docp({})
    rates = [round(load * reference["requests_per_s"]) for load in LOADS]
    loaded = {rate: _docp({"load.rate": rate}) for rate in rates}
    saturated = list(take_turns(SETTINGS | {"workload.requests": 4000, "load.rate": 2 * rates[-1]}))
    return [
        _row("lock-step", reference, reference),
        *(_row(f"{rate} requests a second offered", entry, reference) for rate, entry in loaded.items()),
        rates_row("the rate at which open loop saturates", saturated),
    ]


def _docp(settings: dict[str, object]) -> Any:
    return run_live("--no-report", settings=SETTINGS | settings).summary["policies"]["docp"]


def _row(what: str, entry: dict[str, Any], reference: dict[str, Any]) -> Row:
    latency = entry["latency_ms"]
    changes = (f"{key} {entry[key] / reference[key] - 1:+.2%}" for key in ("cost", "delivered_cost"))
    return Row(
        what,
        f"{entry['requests_per_s']:.0f} a second served, p50 {latency['p50']:,.1f} ms, p99 {latency['p99']:,.1f} ms",
        f"against lock-step: {', '.join(changes)}",
    )


if __name__ == "__main__":
    show(measure())
