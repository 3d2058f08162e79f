"""Can each service have a given rate on one of its paths? A sparse subproblem for any backend.

A "no" may rest on the solver, but never on rounding: every link is given a hair more room than it
has. So a "yes" may overload a link by that hair, and the caller must value it exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack

from lmmcore.backend import Solution
from lmmcore.ir.program import Columns, Flags, Floats, Indices, Program, entry_rows
from lmmcore.network.instance import Instance
from lmmcore.routing.path_choice import path_choice
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel, unmet_bound
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import PROMISE, RESIDUAL, SLACK, SOLVER

_GAP = 0.9  # the objective is 0 or -1


class Verdict(Enum):
    NO = auto()
    UNDECIDED = auto()


class Cover(NamedTuple):
    """Services that cannot all cross a link."""

    link: int
    services: list[int]


@dataclass(frozen=True)
class Demand:
    rates: Floats  # by service
    allowed: Flags  # by path

    def implies(self, other: "Demand") -> bool:
        return bool((self.rates >= other.rates).all() and (self.allowed <= other.allowed).all())


@dataclass(frozen=True)
class _OpenServices:
    """The services that still have a choice, on the rows that can still bind."""

    paths: Indices
    start: Indices
    loads: csr_array  # by path and row, as shares of the room left


def fit(
    instance: Instance,
    demand: Demand,
    covers: Sequence[Cover],
    near: Sequence[int],
    context: Context,
    seconds: float | None,
) -> list[int] | Verdict:
    """A routing that carries the demand. Where a choice does not matter, it is as in `near`."""
    loads, room = _loads(instance, demand, covers)
    routing = np.array(near)
    choices = _narrowed(instance, loads, room, demand.allowed.copy(), routing)
    if choices is None:
        return Verdict.NO
    if len(choices.paths):
        found = _Program(choices).solve(context, seconds)
        if isinstance(found, Verdict):
            return found
        routing[instance.path_owner[found]] = found
    chosen: list[int] = routing.tolist()
    return chosen


def overloads(instance: Instance, routing: Sequence[int], rates: Sequence[Fraction]) -> list[Cover]:
    """Why a routing from `fit` is no good in exact fractions. Call `fit` again with these."""
    users: dict[int, list[tuple[Fraction, int]]] = {}
    for service, path in enumerate(routing):
        for link in instance.paths[path]:
            users.setdefault(link, []).append((rates[service], service))
    covers = []
    for link, own in users.items():
        room, services = instance.capacity[link], list[int]()
        for rate, service in sorted(own, reverse=True):
            room -= rate
            services.append(service)
            if room < 0:
                covers.append(Cover(link, services))
                break
    if not covers:
        raise Fault("its routing fits, and yet is no gain")
    return covers


def _loads(instance: Instance, demand: Demand, covers: Sequence[Cover]) -> tuple[csr_array, Floats]:
    """By path and row, and the rows' room. There is one for each link, each cover, and changes."""
    owner, incidence = instance.path_owner, instance.incidence
    blocks = [diags_array(demand.rates[owner]) @ incidence]
    blocks += [incidence[:, [c.link]].multiply(np.isin(owner, c.services)[:, None]) for c in covers]
    most = [len(cover.services) - 1 for cover in covers]
    if instance.most_changes is not None:
        blocks.append(csr_array(instance.changes[:, None].astype(float)))
        most.append(instance.most_changes)
    loads = csr_array(hstack(blocks) if most else blocks[0])
    loads.eliminate_zeros()
    return loads, np.append(instance.floats.capacity * (1 + RESIDUAL), most)


def _narrowed(
    instance: Instance, loads: csr_array, room: Floats, allowed: Flags, routing: Indices
) -> _OpenServices | None:
    """Settle in `routing` every service that needs no solver. None if the demand cannot fit."""
    owner, rows = instance.path_owner, len(room)
    path, row, size = entry_rows(loads), loads.indices, loads.data
    kept = allowed[path]
    path, row, size = path[kept], row[kept], size[kept]
    pair = np.unique(owner[path] * rows + row, return_inverse=True)[1]
    while True:
        count = np.bincount(owner, allowed)
        if not count.all():
            return None
        # A row on all the paths of a service carries it for sure.
        uses = np.bincount(pair)[pair]
        sure = uses == count[owner[path]]
        room = room - np.bincount(row[sure], (size / uses)[sure], rows)
        if (room < 0).any():
            return None
        binds = np.bincount(row[~sure], (size / uses)[~sure], rows) > room
        kept = ~sure & binds[row]
        path, row, size, pair = path[kept], row[kept], size[kept], pair[kept]

        dropped = np.zeros(len(allowed), bool)
        dropped[path[size > room[row]]] = True
        harmless = allowed & (np.bincount(path, minlength=len(allowed)) == 0)
        moving = np.flatnonzero(harmless & ~harmless[routing][owner])[::-1]
        routing[owner[moving]] = moving
        dropped |= allowed & harmless[routing][owner]
        dropped[routing[harmless[routing]]] = False
        if not dropped.any():
            break
        allowed &= ~dropped
        kept = allowed[path]
        path, row, size, pair = path[kept], row[kept], size[kept], pair[kept]
    paths, used = np.unique(path), np.unique(row)
    at = np.searchsorted(paths, path), np.searchsorted(used, row)
    shares = csr_array((size / room[row], at), (len(paths), len(used)))
    shares.data[shares.data < SOLVER] = 0  # a solver would drop it
    shares.eliminate_zeros()
    start = np.append(np.unique(owner[paths], return_index=True)[1], len(paths))
    return _OpenServices(paths, start, shares)


class _Program:
    """For each kind of service, how many take each path; or else a last column gives up on all.

    Giving up is always feasible, so a false "infeasible" shows as a fault instead of as a proof.
    """

    def __init__(self, choices: _OpenServices) -> None:
        loads, start = choices.loads, choices.start
        kinds: dict[tuple[bytes, ...], list[int]] = {}
        for first, last in zip(start[:-1].tolist(), start[1:].tolist(), strict=True):
            ends = loads.indptr[first : last + 1]
            span = slice(ends[0], ends[-1])
            traits = ends - ends[0], loads.indices[span], loads.data[span]
            kinds.setdefault(tuple(trait.tobytes() for trait in traits), []).append(first)
        self._choices, self._members = choices, list(kinds.values())
        examples = np.array([members[0] for members in self._members])
        widths = start[np.searchsorted(start, examples) + 1] - examples
        self._start = np.append(0, np.cumsum(widths))
        columns = np.arange(self._start[-1])
        self._loads = loads[columns + np.repeat(examples - self._start[:-1], widths)]
        self._sizes = sizes = np.array([len(members) for members in self._members])
        kind, room = np.repeat(np.arange(len(sizes)), widths), np.full(loads.shape[1], 1 + SLACK)
        rows = path_choice(kind, self._loads, room, sizes)
        giving_up = csc_array(np.append(0 * room, sizes)[:, None])
        self._program = Program(Columns.of(len(kind), 0, sizes[kind], True), rows).with_columns(
            Columns.of(1, 0, 1, True), giving_up
        )
        self._costs = np.append(0.0 * columns, -1)

    def solve(self, context: Context, seconds: float | None) -> Indices | Verdict:
        """The path of each service."""
        program = self._program
        if context.solvers.capabilities().duals:
            relaxation = PersistentModel(context, program.relaxed(), duals=True, threads=1)
            _, duals = relaxation.maximize(
                self._costs, lambda solution: (relaxation.optimum(solution), solution.duals)
            )
            assert duals is not None
            if self._refutes(np.maximum(duals[: -len(self._sizes)], 0)):
                return Verdict.NO
        found = self._solve(context, program, seconds)
        return found if isinstance(found, Verdict) else self._paths(found)

    def _refutes(self, prices: Floats) -> bool:
        """At these prices, do the cheapest paths cost more than all the room is worth?"""
        cheapest = np.minimum.reduceat(self._loads @ prices, self._start[:-1])
        return bool(cheapest @ self._sizes > prices.sum() * (1 + SLACK))

    def _solve(self, context: Context, program: Program, seconds: float | None) -> Floats | Verdict:
        model = PersistentModel(context, program, threads=1)

        def accept(solution: Solution) -> Floats | Verdict:
            if solution.values is not None and solution.values[-1] < 0.5:
                return solution.values
            if model.ran_out_of_time(solution) and seconds is not None:
                return Verdict.UNDECIDED
            model.optimum(solution)
            if solution.bound is not None and solution.bound > -PROMISE:
                raise unmet_bound(solution.bound, -1)
            return Verdict.NO

        return model.maximize(self._costs, accept, _GAP, seconds)

    def _paths(self, point: Floats) -> Indices:
        counts = np.split(np.round(point[:-1]).astype(int), self._start[1:-1])
        picks = [
            members + np.repeat(np.arange(len(own)), own)
            for members, own in zip(self._members, counts, strict=True)
        ]
        return self._choices.paths[np.concatenate(picks)]
