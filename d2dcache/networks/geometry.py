"""Placing devices, and the costs that follow from their distances."""

from collections.abc import Iterator

import numpy as np

from d2dcache.common.arrays import Floats
from d2dcache.networks.spec import NetworkSpec, RadioSpec

NEAREST_M = 1.0
"""The path-loss law has no meaning closer than this."""


def draw_points(spec: NetworkSpec, random: np.random.Generator, count: int) -> Floats:
    """Uniform points of the cell, in metres from its centre."""
    draws = random.random((count, 2))
    if spec.placement == "square":
        return (draws - 0.5) * spec.size_m
    radius, angle = np.sqrt(draws[:, 0]) * spec.size_m / 2, 2 * np.pi * draws[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def link_range(spec: NetworkSpec) -> float:
    return spec.radio.range_m if spec.radio else spec.distance_costs[-1][0]


def link_costs(spec: NetworkSpec, devices: int, distances: Floats) -> Floats:
    """The costs of links that are in range."""
    if radio := spec.radio:
        bandwidth = radio.d2d_bandwidth_hz * radio.spatial_reuse / devices
        return _seconds_per_unit(radio, radio.device_power_w, bandwidth, distances)
    limits, costs = np.array(spec.distance_costs).T
    return np.asarray(costs[limits[:-1].searchsorted(distances, "right")])


def radio_bs_costs(radio: RadioSpec, positions: Floats) -> Floats:
    bandwidth = radio.bs_bandwidth_hz / len(positions)
    return _seconds_per_unit(radio, radio.bs_power_w, bandwidth, np.hypot(*positions.T))


def links_in_range(spec: NetworkSpec, positions: Floats) -> Iterator[tuple[int, int, float]]:
    # Sweeping from west to east compares each device with a strip of the cell, not with all the others.
    order = np.argsort(positions[:, 0], kind="stable")
    points = positions[order]
    ends = np.searchsorted(points[:, 0], points[:, 0] + link_range(spec), side="right")
    for place, end in enumerate(ends):
        distances = np.hypot(*(points[place + 1 : end] - points[place]).T)
        near = np.flatnonzero(distances <= link_range(spec))
        costs = link_costs(spec, len(positions), distances[near])
        for other, cost in zip(order[place + 1 + near].tolist(), costs.tolist(), strict=True):
            yield int(order[place]), other, cost


def _seconds_per_unit(radio: RadioSpec, power_w: float, bandwidth_hz: float, distances: Floats) -> Floats:
    gain = radio.path_loss_constant * np.maximum(distances, NEAREST_M) ** -radio.path_loss_exponent
    noise_w = 10 ** ((radio.noise_dbm_hz - 30) / 10) * bandwidth_hz
    return np.asarray(radio.unit_bits * np.log(2) / (bandwidth_hz * np.log1p(power_w * gain / noise_w)))
