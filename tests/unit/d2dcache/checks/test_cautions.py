"""The warnings for a run that cannot mean much, and for a sweep over a key that changes nothing."""

import pytest

from d2dcache import load_scenario, simulate
from d2dcache.checks.cautions import cautions
from d2dcache.checks.families import holds_whole_files
from d2dcache.checks.idle_keys import idle_key_cautions
from d2dcache.experiment import Experiment
from d2dcache.policies.registry import builtin_names
from d2dcache.scenario.load import builtin_scenarios

CENTRAL = {"obc-joint", "oec-joint", "ogd-joint", "ogd-elastic"}
PAIR = {
    "policies": ["docp"],
    "hindsight": False,
    "network": {"devices": 2, "capacity": 3, "links": [[0, 1, 1]]},
    "workload": {"generator": "round-robin", "requests": 40, "catalogue": 10},
}
FAR = {"network.placement": "square", "network.size_m": 1e7}


@pytest.mark.parametrize(
    ("keys", "says", "advises"),
    [
        ({"network.capacity": 0}, "No file fits", "network.capacity"),
        ({"workload.sizes": [100, 200], "baselines": ["lru"]}, "No file fits", "network.capacity"),
        ({"network.capacity": 10}, "Every file fits", "network.capacity"),
        ({"network.capacity": [0, 10]}, "Every file fits", "network.capacity"),
        ({"network.capacity": "100%", "workload.sizes": [1, 9]}, "Every file fits", "network.capacity"),
        ({"workload.requests": 3}, "Every file fits", "more files"),
        ({"network.capacity": 0.5, "baselines": ["lru", "il"]}, "whole files (lru, il)", "at least 1"),
        ({"network.capacity": [0.5, 3], "policy.docp.rounding": "top"}, "1 of the 2 caches", "network.capacity"),
        ({"network.links": None}, "ever has a neighbour", "network.devices = 1"),
        ({"network.links": [[0, 1, 10]]}, "ever has a neighbour", "network.bs_cost"),
        ({"network.devices": 3, "network.requesters": [2]}, "ever has a neighbour", "network.links"),
        ({"network.absences": [{"device": 1}]}, "ever has a neighbour", "network.absences"),
        ({"air": {"routing_costs": True, "bs_mbit_per_s": 1e3, "bs_delay_ms": 0}}, "neighbour", "air.d2d_mbit_per_s"),
        (FAR, "ever has a neighbour", "network.size_m"),
        (FAR | {"network.radio": {}}, "ever has a neighbour", "network.radio.range_m"),
    ],
)
def test_a_run_that_cannot_mean_much_gets_one_warning(keys, says, advises):
    (warning,) = simulate(load_scenario(PAIR, keys)).summary["warnings"]
    assert says in warning
    assert advises in warning


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"network.capacity": 0.5},
        {"network.capacity": 9},
        {"network.capacity": [3, 10]},
        {"network.capacity": [0, 1], "baselines": ["lru"]},
        {"workload.sizes": [2, 5], "baselines": ["lru"]},
        {"network.capacity": 10, "policies": ["oec"]},
        {"network.devices": 1, "network.links": None},
        {"network.absences": [{"device": 1, "until": 39}]},
    ],
)
def test_a_sensible_run_has_no_warnings(keys):
    assert "warnings" not in simulate(load_scenario(PAIR, keys)).summary


@pytest.mark.parametrize("name", builtin_scenarios())
def test_no_built_in_scenario_has_a_warning(name):
    shorter = {"workload.limit": 50_000} if name == "bandits-full" else {}
    assert cautions(Experiment(load_scenario(name, shorter))) == []


@pytest.mark.parametrize("name", sorted(set(builtin_names()) - CENTRAL))  # which are slow to compile
def test_a_policy_is_said_to_hold_whole_files_if_it_can_do_nothing_with_half_of_one(name):
    scenario = load_scenario(PAIR, {"policies": [name], "network.capacity": 0.5})
    held = simulate(scenario).outcomes[name].allocations["final"]
    assert holds_whole_files(scenario.choice(name)) == (not held.any())


@pytest.mark.parametrize(
    ("key", "keys", "idle_on"),
    [
        ("network.capacity", {}, []),
        ("description", {}, ["sim", "virtual"]),
        ("testbed.timeout_s", {}, ["sim"]),
        ("testbed.d2d_link.delay_ms", {}, ["sim"]),
        ("testbed.file_bytes", {}, ["sim"]),
        ("testbed.qos", {}, ["sim"]),
        ("testbed.overlap", {}, ["sim", "virtual"]),
        ("testbed.file_bytes", {"air.routing_costs": True}, []),
        ("air.bs_mbit_per_s", {"air.routing_costs": True}, []),
        ("air.bs_uplink_mbit_per_s", {"air.routing_costs": True}, ["sim"]),
        ("workload.rate", {}, ["sim"]),
        ("air.bs_mbit_per_s", {}, ["sim"]),
        ("air.routing_costs", {}, []),
        ("recommender.top", {}, ["sim", "virtual"]),
        ("recommender.top", {"baselines": ["obc"]}, []),
        ("recommender.kind", {"baselines": ["obc-joint"]}, []),
        ("recommender.top", {"workload.follow": 0.5}, []),
        ("recommender.top", {"baselines": ["obc"], "recommender.kind": "oracle"}, ["sim", "virtual"]),
    ],
)
def test_whether_a_key_has_an_effect_depends_on_the_runtime(key, keys, idle_on):
    scenarios = [load_scenario(PAIR, keys)]
    assert [runtime for runtime in ("sim", "virtual") if idle_key_cautions([key], scenarios, runtime)] == idle_on


def test_a_key_that_matters_at_some_point_of_a_sweep_gets_no_warning():
    scenarios = [load_scenario(PAIR, {"workload.follow": follow}) for follow in (0, 0.5)]
    assert idle_key_cautions(["recommender.top"], scenarios, "sim") == []
