"""Limits on delay: make them from a stretch, and hold listed paths to them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from lmmcore.errors import InputError, counted, warn
from lmmcore.network.model import Network, altered, has_delays, has_lengths
from lmmcore.network.paths import shortest_by, with_paths


def warn_of_stand_ins(network: Network) -> None:
    limited = np.isfinite(network.layout.most_delay).any()
    if limited and not (has_delays(network) or has_lengths(network)):
        warn("no link has a delay or a length, so max_delay counts links")


def with_stretch(network: Network, stretch: float) -> Network:
    """Each service without a limit gets so many times its least delay.

    That is on its own paths if it lists any, and on links with capacity where there is such a way.
    """
    free = replace(network, services=[s for s in network.services if s.max_delay is None])
    if not free.services:
        warn("--max-stretch is ignored: every service has a max_delay of its own")
        return network
    delays, dead = free.layout.delays, np.array([not link.capacity for link in network.links])
    paths = shortest_by(with_paths(free, "all"), delays + dead * (delays.sum() or 1))
    limits = iter((stretch * (paths @ delays)).tolist())
    services = [
        altered(s, max_delay=float(f"{next(limits):.15g}")) if s.max_delay is None else s
        for s in network.services
    ]
    return replace(network, services=services)


def without_slow_paths(network: Network) -> Network:
    """A service whose listed paths are all too slow is an error."""
    layout, table = network.layout, network.layout.paths
    slow = layout.exceeded(table.owner, table.rows)
    if not slow.any():
        return network
    services, delays = list(network.services), table.rows @ layout.delays
    for at in (owners := np.unique(table.owner[slow]).tolist()):
        service, own = services[at], slice(table.first[at], table.first[at + 1])
        if slow[own].all():
            raise InputError(
                f"service {service.id!r}: none of its paths is within its max_delay of "
                f"{service.max_delay:g}; the fastest has {delays[own].min():g}"
            )
        services[at] = altered(service, paths=tuple(compress(service.paths, ~slow[own])))
    warn(
        f"{counted(int(slow.sum()), 'listed path')} cannot be used within the limits on delay, "
        f"first of service {services[owners[0]].id!r}"
    )
    return replace(network, services=services)
