"""What a run shows in the terminal. Progress goes to standard error, and results to standard output."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from orchestrator.comparison import tables
from orchestrator.notes import cautions, explanations, live_lines

PIPED_WIDTH = 80


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1, whole_columns: int = 0
) -> None:
    """The first `text_columns` are set to the left, and the first `whole_columns` are never folded."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(
            title, justify="left" if place < text_columns else "right", overflow="fold", no_wrap=place < whole_columns
        )
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def print_summary(summary: Mapping[str, Any]) -> None:
    """Print a run's tables, what its agents measured, and the notes on how to read them."""
    console = Console()
    width = console.width if console.is_terminal else PIPED_WIDTH

    def say(text: str, indent: str = "") -> None:
        # In a pipe a sentence stays on one line, where it can be searched for.
        print(
            textwrap.fill(indent + text, width, subsequent_indent=2 * indent) if console.is_terminal else indent + text
        )

    for table in tables(summary):
        print(f"\n{table.title}" if table.title else "")
        for place, (header, *rows) in enumerate(table.split(width)):
            print(end="\n" if place else "")
            print_table(header, rows, text_columns=table.label_columns)
    print()
    for name in summary["policies"]:
        for place, line in enumerate(live_lines(summary, name)):
            say(line, "  " if place else "")
    for sentence in explanations(summary):
        say(sentence)
    for sentence in cautions(summary):
        say(f"Note: {sentence}")
