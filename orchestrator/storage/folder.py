"""Writes a run's folder. Until the run ends, its summary says that it is incomplete."""

import contextlib
import itertools
import json
import re
import time
import tomllib
from pathlib import Path
from typing import Any, BinaryIO

import tomli_w

from d2dcache import __version__
from d2dcache.common.arrays import Floats
from d2dcache.errors import InputError, PolicyError, RunError
from d2dcache.outcome import Outcome
from d2dcache.results import FORMAT, Results
from d2dcache.scenario.model import Scenario
from orchestrator.storage.atomic import appending, partial_of, replacing, write_atomically
from orchestrator.storage.details import Details
from orchestrator.storage.disk import full_disk
from orchestrator.storage.inputs import keep_inputs, relative_to, remove_inputs
from orchestrator.storage.lock import hold
from orchestrator.storage.records import add_columns, append_records, columns_of, count_records
from orchestrator.storage.text import file_safe

SUMMARY, SCENARIO, DETAILS, REPORT = "summary.json", "scenario.toml", "details.json", "report.html"
HINDSIGHT = "hindsight.csv"
UNFINISHED = "the run has not finished"
WRITE_EVERY_S = 1.0
POLICY_FAILED = re.compile(r"\bpolicy .+ failed\b")
"""An agent's `PolicyError` reaches the orchestrator, and the summary, as text."""


def check_free(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path} is a file, not a folder")
    if not is_free(path):
        advice = "name a new folder" + (", or add --resume" if _worth_resuming(path) else "")
        raise InputError(f"--out {path} is not empty, and earlier results are never overwritten: {advice}")


def is_free(path: Path) -> bool:
    """Whether a run may start in this folder: it is absent or empty."""
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def can_resume(summary: dict[str, Any]) -> bool:
    """Whether a stored summary is that of an unfinished run, with all that `--resume` reads from it."""
    options = summary.get("resume")
    return (
        summary.get("format") == FORMAT
        and isinstance(summary.get("policies"), dict)
        and isinstance(options, dict)
        and isinstance(options.get("runtime"), str)
        and isinstance(options.get("inputs"), dict)
    )


def _worth_resuming(path: Path) -> bool:
    try:
        scenario = tomllib.loads((path / SCENARIO).read_text("utf-8"))
    except (OSError, ValueError):
        return False
    summary = read_json(path / SUMMARY)
    if not scenario or not can_resume(summary):
        return False
    return not summary["resume"].get("fails_again") and not POLICY_FAILED.search(str(summary.get("cause")))


def new_folder(parent: Path, label: str) -> Path:
    """Make a folder named for the time, that no other run has."""
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{file_safe(label)}"
    for suffix in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
        try:
            (parent / f"{stem}{suffix}").mkdir(parents=True)
            break
        except FileExistsError:
            if not parent.is_dir():
                raise
    return parent / f"{stem}{suffix}"


def read_json(path: Path) -> dict[str, Any]:
    """Nothing, if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def resolved_table(scenario: Scenario) -> dict[str, Any]:
    """With every default written out."""
    table = scenario.model_dump(exclude_none=True)
    for name in scenario.names:
        defaults = scenario.choice(name).settings.model_dump(mode="json", exclude_none=True)
        table["policy"][name] = defaults | scenario.policy.get(name, {})
    return table


class RunFolder:
    def __init__(self, path: Path, results: Results) -> None:
        self.path, self.results, self._experiment = path, results, results.experiment
        self.extra: dict[str, Any] = {}
        """Further entries for the summary."""
        self.resume: dict[str, Any] = {}
        """What `--resume` needs to know. It is in the summary for as long as the run is incomplete."""
        self.kept: dict[str, dict[str, Any]] = {}
        """The summary's entries of policies that were finished before the run was resumed."""
        self.resumed = False
        self._lock: BinaryIO | None = None
        self._details = Details(self._experiment)
        self._air: dict[str, dict[str, Any]] = {}
        self._written: dict[str, int] = {}
        self._last_write = 0.0
        self._rows_when_resumed = 0

    def create(self) -> None:
        """Write the scenario and a first summary. If that fails, the folder is left free for the next try."""
        table = resolved_table(self._experiment.scenario)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # Exclusive, so that of two runs given one folder at once, only one gets it.
            (self.path / SCENARIO).touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"--out {self.path} cannot be written: {error.strerror}") from None
        try:
            self._lock = hold(self.path / SCENARIO, wait=True)
            (self.path / SCENARIO).write_bytes(tomli_w.dumps(relative_to(self.path, table)).encode())
            keep_inputs(self.path, table)
            self.write_summary(UNFINISHED)
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError):
                error.filename = error.filename or str(self.path / SCENARIO)
            raise

    def close(self) -> None:
        """Let another run resume it."""
        if self._lock:
            self._lock.close()

    def reopen(self, finished: dict[str, tuple[dict[str, Any], dict[str, Any]]]) -> None:
        """In place of `create`, for a run that is resumed."""
        self.resumed = self.extra["resumed"] = True
        self.resume.pop("fails_again", None)
        self._rows_when_resumed = self._rows()
        for name, (entry, details) in finished.items():
            self.kept[name], self._details.content["policies"][name] = entry, details

    def discard(self) -> None:
        """For a run that never began: it leaves the folder free for the next try."""
        for name in (SUMMARY, SCENARIO, DETAILS, HINDSIGHT, *map(records_name, self._written)):
            (self.path / name).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            remove_inputs(self.path)
            self.path.rmdir()

    def add_hindsight(self) -> None:
        if best := self.results.hindsight:
            with replacing(self.path / HINDSIGHT) as path:
                append_records(path, self._experiment, {"cost": best.cost}, 0, len(best.cost))
            self._details.add_hindsight(best.allocation)

    def extend_records(self, name: str, outcome: Outcome, done: int, *, now: bool = False) -> None:
        """Write the requests completed since last time, if that was a while ago."""
        written = self._written.get(name, 0)
        if done > written and (now or time.monotonic() - self._last_write > WRITE_EVERY_S):
            # A resumed run writes its records anew, and must not lose the old ones if it cannot.
            with (appending if written else replacing)(self.path / records_name(name)) as path:
                append_records(path, self._experiment, columns_of(outcome), written, done)
            self._written[name], self._last_write = done, time.monotonic()

    def add_policy(self, name: str) -> None:
        outcome = self.results.outcomes[name]
        self.extend_records(name, outcome, len(outcome.cost), now=True)
        self._details.add(name, outcome)
        write_atomically(self.path / DETAILS, json.dumps(self._details.content, separators=(",", ":")))
        self.write_summary(UNFINISHED)

    def add_air(self, name: str, air: dict[str, Any], columns: dict[str, Floats]) -> None:
        """Give a finished policy the figures and the columns of its virtual run."""
        with partial_of(path := self.path / records_name(name)):
            add_columns(path, self._experiment, columns)
        self._air[name] = {"air": air}
        self.write_summary(UNFINISHED)

    def record_failure(self, error: BaseException) -> str:
        """Note in the summary why the run stopped, and return the message for the user.

        The message advises `--resume` only where that can help.
        """
        expected = isinstance(error, InputError | RunError | OSError | KeyboardInterrupt)
        cause = (str(error) or "interrupted") if expected else f"{type(error).__name__}: {error}"
        stuck = self.resumed and self._rows() <= self._rows_when_resumed
        if isinstance(error, MemoryError):
            cause = "out of memory: use fewer requests, files or devices"
        if full := full_disk(error):
            cause, then = full, "run this command again" if self.resumed else "`--resume` continues it"
            advice = f"free some space, or move the folder to another disk, and then {then}"
        elif isinstance(error, KeyboardInterrupt) or (expected and not stuck and not self._would_recur(error)):
            advice = "`--resume` continues it"
        else:
            self.resume["fails_again"] = True
            advice = "it would stop in the same way again, so mend the cause and start a new run"
            if expected and not self._would_recur(error):
                advice = "it got no further than before, so mend the cause before you try again"
        with contextlib.suppress(OSError):  # the summary on disk then still says that the run is unfinished
            self.write_summary(cause)
        return f"{cause}. The run in {self.path} is incomplete: {advice}"

    def _would_recur(self, error: BaseException) -> bool:
        """Whether the failure follows from the scenario and the code alone, which a resumed run may not change."""
        simulated = self.resume.get("runtime") == "sim" or not self._experiment.scenario.policies
        in_hindsight = self._experiment.scenario.hindsight and self.results.hindsight is None
        if isinstance(error, InputError | PolicyError):
            return True
        return isinstance(error, RunError) and (simulated or in_hindsight or bool(POLICY_FAILED.search(str(error))))

    def _rows(self) -> int:
        return sum(count_records(self.path / records_name(name)) for name in self._experiment.scenario.names)

    def write_summary(self, cause: str | None) -> dict[str, Any]:
        """`cause` says why the run is incomplete, or is None."""
        summary = self.results.summary
        entries = self.kept | summary.pop("policies")
        if cause is not None:
            summary |= {"status": "incomplete", "cause": cause}
        summary |= {"version": __version__, **self.extra}
        if cause is not None and self.resume:
            summary["resume"] = self.resume
        summary["policies"] = {
            name: entries[name] | self._air.get(name, {}) | {"records": records_name(name)}
            for name in self._experiment.scenario.names
            if name in entries
        }
        write_atomically(self.path / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
        return summary


def records_name(policy: str) -> str:
    return f"requests-{file_safe(policy)}.csv"
