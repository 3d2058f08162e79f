"""Take out the units, and split a network into components that share no link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lmmcore.network.instance import Instance
from lmmcore.network.waterfill import Filling
from lmmcore.presolve.reduction import Reduction


@dataclass(frozen=True)
class Component:
    instance: Instance
    paths: list[int]  # the number that each of its paths has in the whole network


def common_unit(amounts: list[Fraction]) -> Fraction:
    distinct = set(amounts)
    numerator = math.gcd(*(amount.numerator for amount in distinct))
    return Fraction(numerator or 1, math.lcm(*(amount.denominator for amount in distinct)))


def _without_units(instance: Instance) -> tuple[Instance, Fraction]:
    """The same instance whatever its units were, and what its outcome 1 stands for."""
    rate, share = common_unit(instance.capacity), common_unit(instance.weight)
    unit = rate / share
    bare = replace(
        instance,
        capacity=[capacity / rate for capacity in instance.capacity],
        weight=[weight / share for weight in instance.weight],
        floor=[floor and floor / unit for floor in instance.floor],
        ceiling=[ceiling and ceiling / unit for ceiling in instance.ceiling],
    )
    return bare, unit


class Decomposition(Reduction[list[Component], Sequence[Filling], list[tuple[int, Fraction]]]):
    def __init__(self, instance: Instance) -> None:
        self.instance, self.unit = _without_units(instance)
        self.reduced = components_of(self.instance)

    def postsolve(self, fillings: Sequence[Filling]) -> list[tuple[int, Fraction]]:
        """The path and outcome of each service of the whole network, still without the unit."""
        return sorted(
            (component.paths[path], outcome)
            for component, filling in zip(self.reduced, fillings, strict=True)
            for path, outcome in zip(filling.routing, filling.outcomes, strict=True)
        )


def components_of(instance: Instance) -> list[Component]:
    """The leximin optimum of the whole is the union of the optima of these components."""
    if instance.most_changes is not None:  # which all of them share
        return [_part(instance, list(range(len(instance))))]
    services, uses = len(instance), instance.incidence.tocoo()
    size = services + len(instance.capacity)
    ends = (instance.path_owner[uses.row], services + uses.col)
    labels = connected_components(csr_array((uses.data, ends), (size, size)), directed=False)[1]
    members: dict[int, list[int]] = {}
    for service, label in enumerate(labels[:services].tolist()):
        members.setdefault(label, []).append(service)
    return [_part(instance, group) for group in members.values()]


def _part(instance: Instance, services: list[int]) -> Component:
    paths = [path for service in services for path in instance.paths_of(service)]
    links = sorted({link for path in paths for link in instance.paths[path]})
    index = {link: at for at, link in enumerate(links)}
    component = Instance(
        [instance.capacity[link] for link in links],
        [instance.weight[service] for service in services],
        [instance.floor[service] for service in services],
        [instance.ceiling[service] for service in services],
        [tuple(index[link] for link in instance.paths[path]) for path in paths],
        np.append(0, np.cumsum(np.diff(instance.first_path)[services])),
        None if instance.changed is None else instance.changed[paths],
        instance.most_changes,
    )
    return Component(component, paths)
