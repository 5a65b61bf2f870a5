"""Reads and writes a sweep's folder. Finished cells are kept, and the table and the plots are rebuilt from them."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from d2dcache import __version__
from d2dcache.errors import InputError
from orchestrator.storage.atomic import write_atomically
from orchestrator.storage.folder import check_free, read_json
from orchestrator.storage.inputs import keep_object_files
from orchestrator.sweep.cell import Job, Summary
from orchestrator.sweep.grid import Grid
from orchestrator.sweep.table import Row, as_csv

FORMAT = 1
MANIFEST, TABLE, CELLS, PLOTS = "sweep.json", "results.csv", "cells", "plots"
MEANS = ("means.csv", "means.md", "means.tex")


class SweepFolder:
    def __init__(self, path: Path, grid: Grid) -> None:
        """Accept a new or empty folder, or that of an earlier sweep. Raise `InputError` for any other."""
        self.path, self._grid = path, grid
        self._old_plots: list[str] = []
        if not (path / MANIFEST).is_file():
            check_free(path)
            return
        manifest = read_json(path / MANIFEST)
        if manifest.get("format") != FORMAT:
            raise InputError(f"{path / MANIFEST} is damaged or from a newer d2dcache: name another folder with --out")
        self._old_plots = manifest.get("plots", [])

    def create(self, rows: list[Row]) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self.write_results(rows)
            (self.path / CELLS).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"--out {self.path} cannot be written: {error.strerror}") from None
        for plot in (self.path / PLOTS).glob("*"):
            if plot.name in self._old_plots:
                plot.unlink()
        for name in MEANS:
            (self.path / name).unlink(missing_ok=True)

    def finished(self, job: Job) -> Summary | None:
        """Return the stored summary of a job, or None if it has yet to run."""
        stored = read_json(self._cell_path(job))
        return stored.get("summary") if stored.get("format") == FORMAT else None

    def store(self, job: Job, summary: Summary) -> None:
        _write(self._cell_path(job), {"scenario": keep_object_files(self.path, job.scenario), "summary": summary})

    def write_results(self, rows: list[Row]) -> None:
        grid, counts = self._grid, Counter(row.status for row in rows)
        manifest = {
            "status": "complete" if counts["complete"] == len(rows) else "incomplete",
            "version": __version__,
            "runtime": grid.runtime,
            "vary": grid.axes,
            "policies": grid.policies,
            "seeds": grid.seeds,
            "cells": {status: counts[status] for status in ("complete", "failed", "pending")},
            "plots": [],
        }
        _write(self.path / MANIFEST, manifest | ({"warnings": grid.warnings} if grid.warnings else {}))
        write_atomically(self.path / TABLE, as_csv(grid, rows))

    def remove_partial_files(self) -> None:
        for partial in (self.path / CELLS).glob(".*.partial"):
            partial.unlink(missing_ok=True)

    def _cell_path(self, job: Job) -> Path:
        return self.path / CELLS / f"{job.fingerprint}.json"


def add_plots(folder: Path, names: list[str]) -> None:
    """List further plots in a sweep's manifest, so that they go when its grid changes."""
    manifest = read_json(folder / MANIFEST)
    _write(folder / MANIFEST, manifest | {"plots": list(dict.fromkeys([*manifest.get("plots", []), *names]))})


def _write(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": FORMAT} | content, indent=2, default=str) + "\n")
