"""`d2dcache.sweep`, and the functions that take its table to a paper."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from d2dcache.common.numbers import plain
from d2dcache.common.packages import refuse_shadowing
from d2dcache.errors import InputError, RunError
from d2dcache.scenario.load import DEFAULT, ScenarioSource, load_scenario
from d2dcache.scenario.model import Scenario
from orchestrator.api.arguments import check_choice, check_count, label_of
from orchestrator.api.frames import as_frame, columns_in
from orchestrator.class_files.store import with_stored_classes
from orchestrator.progress import showing_progress
from orchestrator.storage.atomic import write_atomically
from orchestrator.sweep.carry_out import SweepOptions, carry_out
from orchestrator.sweep.estimates import check_against, checked_columns
from orchestrator.sweep.grid import RUNTIMES, Axes, Grid, Labelled, check_axis, plan
from orchestrator.sweep.paper import SUFFIXES, MeansTable
from orchestrator.sweep.stored import grid_of, read_columns
from orchestrator.sweep.table import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def sweep(
    scenario: ScenarioSource = DEFAULT,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 5,
    *,
    overrides: Mapping[str, Any] | None = None,
    policies: Sequence[Any] | None = None,
    runtime: str = "sim",
    out: str | os.PathLike[str] | None = None,
    plots: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> DataFrame:
    """Run every combination of the varied values, policies and seeds, as `d2dcache sweep` does. Return a row for each.

    `vary` gives each dotted key its values, as a list or as a dict of labels and values. `seeds` is a count or a list.
    `policies` run in place of the scenario's policies and baselines. `runtime` is `sim` or `virtual`. `out` is a new
    folder or an earlier sweep's, whose finished cells are reused; the table has it in `attrs["folder"]`.

    A cell that fails gives a warning, and a row with `status` and `error`. If all fail, this raises `RunError`.
    """
    refuse_shadowing()
    check_choice("runtime", runtime, RUNTIMES)
    options = SweepOptions(
        None if out is None else Path(out).expanduser(), label_of(scenario), plots, check_count("jobs", jobs), scheduler
    )
    changes = dict(overrides or {})
    if policies is not None:
        changes |= {"policies": _listed(policies), "baselines": []}
    with showing_progress():
        axes, seeds_text = _axes(vary or {}), _seeds_text(seeds)
        if (base := _loaded(scenario, changes)) is not None:
            scenario, changes = base, {}
        folder, rows, failures = carry_out(plan(scenario, changes, axes, seeds_text, runtime), options)
    if failures and not any(row.status == "complete" for row in rows):
        raise RunError(failures)
    if failures:
        warnings.warn(failures, stacklevel=2)
    return load_sweep(folder)


def load_sweep(folder: str | os.PathLike[str]) -> DataFrame:
    """A stored sweep's table, as `sweep` returns it: the varied keys, `policy`, `seed`, `status` and the measures."""
    path = Path(folder).expanduser()
    frame = as_frame(read_columns(path))
    getattr(frame, "attrs", {})["folder"] = str(path.absolute())
    return frame


def sweep_means(
    table: DataFrame | str | os.PathLike[str],
    columns: str | Sequence[str] = (),
    *,
    against: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> DataFrame:
    """Means over seeds with their 95% intervals, in a row for each point, policy and measure.

    `table` is a sweep's table, some of its rows, or its folder. `columns` are by default the costs, regret and latency.
    `against` adds each policy's difference from that one, paired by seed. `out` is a `.csv`, `.md` or `.tex` file.
    """
    means = MeansTable(*_read(table), _listed(columns), _name(against))
    if out is not None:
        path = Path(out).expanduser()
        text = means.text(check_choice("the ending of out", path.suffix.lower(), SUFFIXES))
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    return as_frame(means.tidy())


def sweep_plot(
    table: DataFrame | str | os.PathLike[str], column: str = "cost", *, against: str | None = None, x: str | None = None
) -> Figure:
    """Plot the means of any column with their 95% intervals, or its differences from the policy `against`.

    `table` is as for `sweep_means`. The varied key `x`, by default the first, runs along the axis, and each
    combination of the others gets a panel.
    """
    from orchestrator.plotting.canvas import plot_style
    from orchestrator.plotting.draw import draw_plot
    from orchestrator.sweep.plots import plots_of

    grid, rows = _read(table, x)
    check_against(grid, against := _name(against))
    found = list(plots_of(grid, rows, checked_columns(rows, [column]), against, paged=False))
    if not found:
        raise InputError(f"{column} has nothing to plot: no seeds pair up, or every point overloaded the air")
    with plot_style():
        return draw_plot(found[0])


def _read(table: DataFrame | str | os.PathLike[str], first_key: str | None = None) -> tuple[Grid, list[Row]]:
    is_folder = isinstance(table, str | os.PathLike)
    return grid_of(read_columns(Path(table).expanduser()) if is_folder else columns_in(table), first_key)  # type: ignore[arg-type]


def _name(policy: Any) -> str | None:
    name: str | None = getattr(policy, "__name__", policy)
    return name


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | type) else list(given)


def _loaded(source: ScenarioSource, overrides: Mapping[str, Any]) -> Scenario | None:
    """The scenario with its objects stored, once for all points. None if it is valid only with the varied keys."""
    try:
        scenario = load_scenario(source, overrides)
    except InputError:
        return None
    return with_stored_classes(scenario)


def _seeds_text(seeds: int | Iterable[int]) -> str:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return str(seeds)
    listed = list(seeds)
    if not listed or not all(isinstance(seed, Integral) and seed >= 0 for seed in listed):
        raise InputError(f"seeds must be a count, or a list of whole numbers from 0, not {seeds!r:.60}")
    return ",".join(f"{seed}-{seed}" for seed in listed)


def _axes(vary: Mapping[str, Iterable[Any]]) -> Axes:
    if not isinstance(vary, Mapping):
        raise InputError('vary must be a dict of keys and their values, such as {"network.capacity": [2, 6]}')
    axes: Axes = {}
    for key, given in vary.items():
        one_object = hasattr(given, "columns") or hasattr(given, "edges")
        if isinstance(given, str) or not isinstance(given, Iterable) or one_object:
            raise InputError(f"vary: {key} needs a list of values, not one {type(given).__name__}")
        if isinstance(given, Mapping):
            values = [Labelled(plain(name), value) for name, value in given.items()]
        else:
            values = [_with_label(key, place, value) for place, value in enumerate(given, 1)]
        if not values:
            raise InputError(f"vary: {key} has no values")
        check_axis(key, axes)
        axes[key] = values
    return axes


def _with_label(key: str, place: int, value: Any) -> Any:
    """A value that the table could not show gets a label: a class's name, or else its place in the list."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type):
        return Labelled(value.__name__, value)
    is_rows = key == "workload.trace" and not isinstance(value, str)
    return Labelled(f"#{place}", value) if is_rows or _holds_objects(plain(value)) else value


def _holds_objects(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_objects, value.values() if isinstance(value, dict) else value))
    return isinstance(value, type) or any(hasattr(value, name) for name in ("shape", "edges"))
