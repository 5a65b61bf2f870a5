"""An interrupted run, as `--resume` finds it in its folder."""

import hashlib
import json
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from d2dcache import __version__
from d2dcache.errors import InputError
from d2dcache.experiment import Experiment
from d2dcache.policies.registry import policy_key
from d2dcache.results import FORMAT
from d2dcache.scenario.load import ScenarioSource, load_scenario
from d2dcache.scenario.model import Scenario
from orchestrator.class_files.store import with_stored_classes
from orchestrator.storage.folder import (
    DETAILS,
    SCENARIO,
    SUMMARY,
    can_resume,
    is_free,
    read_json,
    records_name,
    resolved_table,
)
from orchestrator.storage.inputs import relative_to
from orchestrator.storage.lock import hold
from orchestrator.storage.records import count_records
from orchestrator.storage.release_0_1 import (
    AUTO_KEY,
    AUTO_TODAY,
    RELEASE,
    corrected_since,
    with_its_auto,
    with_references,
)

START_ANEW = "start a new run in another folder"
VERSION, CODE = "version of d2dcache", "code of policy "
AUTO_RULE = "rule of auto"
"""Both rules have had one `policy_key`. A run that began under the first lacks this input."""
EARLIER_RELEASES = (RELEASE, "0.2.0")
"""Their unfinished runs can be resumed. A policy whose costs have been corrected since starts again."""


def claim(path: Path) -> BinaryIO:
    """Lock the folder. Do this before reading it, and close the result when the run has ended."""
    if is_free(path):
        raise InputError(f"--resume: {path} holds no run; to start one, leave --resume out")
    if missing := [name for name in (SCENARIO, SUMMARY) if not (path / name).is_file()]:
        raise InputError(f"--resume: {path} holds no run, since it has no {missing[0]}: {START_ANEW}")
    return hold(path / SCENARIO, wait=False)


class InterruptedRun:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = read_json(path / SUMMARY)
        self.complete = self.summary.get("status") == "complete"
        self.options: dict[str, Any] = self.summary.get("resume", {})
        readable = self.summary.get("format") == FORMAT and isinstance(self.summary.get("policies"), dict)
        if not (readable if self.complete else can_resume(self.summary)):
            raise InputError(f"--resume: {path / SUMMARY} is damaged or from another version of d2dcache: {START_ANEW}")

    @property
    def renamed(self) -> dict[str, str]:
        """By policy that began as release 0.1.0's `auto`: today's name for that rule."""
        inputs = self.options.get("inputs", {})
        keys = () if AUTO_RULE in inputs else inputs.items()
        return {what.removeprefix(CODE): AUTO_TODAY for what, key in keys if key == AUTO_KEY}

    def scenario(self, source: ScenarioSource | None, overrides: Mapping[str, Any]) -> Scenario:
        """The stored scenario. If the command line gives one too, the two must agree."""
        own = load_scenario(self.path / SCENARIO)
        given = load_scenario(source or self.path / SCENARIO, overrides)
        given = with_stored_classes(given, self.options.get("runtime", "sim"))
        stored, asked = (relative_to(self.path, resolved_table(each)) for each in (own, given))
        if key := _first_difference(stored, asked):
            raise InputError(
                f"--resume: {key} differs from the scenario of the run in {self.path}: "
                f"give no scenario or keys, to continue that run as it was, or {START_ANEW}"
            )
        return with_its_auto(own, self.renamed)

    def check_inputs(self, experiment: Experiment) -> None:
        stored = tomllib.loads((self.path / SCENARIO).read_text("utf-8"))
        inputs = inputs_of(experiment, self.path) | {"scenario": _digest(stored)}
        if self.options["inputs"].get(VERSION) in EARLIER_RELEASES:
            del inputs[VERSION]
        if AUTO_RULE not in self.options["inputs"]:
            del inputs[AUTO_RULE]
            inputs |= {CODE + name: AUTO_KEY for name in self.renamed}
        for what, digest in inputs.items():
            if self.options["inputs"].get(what) != digest:
                raise InputError(
                    f"--resume: the {what} has changed since the run in {self.path} began: restore it, or {START_ANEW}"
                )

    def bring_up_to_date(self, experiment: Experiment) -> None:
        """For a run that release 0.1.0 wrote last: mark its references, and forget what that release got wrong."""
        for name, rule in self.renamed.items():
            print(f"{name} goes on as {rule}, which is what release {RELEASE} ran under that name", file=sys.stderr)
        if self.summary.get("version") != RELEASE:
            return
        entries = with_references(self.summary["policies"], resolved_table(experiment.scenario))
        for name in corrected_since(experiment):
            records = self.path / records_name(name)
            if entries.pop(name, None) or records.exists():
                print(f"{name} starts again: its step on a network has been corrected since {RELEASE}", file=sys.stderr)
            if records.exists():
                records.replace(records.with_name(f"{records.name}.{RELEASE}"))
        self.summary["policies"] = entries

    def finished(self, requests: int) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
        """By policy whose results are all there: its entries in the summary and in the details."""
        details = read_json(self.path / DETAILS).get("policies", {})
        return {
            name: (entry, details[name])
            for name, entry in self.summary["policies"].items()
            if name in details and count_records(self.path / records_name(name)) == requests
        }


def inputs_of(experiment: Experiment, folder: Path) -> dict[str, str]:
    """What must not change while the run in this folder is interrupted, as digests."""
    scenario = experiment.scenario
    stored = relative_to(folder, resolved_table(scenario))
    inputs = {VERSION: __version__, AUTO_RULE: "2", "scenario": _digest(stored)} | experiment.input_digests()
    return inputs | {CODE + name: policy_key(scenario.choice(name).policy) for name in scenario.names}


def _digest(table: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True, default=str).encode()).hexdigest()


def _first_difference(one: Any, other: Any, key: str = "") -> str | None:
    if not isinstance(one, dict) or not isinstance(other, dict):
        return None if one == other else key
    inner = (_first_difference(one.get(name), other.get(name), f"{key}.{name}".lstrip(".")) for name in one | other)
    return next(filter(None, inner), None)
