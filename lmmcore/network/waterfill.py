"""Max-min fair rates on fixed paths, in exact fractions."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.instance import Instance, in_order

# At one level, ceilings are met and floors are left before any link counts as full.
_CEILING, _FLOOR, _LINK = range(3)
_Event = tuple[float, Fraction, int, int]


def _event(level: Fraction, kind: int, item: int) -> _Event:
    # Comparing floats first is much faster, and rounding never reverses an order.
    return float(level), level, kind, item


@dataclass(frozen=True)
class Filling:
    routing: Sequence[int]
    outcomes: list[Fraction]
    link_level: dict[int, Fraction]  # the level at which each bottleneck filled

    @cached_property
    def ranked(self) -> list[Fraction]:
        return [self.outcomes[service] for service in self.order]

    @cached_property
    def order(self) -> list[int]:
        """The services, worst off first."""
        keys = list(zip(self.rounded.tolist(), self.outcomes, strict=True))
        return sorted(range(len(keys)), key=keys.__getitem__)

    @cached_property
    def rounded(self) -> Floats:
        return np.array(self.outcomes, float)


class _Links:
    """A link's load at level t is its capacity - room + slope * t.

    Fractions grow long, so a link is brought up to date only when it may be the next to fill.
    """

    def __init__(self, capacity: Sequence[Fraction], unit: int) -> None:
        """Weights are whole multiples of 1 / `unit`."""
        self.room = [size * unit for size in capacity]
        self.slope = [0] * len(capacity)
        self.changes: list[list[tuple[int, Fraction]]] = [[] for _ in capacity]

    def switch(self, change: Mapping[int, int], level: Fraction) -> None:
        for link, weight in change.items():
            self.slope[link] += weight
            self.changes[link].append((weight, level))

    def full_at(self, link: int) -> _Event:
        for weight, level in self.changes[link]:
            self.room[link] += weight * level
        self.changes[link] = []
        return _event(self.room[link] / self.slope[link], _LINK, link)


def water_fill(
    instance: Instance, routing: Sequence[int], until: float = math.inf
) -> Filling | None:
    """Raise all outcomes together, stopping each at its first limit.

    Returns None when the minimum rates do not fit on these paths, or they are too many changes.
    Outcomes above `until` may be left lower than they could be, though still above it.
    """
    if (
        instance.most_changes is not None
        and instance.changes[routing].sum() > instance.most_changes
    ):
        return None
    floor, (weight, unit) = instance.floor, instance.whole_weights
    paths = [instance.paths[path] for path in routing]
    users = defaultdict(list)
    for service, path in enumerate(paths):
        for link in path:
            users[link].append(service)
    links, rising = _Links(instance.capacity, unit), [False] * len(paths)
    events: list[_Event] = []
    latest: dict[int, _Event] = {}  # by link; it fills no sooner

    def schedule(link: int) -> None:
        latest[link] = links.full_at(link)
        heapq.heappush(events, latest[link])

    def switch(services: list[int], level: Fraction, start: bool) -> None:
        """Let services start or stop rising at this level."""
        change: dict[int, int] = defaultdict(int)
        for service in services:
            rising[service] = start
            for link in paths[service]:
                change[link] += weight[service] if start else -weight[service]
        links.switch(change, level)
        for link in change if start else ():
            schedule(link)

    for service, ceiling in enumerate(instance.ceiling):
        if floor[service]:
            events.append(_event(floor[service], _FLOOR, service))
            for link in paths[service]:
                links.room[link] -= floor[service] * weight[service]
        if ceiling is not None:
            events.append(_event(ceiling, _CEILING, service))
    if any(left < 0 for left in links.room):
        return None
    heapq.heapify(events)
    switch([service for service, least in enumerate(floor) if not least], Fraction(0), True)

    outcomes = list(floor)
    link_level = {}
    waiting = set(range(len(paths)))
    while waiting:
        rounded, level, kind, item = event = heapq.heappop(events)
        if rounded > until:
            for service in waiting:
                outcomes[service] = max(level, floor[service])
            break
        if kind == _LINK and (event is not latest[item] or not links.slope[item]):
            continue
        if kind == _LINK and links.changes[item]:
            schedule(item)
        elif kind == _FLOOR:
            switch([item] if item in waiting else [], level, True)
        else:
            stopped = [s for s in (users[item] if kind == _LINK else [item]) if s in waiting]
            waiting.difference_update(stopped)
            moving = [service for service in stopped if rising[service]]
            for service in moving:
                outcomes[service] = level
            if kind == _LINK:
                link_level[item] = level
            switch(moving, level, False)
    return Filling(routing, outcomes, link_level)


class ClassFilling(NamedTuple):
    rows: csr_array
    outcomes: list[Fraction]
    ranked: list[Fraction]  # class by class


def filled_by_class(
    instance: Instance, rows: csr_array, classes: Sequence[Indices]
) -> ClassFilling | None:
    """The fair outcomes on these paths; None if the minimum rates do not fit."""
    instance, count = instance.on_paths(rows), len(instance)
    outcomes = instance.floor
    for members in classes:
        others = np.setdiff1d(np.arange(count), members).tolist()
        filling = water_fill(instance.holding({at: outcomes[at] for at in others}), range(count))
        if filling is None:
            return None
        outcomes = filling.outcomes
    ranked = [value for own in classes for value in in_order([outcomes[at] for at in own.tolist()])]
    return ClassFilling(rows, outcomes, ranked)
