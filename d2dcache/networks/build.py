"""From `[network]` to a network."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.common.seeds import generator
from d2dcache.errors import InputError
from d2dcache.networks.changing import ChangingNetwork
from d2dcache.networks.clock import Clock, even_clock
from d2dcache.networks.contacts import contact_links
from d2dcache.networks.geometry import draw_points, links_in_range, radio_bs_costs
from d2dcache.networks.links import FixedLinks, Links, OverriddenLinks, ScheduledLinks
from d2dcache.networks.mobility import SECONDS_PER_REQUEST, MovingLinks, RandomWaypoints
from d2dcache.networks.movements import RecordedPaths, movement_figures
from d2dcache.networks.network import Network, StaticNetwork
from d2dcache.networks.presence import Presence
from d2dcache.networks.spec import NetworkSpec
from d2dcache.networks.variation import VaryingLinks
from d2dcache.traces.trace import Contacts, Movements

FARTHEST_BS_M = 100_000


def read_network_files(spec: NetworkSpec) -> Contacts | Movements | None:
    """The contacts or the movements that the network comes from, if it does. Their people are its devices."""
    recorded: Contacts | Movements
    if spec.contacts is not None:
        from d2dcache.traces.contacts import read_contacts  # pyarrow stays out of the agents

        recorded, has = read_contacts(spec.contacts, spec), "the contact trace has"
    elif spec.movement_files:
        from d2dcache.traces.movements.read import read_movements

        recorded, has = read_movements(spec.movement_files, spec), "the movements have"
    else:
        return None
    people = len(recorded.people)
    if spec.devices not in (None, people):
        raise InputError(f"network.devices is {spec.devices}, but {has} {people} people: leave it out")
    try:
        spec.check_devices(people)
    except ValueError as error:
        raise InputError(f"network: {error} ({has} {people} people)") from None
    return recorded


def build_network(
    spec: NetworkSpec,
    seed: int,
    requests: int,
    recorded: Contacts | Movements | None = None,
    times: Floats | None = None,
) -> Network:
    """The network of a run of this many requests: its links, then their variation, changes and absences.

    `recorded` is what `read_network_files` gave, if the caller has it already. `times` are those of the requests on
    its clock; without them, the requests are evenly spaced.
    """
    recorded = recorded or read_network_files(spec)
    devices = len(recorded.people) if recorded else spec.devices or len(spec.places or ())
    requesters = np.array(spec.requesters or range(devices), np.int32)
    positions = _places(spec, seed, devices)
    links: Links | None = None
    clock, away, figures = None, np.empty((0, 3), np.int64), dict[str, Any]()
    if recorded and not (isinstance(recorded, Movements) and recorded.is_static):
        outlasts = isinstance(recorded, Movements) and recorded.stays
        clock = even_clock(spec, recorded.span, requests, outlasts) if times is None else Clock(requests, times=times)
    if isinstance(recorded, Contacts) and clock:
        links, figures["contacts"] = contact_links(spec, recorded, clock)
    elif isinstance(recorded, Movements):
        figures["movements"], positions = movement_figures(recorded, clock), recorded.points[recorded.starts[1:] - 1]
        if clock:
            paths = RecordedPaths(recorded, clock)
            links = MovingLinks(spec, paths.at, devices, requests)
            positions, away = links.positions(0), paths.absences()
    elif spec.mobility and positions is not None:
        clock = Clock(requests, seconds=spec.seconds_per_request or SECONDS_PER_REQUEST)
        links = MovingLinks(spec, RandomWaypoints(spec, positions, seed, requests).at, devices, requests)
    bs_costs = _bs_costs(spec, devices, positions)
    if spec.is_static:
        return StaticNetwork(_fixed_links(spec, positions), bs_costs, requesters, positions)
    moving = links.positions if isinstance(links, MovingLinks) else None
    links = _with_changes(spec, links or FixedLinks(devices, _fixed_links(spec, positions)), seed, requests)
    presence = Presence(spec, devices, seed, requests, away) if spec.absences or spec.churn or len(away) else None
    return ChangingNetwork(links, presence, bs_costs, requesters, positions, figures, clock, moving)


def _places(spec: NetworkSpec, seed: int, devices: int) -> Floats | None:
    if spec.places:
        return np.asarray(np.array(spec.places, float) - (spec.bs_position or 0))
    return draw_points(spec, generator(seed, "placement"), devices) if spec.placement else None


def _bs_costs(spec: NetworkSpec, devices: int, positions: Floats | None) -> Floats:
    if not spec.radio or positions is None:
        return np.broadcast_to(np.array(spec.bs_cost, float), devices).copy()
    if spec.positions and not spec.bs_position and (nearest := np.hypot(*positions.T).min()) > FARTHEST_BS_M:
        raise InputError(
            f"network.radio: the base station is at (0, 0), {nearest / 1000:,.0f} km from the nearest device. "
            "Set network.bs_position"
        )
    return radio_bs_costs(spec.radio, positions)


def _fixed_links(spec: NetworkSpec, positions: Floats | None) -> Iterable[tuple[int, int, float]]:
    return spec.links or [] if positions is None else links_in_range(spec, positions)


def _with_changes(spec: NetworkSpec, links: Links, seed: int, requests: int) -> Links:
    if spec.variation:
        links = VaryingLinks(links, spec.variation, seed, requests)
    if not spec.changes:
        return links
    costs = np.array([math.inf if change.cost is None else change.cost for change in spec.changes], float)
    at, until = np.array([change.within(requests) for change in spec.changes]).T
    pairs: Ints = np.array([change.link for change in spec.changes])
    return OverriddenLinks(links, ScheduledLinks(pairs, costs, at, until))
