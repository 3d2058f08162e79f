"""What is known about a single-path problem. The search and the level MIP share it."""

import logging
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.instance import Instance, in_order
from lmmcore.network.waterfill import Filling, water_fill
from lmmcore.routing.bounds import PriceBound, SaturationProof, lone_outcomes
from lmmcore.routing.single_path.presolve import Component, Decomposition
from lmmcore.routing.single_path.subproblem import Standing, Structure, Subproblem
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.log import logger


class Stale(Exception):
    """The subproblem being worked on is no longer the open one."""


def fairest() -> Incumbent[Filling]:
    return Incumbent(lambda new, old: new.ranked > old.ranked)


class Proof:
    """The best routing of one component, and how many of its positions are proved."""

    def __init__(self, overall: "NetworkProof", component: Component) -> None:
        self.overall, self.component, self.instance = overall, component, component.instance
        self._incumbent = fairest()
        if start := water_fill(self.instance, self.instance.shortest_paths()):
            self._incumbent.offer(start)
        self.prices: PriceBound | None = None
        self.later_prices: list[tuple[int, Floats]] = []  # of the split's levels, with `proven`
        self._levels = SaturationProof(self.instance)
        self.refinement: tuple[Subproblem, list[Structure]] | None = None
        self.version = 0  # rises whenever the open subproblem changes
        self.abandoned = False  # too large to prove
        self._unreachable: tuple[int, Fraction] | None = None  # a position, and a value above it
        self._advance()

    @property
    def best(self) -> Filling | None:
        return self._incumbent.best

    @property
    def proven(self) -> int:
        return self._incumbent.proven

    @property
    def ranked(self) -> list[Fraction]:
        assert self.best is not None
        return self.best.ranked

    @property
    def finished(self) -> bool:
        return self.proven == len(self.instance)

    @cached_property
    def _lone(self) -> list[Fraction]:
        return in_order(lone_outcomes(self.instance))

    def bound(self) -> Fraction:
        """No routing that keeps the proved positions does better at the first open one."""
        bounds = [self._lone[self.proven]]
        if self.prices and (priced := self.prices.after(self.ranked[: self.proven])) is not None:
            bounds.append(priced)
        if self._levels.proven == self.proven and self._levels.bound < np.inf:
            bounds.append(Fraction(self._levels.bound))
        if self._unreachable and self._unreachable[0] >= self.proven:
            bounds.append(self._unreachable[1])
        return min(bounds)

    def final_bound(self) -> Fraction:
        """As `bound`, and by the prices of the split level that the open position lies in."""
        bounds, earlier = [self.bound()], np.zeros(len(self.instance.capacity))
        for proven, prices in self.later_prices:
            if proven > self.proven:
                mixes = (prices + share * earlier for share in (1, 8) if earlier.any())
                priced = (PriceBound(self.instance, mix) for mix in mixes)
                bounds += filter(None, (one.after(self.ranked[: self.proven]) for one in priced))
                break
            earlier = 2 * earlier + prices
            earlier /= earlier.max()
        return min(bounds)

    def _advance(self) -> None:
        """Take the positions that need no search."""
        if self.best is None:
            return
        if len(self.instance.paths) == len(self.instance):
            self._incumbent.prove(len(self.instance))
        if self.prices and not self.finished:
            self._levels.advance(self.best)
            self._incumbent.prove(max(self.proven, self._levels.proven))
        if self.prices and not self.finished:
            self._incumbent.prove(self.prices.proves(self.ranked, self.proven))
        while not self.finished and self.ranked[self.proven] == self._lone[self.proven]:
            self._incumbent.prove(self.proven + 1)

    def _open_level(self) -> tuple[Fraction, int] | None:
        """The lowest unproved value, and how many outcomes are at most that."""
        if self.best is None or self.finished:
            return None
        return self.ranked[self.proven], bisect_right(self.ranked, self.ranked[self.proven])

    def standing(self) -> Standing:
        """Where the lowest outcomes are the lowest ceilings, they are those services' own."""
        with self.overall.lock:
            ranked, capped = self.ranked, 0
            for ceiling, value in zip(
                self.instance.ordered_ceilings, ranked[: self.proven], strict=False
            ):
                if value != ceiling:
                    break
                capped += 1
            if capped < len(ranked):
                capped = bisect_left(ranked, ranked[capped])
            return Standing(ranked, self.proven, capped)

    def subproblem(self) -> tuple[Subproblem, int]:
        """Can one more service get above the lowest unproved value? With the version it is of."""
        with self.overall.lock:
            level = self._open_level()
            if level is None:
                raise Stale
            return self.standing().beating(level[1] - 1), self.version

    def structures_for(self, subproblem: Subproblem) -> list[Structure]:
        """Structures among which every routing that answers the subproblem must be."""
        if self.refinement is not None:
            below, structures = self.refinement
            done = len(below.levels)
            same = (subproblem.levels[:done], subproblem.counts[:done]) == (
                below.levels,
                below.counts,
            )
            if (
                same
                and below.satisfied == subproblem.satisfied
                and (*subproblem.levels, subproblem.top)[done] >= below.top
            ):
                return structures
        return [()]

    def offer(self, routing: Sequence[int]) -> Filling | None:
        """Value a routing exactly, and keep it if it is the best so far."""
        filling = water_fill(self.instance, routing)
        with self.overall.lock:
            before, old = self._open_level(), self.best
            if filling is not None and self._incumbent.offer(filling):
                if old and filling.ranked[: self.proven] != old.ranked[: self.proven]:
                    # Only a solver's false optimum leads here, so nothing proved can stand.
                    self.overall.contradictions += 1
                    self._incumbent.prove(0)
                    self._unreachable = before = None
                self._changed(before)
        return filling

    def refute(self, subproblem: Subproblem) -> None:
        """Note that no routing answers the subproblem."""
        with self.overall.lock:
            before, standing = self._open_level(), self.standing()
            now = standing.keeping(0, subproblem.top)
            if subproblem.satisfied != now.satisfied or subproblem.proven > now.proven:
                return
            kept = standing.capped + (subproblem.counts[-1] if subproblem.counts else 0)
            if not subproblem.strict:
                self._unreachable = kept, subproblem.top
            elif replace(subproblem, proven=now.proven) == standing.beating(kept):
                self._incumbent.prove(max(self.proven, kept + 1))
                self._changed(before)
                self.overall.context.log.record(
                    "level", float(subproblem.top * self.overall.unit), bound=self._logged_bound()
                )

    def _logged_bound(self) -> float | None:
        wanted = logger.isEnabledFor(logging.INFO) and not self.finished
        return (
            float(self.bound() * self.overall.unit)
            if wanted and len(self.overall.proofs) == 1
            else None
        )

    def add_prices(self, proven: int, prices: Floats) -> None:
        """Those of the next level of the split optimum, up to which it has `proven` positions."""
        with self.overall.lock:
            self.later_prices.append((proven, prices))
            self._levels.add(prices)
            if self.prices is None or self._levels.is_waiting_for_prices:
                self.prices = self.prices or PriceBound(self.instance, prices)
                self._changed(self._open_level())

    def _changed(self, before: tuple[Fraction, int] | None) -> None:
        self._advance()
        self.overall.update()
        if before is None or self._open_level() != before:
            self.version += 1
            for listener in self.overall.listeners:
                listener(self)


class NetworkProof:
    """The proofs of all components, and what they add up to."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self.context = context
        self._presolve = presolve = Decomposition(instance)
        self.instance, self.unit = presolve.instance, presolve.unit
        self.lock = threading.RLock()
        self.listeners: list[Callable[[Proof], None]] = []  # told when an open subproblem changes
        self.contradictions = 0
        self.proven = 0  # positions of the whole network
        self.proofs = [Proof(self, component) for component in presolve.reduced]
        self.update()

    @property
    def solved(self) -> bool:
        return all(proof.best is not None for proof in self.proofs)

    def check(self) -> None:
        self.context.check()
        self.context.scheduler.offer_core()

    def proved(self) -> list[Fraction]:
        with self.lock:
            counts = zip(self.proofs, self._counted(), strict=True)
            return in_order([value for proof, count in counts for value in proof.ranked[:count]])

    def routing(self) -> list[int]:
        """The best path of each service of the whole network."""
        with self.lock:
            return [path for path, _ in self.allocation()]

    def offer(self, routing: Sequence[int]) -> None:
        taken = np.isin(np.arange(len(self.instance.paths)), routing)
        for proof in self.proofs:
            own = np.flatnonzero(taken[proof.component.paths]).tolist()
            if proof.best is None or own != proof.best.routing:
                proof.offer(own)

    def _open(self) -> list[Proof]:
        return [proof for proof in self.proofs if not proof.finished]

    def most_urgent(self) -> Proof | None:
        """The component with the lowest unproved value, of those that can be proved."""
        with self.lock:
            waiting = [proof for proof in self._open() if not proof.abandoned]
            return min(waiting, key=lambda proof: proof.ranked[proof.proven], default=None)

    def _counted(self) -> list[int]:
        """For each component, its proved positions that no open value of another undercuts."""
        lowest = min((proof.ranked[proof.proven] for proof in self._open()), default=None)
        return [
            proof.proven if lowest is None else bisect_right(proof.ranked, lowest, hi=proof.proven)
            for proof in self.proofs
        ]

    def update(self) -> None:
        if self.solved:
            self.proven = sum(self._counted())
            self.context.log.worst = float(
                min(proof.ranked[0] for proof in self.proofs) * self.unit
            )

    def bound(self) -> Fraction | None:
        """Of the first open position of the whole network."""
        bounds = [
            proof.ranked[counted] if counted < proof.proven else proof.final_bound()
            for proof, counted in zip(self.proofs, self._counted(), strict=True)
            if counted < len(proof.instance)
        ]
        return min(bounds, default=None)

    def allocation(self) -> list[tuple[int, Fraction]]:
        """The path and outcome of each service of the whole network."""
        return self._presolve.postsolve([proof.best for proof in self.proofs if proof.best])
