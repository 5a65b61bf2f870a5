"""Jiang, Feng, Qin, Yum and Cao: multi-agent reinforcement learning for content caching in D2D networks."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from d2dcache import load_scenario, simulate
from d2dcache.engines.stepwise import Simulation
from d2dcache.experiment import Experiment
from d2dcache.policies.bandit.joint_actions import JointActionTable
from d2dcache.policies.bandit.knapsack import Knapsack
from d2dcache.policies.bandit.periodic import Observations
from d2dcache.policies.registry import choose
from d2dcache.policy.learner import Learner
from d2dcache.routing import route
from tests.papers.jiang_cases import (
    BANDITS,
    REACH,
    device_with,
    expected_cost,
    learner_of,
    outcome_of,
    play,
    sets_that_fit,
    small_case,
)
from tests.support import CASES


def test_section_3_latency_is_size_over_the_shannon_rate():
    network = Experiment(load_scenario("bandits-full", {"workload.requests": 1})).network
    bandwidth = 10e6 / 800

    def seconds(power, distance):
        snr = power * 0.01 * max(distance, 1) ** -4 / (10**-20.4 * bandwidth)
        return 1e6 / (bandwidth * math.log2(1 + snr))

    assert 340 < np.hypot(*network.positions.T).max() <= 350
    for device in range(0, 800, 40):
        distances = np.hypot(*(network.positions - network.positions[device]).T)
        bs_cost = seconds(40, math.hypot(*network.positions[device]))
        links = {other: seconds(0.25, distances[other]) for other in np.flatnonzero(distances < 30) if other != device}
        neighbourhood = network.neighbourhood(0, device)
        assert neighbourhood.bs_cost == pytest.approx(bs_cost)
        faster = {other: cost for other, cost in links.items() if cost < bs_cost}
        assert dict(zip(neighbourhood.sources[1:], neighbourhood.costs[1:], strict=True)) == pytest.approx(faster)


@pytest.mark.parametrize("name", BANDITS)
@pytest.mark.parametrize(
    ("held", "rewards"),
    [
        ([1, 1, 0], [30, None, None]),
        ([0, 1, 1], [18, 6, None]),
        ([0, 0, 1], [9, None, 3]),
        ([0, 0, 0], [None, None, None]),
    ],
)
def test_equations_1_and_2_the_requester_pays_the_server_a_share_of_the_saving(name, held, rewards):
    learner = learner_of(name, device_with(2, 3, [1, 3]), server_share=0.25)
    assert learner.advise(0, route(REACH, 1, held)) == rewards


@pytest.mark.parametrize("name", BANDITS)
def test_proposition_1_all_rewards_add_up_to_the_reduction_in_latency(name, monkeypatch):
    rewards, observe = [], Learner.observe
    monkeypatch.setattr(Learner, "observe", lambda self, told: rewards.append(told.value) or observe(self, told))
    experiment = Experiment(load_scenario("bandits", {"workload.requests": 1500, f"policy.{name}.server_share": 0.3}))
    outcome = Simulation(experiment, experiment.scenario.choice(name)).run(lambda done: None)
    uncached = experiment.network.bs_costs[experiment.workload.devices] * experiment.request_sizes
    assert outcome.d2d.any()
    assert sum(rewards) == pytest.approx((uncached - outcome.cost).sum())


def test_equation_7_takes_each_file_that_still_fits_in_order_of_density():
    random = np.random.default_rng(7)
    for _ in range(200):
        sizes, densities, capacity = random.integers(1, 11, 25), random.normal(size=25), random.integers(0, 60)
        expected = []
        for file in np.argsort(-densities):
            if sizes[[*expected, file]].sum() <= capacity:
                expected.append(file)
        held = Knapsack([device_with(25, capacity, sizes)]).pack(densities[None])
        assert set(np.flatnonzero(held)) == set(expected)


def test_equation_6_the_oracle_is_exact_for_equal_sizes():
    values = np.random.default_rng(6).random(9)
    (held,) = Knapsack([device_with(9, 7, [2] * 9)]).pack(values[None] / 2)
    assert values[held].sum() == pytest.approx(max(values[list(files)].sum() for files in sets_that_fit([2] * 9, 7)))


def test_equation_7_alone_does_not_give_the_half_of_the_optimum_that_the_paper_claims():
    sizes, values = np.array([1, 10]), np.array([2.0, 10.0])
    (held,) = Knapsack([device_with(2, 10, sizes)]).pack((values / sizes)[None])
    assert values[held].sum() < max(values[list(files)].sum() for files in sets_that_fit(sizes, 10)) / 2


@pytest.mark.parametrize("name", BANDITS)
def test_step_1_caches_every_file_that_fits_before_any_is_preferred(name):
    learner = learner_of(name, device_with(13, 6, [2] * 12 + [7]))
    tried = [set(learner.policy.cache)]
    tried += [play(learner, number, dict.fromkeys(learner.policy.cache, 50.0)) for number in (1, 2, 3)]
    assert sorted(file for files in tried for file in files) == list(range(12))


@pytest.mark.parametrize("name", [*BANDITS, "lfu-period"])
def test_ties_follow_the_seed_and_not_the_file_numbers(name):
    learners = [learner_of(name, device_with(6, 1, seed=seed)) for seed in range(40)]
    assert set().union(*(play(learner, 1, dict.fromkeys(range(6), 1.0)) for learner in learners)) == set(range(6))


@pytest.mark.parametrize("name", BANDITS)
def test_a_device_that_has_earned_nothing_keeps_exploring(name):
    learner = learner_of(name, device_with(4, 1))
    choices = [file for number in range(1, 40) for file in play(learner, number, {})]
    assert np.bincount(choices).min() >= 9


def test_algorithm_1_step_by_step():
    sizes, random = np.array([1, 2, 3, 4, 5, 2, 3]), np.random.default_rng(1)
    learner = learner_of("il", device_with(7, 6, sizes), exponent=0.8)
    q, counts, files, checked = np.zeros((2, 7)), np.zeros((2, 7)), np.arange(7), set()
    for period in range(1, 80):
        actions = np.array([int(file in learner.policy.cache) for file in files])
        rewards = random.random(7) * (1 + 3 * actions) * sizes
        q[actions, files] += (rewards - q[actions, files]) / (counts[actions, files] + 1)
        counts[actions, files] += 1
        chosen = play(learner, period, dict(enumerate(rewards)), {1: [], 2: []})
        if counts[1].all():
            value = q[1] - q[0]
            bonus = max(value / sizes) * 3 * sizes / 7**0.8 * np.sqrt(3 * math.log(period) / (2 * counts[1]))
            assert chosen == set(np.flatnonzero(Knapsack([learner.device]).pack(((value + bonus) / sizes)[None])))
            checked.add(frozenset(chosen))
    assert len(checked) > 5


def test_algorithm_2_the_table_of_seen_actions_gives_the_values_of_the_full_table():
    random, table = np.random.default_rng(2), JointActionTable(1, 5, 16)
    chances = random.random((4, 5))
    chances[1, 0], chances[2, 1] = 1, 0
    q, counts, times_held = np.zeros((5, 2, 2, 2, 2)), np.zeros((5, 2, 2, 2, 2)), np.zeros((4, 5))
    for period in range(1, 40):
        held = random.random((4, 5)) < chances
        rewards = random.random(5) * held.any(axis=0)
        times_held += held
        expected = np.zeros(5)
        for file in range(5):
            joint = (file, *held[:, file].astype(int))
            q[joint] += (rewards[file] - q[joint]) / (counts[joint] + 1)
            counts[joint] += 1
            beliefs = times_held[1:, file] / period
            for others in product((0, 1), repeat=3):
                chance = np.where(others, beliefs, 1 - beliefs).prod()
                expected[file] += (q[file, 1, *others] - q[file, 0, *others]) * chance
        table.record(held[:1], Observations(period, rewards[None], [(7, 3, 9)], held[1:]))
        assert table.values()[0] == pytest.approx(expected, abs=1e-12)


def test_jal_takes_a_silent_neighbour_to_hold_nothing_and_knows_it_again():
    random = np.random.default_rng(3)
    silent, empty = JointActionTable(1, 6, 16), JointActionTable(1, 6, 16)
    for period in range(1, 30):
        held, rewards = random.random((4, 6)) < 0.4, random.random((1, 6))
        heard = np.ones(3, bool) if period == 1 else random.random(3) < 0.6
        held[1:][~heard] = False
        silent.record(held[:1], Observations(period, rewards, [tuple(np.flatnonzero(heard))], held[1:][heard]))
        empty.record(held[:1], Observations(period, rewards, [(0, 1, 2)], held[1:]))
    assert silent.values() == pytest.approx(empty.values())


def test_jal_table_is_bounded_however_many_neighbours_pass_by():
    random, learner = np.random.default_rng(4), learner_of("jal", device_with(4, 2), neighbours=3)
    for period in range(1, 200):
        passers_by = {other: random.choice(4, 2, replace=False) for other in random.choice(1000, period % 9) + 1}
        assert len(play(learner, period, {period % 4: 1.0}, passers_by)) == 2
    assert 4 * 2**3 < len(learner.policy.cohort.table) < 4 * 2**4


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", BANDITS)
def test_corollary_1_a_lone_device_finds_the_best_set(name, seed):
    workload = {"catalogue": 8, "exponent": 1.0, "sizes": [2, 2]}
    experiment = small_case(name, {"devices": 1, "capacity": 6}, workload, 100, 300, seed)
    best = min(sets_that_fit(experiment.workload.sizes, 6), key=lambda files: expected_cost(experiment, [files]))
    hits = outcome_of(experiment).local.reshape(300, 100) > 0
    periods = zip(experiment.workload.files.reshape(300, 100)[200:], hits[200:], strict=True)
    played = [tuple(np.unique(files[hit])) for files, hit in periods]
    assert max(played, key=played.count) == best


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", BANDITS)
def test_corollary_1_neighbours_find_the_best_joint_placement(name, seed):
    # They share a taste, so the best placement has one of them give up the favourite.
    network = {"devices": 2, "capacity": 1, "links": [[0, 1, 1]]}
    experiment = small_case(name, network, {"catalogue": 4, "exponent": 1.0}, 200, 400, seed)
    best = min(product(sets_that_fit([1] * 4, 1), repeat=2), key=lambda sets: expected_cost(experiment, sets))
    outcome = outcome_of(experiment)
    periods = zip(experiment.workload.files.reshape(400, 200), outcome.local.reshape(400, 200) > 0, strict=True)
    played = [tuple(np.unique(files[hit])) for files, hit in periods][300:]
    assert best[0] != best[1]
    assert max(played, key=played.count) == tuple(sorted(best[0] + best[1]))


@pytest.mark.parametrize("name", BANDITS)
def test_corollary_2_regret_grows_like_a_logarithm(name):
    means, random = np.array([8.0, 6.0, 3.0, 2.0, 1.0]), np.random.default_rng(5)
    learner, regrets = learner_of(name, device_with(5, 2)), []
    for period in range(1, 1601):
        cached = list(learner.policy.cache)
        regrets.append(14 - means[cached].sum())
        play(learner, period, dict(zip(cached, random.poisson(means[cached]), strict=True)))
    # Each fourfold lengthening adds the same under a logarithm, twice as much under √T, and four times if linear.
    assert 0 < sum(regrets[400:]) < 1.8 * sum(regrets[100:400])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_iub_is_a_placement_that_no_one_device_can_improve(seed):
    network = {"devices": 3, "capacity": [2, 1, 2], "links": [[0, 1, 2], [1, 2, 5]]}
    experiment = small_case("iub", network, {"catalogue": 6, "tastes": "own"}, 300, 1, seed)
    experiment.workload = replace(experiment.workload, devices=np.arange(300) % 3)
    placement = [device.briefing.tolist() for device in experiment.devices_for(choose("iub", {}))]
    for device, capacity in enumerate(network["capacity"]):
        options = [[*placement[:device], files, *placement[device + 1 :]] for files in sets_that_fit([1] * 6, capacity)]
        least = min(expected_cost(experiment, option) for option in options)
        assert expected_cost(experiment, placement) == pytest.approx(least)


def test_iub_on_a_trace_knows_its_counts():
    summary = simulate(load_scenario(CASES / "one-cache.toml", {"policies": ["iub"], "baselines": []})).summary
    assert summary["policies"]["iub"]["cost"] == pytest.approx(summary["hindsight"]["cost"])


@pytest.mark.parametrize(("rates", "ranks"), [([30, 1], [0, 1]), ([1, 30], [1, 0])])
def test_iub_gives_the_favourite_file_to_the_device_that_asks_more(rates, ranks):
    network = {"devices": 2, "capacity": 1, "links": [[0, 1, 9]]}
    experiment = small_case("iub", network, {"catalogue": 2, "exponent": 1.0, "rate": rates}, 300, 1)
    by_rank = np.argsort(-experiment.workload.popularity[0])
    assert [device.briefing[0] for device in experiment.devices_for(choose("iub", {}))] == by_rank[ranks].tolist()
