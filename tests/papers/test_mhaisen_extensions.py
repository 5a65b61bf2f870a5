"""Mhaisen, Iosifidis and Leith: elastic caches, experts, and what the testbed asks of all their policies."""

import math
from functools import cache

import cvxpy as cp
import numpy as np
import pytest

from d2dcache import Feedback, Slot, simulate
from d2dcache.engines.joint import JointSimulation
from d2dcache.engines.stepwise import Simulation
from d2dcache.experiment import Experiment
from d2dcache.policies.optimistic import leader
from d2dcache.policy.budget import draw_market, shadow_price
from tests.papers.mhaisen_cases import (
    ADVERSARIES,
    CENTRAL,
    DISTRIBUTED,
    ERRATIC,
    LEASED,
    MESH,
    ONE_CACHE,
    PERFECT,
    SEQUENCE,
    TIGHT_BUDGET,
    WRONG,
    entry,
    scenario,
    shares,
    simulation,
    solve,
)

# Section IV: OEC


@pytest.mark.parametrize(
    ("step", "decay", "request_number", "violation", "expected"),
    [(1, 0.5, 3, 6, 1.5), (2, 0.5, 99, 30, 3), (0.5, 0, 7, 8, 2), (3, 0.25, 15, 4, 3), (1, 0.5, 3, -6, 0)],
)
def test_equation_15_the_shadow_price(step, decay, request_number, violation, expected):
    """The largest of λ·V − λ²/a_t is at a_t·V/2, where a_t = a·t^(−β) and t counts from 1."""
    assert shadow_price(step, decay, request_number, violation) == pytest.approx(expected)
    grid = np.linspace(0, 5, 501)
    assert grid[np.argmax(grid * violation - grid**2 * (request_number + 1) ** decay / step)] == pytest.approx(expected)


@pytest.mark.parametrize("policy", ["oec", "oec-joint"])
def test_equations_15_and_16_on_one_file_with_perfect_predictions(policy):
    """With no error there is no regulariser, so the file is leased whenever its t requests outweigh Σ λ·s."""
    settings = {policy: {"max_price": 4.0, "budget": 1.0, "budget_deviation": 0.0}}
    run = scenario(policy, ONE_CACHE, PERFECT, settings, catalogue=1, requests=40)
    prices = draw_market(run.choice(policy).settings, run.seed, 40, 1).prices[:, 0]
    rent, overspends, misses = 0.0, [], []
    for t, price in enumerate(prices, 1):
        rent += max(0, sum(overspends)) / (2 * math.sqrt(t)) * price
        misses.append(float(rent > t))
        overspends.append(price * (rent < t) - 1)
    results = simulate(run)
    assert 5 < sum(misses) < 35
    assert results.outcomes[policy].cost == pytest.approx(misses, abs=1e-6)
    assert results.outcomes[policy].series["overspend"] == pytest.approx(overspends, abs=1e-6)
    budget = results.summary["policies"][policy]["budget"]
    assert budget["violation"] == pytest.approx(sum(overspends), abs=1e-5)
    assert budget["regret_bound"] == pytest.approx(sum(g**2 / (2 * math.sqrt(t)) for t, g in enumerate(overspends, 1)))
    assert budget["hindsight_cost"] == pytest.approx(1 - 1 / prices.max())


@cache
def elastic(requests, adversary, decay=0.5):
    settings = {"oec": TIGHT_BUDGET["oec"] | {"dual_decay": decay}}
    results = simulate(scenario("oec", ONE_CACHE, WRONG, settings, requests=requests, **ADVERSARIES[adversary]))
    return results.summary["policies"]["oec"]["budget"], results.outcomes["oec"].series["overspend"]


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_theorem_2_bounds_regret_and_violation(adversary):
    """Equation 19 gives a_T·V²/4 ≤ bound − regret. The paper has a_T·V²/2, from writing λ²/a as λ²/2a."""
    budget, _ = elastic(3200, adversary)
    assert budget["regret"] <= budget["regret_bound"] < 3200 / 6
    assert budget["violation"] <= 2 * math.sqrt((budget["regret_bound"] - budget["regret"]) * math.sqrt(3200))


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_theorem_2_the_budget_violation_grows_sublinearly(adversary):
    """A full cache would overspend by 1 a slot. The theorem's rate is T^(3/4): 8 times as much in 16 times as long."""
    budget, overspend = elastic(3200, adversary)
    peaks = np.maximum.accumulate(overspend.cumsum())  # the violation itself swings about 0
    assert budget["violation"] == pytest.approx(overspend.sum())
    assert 0 < peaks[-1] < 8 * peaks[199] < 3200 / 10


def test_theorem_2_a_slower_decay_of_the_dual_step_buys_less_violation():
    slow, fast = (elastic(800, "shuffled", decay)[1].cumsum().max() for decay in (0.1, 0.9))
    assert slow < fast / 2


@pytest.mark.parametrize("slots", [1, 7, 1000])
def test_equation_13_the_benchmark_keeps_to_the_budget_of_every_k_slots(slots):
    settings = {"oec": TIGHT_BUDGET["oec"] | {"benchmark_slots": slots}}
    run = scenario("oec", MESH, ERRATIC, settings, catalogue=6, requests=150, sizes=[1, 3], warmup=20)
    experiment, placement = Experiment(run), cp.Variable((4, 6), nonneg=True)
    market, sizes = draw_market(run.choice("oec").settings, run.seed, 150, 4), experiment.workload.sizes
    used, saved = placement @ sizes, 0
    constraints = [placement <= 1, used <= experiment.capacities]
    windows = [slice(start, start + slots) for start in range(20, max(21, 151 - slots))]
    prices, budgets = (np.array([each[w].sum(axis=0) for w in windows]) for each in (market.prices, market.budgets))
    constraints.append(prices @ used <= budgets)
    for device in range(4):
        neighbourhood, files = experiment.network.neighbourhood(0, device), experiment.workload.files[20:]
        demand = np.bincount(files[experiment.workload.devices[20:] == device], minlength=6) * sizes
        taken = cp.Variable((len(neighbourhood.sources), 6), nonneg=True)
        constraints += [taken <= placement[list(neighbourhood.sources)], cp.sum(taken, axis=0) <= 1]
        saved += (10 - np.array(neighbourhood.costs)) @ taken @ demand
    expected = (10 * experiment.request_sizes[20:].sum() - solve(cp.Maximize(saved), constraints)) / 130
    summary = simulate(run).summary
    result = summary["policies"]["oec"]
    assert result["budget"]["hindsight_cost"] == pytest.approx(expected)
    assert result["budget"]["regret"] == pytest.approx(130 * (result["cost"] - expected))
    assert expected > summary["hindsight"]["cost"]


def test_oec_solves_for_no_benchmark_unless_asked():
    summary = simulate(scenario("oec", requests=20).model_copy(update={"hindsight": False})).summary
    assert set(summary["policies"]["oec"]["budget"]) == {"violation", "regret_bound", "regret_bound_vacuous"}


# Section V: XC


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_theorem_3_perfect_predictions_give_negative_regret(adversary):
    result = entry("xc", ONE_CACHE, PERFECT, **ADVERSARIES[adversary])
    assert result["cost"] < 0.01
    assert result["regret"] < -400 / 4


def test_equation_20_the_optimist_keeps_the_likeliest_files_that_fit():
    learner = simulation("xc", ONE_CACHE | {"capacity": 2}, catalogue=4).learners[0]
    learner.prepare(Slot(0, {3: 0.4, 0: 0.2, 1: 0.2, 2: 0.1}))
    assert shares(learner.placement, 4) == pytest.approx(0.5 * np.array([0.5, 0.5, 0, 1]) + 0.5 * 0.5)


def test_equations_21_and_22_with_three_experts():
    """The pessimist starts with a quarter of each file. The step of 1 adds (1/4, 0, 1) to equal weights."""
    several = WRONG | {"others": [PERFECT]}
    learner = simulation("xc", ONE_CACHE | {"capacity": 1}, several, catalogue=4).learners[0]
    learner.prepare(Slot(0, {0: 1.0}, other_hints=({1: 1.0},)))
    assert shares(learner.placement, 4) == pytest.approx(np.array([5, 5, 1, 1]) / 12)
    learner.observe(Feedback(0, 1, 0, 0.0, 1.0))
    assert learner.policy.weights == pytest.approx([1 / 8, 0, 7 / 8])


@pytest.mark.parametrize("network", [ONE_CACHE, {"devices": 3, "capacity": 4, "bs_cost": 1, "links": []}])
def test_xc_finds_the_good_one_among_several_recommenders(network):
    alone, several = (entry("xc", network, WRONG | others) for others in ({}, {"others": [SEQUENCE, PERFECT, WRONG]}))
    assert several["cost"] < 0.03 < 0.4 < alone["cost"]


def test_an_oracle_among_the_others_makes_only_xc_a_reference():
    marks = [
        entry(name, ONE_CACHE, SEQUENCE | {"others": [PERFECT]}, requests=5).get("reference") for name in ("xc", "obc")
    ]
    assert marks == ["oracle", None]


def test_theorem_3_with_several_recommenders():
    result = entry("xc", ONE_CACHE, WRONG | {"others": [WRONG, WRONG]})
    assert result["regret"] < result["regret_bound"] == pytest.approx(2 * math.sqrt(4 * 400) + 2 * math.sqrt(8 * 400))


# What the testbed asks of all of them


@pytest.mark.parametrize(
    "recommender", [PERFECT, SEQUENCE, SEQUENCE | {"others": [ERRATIC | {"wrong": "both"}]}], ids=str
)
@pytest.mark.parametrize("policy", ["obc", "xc"])
def test_a_device_that_hears_nothing_would_have_changed_nothing(policy, recommender):
    network = {"devices": 5, "capacity": 2, "links": [[0, 1, 2], [2, 3, 5]]}
    sparing, thorough = (simulation(policy, network, recommender, requests=200) for _ in range(2))
    for request in range(200):
        thorough.planner._informed = set(range(5))
        sparing.step(request)
        thorough.step(request)
    assert sparing.outcome.cost == pytest.approx(thorough.outcome.cost, abs=1e-9)
    assert sparing.outcome.fill_cost == pytest.approx(thorough.outcome.fill_cost, abs=1e-9)


@pytest.mark.parametrize("recommender", [PERFECT, SEQUENCE], ids=str)
@pytest.mark.parametrize("policy", [*DISTRIBUTED, *CENTRAL])
def test_file_numbers_change_no_cost(policy, recommender):
    def costs(renumber):
        experiment = Experiment(scenario(policy, MESH, recommender, requests=80))
        experiment.workload.files[:] = renumber(experiment.workload.files)
        choice = experiment.scenario.choice(policy)
        run = (JointSimulation if policy in CENTRAL else Simulation)(experiment, choice)
        return run.run(lambda done: None).cost

    assert costs(lambda files: files) == pytest.approx(costs(lambda files: 19 - files), abs=1e-4)


@pytest.mark.parametrize(("network", "recommender", "sizes"), [(MESH, ERRATIC, [1, 3]), (ONE_CACHE, PERFECT, None)])
@pytest.mark.parametrize("policy", DISTRIBUTED)
def test_deactivating_files_changes_no_cost(policy, network, recommender, sizes, monkeypatch):
    """Even when so many are inactive that some must be brought back."""

    def outcome(below):
        monkeypatch.setattr(leader, "DEACTIVATE_BELOW", below)
        return simulation(policy, network, recommender, requests=200, catalogue=40, sizes=sizes).run(lambda done: None)

    monkeypatch.setattr(leader, "DEACTIVATE_EVERY", 2)
    never, eagerly = outcome(0), outcome(5)
    assert eagerly.cost == pytest.approx(never.cost, abs=1e-9)
    assert eagerly.fill_cost == pytest.approx(never.fill_cost, abs=1e-9)
    assert eagerly.allocations["final"] == pytest.approx(never.allocations["final"], abs=1e-9)


@pytest.mark.parametrize("policy", ["obc", "xc", "obc-joint", "ogd-joint"])
def test_the_units_of_size_and_cost_change_no_decision(policy):
    plain = entry(policy, requests=100)
    scaled = entry(policy, {"devices": 1, "capacity": 4000, "bs_cost": 1e-4}, requests=100, sizes=[1000, 1000])
    assert scaled["local_ratio"] == pytest.approx(plain["local_ratio"], abs=1e-7)


@pytest.mark.parametrize("policy", [*DISTRIBUTED, *CENTRAL])
def test_no_capacity_and_room_for_everything(policy):
    assert entry(policy, ONE_CACHE | {"capacity": 0}, requests=20)["cost"] == 1
    roomy = entry(policy, ONE_CACHE | {"capacity": 50}, PERFECT, {n: {"budget": 99.0} for n in LEASED}, requests=20)
    if policy != "ogd-elastic":  # which starts empty, and has no predictions
        assert roomy["cost"] == pytest.approx(0, abs=1e-9)
