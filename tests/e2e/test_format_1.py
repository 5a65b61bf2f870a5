"""Programs written for 0.1.0 keep working, and what it stored opens whole.

That release made everything in `format-1/` whose name gives no other, so nothing there is ever regenerated.
"""

import json
import shutil
import subprocess
import sys

import pytest

from d2dcache import load_scenario, simulate
from tests.support import ENVIRONMENT, ROOT, d2dcache, summary_of

STORED = ROOT / "tests" / "format-1"
BUILTIN = json.loads((STORED / "scenarios" / "costs.json").read_text())
"""By built-in scenario of 0.1.0: the overrides that make it small, and the costs that 0.1.0 then gave."""


def test_its_scenario_still_gives_its_costs():
    now = simulate(load_scenario(STORED / "run" / "scenario.toml")).summary
    for name, then in summary_of(STORED / "run")["policies"].items():
        for key in ("cost", "fill_cost", "regret"):
            assert now["policies"][name][key] == pytest.approx(then[key], abs=1e-6)


def test_its_run_folder_gives_a_report(tmp_path):
    d2dcache("report", STORED / "run", "--out", tmp_path / "out")
    assert "5.663" in (tmp_path / "out" / "report.html").read_text()


def test_its_sweep_folder_takes_more_cells_and_keeps_its_own(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    (cell,) = (STORED / "sweep" / "cells").iterdir()
    d2dcache("sweep", "--policy=fifo", "--set=workload.requests=40", "--seeds=1", "--no-plots", "--out", folder)
    assert (folder / "cells" / cell.name).read_bytes() == cell.read_bytes()
    assert len(list((folder / "cells").iterdir())) == 2


@pytest.mark.parametrize("name", BUILTIN)
def test_its_built_in_scenarios_written_in_full_still_give_their_costs(name, monkeypatch):
    # That release gave `oga` the whole network's T, which has been corrected. Nothing else may have changed.
    monkeypatch.setattr("d2dcache.policies.gradient.oga.requests_heard", lambda device: device.horizon)
    its_auto = {"policy.auto.use": "auto-1"} if "auto" in BUILTIN[name]["policies"] else {}
    scenario = load_scenario(STORED / "scenarios" / f"{name}.toml", BUILTIN[name]["overrides"] | its_auto)
    now = simulate(scenario).summary["policies"]
    assert list(now) == list(BUILTIN[name]["policies"])
    for policy, then in BUILTIN[name]["policies"].items():
        assert {key: now[policy][key] for key in then} == pytest.approx(then, abs=1e-6), policy


def test_its_interrupted_run_resumes_to_the_simulators_costs(tmp_path):
    """It ran on local processes, and was killed when it had recorded 23 of its 200 requests."""
    folder = shutil.copytree(STORED / "interrupted", tmp_path / "run")
    d2dcache("run", "--resume", "--no-report", "--out", folder)
    summary = summary_of(folder)
    docp = summary["policies"]["docp"]
    assert (summary["status"], docp["runtime"], docp["resumed"]["at"]) == ("complete", "local", 23)
    for name, simulated in (
        simulate(load_scenario(STORED / "interrupted" / "scenario.toml")).summary["policies"].items()
    ):
        for key in ("cost", "fill_cost", "regret"):
            assert summary["policies"][name][key] == pytest.approx(simulated[key], abs=1e-9)


def test_its_interrupted_run_of_auto_resumes_with_the_rule_that_it_began_with(tmp_path):
    """It had simulated `auto` as `again`, at a cost of 5.87, and was stopped after 52 requests on local processes."""
    folder = shutil.copytree(STORED / "interrupted-auto", tmp_path / "run")
    d2dcache("run", "--resume", "--no-report", "--out", folder)
    summary = summary_of(folder)
    assert summary["use"] == {"auto": "auto-1", "again": "auto-1"}
    assert summary["policies"]["auto"]["resumed"]["at"] == 52
    for name in summary["use"]:
        assert summary["policies"][name]["cost"] == pytest.approx(5.87, abs=1e-9)


def test_an_interrupted_run_of_the_next_release_resumes_too(tmp_path):
    """It ran `auto` on local processes, and was stopped after 30 of its 200 requests."""
    folder = shutil.copytree(STORED / "interrupted-0.2.0", tmp_path / "run")
    simulated = simulate(load_scenario(folder / "scenario.toml")).summary["policies"]["auto"]
    d2dcache("run", "--resume", "--no-report", "--out", folder)
    auto = summary_of(folder)["policies"]["auto"]
    assert auto["resumed"]["at"] == 30
    assert auto["cost"] == pytest.approx(simulated["cost"], abs=1e-9)


def test_a_program_written_for_it_prints_what_it_printed(tmp_path):
    command = [sys.executable, STORED / "program" / "program.py"]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    expected = (STORED / "program" / "output.txt").read_text()
    assert done.returncode == 0, done.stderr
    assert done.stdout == expected
