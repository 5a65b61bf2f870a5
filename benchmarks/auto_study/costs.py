"""`cost` + `fill_cost` of `auto` and its rivals in each case, from the simulator."""

import csv
import json
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.auto_study.cases import NETWORKS, TRACES, Case, Table
from benchmarks.rows import Row
from d2dcache import RunError, load_scenario
from d2dcache.experiment import Experiment
from orchestrator.progress import progress_bar
from orchestrator.reproduce.runs import outcomes
from orchestrator.sweep.pool import Failure, run_parallel

RIVALS = ("docp", "noc", "lru", "lfu", "mlru", "lazy-lru", "sieve", "s3-fifo", "arc", "qlru-delta", "omd")
POLICIES = ("auto", "auto-1", *RIVALS)
Measured = dict[str, tuple[float, float]]
"""By policy: its total, and the processor seconds that simulating it took."""


class Result(NamedTuple):
    case: Case
    seeds: list[Measured]

    def total(self, policy: str) -> float:
        return fmean(seed[policy][0] for seed in self.seeds)

    @property
    def best(self) -> str:
        return min(RIVALS, key=self.total)

    def excess(self, policy: str = "auto") -> float:
        return self.total(policy) / self.total(self.best) - 1


def scenario_of(case: Case, seed: int, policies: tuple[str, ...]) -> Table:
    return case.tables | {"seed": seed, "policies": list(policies), "hindsight": False, "recommender": {"kind": "none"}}


def simulate_case(table: Table) -> Measured:
    experiment = Experiment(load_scenario(table))
    experiment.neighbourhood(0)  # lays the network out for all policies, which must not count against the first
    found, started = {}, time.process_time()
    for name, outcome in outcomes(experiment):
        found[name] = float((outcome.cost + outcome.fill_cost).mean()), time.process_time() - started
        started = time.process_time()
    return found


def measure(cases: list[Case], seeds: int, folder: Path, jobs: int | None) -> list[Result]:
    """Each run is kept in `folder`, and is not made again."""

    def path_of(case: Case, seed: int) -> Path:
        return folder / f"{case.workload}, {case.network}, {seed}.json"

    due = [(case, seed) for case in cases for seed in case.seeds(seeds) if not path_of(case, seed).exists()]
    tables = [scenario_of(case, seed, POLICIES) for case, seed in due]
    with (
        progress_bar("runs", len(due), keep=True) as advance,
        closing(run_parallel(simulate_case, tables, jobs)) as answers,
    ):
        for done, (place, answer) in enumerate(answers, 1):
            if isinstance(answer, Failure):
                raise RunError(f"{path_of(*due[place]).stem}: {answer.cause}")
            path_of(*due[place]).write_text(json.dumps(answer))
            advance(done)
    return [Result(case, [json.loads(path_of(case, seed).read_text()) for seed in case.seeds(seeds)]) for case in cases]


GROUPS: dict[str, Callable[[Case], bool]] = {
    "real traces on the five networks": lambda case: case.workload in TRACES and case.network in NETWORKS,
    "real traces in the crowded cell": lambda case: case.workload in TRACES and case.network == "crowded",
    "the sparse cell": lambda case: case.network == "sparse",
    "one cache": lambda case: case.network == "one cache",
    "the variations": lambda case: case.network not in NETWORKS,
    "all": lambda case: True,
}


def rows(results: list[Result]) -> Iterator[Row]:
    for label, belongs in GROUPS.items():
        if group := [result for result in results if belongs(result.case)]:
            now, before = (fmean(result.excess(policy) for result in group) for policy in POLICIES[:2])
            yield Row(f"over the best rival: {label}, mean of {len(group)}", f"{now:+.1%}", f"auto-1: {before:+.1%}")
    for policy in POLICIES[:2]:
        worst = max(results, key=lambda result: result.excess(policy))
        where = f"{worst.best}: {worst.case.workload}, {worst.case.network}"
        yield Row(f"the worst case of {policy}", f"{worst.excess(policy):+.1%}", where)
    for network in NETWORKS:
        runs = [seed for result in results if result.case.network == network for seed in result.seeds]
        now, before = (fmean(run[policy][1] for run in runs) for policy in POLICIES[:2])
        yield Row(f"time to simulate, {network}", f"{now:.2f} s: {now / before:.2f} times", f"auto-1: {before:.2f} s")


def write_csv(results: list[Result], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["workload", "network", "best_rival", *POLICIES])
        for result in results:
            writer.writerow([*result.case[:2], result.best, *(f"{result.total(name):.4f}" for name in POLICIES)])
