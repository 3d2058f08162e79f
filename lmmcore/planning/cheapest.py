"""The cheapest added capacity that carries given rates.

A column for the share of a service on each path, and one for what is added to each circuit.
Whatever a solver returns, the plan is what its shares really need.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Columns, Floats, Program
from lmmcore.network.flows import UNLISTED, Flows
from lmmcore.network.numbers import least_in_each
from lmmcore.planning.plan import Plan, Search, Site, scale_of
from lmmcore.routing.multipath.mix import in_use
from lmmcore.routing.path_choice import path_choice
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel, below_known
from lmmcore.tolerances import NOISE, PROVED, TIE


class Cheapest(Search):
    def __init__(self, site: Site, rates: Floats, context: Context) -> None:
        self._site, self._rates, self._context, self._unit = site, rates, context, scale_of(rates)
        self._prices, numbers = site.costs / site.costs.max(initial=0), site.numbers
        bare = np.flatnonzero(numbers.listed.counts == 0)
        self._bare, self._owner = bare, np.append(numbers.listed.owner, bare)
        self._rows = vstack([numbers.listed.rows, numbers.shortest[bare]], format="csr")
        super().__init__(self._plan(Flows.whole(numbers.shortest)), site.way.gap)

    def _plan(self, flows: Flows) -> Plan:
        added, whole = (
            self._site.to_carry(flows.load(self._rates)),
            np.flatnonzero(flows.share == 1),
        )
        added = self._site.with_minimum_rates(added, flows.service[whole], flows.rows[whole])
        return Plan(added, float(added @ self._site.costs), flows)

    def _offer(self, values: Floats) -> None:
        owner, count = self._owner, len(self._rates)
        order = np.argsort(owner, kind="stable")
        main = order[least_in_each(-values[order], np.append(0, np.cumsum(np.bincount(owner))))]
        shares = np.where(values > NOISE * values[main][owner], values, 0) * self._site.way.split
        shares[main] = np.where(shares[main] > 0, shares[main], 1)
        shares /= np.bincount(owner, shares, count)[owner]
        flows = Flows(owner, self._rows, shares, np.full(len(owner), UNLISTED))
        self._incumbent.offer(self._plan(flows.where(in_use(owner, shares))))

    def _program(self, step: float | None, whole: bool) -> tuple[Program, Floats]:
        """Path columns are flows, but choices of 0 or 1 where paths are `whole`."""
        capacity, count = self._site.numbers.capacity / self._unit, len(self._prices)
        size, rates = step / self._unit if step else 1.0, self._rates / self._unit
        loads = diags_array(rates[self._owner]) @ self._rows if whole else self._rows
        rows = path_choice(self._owner, loads, capacity, 1 if whole else rates)
        bought = vstack([-size * self._site.circuits.members, csr_array((len(rates), count))])
        rows = replace(rows, matrix=hstack([bought, rows.matrix], format="csr"))
        integer = np.append(np.full(count, bool(step)), np.full(len(self._owner), whole))
        costs = np.append(-self._prices * (1 if step else size), np.zeros(len(self._owner)))
        return Program(Columns.of(len(integer), integer=integer), rows), costs

    def work(self) -> None:
        if not self.is_proved:
            self._relax()
        if not self.is_proved and (self._site.step or not self._site.way.split):
            self._in_integers()

    def _relax(self) -> None:
        """Prices no higher than the costs give a bound: what must be spent beyond the capacity."""
        numbers, circuits = self._site.numbers, self._site.circuits
        links = len(numbers.capacity)
        program, costs = self._program(None, False)
        model = PersistentModel(self._context, program, duals=True)

        def accept(solution: Solution) -> Floats:
            self._offer(model.optimum(solution)[len(self._prices) :])
            assert solution.duals is not None
            prices = np.maximum(solution.duals[:links], 0)
            return prices / np.maximum(circuits.total(prices) / self._prices, 1)[circuits.of_link]

        while True:
            prices = model.maximize(np.append(costs, np.zeros(model.width - len(costs))), accept)
            spent = numbers.cheapest(prices) @ self._rates * (1 - NOISE) - prices @ numbers.capacity
            self.bound = max(self.bound, float(spent) * self._site.costs.max())
            if numbers.trees is None:
                return
            forest, paid = (
                numbers.trees.grown(prices, np.ones(links)),
                np.full(len(self._rates), np.inf),
            )
            np.minimum.at(paid, self._owner, self._rows @ prices)
            better = np.flatnonzero(forest.costs < paid[self._bare] - TIE)
            if not len(better):
                return
            owner, rows = self._bare[better], forest.paths(better)
            entries = path_choice(owner, rows, numbers.capacity, self._rates).matrix
            model.add_columns(Columns.of(len(owner)), entries.tocsc())
            self._owner, self._rows = (
                np.append(self._owner, owner),
                vstack([self._rows, rows], format="csr"),
            )

    def _in_integers(self) -> None:
        site, count = self._site, len(self._prices)
        program, costs = self._program(site.step, not site.way.split)
        unit = site.costs.max() * (site.step or self._unit)
        model = PersistentModel(self._context, program)

        def accept(solution: Solution) -> None:
            stopped = solution.status == SolveStatus.STOPPED
            values = solution.values if stopped else model.optimum(solution)
            if values is not None:
                self._offer(values[count:])
                bound = -unit * (solution.bound or (0 if stopped else float(costs @ values)))
                if bound > self.best.cost * (1 + PROVED):
                    raise below_known(bound, self.best.cost)
                if site.numbers.trees is None:  # or it holds for the generated paths alone
                    self.bound = max(self.bound, bound)

        gap = max(self._gap, PROVED) * self.bound / unit
        model.maximize(costs, accept, gap, self._context.scheduler.seconds_for(scheduler.HANDOVER))
