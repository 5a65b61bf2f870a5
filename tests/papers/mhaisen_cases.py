"""Networks, recommenders and solvers for the tests of the optimistic policies."""

import cvxpy as cp
import numpy as np

from d2dcache import load_scenario, simulate
from d2dcache.engines.stepwise import Simulation
from d2dcache.experiment import Experiment

DISTRIBUTED = ["obc", "oec", "xc"]
ONE_CACHE = {"devices": 1, "capacity": 4, "bs_cost": 1}
MESH = {"devices": 4, "capacity": [3, 0, 2, 2.5], "links": [[0, 1, 2], [1, 2, 5], [0, 2, 7], [2, 3, 1], [1, 3, 5]]}
BIPARTITE = load_scenario("optimistic-bipartite").network.model_dump(exclude_unset=True) | {
    "capacity": [4, 4, 4, 0, 0, 0, 0]
}
PERFECT, WRONG, NONE = {"kind": "oracle"}, {"kind": "oracle", "accuracy": 0.0}, {"kind": "none"}
ERRATIC = {"kind": "oracle", "alternate": 1}
SEQUENCE = {"kind": "sequence", "top": 3}
CENTRAL, LEASED = ["obc-joint", "oec-joint", "ogd-joint", "ogd-elastic"], ["oec", "oec-joint", "ogd-elastic"]
TIGHT_BUDGET = {name: {"budget": 1.0, "budget_deviation": 0.1} for name in LEASED}
ADVERSARIES = {
    "round-robin": {"generator": "round-robin", "catalogue": 9},
    "shuffled": {"generator": "shuffled-zipf", "shuffles": 5, "exponent": 1.5},
}


def scenario(policy, network=ONE_CACHE, recommender=ERRATIC, settings=TIGHT_BUDGET, **workload):
    if "trace" not in workload:
        workload = {"generator": "zipf", "requests": 400, "catalogue": 20} | workload
    tables = {"network": network, "workload": workload, "recommender": recommender, "policy": settings}
    return load_scenario({"policies": [policy], **tables})


def entry(policy, *arguments, **keys):
    return simulate(scenario(policy, *arguments, **keys)).summary["policies"][policy]


def simulation(policy, *arguments, **keys):
    experiment = Experiment(scenario(policy, *arguments, **keys))
    return Simulation(experiment, experiment.scenario.choice(policy))


def shares(placement, files):
    return np.array([placement[file] for file in range(files)])


def solve(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return problem.value


def bisect_projection(values, sizes, capacity):
    low, high = 0.0, max(0.0, values.max())
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(values - middle, 0, sizes).sum() > capacity else (low, middle)
    return np.clip(values - high, 0, sizes)


def dense(pairs, files):
    vector = np.zeros(files)
    vector[list(pairs)] = list(pairs.values())
    return vector
