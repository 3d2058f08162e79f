"""The master problem: a column for what is added to each circuit, and a row for each inequality."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, vstack

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Columns, Floats, Program, Rows
from lmmcore.network.arrays import least_in_each
from lmmcore.network.flows import Flows
from lmmcore.network.table import PathTable
from lmmcore.planning.design import NetworkDesign, scale_of
from lmmcore.planning.survival.recourse import Inequality, Recourse
from lmmcore.routing.path_choice import path_choice
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.tolerances import NOISE, SOLVER


class MasterSolution(NamedTuple):
    added: Floats | None  # None if the solver was stopped before it had any
    bound: float
    finished: bool


class Master:
    def __init__(self, design: NetworkDesign, rates: Floats, context: Context) -> None:
        self._design, self._context, self._unit = design, context, design.step or scale_of(rates)
        self._costs = design.costs / design.costs.max()
        count = len(self._costs)
        program = Program(Columns.of(count), Rows.of(csr_array((0, count))))
        self._model = PersistentModel(context, program, duals=True)
        self._waiting: dict[bytes, tuple[Floats, float, int]] = {}
        self._sides: dict[bytes, float] = {}
        self._owners: list[int] = []
        self._choices: dict[Recourse, PathTable] = {}

    @property
    def paths(self) -> int:
        return sum(table.rows.shape[0] for table in self._choices.values())

    def add(self, inequality: Inequality, owner: int, capacity: Floats) -> bool:
        """Whether it is new, and rules out this capacity."""
        design, (prices, payment) = self._design, inequality
        if prices @ capacity >= payment * (1 - SOLVER / 10) or not prices.any():
            return False
        row = design.circuits.total(prices)
        side = float(payment - prices @ design.arrays.capacity) / self._unit
        multiples = row / row[row > 0].min()
        if design.step and np.allclose(multiples, multiples.round(), rtol=NOISE, atol=0):
            side = np.ceil((side - SOLVER * payment / self._unit) / row[row > 0].min())
            row = multiples.round()
        key = row.round(9).tobytes()
        if side <= self._sides.get(key, 0) * (1 + SOLVER / 10):
            return False
        self._sides[key], self._waiting[key] = side, (row, side, owner)
        return True

    def add_choices(self, scenario: Recourse, paths: PathTable) -> None:
        """From now on, `in_integers` chooses one of these paths for each of its services."""
        self._choices[scenario] = paths

    def _flush(self) -> Rows:
        if self._waiting:
            rows, sides, owners = zip(*self._waiting.values(), strict=True)
            self._model.add_rows(Rows.of(np.array(rows), sides))
            self._owners += owners
            self._waiting = {}
        return self._model.program.rows

    def relaxed(self) -> MasterSolution:
        """The bound rests on the duals alone, whatever the solver's point."""
        rows = self._flush()
        if not len(rows):
            return MasterSolution(0 * self._costs, 0.0, True)
        point, duals = self._model.priced_optimum(-self._costs)
        duals = np.maximum(-duals, 0)
        duals /= max((rows.transposed @ duals / self._costs).max(), 1)
        bound = float(duals @ rows.lower) * self._unit * self._design.costs.max()
        return MasterSolution(np.maximum(point, 0) * self._unit, bound, True)

    def needs(self, added: Floats, scenarios: int) -> Floats:
        """By scenario and circuit: what its inequalities ask there, beside the rest of the plan."""
        rows, needs = self._model.program.rows, np.zeros((scenarios, len(added)))
        slack, entries = rows.matrix @ added - rows.lower * self._unit, rows.matrix.tocoo()
        least = added[entries.col] - slack[entries.row] / entries.data
        np.maximum.at(needs, (np.array(self._owners, int)[entries.row], entries.col), least)
        return needs

    def in_integers(
        self, gap: float, seconds: float, least: Floats | None = None
    ) -> MasterSolution:
        """`gap` is a cost. Scenarios with choices take their paths. `least` voids the bound."""
        design, count = self._design, len(self._costs)
        program, unit = self._program(least), self._unit * design.costs.max()
        costs = np.append(-self._costs, np.zeros(len(program.columns) - count))
        model = PersistentModel(self._context, program)

        def accept(solution: Solution) -> MasterSolution:
            stopped = solution.status == SolveStatus.STOPPED
            values = solution.values if stopped else model.optimum(solution)
            if values is None:
                return MasterSolution(None, 0.0, False)
            values = program.tidy(values)
            self._hand_out(values[count:])
            bound = -unit * (solution.bound or (0 if stopped else float(costs @ values)))
            return MasterSolution(values[:count] * self._unit, bound * (least is None), not stopped)

        return model.maximize(costs, accept, gap / unit, seconds)

    def _program(self, least: Floats | None) -> Program:
        design, rows, width = self._design, self._flush(), len(self._choices)
        blocks, lower, upper = [[rows.matrix, *[None] * width]], [rows.lower], [rows.upper]
        for at, (scenario, table) in enumerate(self._choices.items()):
            loads = diags_array(scenario.rates[table.owner] / self._unit) @ table.rows
            own = path_choice(
                table.owner, loads, design.arrays.capacity[scenario.links] / self._unit
            )
            nothing = csr_array((len(scenario.rates), len(self._costs)))
            bought = vstack([-design.circuits.members[scenario.links], nothing])
            blocks.append([bought, *[None] * at, own.matrix, *[None] * (width - at - 1)])
            lower.append(own.lower)
            upper.append(own.upper)
        floor = 0 if least is None else np.round(least / self._unit)
        added = Columns.of(len(self._costs), floor, integer=bool(design.step))
        program = Program(added, Rows.of(csr_array((0, len(added)))))
        return program.with_columns(Columns.of(self.paths, 0, 1, True)).with_rows(
            Rows.of(block_array(blocks), np.concatenate(lower), np.concatenate(upper))
        )

    def _hand_out(self, values: Floats) -> None:
        for scenario, table in self._choices.items():
            own, values = np.split(values, [table.rows.shape[0]])
            scenario.take(Flows.whole(table.rows[least_in_each(-own, table.first)]))
