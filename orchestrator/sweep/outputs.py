"""Writes and prints what is made from a sweep's rows: the tables of means, and the plots."""

from collections.abc import Sequence
from pathlib import Path

from orchestrator.storage.atomic import write_atomically
from orchestrator.sweep.folder import MANIFEST, MEANS, PLOTS, add_plots
from orchestrator.sweep.grid import Grid
from orchestrator.sweep.means import cautions, explanations, means_table
from orchestrator.sweep.paper import MeansTable
from orchestrator.sweep.table import Row
from orchestrator.terminal import print_table

MOST_LINES = 60


def write_outputs(
    folder: Path, grid: Grid, rows: list[Row], columns: Sequence[str], against: str | None, *, plots: bool
) -> None:
    """Write the tables and the plots of these columns, or else of the usual ones, and of their differences."""
    table = MeansTable(grid, rows, columns, against)
    for name in MEANS:
        write_atomically(folder / name, table.text(Path(name).suffix))
    if not plots:
        return
    from orchestrator.plotting.draw import plot_files  # matplotlib is slow to load
    from orchestrator.sweep.plots import plots_of

    names: list[str] = []
    try:
        for plot in (plot for other in dict.fromkeys([None, against]) for plot in plots_of(grid, rows, columns, other)):
            (folder / PLOTS).mkdir(exist_ok=True)
            for name, content in plot_files(plot).items():
                names.append(name)
                write_atomically(folder / PLOTS / name, content)
    finally:
        if (folder / MANIFEST).exists():
            add_plots(folder, names)


def print_means(grid: Grid, rows: list[Row], columns: Sequence[str], against: str | None) -> None:
    """Print the table that the user chose, or else the usual one."""
    chosen = MeansTable(grid, rows, columns, against) if columns or against else None
    header, *lines = chosen.rounded() if chosen else means_table(grid, rows)
    if 0 < len(lines) <= MOST_LINES:
        print_table(header, lines, text_columns=len(grid.axes) + 1)
        print("", *(chosen.sentences() if chosen else explanations(rows)), sep="\n")
    for sentence in cautions(grid, rows):
        print(f"Note: {sentence}")
