"""Draws the report's figures, and fills the page's template with them and with the tables."""

from collections.abc import Sequence
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from d2dcache.results import Results
from orchestrator.comparison import marked, tables
from orchestrator.notes import explanations, live_lines
from orchestrator.plotting.chart import Chart
from orchestrator.plotting.svg import graph_svg, sample_svg
from orchestrator.report import facts
from orchestrator.report.data import ReportData
from orchestrator.report.figures import latency, over_time, totals, traffic
from orchestrator.report.figures.allocation import allocation
from orchestrator.report.figures.network import network
from orchestrator.report.stored import StoredRun
from orchestrator.storage.atomic import write_atomically
from orchestrator.storage.folder import REPORT

FIGURES = "figures"
SECTIONS = {
    "On the air": (latency.air_latency, traffic.airtime),
    "Cost": (
        over_time.running_cost,
        over_time.regret,
        totals.costs,
        totals.sources,
        over_time.window_cost,
        over_time.faults,
        over_time.overspend,
    ),
    "Network and caches": (network, allocation),
    "Measured by the agents": (latency.latency, latency.phases, traffic.messages),
}
PHONE_WIDTH = 41
"""The characters of a table that fit across a screen of 360 pixels."""
MOST_SCENARIO = 50_000
"""Characters of a scenario that the page quotes. One with many links is longer."""


def build_report(folder: Path, results: Results | None = None) -> Path:
    """Write `report.html` into a run's folder, and return its path. The run's `results` save reading its records."""
    return write_report([StoredRun(folder, results)], folder)[0]


def write_report(runs: Sequence[StoredRun], out: Path, formats: Sequence[str] = ()) -> list[Path]:
    """Write the report of one or more runs into `out`, and each figure in each of `formats`.

    Returns the paths written, the page's first.
    """
    report = ReportData(runs)
    sections = charts_of(report)
    page = _page(report, sections)
    exports: dict[Path, bytes] = {}
    if formats:
        from orchestrator.plotting.export import chart_files  # matplotlib is slow to load

        for chart in chain(*sections.values()):
            exports |= {out / FIGURES / name: content for name, content in chart_files(chart, formats).items()}
    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / REPORT, page)
    for path, content in exports.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    return [out / REPORT, *exports]


def charts_of(report: ReportData) -> dict[str, list[Chart]]:
    """The figures that these runs have, by the title of their section."""
    return {title: list(filter(None, (draw(report) for draw in draws))) for title, draws in SECTIONS.items()}


def _page(report: ReportData, sections: dict[str, list[Chart]]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Both escape the text that they write, so their results are safe as markup.
    environment.filters["svg"] = lambda graph: Markup(graph_svg(graph))
    environment.filters["sample"] = lambda shape: Markup(sample_svg(shape))
    template = environment.from_string((files("orchestrator.report") / "page.html.j2").read_text(encoding="utf-8"))
    finished = [one for one in report.policies if one.entry]
    page = template.render(
        runs=[_about(report, run) for run in report.runs],
        sections=sections,
        phone_width=PHONE_WIDTH,
        measures=facts.further_measures(
            {report.label(one.run, marked(one.name, one.entry)): one.entry for one in finished}
        ),
        differences=facts.differences({report.letter(run): run for run in report.runs}),
    )
    return page.encode(errors="replace").decode()  # a folder's name need not be Unicode


def _about(report: ReportData, run: StoredRun) -> dict[str, Any]:
    """Collect what the template shows of one run."""
    return {
        "name": report.label(run, run.label),
        "description": run.scenario.get("description", ""),
        "size": facts.size_of(run),
        "cautions": list(facts.cautions(run)),
        "tables": tables(run.summary),
        "colours": {marked(one.name, one.entry): one.style.colour for one in report.policies},
        "explanations": explanations(run.summary),
        "live": [lines for name in run.entries if (lines := live_lines(run.summary, name))],
        "top_files": facts.top_files(run),
        "resources": facts.resources(run),
        "how_to_repeat": facts.how_to_repeat(run),
        "scenario": run.scenario_text[:MOST_SCENARIO],
        "scenario_is_cut": len(run.scenario_text) > MOST_SCENARIO,
    }
