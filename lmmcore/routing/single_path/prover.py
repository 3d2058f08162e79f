"""The exact search: prove one level after another, splitting by which links fill at each.

Once a level is proved, the search lists the sets of links that can be its bottlenecks. Within one
such structure every path has one known rate, so the next subproblem is a plain packing.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lmmcore.errors import SolverError
from lmmcore.ir.program import Indices
from lmmcore.kernels.arrays import Bytes, Ints
from lmmcore.kernels.background import Part, is_ready
from lmmcore.kernels.packing.branching import GAVE_UP, NONE, pack, search_of
from lmmcore.kernels.packing.tightening import tighten
from lmmcore.network.waterfill import Filling
from lmmcore.routing.single_path.binary_program import BinaryProgram, Undecided
from lmmcore.routing.single_path.improver import Improver
from lmmcore.routing.single_path.level_model import Packing, Rates
from lmmcore.routing.single_path.proof import Proof, Stale
from lmmcore.routing.single_path.subproblem import Level, Structure, Subproblem
from lmmcore.runtime.scheduler import POLL
from lmmcore.runtime.termination import Fault

# In the search for a bound.
_FINEST_GAP, _LEAST_SHARE, _BISECTED = Fraction(1, 500), Fraction(1, 1000), 1.3
_UNLIMITED = 2**62


class GaveUp(Exception):
    """A packing was not decided within its nodes."""


class Prover:
    def __init__(self, proof: Proof, random: Ints, nudge: Bytes) -> None:
        """`nudge[0]` is set, from any thread, when it is time to look up from the search."""
        self._tuning = proof.overall.context.parameters.single_path
        self.proof, self.improver = proof, Improver(proof, random)
        self._random, self._nudge = random, nudge
        self._version = self._probed = -1

    def find_any(self) -> None:
        """Look for a routing on which the minimum rates fit."""
        self._version = self.proof.version
        rates = Rates(self.proof.instance, Subproblem((), (), Fraction(0), 0))
        self._solve(Packing.of(rates, ()), _UNLIMITED)

    def step(self) -> None:
        """Prove the open level, or find a routing that beats it."""
        if self._ask(self.refine(), _UNLIMITED, self._meanwhile):
            self.improver.improve(self._tuning.moves_per_path * len(self.proof.instance.paths))

    def _ask(
        self, subproblem: Subproblem, nodes: int, pause: Callable[[int], None] | None = None
    ) -> bool:
        rates = Rates(self.proof.instance, subproblem)
        structures = self.proof.structures_for(subproblem)
        if any(self._solve(Packing.of(rates, s), nodes, pause) for s in structures):
            return True
        self.proof.refute(subproblem)
        return False

    def _check(self) -> None:
        self._nudge[0] = 0
        self.proof.overall.check()
        if self.proof.version != self._version:
            raise Stale

    def _solve(
        self, packing: Packing, limit: int, pause: Callable[[int], None] | None = None
    ) -> Filling | None:
        """A routing that solves the packing exactly, after offering it; None if there is none."""
        cases = [packing]
        while cases:
            case = cases.pop()
            picks = self._search(case, limit, pause)
            if picks is not None:
                exceptions = case.exceptions(picks) if case.rates.rounded else None
                if exceptions is None:
                    return self.proof.offer(case.path[picks].tolist())
                cases += exceptions
        return None

    def _search(
        self, packing: Packing, limit: int, pause: Callable[[int], None] | None
    ) -> Indices | None:
        self._check()
        seconds = min(self._tuning.stand_in_seconds, limit * self._tuning.node_seconds)
        while not is_ready(Part.SEARCH):
            with suppress(Undecided, Fault, SolverError):
                return self._ask_solver(packing, seconds)
            if limit < _UNLIMITED:
                raise GaveUp
            seconds *= 2
            time.sleep(POLL)
            self._check()
        core = tighten(packing.sizes, packing.room, packing.start)
        if not len(core.picks):
            return None
        search = search_of(core, packing.likeness(self.proof.best))
        nodes, pause_at = 0, self._tuning.first_pause
        while (
            verdict := pack(search, self._tuning.nodes_at_once, self._random, self._nudge)
        ) == GAVE_UP:
            self._check()
            nodes += self._tuning.nodes_at_once
            if nodes >= limit:
                raise GaveUp
            if pause is not None and nodes >= pause_at:
                pause(nodes * self._tuning.moves_per_node)
                pause_at *= 2
        return None if verdict == NONE else packing.completed(core.picks, core.kept[search.picked])

    def _ask_solver(self, packing: Packing, seconds: float) -> Indices | None:
        """In the search's stead, while that is being compiled."""
        context, binary = self.proof.overall.context, BinaryProgram.of(packing)
        if not context.solvers.capabilities().integers:
            raise Undecided
        return binary.decided(context, seconds) if binary else None

    def refine(self) -> Subproblem:
        """The open subproblem, once the structures cover all the proved levels below it."""
        proof = self.proof
        subproblem, self._version = proof.subproblem()
        structures = proof.structures_for(subproblem)
        for done in range(len(structures[0]) + 1, len(subproblem.levels)):
            levels, counts = subproblem.levels[:done], subproblem.counts[:done]
            below = replace(subproblem, levels=levels, counts=counts, top=subproblem.levels[done])
            rates = Rates(proof.instance, below)
            refined: list[Structure] = []
            for number, structure in enumerate(structures):
                spare = self._tuning.structures - len(refined) - (len(structures) - number - 1)
                try:
                    cases = self._bottleneck_cases(rates, structure, spare)
                except GaveUp:
                    cases = [Level()]
                refined += [(*structure, case) for case in cases]
            structures, proof.refinement = refined, (below, refined)
        return subproblem

    def _bottleneck_cases(self, rates: Rates, structure: Structure, most: int) -> list[Level]:
        """Every way to fill the last level that lets the rest reach the next."""
        cases: list[Level] = []
        pending = [Level()]
        while pending:
            assumed = pending.pop()
            packing = Packing.of(rates, (*structure, assumed))
            witness = self.proof.best
            if assumed != Level() or witness is None or not packing.admits(witness):
                witness = self._solve(packing, self._tuning.refine_nodes, self._meanwhile)
            if witness is None:
                continue
            level = rates.subproblem.levels[-1]
            links = [link for link, filled in witness.link_level.items() if filled == level]
            case, others = assumed.split([link for link in links if link not in assumed.full])
            cases.append(case)
            pending += others
            if len(cases) > most:
                raise GaveUp
        return cases

    def _meanwhile(self, moves: int) -> None:
        """While a subproblem is hard, work on what a time limit would report."""
        self.improver.improve(moves)
        self._check()
        if self._probed != self._version:
            self._probed = self._version
            self._prove_part_of_level()
            self._lower_bound()

    def _refuted(self, subproblem: Subproblem) -> bool:
        try:
            return not self._ask(subproblem, self._tuning.probe_nodes)
        except GaveUp:
            return False

    def _prove_part_of_level(self) -> None:
        proof = self.proof
        with proof.overall.lock:
            standing, proven = proof.standing(), proof.proven
            high = standing.capped + proof.subproblem()[0].counts[-1]
        while proven < high:
            position = (proven + high) // 2
            if self._refuted(replace(standing, proven=proven).beating(position)):
                proven = position + 1
            else:
                high = position

    def _lower_bound(self) -> None:
        proof = self.proof
        with proof.overall.lock:
            self._check()
            standing, high = proof.standing(), proof.bound()
        low = standing.ranked[standing.proven]
        # Gaps are small far more often than not, so bisect on their logarithm.
        gap = max(low, high * _LEAST_SHARE) * _FINEST_GAP
        while low + _BISECTED * gap < high:
            middle = low + Fraction(f"{np.sqrt(float(gap * (high - low))):.2g}")
            if self._refuted(standing.keeping(standing.proven, middle)):
                high = middle
            else:
                gap = middle - low
