"""The pure binary level model: one option for each service, path and level.

A subproblem becomes a packing in whole numbers. "Strictly above" needs no margin: sizes are exact
multiples of a common unit, and a rising service adds less than one unit in all. Where that unit
would overflow, sizes are rounded so that the packing only gets easier, and `exceptions` turns a
false solution into cases that exclude it.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lmmcore.ir.program import Indices
from lmmcore.kernels.arrays import Bools, Ints, Reals
from lmmcore.kernels.background import Part, is_ready
from lmmcore.kernels.jit import interpreted
from lmmcore.kernels.packing.fullness import fillable
from lmmcore.network.instance import Instance
from lmmcore.network.waterfill import Filling
from lmmcore.routing.single_path.subproblem import Level, Structure, Subproblem


class Rates:
    """For each kind of service and each level of a subproblem: its rate, and how it is counted."""

    def __init__(self, instance: Instance, subproblem: Subproblem) -> None:
        self.instance, self.subproblem = instance, subproblem
        levels = [*subproblem.levels, subproblem.top]
        self.top = top = len(subproblem.levels)
        _, examples = instance.kinds
        outcomes = [[instance.outcome(service, level) for level in levels] for service in examples]
        rates = [
            [instance.weight[service] * outcome for outcome in line]
            for service, line in zip(examples, outcomes, strict=True)
        ]
        self.rising = np.array(
            [[instance.rises(service, level) for level in levels] for service in examples]
        )
        # The first count that an outcome falls under; -1 for a value between the levels.
        index = {level: at for at, level in enumerate(subproblem.levels)}
        self.rank = np.array(
            [[index.get(y, top if y >= subproblem.top else -1) for y in line] for line in outcomes]
        )
        self.rank[[line[-1] <= subproblem.satisfied for line in outcomes]] = top
        self.lifted = np.zeros_like(self.rising)
        self.lifted[:, top] = self.rising[:, top] & subproblem.strict
        self.rank[self.lifted] = top

        self.step = len(instance) + 1  # more than the services that can rise on one link
        amounts = {*instance.capacity, *(rate for line in rates for rate in line)}
        unit = math.lcm(*(amount.denominator for amount in amounts))
        self.exact_rates = np.array(
            [[rate.numerator * (unit // rate.denominator) for rate in line] for line in rates],
            object,
        )
        self.exact_room = [c.numerator * (unit // c.denominator) for c in instance.capacity]
        largest, limit = (
            max(self.exact_room),
            2**61 // (self.step * len(instance.paths) * len(levels)),
        )
        # A divisor of the top level keeps the commonest ties, capacity = n * top, exact.
        shrink = Fraction(1)
        if largest > limit:
            shrink = Fraction(limit, largest)
            if parts := math.floor(subproblem.top * unit * shrink):
                shrink = parts / (subproblem.top * unit)
        self.rounded = largest > limit
        scaled = self.exact_rates * shrink.numerator // shrink.denominator
        self.units = np.minimum(scaled, limit + 1).astype(np.int64)
        self.room = np.array(
            [-(-c * shrink.numerator // shrink.denominator) for c in self.exact_room]
        )


@dataclass(frozen=True)
class Packing:
    """Pick one option for each service so that their lines of `sizes` sum to `room` or less."""

    rates: Rates
    structure: Structure
    service: Indices  # by option
    path: Indices
    level: Indices
    sizes: Ints  # by option and row
    room: Ints

    @classmethod
    def of(cls, rates: Rates, structure: Structure) -> Self:
        options = _Options(rates, structure)
        blocks = [
            options.within_capacity(),
            options.filling([link for assumed in structure for link in assumed.full]),
        ]
        for at, assumed in enumerate(structure):
            if assumed.not_full:
                blocks.append(options.leaving_room(list(assumed.not_full), at))
            if assumed.more:
                blocks.append(options.one_stopped_elsewhere(at))
        blocks += [options.no_fewer_than_proved(), options.no_more_than_asked()]
        if (most := rates.instance.most_changes) is not None:
            blocks.append(_Block(rates.instance.changes[options.path][:, None], np.array([most])))
        sizes = np.hstack([block.sizes for block in blocks]).astype(np.int64)
        room = np.concatenate([block.room for block in blocks]).astype(np.int64)
        return cls(rates, structure, options.service, options.path, options.level, sizes, room)

    @cached_property
    def start(self) -> Ints:
        return np.searchsorted(self.service, np.arange(len(self.rates.instance) + 1))

    @cached_property
    def kind(self) -> Indices:
        return self.rates.instance.kinds.of_service[self.service]

    def completed(self, picks: Indices, chosen: Indices) -> Indices:
        """The picks, with each chosen option in place of its service's."""
        whole = picks.copy()
        whole[self.service[chosen]] = chosen
        return whole

    def likeness(self, filling: Filling | None) -> Reals:
        """For each option, from 0 to 1, how close it is to what a routing gives its service."""
        if filling is None:
            return np.zeros(len(self.path))
        levels = np.array(self.rates.subproblem.levels, float)
        stops = np.searchsorted(levels, filling.rounded)[self.service]
        return (self.path == np.array(filling.routing)[self.service]) / (
            1 + abs(self.level - stops)
        )

    def admits(self, filling: Filling) -> bool:
        """Whether a routing, with the levels at which it fills, is a solution."""
        instance, levels = self.rates.instance, self.rates.subproblem.levels
        index = {level: at for at, level in enumerate(levels)}
        link_level = np.full(len(instance.capacity), len(levels))
        for link, level in filling.link_level.items():
            link_level[link] = index.get(level, len(levels))
        routing = np.array(filling.routing)
        stops = np.where(instance.crossings[routing], link_level, len(levels)).min(axis=1)
        fitting = np.flatnonzero(
            (self.path == routing[self.service]) & (self.level >= stops[self.service])
        )
        picks = fitting[np.unique(self.service[fitting], return_index=True)[1]]
        if len(picks) < len(routing) or (self.sizes[picks].sum(axis=0) > self.room).any():
            return False
        return self.exceptions(picks) is None

    def exceptions(self, picks: Indices) -> list[Self] | None:
        """None if the picks respect every link exactly. Otherwise packings that exclude them.

        An overloaded link stays so while it has as many services of every size as now, so each
        true solution has fewer of some size.
        """
        rates = self.rates
        lifted = rates.lifted[self.kind, self.level]
        checks = [(list(range(len(rates.room))), self.level, lifted)]
        for at, assumed in enumerate(self.structure):
            if assumed.not_full:
                rising = rates.rising[self.kind, at] & (self.level >= at)
                checks.append((list(assumed.not_full), np.minimum(self.level, at), rising))
        for links, level, rising in checks:
            sizes = rates.exact_rates[self.kind, level] * rates.step + rising.astype(int)
            crosses = rates.instance.crossings[self.path][:, links]
            for column, link in enumerate(links):
                present = sizes[picks[crosses[picks, column]]].tolist()
                if sum(present) > rates.exact_room[link] * rates.step:
                    return [
                        self._with_row(
                            crosses[:, column] & (sizes >= size),
                            sum(other >= size for other in present) - 1,
                        )
                        for size in sorted(set(present))
                    ]
        return None

    def _with_row(self, members: Bools, room: int) -> Self:
        sizes = np.hstack([members[:, None].astype(np.int64), self.sizes])
        return replace(self, sizes=sizes, room=np.append(room, self.room))


class _Block(NamedTuple):
    sizes: Ints  # by option and row
    room: Ints


class _Options:
    """The options of a packing, and each block of its rows."""

    def __init__(self, rates: Rates, structure: Structure) -> None:
        self.path, self.level, self._loose = _allowed(rates, structure)
        self.service = rates.instance.path_owner[self.path]
        self._rates, self._kind = rates, rates.instance.kinds.of_service[self.service]
        self._crosses = rates.instance.crossings[self.path]
        self._units = rates.units[self._kind, self.level]
        self._counts = np.array(rates.subproblem.counts, np.int64)
        self._counted = 1 * (rates.rank[self._kind, self.level][:, None] <= np.arange(rates.top))

    def within_capacity(self) -> _Block:
        rates = self._rates
        lifted = rates.lifted[self._kind, self.level]
        return self._strictly(self._crosses, self._units, lifted, rates.room)

    def _strictly(self, crosses: Bools, units: Ints, rising: Bools, room: Ints) -> _Block:
        """Loads fit their links, with something to spare wherever a service is `rising`.

        Rising services share one unit of the link's own grid. The coarser that is, and the fewer
        can share it, the more a relaxation sees of them.
        """
        loads = crosses * units[:, None]
        grid = np.gcd.reduce(loads, axis=0).clip(1)
        sharing = crosses & rising[:, None] & (room % grid == 0)
        smallest = np.where(sharing, loads, room).min(axis=0, initial=2**62)
        most = self._rates.step
        step = np.where(smallest > 0, room // smallest.clip(1), most).clip(1, most)
        return _Block(loads // grid * step + sharing, room // grid * step)

    def filling(self, links: list[int]) -> _Block:
        rates = self._rates
        least = rates.room[links] - rates.rounded * rates.step
        return _Block(self._crosses[:, links] * -self._units[:, None], -least)

    def leaving_room(self, links: list[int], at: int) -> _Block:
        """With the water at level `at`, the services on these links could still rise."""
        rates = self._rates
        units = rates.units[self._kind, np.minimum(self.level, at)]
        rising = rates.rising[self._kind, at] & (self.level >= at)
        return self._strictly(self._crosses[:, links], units, rising, rates.room[links])

    def one_stopped_elsewhere(self, at: int) -> _Block:
        return _Block(-1 * (self._loose & (self.level == at))[:, None], np.array([-1]))

    def no_fewer_than_proved(self) -> _Block:
        return _Block(-self._counted, -np.minimum(self._counts, self._rates.subproblem.proven))

    def no_more_than_asked(self) -> _Block:
        return _Block(self._counted, self._counts)


def _allowed(rates: Rates, structure: Structure) -> tuple[Indices, Indices, Bools]:
    """The paths and levels that a structure allows, and which of them no full link explains."""
    instance, top = rates.instance, rates.top
    crossings = instance.crossings
    kind = instance.kinds.of_service[instance.path_owner]
    allowed = np.zeros((len(crossings), top + 1), bool)
    unstopped = np.ones(len(crossings), bool)
    last = np.full(len(crossings), top)
    for at in range(top):
        assumed = structure[at] if at < len(structure) else Level()
        if assumed.full:
            stopped = unstopped & crossings[:, assumed.full].any(axis=1)
            last[stopped] = at
            unstopped &= ~stopped
        if assumed.others:
            allowed[:, at] = unstopped & crossings[:, assumed.others].any(axis=1)
        elif assumed.others is None:
            allowed[:, at] = unstopped
            may_fill = _may_fill(rates, at, allowed | (last[:, None] == np.arange(top + 1)))
            may_fill[list(assumed.not_full)] = False
            allowed[:, at] = unstopped & crossings[:, may_fill].any(axis=1)
    allowed[np.arange(len(last)), last] = True
    path, level = np.nonzero(allowed & (rates.rank[kind] >= 0))
    # A service held at its floor or ceiling has one rate at several levels: keep the highest.
    rank = rates.rank[kind[path], level]
    exact = rates.exact_rates[kind[path], level]
    keep = np.ones(len(path), bool)
    keep[:-1] = (path[:-1] != path[1:]) | (rank[:-1] != rank[1:]) | (exact[:-1] != exact[1:])
    path, level = path[keep], level[keep]
    return path, level, level < last[path]


def _may_fill(rates: Rates, at: int, allowed: Bools) -> Bools:
    """Which links can be full at level `at`, given the levels allowed to each path up to it."""
    instance = rates.instance
    path, level = np.nonzero(allowed[:, : at + 1])
    service = instance.path_owner[path].astype(np.int64)
    kind = instance.kinds.of_service[service]
    rank = rates.rank[kind, level]
    # A rate that floors or ceilings put under another count is limited by the services alone.
    quota = np.where(
        rank == level, np.diff(rates.subproblem.counts, prepend=0)[level], len(instance)
    )
    return (fillable if is_ready(Part.SEARCH) else interpreted(fillable))(
        instance.crossings[path],
        service,
        kind * (at + 1) + level,
        rates.units[kind, level],
        quota,
        rates.rising[kind, at] & (level == at),
        rates.room,
        rates.rounded * rates.step,
    )
