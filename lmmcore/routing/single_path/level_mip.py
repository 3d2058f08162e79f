"""The binary level model on a MIP solver: the fewest services at the lowest unproved level.

The best known routing is always feasible here and is not handed to the solver, so a false
"infeasible" shows as a fault instead of passing for a proof.
"""

from collections.abc import Callable
from dataclasses import replace

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Indices
from lmmcore.routing.single_path.binary_program import BinaryProgram
from lmmcore.routing.single_path.level_model import Packing, Rates
from lmmcore.routing.single_path.proof import NetworkProof, Proof, Stale
from lmmcore.routing.single_path.subproblem import Subproblem, outline
from lmmcore.runtime.persistent import PersistentModel, unmet_bound
from lmmcore.runtime.termination import Fault

_GAP, _BOUND_GAP = 0.9, 0.99  # the objective is a count, so less than 1 is no gap at all


class LevelMip:
    def __init__(self, overall: NetworkProof, seconds: Callable[[], float | None]) -> None:
        """`seconds` says how long a solve may keep the core from other work."""
        self._tuning = overall.context.parameters.single_path
        self._overall, self._seconds = overall, seconds
        self._working: tuple[Proof, PersistentModel] | None = None
        self._version = -1
        overall.listeners.append(self._on_change)

    def _on_change(self, proof: Proof) -> None:
        working = self._working
        if working is not None and working[0] is proof:
            working[1].interrupt()

    def step(self, proof: Proof) -> bool:
        """Prove the open level, or beat it. False if that turns on less than a solver can see."""
        if self._overall.contradictions > self._tuning.contradictions:
            raise Fault("it keeps contradicting its own earlier optima")
        subproblem, self._version = proof.subproblem()
        counts = (*subproblem.counts[:-1], subproblem.counts[-1] + 1)
        rates = Rates(proof.instance, replace(subproblem, counts=counts))
        packing = Packing.of(rates, outline(proof.structures_for(subproblem)))
        picks = self._fewest(proof, packing, subproblem)
        if picks is None:
            proof.refute(subproblem)
        elif packing.exceptions(picks) is None:
            proof.offer(packing.path[picks].tolist())
        else:
            return False
        return True

    def _fewest(self, proof: Proof, packing: Packing, subproblem: Subproblem) -> Indices | None:
        """Picks that answer the subproblem, up to rounding; None if there are none."""
        if (binary := BinaryProgram.of(packing)) is None:
            return None
        rates, seconds = packing.rates, self._seconds()
        counted = rates.rank[packing.kind, packing.level] < rates.top

        def accept(solution: Solution) -> Indices:
            if solution.status == SolveStatus.STOPPED:
                if seconds is not None and self._seconds() == 0:
                    raise Stale
                if solution.values is not None:
                    proof.offer(packing.path[binary.picks(solution.values)].tolist())
            if proof.version != self._version:
                raise Stale
            values = model.optimum(solution)
            if solution.bound is not None and solution.bound > costs @ values + _BOUND_GAP:
                raise unmet_bound(solution.bound, float(costs @ values))
            return binary.picks(values)

        costs = -counted[binary.kept].astype(float)
        model = PersistentModel(
            self._overall.context, binary.program, first=self._overall.contradictions
        )
        self._working = proof, model
        try:
            found = model.maximize(costs, accept, _GAP, seconds)
        finally:
            self._working = None
        return found if counted[found].sum() <= subproblem.counts[-1] else None
