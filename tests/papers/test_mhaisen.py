"""Mhaisen, Iosifidis and Leith, "Online Caching with Optimistic Learning": the equations and theorems of OBC."""

import math

import cvxpy as cp
import numpy as np
import pytest

from d2dcache import Feedback, InputError, Slot, load_scenario, simulate
from d2dcache.engines.joint import JointSimulation
from d2dcache.experiment import Experiment
from d2dcache.policies.optimistic.solvers import best_first, project
from d2dcache.policy.budget import draw_market
from d2dcache.policy.learner import Learner
from tests.papers.mhaisen_cases import (
    ADVERSARIES,
    BIPARTITE,
    DISTRIBUTED,
    ERRATIC,
    LEASED,
    MESH,
    NONE,
    ONE_CACHE,
    PERFECT,
    SEQUENCE,
    WRONG,
    bisect_projection,
    dense,
    entry,
    scenario,
    shares,
    simulation,
    solve,
)
from tests.support import CASES, EXPECTED

# Section III: OBC


def test_obc_gives_the_expected_cost_on_the_shared_case():
    summary = simulate(load_scenario(CASES / "one-cache.toml")).summary
    assert summary["policies"]["obc"]["cost"] == pytest.approx(EXPECTED["one-cache"]["obc"], abs=1e-8)


def test_the_projection_is_exact_from_any_guess():
    random = np.random.default_rng(0)
    for _ in range(200):
        values = random.normal(0, random.choice([0.3, 3, 300]), 12).round(1)
        sizes, counts, capacity = random.integers(1, 4, 12) * 1.0, random.integers(0, 4, 12), random.integers(25) / 2
        amounts, _ = project(values, sizes, counts * 1.0, capacity, 0.0, random.uniform(0, 5))
        expected = bisect_projection(values.repeat(counts), sizes.repeat(counts), capacity)
        assert amounts.repeat(counts) == pytest.approx(expected, abs=1e-9)


def test_with_no_error_yet_the_top_scores_are_cached_and_ties_keep_what_is_cached():
    ones, held = np.ones(5), np.array([0, 0.75, 0.25, 0, 1])
    assert best_first(np.array([3.0, 1, 1, 1, 0]), ones, ones, 2, held)[0] == pytest.approx([1, 0.75, 0.25, 0, 0])
    assert best_first(np.array([0.0, 0, 0, 0, -1]), ones, ones, 2, held)[0] == pytest.approx([0, 0.75, 0.25, 0, 0])
    assert best_first(np.array([1.0, 1, 1, 1, 0]), ones, ones, 2, held)[0] == pytest.approx([0.25, 1, 0.5, 0.25, 0])


@pytest.mark.parametrize("sizes", [None, [1, 4]])
@pytest.mark.parametrize("policy", DISTRIBUTED)
def test_equations_8_16_and_22_hold_as_written_over_the_whole_catalogue(policy, sizes):
    """Also the fill that is reported, and slots in which the predicted request never comes."""
    experiment = Experiment(scenario(policy, catalogue=150, sizes=sizes))
    device, random = experiment.device(0), np.random.default_rng(1)
    learner = Learner(experiment.scenario.choice(policy), device)
    size = device.sizes_of(np.arange(150))
    leading, held = size * 4 / size.sum() * (policy != "oec"), shares(learner.placement, 150) * size
    numerator, errors, strength, rent, trust, heard = np.zeros(150), 0.0, 0.0, 0.0, 0.5, 0
    for request, file in enumerate(experiment.workload.files[:200].tolist()):
        hints = {int(random.choice([file, random.integers(150)])): random.uniform()} if request % 5 else {}
        slot = Slot(request, hints, random.uniform(), random.uniform(0, 0.1) * (policy == "oec"))
        rent += slot.price * slot.shadow_price
        hint = dense(hints, 150) * (policy != "xc")
        if strength:
            leading = bisect_projection((numerator + hint - rent) / strength, size, 4)
        optimist = size * (dense(hints, 150) > 0)
        before, held = held, trust * optimist + (1 - trust) * leading if policy == "xc" else leading
        fill_cost = learner.prepare(slot)
        assert shares(learner.placement, 150) * size == pytest.approx(held, abs=1e-9)
        paid = np.maximum(held - before, 0)
        if served := learner.just_served(request):
            paid[served.file] = 0
        assert fill_cost == pytest.approx(paid.sum(), abs=1e-9)
        gradient = np.zeros(150)
        if request % 7 != 3:
            gradient[file], heard = random.uniform(), heard + 1
            learner.observe(Feedback(request, file, 0, 0.0, gradient[file]))
            trust = np.clip(trust + gradient @ (optimist - leading) / (2 * size.mean() * math.sqrt(heard)), 0, 1)
        errors += ((gradient - hint) ** 2).sum()
        grown = 2 * math.sqrt(errors / (2 * 4 * size.mean()))
        numerator, strength = numerator + gradient + (grown - strength) * leading, grown
    assert dense(dict(zip(*learner.placement.held(), strict=True)), 150) * size == pytest.approx(held)


@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize("recommender", [WRONG, ERRATIC, NONE, SEQUENCE], ids=str)
@pytest.mark.parametrize("policy", ["obc", "xc"])
def test_theorems_1_and_3_bound_regret_on_one_cache(policy, recommender, adversary):
    result = entry(policy, ONE_CACHE, recommender, requests=600, **ADVERSARIES[adversary])
    assert result["regret"] <= result["regret_bound"] < 600 * 0.5


@pytest.mark.parametrize("policy", ["obc", "xc"])
def test_theorems_1_and_3_hold_against_an_adversary_who_watches_the_cache(policy):
    """It predicts the file that is held most, and then asks for the one that is held least."""
    requests, counts, hits = 3000, np.zeros(8), 0.0
    learner = simulation(policy, catalogue=8).learners[0]
    for request in range(requests):
        learner.prepare(Slot(request, {int(shares(learner.placement, 8).argmax()): 1.0}))
        file = int(shares(learner.placement, 8).argmin())
        hits += learner.placement[file]
        counts[file] += 1
        learner.observe(Feedback(request, file, 0, 0.0, 1.0))
    regret = np.sort(counts)[-4:].sum() - hits
    theorem_1, theorem_3 = 2 * math.sqrt(2 * 4 * 2 * requests), 2 * math.sqrt(2 * requests) * (1 + math.sqrt(4))
    assert 0 < regret <= (theorem_1 if policy == "obc" else theorem_3) < requests / 6


@pytest.mark.parametrize("policy", ["obc", "xc", "obc-joint"])
def test_theorems_1_and_3_make_mean_regret_fall_on_a_network(policy):
    short, long = (entry(policy, BIPARTITE, WRONG, requests=requests, exponent=1.2) for requests in (100, 1600))
    assert 0 < long["regret"] <= long["regret_bound"]
    assert long["regret"] / 1600 < short["regret"] / 100 / 2


@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize(("policy", "network"), [("obc", ONE_CACHE), ("obc-joint", BIPARTITE)])
def test_theorem_1_perfect_predictions_leave_no_positive_regret(policy, network, adversary):
    result = entry(policy, network, PERFECT, **ADVERSARIES[adversary])
    assert result["regret_bound"] == 0
    assert result["regret"] <= (1e-9 if policy == "obc" else 1e-3)


def test_theorem_1_the_bound_is_that_of_the_errors_made():
    assert entry("obc")["regret_bound"] == pytest.approx(2 * math.sqrt(2 * 4) * math.sqrt(200 * 2))
    assert "regret_bound" not in entry("obc", warmup=10) | entry("obc", sizes=[1, 3])


@pytest.mark.parametrize("policy", ["obc", "oec", "obc-joint", "oec-joint"])
def test_ties_can_go_to_the_predicted_file(policy):
    """Three files in turn, room for one. The predicted file has always been asked for as often as the one held."""
    network, turns = ONE_CACHE | {"capacity": 1}, {"generator": "round-robin", "catalogue": 3, "requests": 9}
    budget = {"budget": 99.0} if policy in LEASED else {}
    kept, favoured = (
        entry(policy, network, PERFECT, {policy: budget | ties}, **turns) for ties in ({}, {"ties": "predicted"})
    )
    assert (kept["cost"], kept["regret"]) == pytest.approx((6 / 9, 0), abs=1e-4)
    assert (favoured["cost"], favoured["regret"]) == pytest.approx((0, -6), abs=1e-4)


def test_a_predicted_file_wins_only_a_tie():
    ones, held = np.ones(4), np.array([1.0, 0.5, 0.5, 0])
    assert best_first(np.array([3.0, 2, 2, 2]), ones, ones, 2.5, held, [3])[0] == pytest.approx([1, 0.25, 0.25, 1])
    assert best_first(np.array([3.0, 2, 2, 1]), ones, ones, 2, held, [3])[0] == pytest.approx([1, 0.5, 0.5, 0])


# Section III again, in the paper's central form


def joint_constraints(space, point):
    caches, sizes = len(space.caches), space.sizes
    constraints = [point >= 0, point <= np.tile(sizes, (space.shape[0], 1))]
    constraints += [cp.sum(point[:caches], axis=1) <= space.capacities]
    routed = {}
    for (cache_number, user), row in space.link_rows.items():
        constraints.append(point[row] <= point[space.cache_rows[cache_number]])
        routed[user] = routed.get(user, 0) + point[row]
    return constraints + [total <= sizes for total in routed.values()]


@pytest.mark.parametrize(
    ("network", "sizes"), [(BIPARTITE, None), (MESH, [1, 3]), (MESH | {"variation": {"every": 5}}, None)]
)
@pytest.mark.parametrize("recommender", [{"kind": "oracle", "alternate": 15}, SEQUENCE], ids=str)
@pytest.mark.parametrize("policy", ["obc-joint", "oec-joint"])
def test_equations_8_and_16_agree_with_a_qp_solver(policy, network, sizes, recommender):
    """The oracle's first 15 slots have no regulariser, so there only the value is unique."""
    experiment = Experiment(scenario(policy, network, recommender, catalogue=8, requests=60, sizes=sizes))
    run = JointSimulation(experiment, experiment.scenario.choice(policy))
    predictor, device = experiment.recommender(), experiment.device(0)
    market = draw_market(
        experiment.scenario.choice("oec-joint").settings, experiment.seed, 60, experiment.network.devices
    )
    violation = 0.0
    space = run.learner.space
    point, gradients, errors, strength = cp.Variable(space.shape), np.zeros(space.shape), 0.0, 0.0
    constraints, centres = joint_constraints(space, point), np.zeros(space.shape)
    diameter = math.sqrt(2 * (len(space.caches) * device.max_capacity + device.mean_size) * device.mean_size)

    def utilities(request, user, files, chances):
        gradient, neighbourhood = np.zeros(space.shape), experiment.network.neighbourhood(request, user)
        for source, cost in zip(neighbourhood.sources, neighbourhood.costs, strict=True):
            if experiment.capacities[source]:
                gradient[space.link_rows[source, user], list(files)] = np.array(chances) * (
                    neighbourhood.bs_cost - cost
                )
        return gradient

    for request in range(60):
        prediction, visit = predictor.predict(request, experiment.upcoming(request)), experiment.visit(request)
        predictor.learn(visit)
        hint = utilities(request, *prediction) if prediction else 0
        gradient = utilities(request, visit.device, [visit.file], [1.0])
        run.step(request)
        chosen = run.learner.point
        if policy == "oec-joint":
            prices = market.prices[request, space.caches]
            gradients[: len(prices)] -= max(0, violation) / (2 * math.sqrt(request + 1)) * prices[:, None]
            violation += prices @ chosen[: len(prices)].sum(axis=1) - market.budgets[request]
            assert run.outcome.series["overspend"].sum() == pytest.approx(violation)
        if request % 12 == 11:
            linear = gradients + hint + centres
            gain = cp.sum(cp.multiply(linear, point)) - strength / 2 * cp.sum_squares(point)
            best = solve(cp.Maximize(gain), constraints)
            if strength:
                assert chosen == pytest.approx(point.value, abs=1e-4)
            point.value = chosen
            assert gain.value == pytest.approx(best, rel=1e-7)
            assert max(constraint.violation().max() for constraint in constraints) < 1e-7
        whole = experiment.network.bs_costs[visit.device] * space.sizes[visit.file]
        assert run.outcome.cost[request] == pytest.approx(whole - (gradient * chosen).sum(), abs=1e-5)
        errors += ((gradient - hint) ** 2).sum()
        grown = 2 / diameter * math.sqrt(errors)
        gradients, centres, strength = gradients + gradient, centres + (grown - strength) * chosen, grown


def test_obc_joint_reports_what_any_policy_does():
    results = simulate(scenario("obc-joint", BIPARTITE, requests=100))
    result, outcome = results.summary["policies"]["obc-joint"], results.outcomes["obc-joint"]
    assert result["preload_cost"] == pytest.approx(12 * 100)
    assert result["rerouted_cost"] < result["cost"]
    assert result["predictions"]["accuracy"] == 0.5
    assert outcome.allocations["final"].sum() == pytest.approx(12)
    assert sum(outcome.link_traffic.values()) == pytest.approx(100)


def test_obc_joint_pays_for_fill_as_obc_does():
    """Both end each slot holding just what has been asked for most, on one cache with room for one file."""
    keys = {"generator": "shuffled-zipf", "exponent": 50, "shuffles": 0, "requests": 10}
    joint, alone = (entry(policy, ONE_CACHE | {"capacity": 1}, PERFECT, **keys) for policy in ("obc-joint", "obc"))
    assert joint["fill_cost"] == pytest.approx(alone["fill_cost"]) == pytest.approx((1 - 1 / 20) / 10)
    unaided = entry("obc-joint", recommender=NONE, requests=2)
    assert unaided["fill_cost"] == pytest.approx(0, abs=1e-9)


def test_obc_joint_refuses_a_problem_too_large_for_it():
    with pytest.raises(InputError, match="obc-joint decides"):
        entry("obc-joint", BIPARTITE, catalogue=10**6)


@pytest.mark.parametrize(("policy", "step"), [("ogd-joint", "fixed"), ("ogd-joint", "sqrt"), ("ogd-elastic", "fixed")])
def test_central_ogd_projects_a_gradient_step_as_a_qp_solver_does(policy, step):
    leased = policy == "ogd-elastic"
    settings = {policy: {"step": step} | ({"budget": 0.1, "budget_deviation": 0.0} if leased else {})}
    experiment = Experiment(scenario(policy, BIPARTITE, NONE, settings, catalogue=6, requests=12))
    choice = experiment.scenario.choice(policy)
    run = JointSimulation(experiment, choice)
    space, gradient, violation = run.learner.space, 0, 0.0
    point, prices = cp.Variable(space.shape), leased and draw_market(choice.settings, 1, 12, 7).prices[:, :3]
    assert run.learner.point[:3] == pytest.approx(np.full((3, 6), 0 if leased else 4 / 6))
    for request, (user, file) in enumerate(zip(experiment.workload.devices, experiment.workload.files, strict=True)):
        before, latest = run.learner.point, np.zeros(space.shape)
        for cache_number, utility in {0: 1, 1: 2}.items() if user < 5 else {1: 2, 2: 100}.items():
            latest[space.link_rows[cache_number, user], file] = utility
        rents = np.zeros(space.shape)
        if leased:  # it steps just before the next request, when it knows the prices
            rents[:3] = max(0, violation) / (2 * math.sqrt(request + 1)) * prices[request][:, None]
        rate = math.sqrt(2 * (3 * 4 + 1) / (12 if step == "fixed" else request + 1)) / 100
        target = before + rate * ((gradient if leased else latest) - rents)
        solve(cp.Minimize(cp.sum_squares(point - target)), joint_constraints(space, point))
        run.step(request)
        assert run.learner.point == pytest.approx(point.value, abs=2e-5)
        served = point.value if leased else before
        assert run.outcome.cost[request] == pytest.approx(100 - (latest * served).sum(), abs=1e-2)
        gradient, violation = latest, violation + (prices[request] @ served[:3].sum(axis=1) - 0.1 if leased else 0)
    assert not leased or violation > 0
