"""Jiang, Feng, Qin, Yum and Cao: the baselines, measures, workloads and periods of their experiments."""

import math
from dataclasses import replace

import numpy as np
import pytest

from d2dcache import Feedback, InputError, Needs, load_scenario, simulate
from d2dcache.experiment import Experiment
from d2dcache.policies.bandit.exponent import estimate_exponents
from d2dcache.policy.periods import Periods
from d2dcache.routing import route
from orchestrator.reproduce import bandits
from tests.in_memory import run_in_memory
from tests.papers.jiang_cases import (
    BANDITS,
    REACH,
    device_with,
    learner_of,
    outcome_of,
    play,
    small_case,
)
from tests.support import CASES


def test_lfu_period_ranks_files_by_their_counts_whatever_their_sizes():
    assert play(learner_of("lfu-period", device_with(3, 4, [4, 1, 1])), 1, {0: 3, 1: 2, 2: 2}) == {0}


def test_lfu_period_counts_its_own_requests_of_one_period():
    learner = learner_of("lfu-period", device_with(9, 2))
    assert learner.advise(0, route(REACH, 1, [0, 1, 0])) == [1, None, None]
    assert play(learner, 1, {4: 90}) == {4}
    assert play(learner, 2, {4: 1, 5: 2, 6: 3}) == {5, 6}
    assert play(learner, 3, dict.fromkeys(range(9), 1)) == {5, 6}
    assert play(learner, 4, {}) == {5, 6}


def test_section_6_the_three_metrics_and_the_order_of_the_schemes():
    names = ["il", "jal", "iub", "lru"]
    overrides = {"policies": names, "baselines": [], "hindsight": False, "workload.warmup": 9600}
    results = simulate(load_scenario("bandits", overrides))
    found, sizes = results.summary["policies"], results.experiment.request_sizes[9600:]
    outcome = results.outcomes["jal"]
    assert found["jal"]["cost"] == pytest.approx(outcome.cost[9600:].mean())
    assert found["jal"]["d2d_byte_ratio"] == pytest.approx(np.average(outcome.d2d[9600:], weights=sizes))
    offloaded = np.average((outcome.local + outcome.d2d)[9600:], weights=sizes)
    assert 1 - found["jal"]["bs_byte_ratio"] == pytest.approx(offloaded)
    for name in BANDITS:
        assert found["iub"]["cost"] < found[name]["cost"] < found["lru"]["cost"]


@pytest.mark.parametrize("name", BANDITS)
def test_the_summary_shows_a_run_too_short_to_try_every_file(name):
    overrides = {"policies": [name], "baselines": [], "hindsight": False, f"policy.{name}.period": None}
    overrides |= {"workload.catalogue": 3000, "workload.sizes": None, "workload.requests": 4000}
    found = simulate(load_scenario("bandits", overrides)).summary["policies"][name]
    assert (found["periods"], found["exploration_periods"]) == (3, 100)


@pytest.mark.parametrize("name", [*BANDITS, "iub", "lfu-period"])
def test_with_no_capacity_the_base_station_serves_everything(name):
    outcome = outcome_of(small_case(name, {"devices": 2, "capacity": 0, "links": [[0, 1, 1]]}, {"catalogue": 5}, 9, 4))
    assert set(outcome.cost) == {10}
    assert outcome.fill_cost.sum() == outcome.preload_cost == 0


@pytest.mark.parametrize(("key", "value"), [("period", 0), ("server_share", 1.5), ("exponent", -1), ("neighbours", 33)])
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(InputError, match=f"policy.jal.{key}"):
        load_scenario("bandits", {f"policy.jal.{key}": value})


@pytest.mark.parametrize("name", [*BANDITS, "iub", "lfu-period"])
def test_tables_too_large_for_memory_are_refused(name):
    with pytest.raises(InputError, match="devices × catalogue may be at most 20,000,000, not 300 × 100,000"):
        outcome_of(small_case(name, {"devices": 300, "capacity": 1}, {"catalogue": 100_000}, 9, 1))


def test_section_6_the_measures_of_the_figures_on_a_case_worked_by_hand(tmp_path):
    # Under lru, in order: a from the base station, a from device 0, b from the base station, b local, a local.
    (tmp_path / "five.csv").write_text("device,item,size\n0,a,3\n1,a,3\n1,b,1\n1,b,1\n0,a,3\n")
    network = {"devices": 2, "capacity": 4, "links": [[0, 1, 2]], "bs_cost": 10}
    workload = {"trace": tmp_path / "five.csv", "use_sizes": True}
    table = {"policies": ["lru", "lfu-period"], "network": network, "workload": workload}
    found = bandits.measure(Experiment(load_scenario(table, {"policy.lfu-period.period": 1})))
    assert found["lru", "D2D hits"] == pytest.approx(100 * 3 / 11)
    assert found["lru", "offloading"] == pytest.approx(100 * 7 / 11)
    assert found["lru", "latency"] == pytest.approx((30 + 6 + 10) / 5)
    # It serves them alike, and fetches each of its three files again from the base station.
    assert found["lfu-period", "latency"] == pytest.approx(46 / 5)
    assert found["lfu-period", "latency with fill"] == pytest.approx((46 + 70) / 5)


def test_the_exponent_is_the_one_that_gives_as_many_repeats():
    # In the first row 48 of 90 ordered pairs are repeats, which is p² + (1 − p)². With two files, p / (1 − p) is 2^γ.
    counts = np.array([[7.0, 3.0], [24e6, 6e6], [5, 5], [1, 0], [0, 0], [9, 0]])
    share = 0.5 + math.sqrt(2 * 48 / 90 - 1) / 2
    assert estimate_exponents(counts) == pytest.approx([math.log2(share / (1 - share)), 2, 0, 0, 0, 4], abs=2e-3)


@pytest.mark.parametrize(("files", "exponent"), [(200, 0.2), (200, 0.56), (200, 1.0), (30_000, 0.8)])
def test_the_estimate_finds_a_devices_exponent(files, exponent):
    weights = np.arange(1, files + 1.0) ** -exponent
    counts = np.random.default_rng(1).multinomial(50_000, weights / weights.sum(), 5)
    assert estimate_exponents(counts.astype(float)) == pytest.approx([exponent] * 5, abs=0.02)


@pytest.mark.parametrize("name", BANDITS)
def test_an_estimated_exponent_takes_the_place_of_a_given_one_and_counts_only_own_requests(name):
    exponent = float(estimate_exponents(np.array([[7.0, 3, 1, 0, 0]]))[0])
    estimating, told = (learner_of(name, device_with(5, 2), exponent=one) for one in ("estimated", exponent))
    assert estimating.advise(0, route(REACH, 1, [0, 0, 0])) == [0, None, None]
    for file in [0] * 7 + [1] * 3 + [2]:
        estimating.observe(Feedback(0, file, 0, 0.0, 0.0))
    random, choices = np.random.default_rng(8), []
    for period in range(1, 60):
        rewards = random.random(5) + 3
        for learner in (estimating, told):
            for file in list(learner.policy.cache):
                learner.observe(Feedback(0, file, 1, 2.0, rewards[file]))
        choices.append(frozenset(play(estimating, period, {})))
        assert choices[-1] == play(told, period, {})
    assert len(set(choices[5:])) > 2


def timed(**workload):
    workload = {"generator": "zipf", "requests": 12_000, "catalogue": 5} | workload
    network = {"devices": 3, "capacity": 1} | workload.pop("network", {})
    return Experiment(load_scenario({"policies": ["il"], "network": network, "workload": workload}))


def test_section_3_each_device_makes_a_poisson_number_of_requests_a_period_at_its_own_rate():
    workload = timed(rate=[3, 0, 1]).workload
    periods = list(Periods(Needs(period_s=5), workload))[1:-1]
    counts = np.array([np.bincount(workload.devices[period], minlength=3) for period in periods])
    assert counts.mean(axis=0) == pytest.approx([15, 0, 5], rel=0.05)
    assert counts.var(axis=0) == pytest.approx([15, 0, 5], rel=0.2)
    assert counts.sum(axis=1).var() == pytest.approx(20, rel=0.2)


def test_equal_rates_are_one_rate_and_the_absent_leave_their_requests_to_the_others_by_rate():
    assert np.array_equal(timed(rate=[2, 2, 2]).workload.times, timed(rate=2).workload.times)
    assert np.array_equal(timed(rate=[2, 2, 2]).workload.devices, timed().workload.devices)
    away = {"absences": [{"device": 0, "at": 0}]}
    devices = timed(rate=[4, 3, 1], requests=2000, network=away).workload.devices
    assert np.bincount(devices) / 2000 == pytest.approx([0, 0.75, 0.25], abs=0.03)


@pytest.mark.parametrize(("rate", "cause"), [([1, 2], "lists 2 values for 3"), ([0, 0, 0], "0 for"), ([1, -1, 1], "")])
def test_bad_rates_are_refused(rate, cause):
    with pytest.raises(InputError, match=f"workload.rate.*{cause}"):
        timed(rate=rate)


@pytest.mark.parametrize(("seconds", "starts"), [(10, [0, 3, 5]), (1e-30, [0, 1, 3, 4, 5]), (1e9, [0])])
def test_periods_by_time_count_from_the_first_request_and_skip_empty_ones(seconds, starts):
    workload = replace(timed(requests=6).workload, times=1e9 + np.array([3, 12.5, 12.5, 13, 22, 70]))
    periods = Periods(Needs(period_s=seconds), workload)
    assert [period.start for period in periods] == starts
    assert [periods.ended_before(at) for at in range(6)] == [starts.index(at) if at in starts else 0 for at in range(6)]


def test_periods_by_time_need_times_and_exclude_periods_by_count():
    with pytest.raises(InputError, match="period_s needs a trace with times"):
        simulate(load_scenario(CASES / "one-cache.toml", {"policies": ["il"], "policy.il.period_s": 5}))
    with pytest.raises(InputError, match="either period or period_s"):
        load_scenario("bandits", {"policy.il": {"period": 5, "period_s": 5}})


def test_agents_equal_the_simulator_with_periods_by_time_uneven_rates_and_an_estimated_exponent():
    keys = {"network.devices": 4, "workload.requests": 150, "workload.catalogue": 12, "workload.rate": [3, 1, 0, 2]}
    keys |= {"policy.jal.period_s": 1.5, "policy.jal.exponent": "estimated", "network.size_m": 50, "air": None}
    scenario = load_scenario("bandits", keys | {"baselines": [], "hindsight": False, "testbed.file_bytes": 128})
    live, simulated = run_in_memory(scenario).outcomes["jal"], simulate(scenario).outcomes["jal"]
    np.testing.assert_allclose([live.cost, live.fill_cost], [simulated.cost, simulated.fill_cost], atol=1e-9)
    assert live.d2d.any() and live.fill_cost.any()
