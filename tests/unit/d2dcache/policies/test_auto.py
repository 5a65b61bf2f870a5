"""`auto`: what it keeps, when it pays for fill, and what it says. Most of it holds for `auto-1` too."""

import numpy as np
import pytest

from d2dcache import simulate
from d2dcache.policies.auto import history
from d2dcache.policies.auto.announcements import CacheList
from d2dcache.policies.auto.neighbours import Neighbours
from d2dcache.routing import route
from tests.in_memory import run_in_memory
from tests.unit.d2dcache.policies.auto_cases import BIPARTITE, DENSE, RULES, SOURCES, hits, lone, scenario, totals

BOTH = pytest.mark.parametrize("name", RULES)


def test_neighbours_are_not_told_of_a_repeat():
    policy = lone("auto", 1)
    hits(policy, [3])
    assert policy.advise(route(SOURCES, 3, [1, 0, 1, 0])) == [5, None, None, None]
    assert policy.advise(route(SOURCES, 4, [0, 0, 1, 0])) == [5, 3, 5, 0]


@BOTH
@pytest.mark.parametrize("generator", ["zipf", "shuffled-zipf", "shot-noise", "bursts", "round-robin"])
def test_it_is_near_the_better_of_lru_and_lfu_on_one_cache(name, generator):
    found = totals(name, {"devices": 1, "capacity": 6}, ["lru", "lfu"], generator=generator, requests=2000)
    assert found[name] < 1.02 * min(found["lru"], found["lfu"])


@BOTH
def test_neighbours_share_the_catalogue_out(name):
    found = totals(name, DENSE, ["lfu", "mlru"])
    assert found[name] < 0.95 * min(found["lfu"], found["mlru"])


def test_devices_with_no_links_learn_from_each_other_through_the_base_station():
    found = totals("auto", {"devices": 12, "capacity": 5, "links": []}, ["auto-1", "lfu"], catalogue=200, requests=1500)
    assert found["auto"] < 0.98 * min(found["auto-1"], found["lfu"])


def test_in_a_crowd_it_beats_lru_when_popularity_shifts():
    network = DENSE | {"devices": 20, "capacity": 8}
    found = totals("auto", network, ["lru"], generator="shuffled-zipf", catalogue=400, shuffles=3, requests=1500)
    assert found["auto"] < found["lru"]


@BOTH
def test_a_cache_that_never_asks_pays_for_copies_of_popular_files(name):
    found = simulate(scenario(name, BIPARTITE)).summary["policies"][name]
    assert found["fill_cost"] > 0
    assert found["cost"] + found["fill_cost"] < 7.5  # the best four files give 7.0, and none give 10


@BOTH
def test_it_pays_almost_nothing_for_files_that_never_return(name):
    assert totals(name, BIPARTITE, generator="round-robin", catalogue=1000)[name] < 10.1


@BOTH
def test_the_unit_of_cost_does_not_matter(name):
    def total(unit):
        links = [[0, 1, 2 * unit], [1, 2, 5 * unit], [0, 2, 0.0]]
        network = {"devices": 3, "capacity": [0, 1, 5], "bs_cost": [10 * unit, 6 * unit, 20 * unit], "links": links}
        return totals(name, network, requests=400)[name] / unit

    assert total(2.0**-40) == total(1.0) == total(2.0**30)


@BOTH
def test_file_numbers_do_not_matter(name):
    random = np.random.default_rng(1)
    files = random.zipf(1.2, 1500) % 500
    assert hits(lone(name, 60), files) == hits(lone(name, 60), random.permutation(500)[files] * 1000)


@BOTH
def test_a_large_file_can_displace_many_small_ones(name):
    policy = lone(name, 200, files=202, sizes=np.array([1.0] * 200 + [150.0, 201.0]))
    hits(policy, [*range(200), *[200, 201] * 10])
    assert 200 in policy.cache and 201 not in policy.cache
    assert policy.cache.used == 200


@BOTH
def test_a_large_cache_follows_a_moving_working_set(name):
    random = np.random.default_rng(1)
    files = np.concatenate([epoch * 1000 + random.integers(250, size=1500) for epoch in range(3)])
    assert hits(lone(name, 300), files).count(False) < 1.1 * len(set(files))


@BOTH
def test_history_is_bounded_and_keeps_what_is_popular(name, monkeypatch):
    monkeypatch.setattr(history, "LEAST_HISTORY", 20)
    policy = lone(name, 2)
    found = hits(policy, [file for stranger in range(10, 1010) for file in (stranger % 2, stranger)])
    assert len(policy._candidates._utility.rows) <= 1.25 * (20 + 2 * history.HISTORY_PER_FILE)
    assert all(found[200::2])


def test_agents_equal_the_simulator():
    network = {"devices": 4, "capacity": [0, 1, 2, 2], "links": [[0, 1, 2], [0, 2, 1]], "requesters": [0, 1, 3]}
    chosen = scenario("auto", network, requests=150, catalogue=6)
    live, simulated = run_in_memory(chosen).outcomes["auto"], simulate(chosen).outcomes["auto"]
    assert simulated.fill_cost.any()
    assert live.cost == pytest.approx(simulated.cost)
    assert live.fill_cost == pytest.approx(simulated.fill_cost)


def test_lists_are_set_aside_while_they_mispredict():
    neighbours = Neighbours(lone("auto", 2).device)
    neighbours.take_list(1, CacheList(complete=True, stored=(7,), evicted=(), costs=(10.0, ((0, 2.0),))))

    def savings_after(requests):
        """What file 7 saves here and at the neighbour, as parts of what a file that nobody holds does."""
        for file, saving in requests:
            neighbours.record_neighbour(5, 1, 2.0, 8.0)
            neighbours.look_around({1: 2.0})
            neighbours.record_own(file, saving, False)
        for saving in (8.0, 0.0):
            neighbours.record_neighbour(7, 1, 2.0, saving)
        own, theirs = neighbours.savings([7, 5])
        return own[0] / own[1], theirs[0] / theirs[1]

    corrected, reported = (0.2, 0.6), (0.2, 0.5)
    assert savings_after([(6, 10.0)] * 20 + [(8, 2.0)] * 3) == pytest.approx(corrected)
    assert savings_after([(8, 2.0)] * 3) == pytest.approx(reported)
    assert savings_after([(6, 10.0)] * 50) == pytest.approx(reported)
    assert savings_after([(6, 10.0)] * 200) == pytest.approx(corrected)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["AllLost", "HalfLost", "Late"])
def test_lost_or_late_lists_leave_it_within_a_hundredth_of_auto_1(fault):
    name, network = f"benchmarks.auto_study.faulty:{fault}", DENSE | {"devices": 8, "capacity": 20}
    found = totals(name, network, ["auto-1"], generator="bursts", catalogue=1000, requests=10_000)
    assert found[name] < 1.01 * found["auto-1"]
