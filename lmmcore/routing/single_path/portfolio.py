"""Run the search or the level MIP on a single-path problem, with the bands beside it."""

import threading
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from lmmcore.errors import SolverError
from lmmcore.kernels.background import Part, is_ready
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.single_path.guarantee import Guarantor
from lmmcore.routing.single_path.level_mip import LevelMip
from lmmcore.routing.single_path.proof import Ledger, Proof, Stale
from lmmcore.routing.single_path.prover import Prover
from lmmcore.runtime.supervisor import usable_cores
from lmmcore.runtime.termination import Fault, Incomplete, NoOptimum, Reason, Stopped


class Portfolio:
    def __init__(self, ledger: Ledger, method: str, gap: Fraction) -> None:
        """`method` is search, levels or auto. With a gap, the run ends once that is secured."""
        self._tuning = ledger.context.parameters.single_path
        self._ledger, self._context, self._method, self._gap = ledger, ledger.context, method, gap
        self._started, self._over = threading.Event(), threading.Event()
        # One thread at a time uses the solver: a licence may allow no more.
        cores = self._context.options.threads or usable_cores()
        self._both = method == "auto" and not gap and cores > 1
        self._random = np.array([self._context.options.seed], np.int64)
        self._nudge = np.zeros(1, np.uint8)
        self._provers: dict[Proof, Prover] = {}
        ledger.listeners.append(lambda _: self._nudge.fill(1))
        self._context.supervisor.on_stop += [lambda: self._nudge.fill(1), self._over.set]
        self.guarantor = Guarantor(ledger, shares=cores > 1 or bool(gap))

    def _prover(self, proof: Proof) -> Prover:
        if proof not in self._provers:
            self._provers[proof] = Prover(proof, self._random, self._nudge)
        return self._provers[proof]

    def workers(self) -> list[Callable[[], None]]:
        return [self._lead, self._assist] if self._both else [self._lead]

    def _lead(self) -> None:
        ledger, context, guarantor = self._ledger, self._context, self.guarantor
        self._start()
        if self._gap and not context.done:
            guarantor.secure(self._gap)
            if not context.done:
                raise Incomplete(
                    Reason.GAP_REACHED, f"stopped at a gap of {float(100 * self._gap):g}%, as asked"
                )
        if not self._both and self._method != "search":
            ledger.between_steps = guarantor.take_turn
        step = self._level_mip() if self._method == "levels" else lambda p: self._prover(p).step()
        while not context.done and (proof := ledger.most_urgent()):
            ledger.check()
            with suppress(Stale):
                step(proof)
        if not context.done:
            self._improve_without_proof()

    def _level_mip(self) -> Callable[[Proof], None]:
        mip = LevelMip(self._ledger, self.guarantor.seconds_to_first_gap)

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
        while not context.done and (
            context.remaining is not None or (self._method != "search" and guarantor.is_expected)
        ):
            for proof in self._ledger.proofs:
                self._ledger.check()
                if proof.abandoned and not proof.finished:
                    self._prover(proof).improver.reroute()
                    moves = self._tuning.moves_per_path * len(proof.instance.paths)
                    self._prover(proof).improver.improve(moves)
        if not context.done:
            raise Incomplete(
                Reason.SIZE_LIMIT, "the network is too large to prove; a time limit lets it improve"
            )

    def _assist(self) -> None:
        while not self._over.wait(self._tuning.poll_seconds):
            # The compiler has the other core, so a run that may end by itself is left alone longer.
            busy = not is_ready(Part.SEARCH) and self._context.remaining is None
            if self._started.is_set() and self._context.seconds > busy * self._tuning.late_turn:
                self.guarantor.take_turn()
        raise Stopped

    def _start(self) -> None:
        """Give every component a good routing before any is proved."""
        waiting = [proof for proof in self._ledger.proofs if not proof.finished]
        for proof in waiting:
            instance, prover = proof.instance, self._prover(proof)
            entries = len(instance.paths) * (len(instance.capacity) + len(instance))
            proof.abandoned = entries > self._tuning.dense_entries
            if len(instance) >= self._tuning.many_services:
                prover.improver.reroute()
            if proof.best is None:
                (prover.improver.fit_minimum_rates if proof.abandoned else prover.find_any)()
            if proof.best is None:
                raise NoOptimum(Reason.INFEASIBLE, "no choice of paths meets every minimum rate")
        for proof in waiting:
            self._context.check()
            services, improver = len(proof.instance), self._prover(proof).improver
            large = services >= self._tuning.many_services
            if large and self._method != "search" and self._context.solvers.capabilities().duals:
                with suppress(Fault, SolverError, DoNotFit):
                    improver.price_links(ahead=not self._gap)
            if large and not proof.finished:
                improver.reroute()
            if not self._gap:
                improver.improve(
                    min(self._tuning.first_moves * services**2, self._tuning.most_first_moves)
                )
        self._started.set()
