"""The cheapest added capacity that carries given rates.

A column for the share of a service on each path, and one for what is added to each circuit.
Whatever a solver returns, the plan is what its shares really need.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Columns, Floats, Program
from lmmcore.network.arrays import least_in_each
from lmmcore.network.flows import UNLISTED, Flows
from lmmcore.planning.design import CostSearch, NetworkDesign, Purchase, scale_of
from lmmcore.routing.multipath.mix import in_use
from lmmcore.routing.path_choice import path_choice
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel, below_known
from lmmcore.tolerances import NOISE, PROVED, TIE


class Cheapest(CostSearch):
    def __init__(self, design: NetworkDesign, rates: Floats, context: Context) -> None:
        self._design, self._rates, self._context, self._unit = (
            design,
            rates,
            context,
            scale_of(rates),
        )
        self._prices, arrays = design.costs / design.costs.max(initial=0), design.arrays
        bare = np.flatnonzero(arrays.listed.counts == 0)
        self._bare, self._owner = bare, np.append(arrays.listed.owner, bare)
        self._rows = vstack([arrays.listed.rows, arrays.shortest[bare]], format="csr")
        super().__init__(self._purchase(Flows.whole(arrays.shortest)), design.mode.gap)

    def _purchase(self, flows: Flows) -> Purchase:
        added, whole = (
            self._design.to_carry(flows.load(self._rates)),
            np.flatnonzero(flows.share == 1),
        )
        added = self._design.with_minimum_rates(added, flows.service[whole], flows.rows[whole])
        return Purchase(added, float(added @ self._design.costs), flows)

    def _offer(self, values: Floats) -> None:
        owner, count = self._owner, len(self._rates)
        order = np.argsort(owner, kind="stable")
        main = order[least_in_each(-values[order], np.append(0, np.cumsum(np.bincount(owner))))]
        shares = np.where(values > NOISE * values[main][owner], values, 0) * self._design.mode.split
        shares[main] = np.where(shares[main] > 0, shares[main], 1)
        shares /= np.bincount(owner, shares, count)[owner]
        flows = Flows(owner, self._rows, shares, np.full(len(owner), UNLISTED))
        self._incumbent.offer(self._purchase(flows.where(in_use(owner, shares))))

    def _program(self, step: float | None, whole: bool) -> tuple[Program, Floats]:
        """Path columns are flows, but choices of 0 or 1 where paths are `whole`."""
        capacity, count = self._design.arrays.capacity / self._unit, len(self._prices)
        size, rates = step / self._unit if step else 1.0, self._rates / self._unit
        loads = diags_array(rates[self._owner]) @ self._rows if whole else self._rows
        rows = path_choice(self._owner, loads, capacity, 1 if whole else rates)
        bought = vstack([-size * self._design.circuits.members, csr_array((len(rates), count))])
        rows = replace(rows, matrix=hstack([bought, rows.matrix], format="csr"))
        integer = np.append(np.full(count, bool(step)), np.full(len(self._owner), whole))
        costs = np.append(-self._prices * (1 if step else size), np.zeros(len(self._owner)))
        return Program(Columns.of(len(integer), integer=integer), rows), costs

    def work(self) -> None:
        if not self.is_proved:
            self._relax()
        if not self.is_proved and (self._design.step or not self._design.mode.split):
            self._in_integers()

    def _relax(self) -> None:
        """Prices no higher than the costs give a bound: what must be spent beyond the capacity."""
        arrays, circuits = self._design.arrays, self._design.circuits
        links = len(arrays.capacity)
        program, costs = self._program(None, False)
        model = PersistentModel(self._context, program, duals=True)

        def accept(solution: Solution) -> Floats:
            self._offer(model.optimum(solution)[len(self._prices) :])
            assert solution.duals is not None
            prices = np.maximum(solution.duals[:links], 0)
            return prices / np.maximum(circuits.total(prices) / self._prices, 1)[circuits.of_link]

        while True:
            prices = model.maximize(np.append(costs, np.zeros(model.width - len(costs))), accept)
            spent = arrays.cheapest(prices) @ self._rates * (1 - NOISE) - prices @ arrays.capacity
            self.bound = max(self.bound, float(spent) * self._design.costs.max())
            if arrays.trees is None:
                return
            forest, paid = (
                arrays.trees.grown(prices, np.ones(links)),
                np.full(len(self._rates), np.inf),
            )
            np.minimum.at(paid, self._owner, self._rows @ prices)
            better = np.flatnonzero(forest.costs < paid[self._bare] - TIE)
            if not len(better):
                return
            owner, rows = self._bare[better], forest.paths(better)
            entries = path_choice(owner, rows, arrays.capacity, self._rates).matrix
            model.add_columns(Columns.of(len(owner)), entries.tocsc())
            self._owner, self._rows = (
                np.append(self._owner, owner),
                vstack([self._rows, rows], format="csr"),
            )

    def _in_integers(self) -> None:
        design, count = self._design, len(self._prices)
        program, costs = self._program(design.step, not design.mode.split)
        unit = design.costs.max() * (design.step or self._unit)
        model = PersistentModel(self._context, program)

        def accept(solution: Solution) -> None:
            stopped = solution.status == SolveStatus.STOPPED
            values = solution.values if stopped else model.optimum(solution)
            if values is not None:
                self._offer(values[count:])
                bound = -unit * (solution.bound or (0 if stopped else float(costs @ values)))
                if bound > self.best.cost * (1 + PROVED):
                    raise below_known(bound, self.best.cost)
                if design.arrays.trees is None:  # or it holds for the generated paths alone
                    self.bound = max(self.bound, bound)

        gap = max(self._gap, PROVED) * self.bound / unit
        model.maximize(costs, accept, gap, self._context.scheduler.seconds_for(scheduler.HANDOVER))
