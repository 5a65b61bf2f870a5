"""Figures of latency: modelled on the air, and measured by agents."""

from collections.abc import Sequence

import numpy as np

from d2dcache.common.arrays import Floats
from orchestrator.comparison import AIR_SOURCES
from orchestrator.notes import clock_of
from orchestrator.plotting.axis import Axis, linear_axis, log_axis, percent_axis
from orchestrator.plotting.chart import Chart, Graph, Line, staggered
from orchestrator.plotting.labels import rounded
from orchestrator.report.curves import PHASES
from orchestrator.report.data import ReportData, ReportedPolicy
from orchestrator.report.figures.totals import stacked_bars

QUANTILES = np.linspace(0, 1, 201)
LOG_FROM_RATIO, FASTEST_MS = 20, 0.01
"""An axis is logarithmic if the slowest request took this many medians. It then draws shorter times at `FASTEST_MS`."""
HEIGHT, MARKER_ROOM = 130, 8
"""In points: a graph's least height, and the height that each of its markers gets to itself."""
Timed = Sequence[tuple[ReportedPolicy, dict[str, Floats]]]


def air_latency(report: ReportData) -> Chart | None:
    if not (found := [(one, one.curves.air) for one in report.policies if one.curves and one.curves.air]):
        return None
    graphs, caption = _distributions(found, by_source=True)
    if overloaded := [one.label for one, _ in found if one.entry.get("air", {}).get("overloaded")]:
        caption += f" The air was overloaded under {', '.join(overloaded)}, so there latency grows with the run."
    return Chart("air-latency", "Latency on the air, by source", f"Modelled, on a virtual clock. {caption}", graphs)


def latency(report: ReportData) -> Chart | None:
    """What agents measured. Where the air was modelled, that figure is the one to split by source."""
    found = [(one, timings) for one, timings in _timed(report) if not _shown_on_the_air(one)]
    if not found:
        return None
    graphs, caption = _distributions(found, by_source=not all(one.curves and one.curves.air for one, _ in found))
    planned = " A request's source is the one that routing planned." if len(graphs) > 1 else ""
    caption = f"Until the user has the checked file. {caption}{planned}"
    return Chart("latency", f"Measured latency{_clocks(found)}", caption, graphs)


def phases(report: ReportData) -> Chart | None:
    rows = []
    for one, timings in _timed(report):
        times = timings["latency_ms"]
        for words, least in (("all", 0), ("slowest 5%", np.quantile(times, 0.95))):
            means = [float(timings[phase][times >= least].mean()) for phase in PHASES]
            rows.append((f"{one.label}, {words}", [*means, float(times[times >= least].mean()) - sum(means)]))
    if not rows:
        return None
    names = [*(phase.removesuffix("_ms") for phase in PHASES), "waiting"]
    parts = {name: [max(0.0, means[place]) for _, means in rows] for place, name in enumerate(names)}
    caption = "The time spent gathering the neighbours' offers, fetching chunks, and decoding and checking them."
    if max(parts["waiting"]) < 1e-6:
        del parts["waiting"]
    else:
        caption += " Waiting is the time before the device began."
    graph = stacked_bars([label for label, _ in rows], parts, "mean latency (ms)", rounded)
    return Chart("latency-phases", f"Phases of a request{_clocks(_timed(report))}", caption, [graph])


def _distributions(found: Timed, *, by_source: bool) -> tuple[list[Graph], str]:
    """Draw the distribution of latency over all requests, and over those of each source. Return a caption too."""
    groups = {"all requests": [(one, timings["latency_ms"]) for one, timings in found]}
    for number, words in enumerate(AIR_SOURCES.values() if by_source else ()):
        groups[words] = [(one, timings["latency_ms"][timings["source"] == number]) for one, timings in found]
    graphs: list[Graph] = []
    caption = "Markers only tell the lines apart."
    if by_source:
        caption += " A mixed request took a part from the base station. Each graph has its own scale."
    for words, group in groups.items():
        if not (group := [(one, times) for one, times in group if len(times)]):
            continue
        if graphs and not any(times.any() for _, times in group):
            caption += f" Every request served from its {words} took 0 ms."
        else:
            graphs.append(_distribution(words, group))
    if any(graph.x.scale == "log" and graph.x.low < FASTEST_MS for graph in graphs):
        caption += f" On a logarithmic scale, times below {FASTEST_MS} ms are drawn at {FASTEST_MS}."
    return graphs, caption


def _distribution(title: str, group: Sequence[tuple[ReportedPolicy, Floats]]) -> Graph:
    curves = np.array([np.quantile(times, QUANTILES) for _, times in group])
    x = _time_axis(curves)
    height = max(HEIGHT, MARKER_ROOM * len(group))
    # Every marker stands at a share of its own, so none hides another even where the lines coincide.
    markers = min(4, height // (MARKER_ROOM * len(group)))
    lines = [
        Line(
            np.maximum(times, FASTEST_MS) if x.scale == "log" else times,
            QUANTILES,
            one.style,
            one.label,
            marked=staggered(len(QUANTILES), place, len(group), markers)[:markers],
        )
        for place, ((one, _), times) in enumerate(zip(group, curves, strict=True))
    ]
    return Graph(x, percent_axis("share served", 1.03, grid=True), lines, title, height)


def _time_axis(curves: Floats) -> Axis:
    slowest = float(curves.max())
    if slowest > FASTEST_MS and slowest > LOG_FROM_RATIO * np.median(curves[curves > 0]):
        return log_axis("latency (ms)", max(FASTEST_MS, float(curves.min())), slowest)
    return linear_axis("latency (ms)", -0.02 * slowest, 1.03 * slowest, grid=True)


def _timed(report: ReportData) -> Timed:
    return [(one, one.curves.timings) for one in report.policies if one.curves and one.curves.timings]


def _shown_on_the_air(one: ReportedPolicy) -> bool:
    return bool(one.entry.get("runtime") == "virtual" and one.curves and one.curves.air)


def _clocks(found: Timed) -> str:
    """Return the end of a heading, which says what the policies' times are made of."""
    clocks = dict.fromkeys(clock_of(one.run.summary, one.entry) for one, _ in found if one.entry)
    return f" ({'; '.join(clocks)})" if clocks else ""
