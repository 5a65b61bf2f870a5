"""The caching problem of one run: a network, the caches' capacities, and the requests."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.common.utility import Utility
from d2dcache.device import Device
from d2dcache.networks.network import NeighbourhoodTable, Network
from d2dcache.routing import Neighbourhood
from d2dcache.workloads.workload import Workload


class Problem:
    """A network, its capacities and its requests: what every policy and hindsight benchmark of a run is given."""

    utility: Utility | None = None
    """What savings are worth, where that is not the saving itself."""
    recommenders = 1

    def __init__(self, network: Network, workload: Workload, capacities: Floats, seed: int, regret: bool) -> None:
        self.network, self.workload, self.capacities, self.seed = network, workload, capacities, seed
        self.measures_regret = regret
        """Whether the run solves for a benchmark in hindsight."""

    @cached_property
    def neighbourhood_table(self) -> NeighbourhoodTable:
        """The distinct neighbourhoods of the run, and which of them each request has."""
        return self.network.neighbourhood_table(self.workload.devices)

    @cached_property
    def request_sizes(self) -> Floats:
        sizes, files = self.workload.sizes, self.workload.files
        return np.broadcast_to(1.0, len(files)) if sizes is None else sizes[files]

    def utilities(self, cost: Floats) -> Floats:
        """What each request's saving is worth under `utility`, given what it cost."""
        assert self.utility is not None
        sizes, workload = self.request_sizes, self.workload
        savings = self.network.bs_costs[workload.devices] - cost / np.where(sizes > 0, sizes, 1.0)
        return np.asarray(sizes * self.utility.weight(workload.files) * self.utility.unweighted(savings))

    def neighbourhood(self, request: int) -> Neighbourhood:
        """The sources that the device making this request has at the time."""
        table = self.neighbourhood_table
        return table.neighbourhoods[table.index.item(request)]

    def device(self, number: int) -> Device:
        """What the device of this number knows at the start."""
        return replace(
            self._first_device,
            number=number,
            capacity=float(self.capacities[number]),
            bs_cost=float(self.network.bs_costs[number]),
            local_horizon=int(self._local_horizons[number]),
        )

    @cached_property
    def _local_horizons(self) -> Ints:
        """By device: the requests of which it is a source."""
        table = self.neighbourhood_table
        counts = np.zeros(len(table.neighbourhoods), np.int64)
        np.add.at(counts, table.index, 1)  # `bincount` would copy the index
        horizons = np.zeros(self.network.devices, np.int64)
        for neighbourhood, count in zip(table.neighbourhoods, counts.tolist(), strict=True):
            horizons[list(neighbourhood.sources)] += count
        return horizons

    @cached_property
    def _first_device(self) -> Device:
        return Device(
            number=0,
            capacity=float(self.capacities[0]),
            bs_cost=float(self.network.bs_costs[0]),
            files=self.workload.catalogue,
            sizes=self.workload.sizes,
            horizon=len(self.workload),
            max_cost=float(self.network.bs_costs.max()),
            max_capacity=float(self.capacities.max()),
            max_sources=1 + max(len(each.sources) for each in self.neighbourhood_table.neighbourhoods),
            seed=self.seed,
            utility=self.utility,
            recommenders=self.recommenders,
        )
