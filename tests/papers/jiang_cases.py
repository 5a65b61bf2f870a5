"""Devices and small networks for the tests of the bandit policies."""

from itertools import combinations, product

import numpy as np

from d2dcache import Device, Feedback, Period, load_scenario
from d2dcache.engines.run import simulate_policy
from d2dcache.experiment import Experiment
from d2dcache.policies.registry import choose
from d2dcache.policy.learner import Learner
from d2dcache.routing import Neighbourhood

BANDITS = ["il", "jal"]
REACH = Neighbourhood((0, 1, 2), (0.0, 2.0, 6.0), 10.0)


def device_with(files, capacity, sizes=None, seed=1):
    sizes = None if sizes is None else np.array(sizes, float)
    return Device(0, capacity, 10.0, files, sizes, 1000, 10.0, capacity, 4, seed)


def learner_of(name, device, **settings):
    return Learner(choose(name, settings), device)


def play(learner, number, rewards, neighbours=None):
    """One period with these rewards by file. Gives the files cached for the next."""
    for file, reward in rewards.items():
        learner.observe(Feedback(0, file, 0, 0.0, reward))
    lists = {other: np.array(files, int) for other, files in (neighbours or {}).items()}
    learner.end_period(0, Period(number, lists))
    return set(learner.policy.cache)


def small_case(name, network, workload, period, periods, seed=1):
    return Experiment(
        load_scenario(
            {
                "seed": seed,
                "policies": [name],
                "network": network,
                "workload": {"generator": "zipf", "requests": period * periods} | workload,
                "policy": {name: {} if name == "iub" else {"period": period}},
            }
        )
    )


def outcome_of(experiment):
    return simulate_policy(experiment, experiment.scenario.choice(experiment.scenario.names[0]))


def sets_that_fit(sizes, capacity):
    subsets = (files for count in range(len(sizes) + 1) for files in combinations(range(len(sizes)), count))
    return [files for files in subsets if sum(sizes[file] for file in files) <= capacity]


def expected_cost(experiment, placement):
    """The mean of the paper's L over the true demand, by brute force."""
    devices, files = experiment.network.devices, experiment.workload.catalogue
    popularity = np.broadcast_to(experiment.workload.popularity, (devices, files))
    total = 0.0
    for device, file in product(range(devices), range(files)):
        sources, costs, bs_cost = experiment.network.neighbourhood(0, device)
        offers = [cost for source, cost in zip(sources, costs, strict=True) if file in placement[source]]
        total += popularity[device, file] * experiment.device(0).size(file) * min(offers, default=bs_cost)
    return total / devices
