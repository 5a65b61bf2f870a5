"""Writes a reproduction's folder. Its manifest says `incomplete` until every file is written."""

import json
from pathlib import Path
from typing import Any

from d2dcache import __version__
from d2dcache.errors import InputError
from orchestrator.plotting.plot import Plot
from orchestrator.reproduce.table import Record, as_csv, as_markdown, counts_in_words, counts_of, tables_of
from orchestrator.storage.atomic import write_atomically

FORMAT = 1
MANIFEST, TABLE = "reproduction.json", "claims.md"


class ReproductionFolder:
    def __init__(self, path: Path, about: dict[str, Any]) -> None:
        self.path = path
        self._manifest = {"format": FORMAT, "status": "incomplete", "version": __version__, **about}

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / MANIFEST).touch(exist_ok=False)  # of two commands given one folder, only one gets it
            self._write_manifest()
        except OSError as error:
            raise InputError(f"--out {self.path} cannot be written: {error.strerror}") from None

    def discard(self) -> None:
        """Remove the manifest after a failure, so that the folder can be used again."""
        (self.path / MANIFEST).unlink(missing_ok=True)

    def write(self, title: str, figures: list[Plot], records: list[Record], notes: list[str]) -> None:
        from orchestrator.plotting.draw import plot_files  # matplotlib is slow to load

        for figure in figures:
            write_atomically(self.path / f"{figure.name}.csv", as_csv(figure))
            for name, content in plot_files(figure).items():
                (self.path / name).write_bytes(content)
        page = [f"# {title}", counts_in_words(records), *map(as_markdown, tables_of(records)), "## Notes", *notes]
        write_atomically(self.path / TABLE, "\n\n".join(page) + "\n")
        self._manifest["counts"] = counts_of(records)
        self._manifest |= {"status": "complete", "figures": [figure.name for figure in figures], "claims": records}
        self._write_manifest()

    def _write_manifest(self) -> None:
        write_atomically(self.path / MANIFEST, json.dumps(self._manifest, indent=2, allow_nan=False) + "\n")
