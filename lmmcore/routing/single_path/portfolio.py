"""Give every component a good routing, and then prove the most urgent level, one at a time."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from lmmcore.errors import SolverError
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.single_path.bands import Shorten
from lmmcore.routing.single_path.guarantee import Guarantor
from lmmcore.routing.single_path.level_mip import LevelMip
from lmmcore.routing.single_path.proof import NetworkProof, Proof, Stale
from lmmcore.routing.single_path.prover import Prover
from lmmcore.runtime.termination import Fault, Incomplete, NoOptimum, Reason


class Portfolio:
    def __init__(self, overall: NetworkProof, gap: Fraction, shortened: Shorten) -> None:
        """With a gap, the run ends once that is secured."""
        self._overall, self._context, self._gap = overall, overall.context, gap
        self._tuning = self._context.parameters.single_path
        self._random = np.array([self._context.options.seed], np.int64)
        self._nudge = nudge = np.zeros(1, np.uint8)
        self._provers: dict[Proof, Prover] = {}
        overall.listeners.append(lambda _: nudge.fill(1))
        self._context.supervisor.on_stop.append(lambda: nudge.fill(1))
        self.guarantor = Guarantor(overall, self._context.means.cores > 1 or bool(gap), shortened)

    def _prover(self, proof: Proof) -> Prover:
        if proof not in self._provers:
            self._provers[proof] = Prover(proof, self._random, self._nudge)
        return self._provers[proof]

    def work(self) -> None:
        overall, context = self._overall, self._context
        self._start()
        if self._gap and not context.done:
            self.guarantor.secure(self._gap)
            if not context.done:
                raise Incomplete(
                    Reason.GAP_REACHED, f"stopped at a gap of {float(100 * self._gap):g}%, as asked"
                )
        if context.runs("a gap in reserve"):
            self.guarantor.schedule()
        step = self._level_mip() if context.runs("level MIP") else lambda p: self._prover(p).step()
        while not context.done and (proof := overall.most_urgent()):
            overall.check()
            with suppress(Stale):
                step(proof)
        if not context.done:
            self._improve_without_proof()

    def _level_mip(self) -> Callable[[Proof], None]:
        mip = LevelMip(self._overall, self.guarantor.seconds_to_first_gap)

        def step(proof: Proof) -> None:
            self._prover(proof).refine()
            if not mip.step(proof):
                self._prover(proof).step()
            self._prover(proof).improver.improve(
                self._tuning.moves_per_path * len(proof.instance.paths)
            )

        return step

    def _improve_without_proof(self) -> None:
        """What is left is too large to prove. Go on to the time limit, or else to a first gap."""
        context, guarantor = self._context, self.guarantor
        while not context.done and (context.remaining is not None or guarantor.is_expected):
            for proof in self._overall.proofs:
                self._overall.check()
                if proof.abandoned and not proof.finished:
                    self._prover(proof).improver.reroute()
                    moves = self._tuning.moves_per_path * len(proof.instance.paths)
                    self._prover(proof).improver.improve(moves)
        if not context.done:
            raise Incomplete(
                Reason.SIZE_LIMIT, "the network is too large to prove; a time limit lets it improve"
            )

    def _start(self) -> None:
        limits = self._context.parameters.thresholds
        waiting = [proof for proof in self._overall.proofs if not proof.finished]
        for proof in waiting:
            instance, prover = proof.instance, self._prover(proof)
            entries = len(instance.paths) * (len(instance.capacity) + len(instance))
            proof.abandoned = entries > limits.dense_entries
            if len(instance) >= limits.many_services:
                prover.improver.reroute()
            if proof.best is None:
                (prover.improver.fit_minimum_rates if proof.abandoned else prover.find_any)()
            if proof.best is None:
                raise NoOptimum(Reason.INFEASIBLE, "no choice of paths meets every minimum rate")
        for proof in waiting:
            self._context.check()
            services, improver = len(proof.instance), self._prover(proof).improver
            large = services >= limits.many_services
            if large and self._context.runs("split bounds"):
                with suppress(Fault, SolverError, DoNotFit):
                    improver.price_links(ahead=not self._gap)
            if large and not proof.finished:
                improver.reroute()
            if not self._gap:
                improver.improve(
                    min(self._tuning.first_moves * services**2, self._tuning.most_first_moves)
                )
