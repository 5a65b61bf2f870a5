"""Figures with a bar for each policy: its costs, and where its bytes came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.comparison import spread_preload
from orchestrator.number_text import amounts
from orchestrator.plotting.axis import linear_axis, percent_axis, rows_axis
from orchestrator.plotting.chart import Boxes, Chart, Graph, Line, Shape, Text, segments
from orchestrator.plotting.policy_styles import HINDSIGHT_STYLE, PolicyStyle, hindsight_label
from orchestrator.report.data import ReportData

SOURCES = {"local": "own cache", "d2d": "neighbours", "bs": "base station"}
SHADES = ("#33404d", "#8493a3", "#dde3e9", "#ffffff")
"""The segments of a stacked bar are grey, since colours are kept for policies."""
OPACITIES = {"delivery": 1, "fill": 0.4, "preload": 0}
HALF_BAR = 0.36


def sources(report: ReportData) -> Chart | None:
    if not (found := [one for one in report.policies if one.entry.get("bs_ratio") is not None]):
        return None
    shares = {
        words: [one.entry.get(f"{key}_byte_ratio", one.entry[f"{key}_ratio"]) for one in found]
        for key, words in SOURCES.items()
    }
    graph = stacked_bars([one.label for one in found], shares, "", "{:.0%}".format)
    caption = "Files count by their size here." if any(run.sized for run in report.runs) else ""
    graphs = [replace(graph, x=percent_axis("share of the bytes delivered"))]
    return Chart("sources", "Where the bytes came from", caption, graphs)


def costs(report: ReportData) -> Chart | None:
    if not (found := [one for one in report.policies if one.entry.get("cost") is not None]):
        return None
    parts = [
        [0, one.entry["cost"], one.entry["fill_cost"], spread_preload(one.run.summary, one.entry)] for one in found
    ]
    ends, rows = np.cumsum(parts, axis=1), np.arange(len(found))
    shapes: list[Shape] = []
    for part, (words, opacity) in enumerate(OPACITIES.items()):
        shapes.append(Boxes([], [], [], [], "#777777", words, "#777777", opacity))
        for row, one in enumerate(found):
            sides = ends[row, part], ends[row, part + 1], row - HALF_BAR, row + HALF_BAR
            if sides[0] < sides[1]:
                shapes.append(Boxes(*sides, one.style.colour, edge=one.style.colour, opacity=opacity))
    best = np.array([one.run.summary.get("hindsight", {}).get("cost", np.nan) for one in found])
    if not np.isnan(best).all():
        label = hindsight_label(all(run.exact for run in report.runs))
        shapes.append(Line(*segments(best, rows - 0.5, best, rows + 0.5), PolicyStyle(HINDSIGHT_STYLE.colour), label))
    totals = amounts(ends[:, -1].tolist())
    shapes += [Text(ends[row, -1], row, total, align="left", halo=True) for row, total in enumerate(totals)]
    room = 1 + 0.04 * max(map(len, totals))  # for the total beside the longest bar
    x = linear_axis("mean cost per request", 0, room * np.nanmax([*ends[:, -1], *best]))
    caption = (
        "Fill brings files into caches during the run. Preload fetched the starting placement, and is spread over it."
    )
    return Chart(
        "costs", "Delivery, fill and preload", caption, [Graph(x, rows_axis([one.label for one in found]), shapes)]
    )


def stacked_bars(
    labels: Sequence[str], parts: Mapping[str, Sequence[float]], unit: str, form: Callable[[float], str]
) -> Graph:
    """Make a horizontal bar for each label. Where there is room, a segment shows its value as `form` writes it."""
    longest = float(np.sum(list(parts.values()), axis=0).max())
    left, rows = np.zeros(len(labels)), np.arange(len(labels))
    shapes: list[Shape] = []
    for (name, values), shade in zip(parts.items(), SHADES, strict=False):
        shapes.append(Boxes(left, left + values, rows - HALF_BAR, rows + HALF_BAR, shade, name, SHADES[1]))
        shapes += [
            Text(left[row] + value / 2, row, form(value), "#ffffff" if shade == SHADES[0] else "#000000")
            for row, value in enumerate(values)
            if value > 0.035 * len(form(value)) * longest
        ]
        left = left + values
    return Graph(linear_axis(unit, 0, 1.02 * longest), rows_axis(labels), shapes)
