"""A model: variables and constraints, solved for the fairest outcomes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from lmmcore.errors import InputError
from lmmcore.ir.problem import Outcomes, Problem
from lmmcore.ir.program import Columns, Flags, Floats, Program, Rows, entry_rows
from lmmcore.modelling.elements import broadcast, check_bounds, element_names, refuse
from lmmcore.modelling.epigraphs import Definition, Epigraphs
from lmmcore.modelling.expression import (
    Constraint,
    Expression,
    Extreme,
    as_expression,
    joined,
    linear_form,
)
from lmmcore.modelling.operands import decimal_sums
from lmmcore.modelling.outcomes import (
    ByOutcome,
    first_objective,
    priority_classes,
    weighted,
    written,
)
from lmmcore.modelling.result import Lottery, Result
from lmmcore.modelling.solving import solve_lottery, solve_problem
from lmmcore.modelling.terms import Sparse, Terms
from lmmcore.runtime.options import Keywords, Options

Shape = int | tuple[int, ...]
Objective = Expression | Extreme | None


class Model:
    def __init__(self) -> None:
        self._blocks: list[tuple[Floats, Floats, Flags]] = []
        self._column_names: list[str] = []
        self._taken: set[str] = set()
        self._constraints: list[Constraint] = []
        self._row_names: list[str] = []
        self._epigraphs = Epigraphs()

    def continuous(
        self, shape: Shape = (), *, name: str = "", lower: ArrayLike = 0, upper: ArrayLike = np.inf
    ) -> Expression:
        """Real variables, at least 0 unless `lower` says otherwise."""
        return self._variables(shape, name, lower, upper, False)

    def integer(
        self, shape: Shape = (), *, name: str = "", lower: ArrayLike = 0, upper: ArrayLike = np.inf
    ) -> Expression:
        return self._variables(shape, name, lower, upper, True)

    def binary(self, shape: Shape = (), *, name: str = "") -> Expression:
        return self._variables(shape, name, 0, 1, True)

    def _variables(
        self, shape: Shape, name: str, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike
    ) -> Expression:
        sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
            raise InputError(f"a shape is a count or a tuple of counts, not {shape!r}; see `name=`")
        sizes = tuple(map(int, sizes))
        name = name or f"_x{len(self._blocks) - len(self._epigraphs.definitions)}"
        names = element_names(name, sizes)
        if name in self._taken or not self._taken.isdisjoint(names):
            raise InputError(f"variable {name!r}: the name is taken")
        low, high = broadcast(lower, sizes, "lower"), broadcast(upper, sizes, "upper")
        check_bounds(low, high, names)
        first, size = len(self._column_names), math.prod(sizes)
        self._blocks.append(
            (low.copy(), high.copy(), broadcast(integer, sizes, "integrality") != 0)
        )
        self._taken.update([name, *names])
        self._column_names += names
        rows = Sparse(np.arange(size + 1), np.arange(first, first + size), np.ones(size))
        return Expression(self, sizes, Terms(rows), 0.0)

    def _epigraph(self, extreme: Extreme) -> Expression:
        sign, size = 1.0 if extreme.least else -1.0, math.prod(extreme.shape)
        matrix, constants = self._form(extreme.terms * sign)
        if not np.isfinite(np.append(matrix.data, constants)).all():
            raise InputError("a number in a minimum, maximum or abs is NaN or infinite")
        terms = Outcomes(
            Rows.of(matrix).matrix, constants, np.arange(len(constants)) % max(size, 1), [""] * size
        )
        first, name = len(self._column_names), f"_extreme{len(self._epigraphs.definitions)}"
        self._epigraphs.definitions.append(Definition(first + np.arange(size), sign, terms))
        return self._variables(extreme.shape, name, 0, 0, False)

    def _completed(self, point: Floats) -> Floats:
        return self._epigraphs.completed(point, len(self._column_names))

    def _value(self, expression: object, point: Floats) -> float | Floats:
        if isinstance(expression, Extreme):
            values = np.asarray(self._value(expression.terms, point))
            return values.min(axis=0) if expression.least else values.max(axis=0)
        linear = as_expression(expression)
        point = self._completed(point)
        matrix, constants = linear_form(linear, self, len(point))
        values = (matrix @ point + constants).reshape(linear.shape)
        if np.isnan(point[matrix.indices]).any():
            raise InputError("the expression has variables that were added after the solve")
        return values if linear.shape else float(values)

    def add(
        self, *constraints: Constraint | bool | Iterable[Constraint | bool], name: str = ""
    ) -> None:
        """Add constraints, or iterables of them. The name appears in a conflict."""
        items: list[object] = []
        for given in constraints:
            items += given if isinstance(given, Iterable) else [given]
        # A comparison with an empty sum is already true or false.
        truths = (bool, np.bool_)
        items = [
            as_expression(float(item)) >= 1 if isinstance(item, truths) else item for item in items
        ]
        for item in items:
            if not isinstance(item, Constraint):
                raise InputError(f"expected a constraint such as `x + y <= 1`, not {item!r}")
            if item.expression._owner not in (None, self):
                raise InputError("the constraint has variables of another model")
        for number, item in enumerate(cast(list[Constraint], items)):
            label = f"{name}[{number}]" if len(items) > 1 else name
            label = label if name else f"c{len(self._constraints)}"
            self._row_names += element_names(label, item.expression.shape)
            self._constraints.append(item)

    def _add_range(
        self, rows: Expression, lower: ArrayLike | None, upper: ArrayLike | None, name: str
    ) -> None:
        low = broadcast(
            -np.inf if lower is None else lower, rows.shape, f"the lower side of {name}"
        )
        high = broadcast(
            np.inf if upper is None else upper, rows.shape, f"the upper side of {name}"
        )
        self.add(Constraint(rows, low, high), name=name)

    def leximin(
        self,
        outcomes: object,
        *,
        names: Sequence[str] | None = None,
        weights: ByOutcome = 1,
        priorities: ByOutcome | None = None,
        first_maximize: Objective = None,
        first_minimize: Objective = None,
        first_tolerance: float = 0,
        then_maximize: Objective = None,
        then_minimize: Objective = None,
        **options: Unpack[Keywords],
    ) -> Result:
        """Make the least outcome as large as it can be, then the second least, and so on.

        Args:
            outcomes: An array expression, a list, or a dict by name.
            names: One for each outcome.
            weights: Each outcome is divided by its weight. An array, or a dict by name.
            priorities: The outcomes with the lowest number are made fair first.
            first_maximize, first_minimize: An objective that comes before fairness.
            first_tolerance: How far that may be from its best, as a share of it, such as 0.02.
            then_maximize, then_minimize: One that chooses among the fairest solutions.
            options: The shared options, such as `time_limit` and `backend`.

        Returns:
            The outcomes and variables, with the `status` and what is proved.

        Example:
            >>> model = lmm.Model()
            >>> x = model.integer(2)
            >>> model.add(2 * x[0] + 3 * x[1] <= 12)
            >>> model.leximin(x).sorted_outcomes
            [2.0, 3.0]
        """
        first, then = (first_maximize, first_minimize), (then_maximize, then_minimize)
        settings = Options.of(options)
        problem = self._posed(
            outcomes, names, weights, False, priorities, first, first_tolerance, then
        )
        return solve_problem(problem, settings, self)

    def leximax(
        self,
        costs: object,
        *,
        names: Sequence[str] | None = None,
        weights: ByOutcome = 1,
        priorities: ByOutcome | None = None,
        first_maximize: Objective = None,
        first_minimize: Objective = None,
        first_tolerance: float = 0,
        then_maximize: Objective = None,
        then_minimize: Objective = None,
        **options: Unpack[Keywords],
    ) -> Result:
        """Make the greatest cost as small as it can be, then the second greatest, and so on.

        The arguments and the result are as for `leximin`.

        Example:
            >>> model = lmm.Model()
            >>> shifts = model.integer(2)
            >>> model.add(shifts.sum() == 5)
            >>> model.leximax(shifts).sorted_outcomes
            [3.0, 2.0]
        """
        first, then = (first_maximize, first_minimize), (then_maximize, then_minimize)
        settings = Options.of(options)
        problem = self._posed(costs, names, weights, True, priorities, first, first_tolerance, then)
        return solve_problem(problem, settings, self)

    def lottery(
        self,
        outcomes: object,
        *,
        names: Sequence[str] | None = None,
        weights: ByOutcome = 1,
        minimize: bool = False,
        priorities: ByOutcome | None = None,
        first_maximize: Objective = None,
        first_minimize: Objective = None,
        first_tolerance: float = 0,
        **options: Unpack[Keywords],
    ) -> Lottery:
        """The probability distribution over solutions whose expected outcomes are fairest.

        Args:
            outcomes, names, weights, priorities, options: As for `leximin`.
            first_maximize, first_minimize, first_tolerance: Likewise; they hold for every solution.
            minimize: Whether the outcomes are costs.

        Returns:
            The expected outcomes, with `solutions` to `draw` from.

        Example:
            >>> model = lmm.Model()
            >>> wins = model.binary(2)
            >>> model.add(wins.sum() == 1)
            >>> model.lottery(wins).sorted_outcomes
            [0.5, 0.5]
        """
        first, settings = (first_maximize, first_minimize), Options.of(options)
        problem = self._posed(
            outcomes, names, weights, minimize, priorities, first, first_tolerance
        )
        return solve_lottery(problem, settings, self)

    def _posed(
        self,
        given: object,
        names: Sequence[str] | None,
        weights: ByOutcome,
        costs: bool,
        priorities: ByOutcome | None,
        first: tuple[Objective, Objective],
        tolerance: float,
        then: tuple[Objective, Objective] = (None, None),
    ) -> Problem:
        before, after = self._objective("first", *first), self._objective("then", *then)
        problem = self._problem(
            given, names, weights, costs, after and after[0], before and before[0]
        )
        if before is not None:
            before = (
                np.pad(before[0], (0, len(problem.program.columns) - len(before[0]))),
                before[1],
            )
        classes = [] if priorities is None else priority_classes(priorities, problem.outcomes.names)
        return replace(problem, first=first_objective(before, tolerance), classes=classes)

    def _form(self, expression: Expression) -> tuple[csr_array, Floats]:
        return linear_form(expression, self, len(self._column_names))

    def _objective(self, when: str, up: Objective, down: Objective) -> tuple[Floats, float] | None:
        """The costs to maximise, and their constant."""
        if up is None and down is None:
            return None
        if up is not None and down is not None:
            raise InputError(f"give {when}_maximize or {when}_minimize, not both")
        objective = -as_expression(down) if up is None else as_expression(up)
        matrix, constants = self._form(objective)
        kind = "first" if when == "first" else "secondary"
        if objective.size != 1 or not np.isfinite(matrix.data).all():
            raise InputError(f"a {kind} objective is one expression with finite coefficients")
        self._epigraphs.check(matrix, [kind], "the objective")
        return matrix.toarray()[0], float(constants[0])

    def _program(self) -> Program:
        if not self._column_names:
            raise InputError("the model has no variables")
        columns = Columns(*map(np.concatenate, zip(*self._blocks, strict=True)))
        matrix, constants = self._form(joined([item.expression for item in self._constraints]))
        lower, upper = np.empty((2, len(constants)))
        end = 0
        for item in self._constraints:
            start, end = end, end + item.expression.size
            lower[start:end], upper[start:end] = item.lower, item.upper
        # An infinite constant is fine where it makes the constraint void, as in x <= inf.
        void = np.isinf(constants) & (np.where(constants > 0, upper, lower) == constants)
        sound = (np.isfinite(constants) | void) & (lower < np.inf) & (upper > -np.inf)
        faulty = np.flatnonzero(~sound)
        faulty = np.append(entry_rows(matrix)[~np.isfinite(matrix.data)], faulty)
        refuse(faulty, self._row_names, "constraint", "a number is NaN or infinite")
        shift = np.where(void, 0, constants)
        lower = np.where(void, -np.inf, decimal_sums(lower, -shift))
        upper = np.where(void, np.inf, decimal_sums(upper, -shift))
        rows = Rows.of(matrix, lower, upper)
        self._epigraphs.check(rows.matrix, self._row_names, "constraint", lower > -np.inf)
        self._epigraphs.check(-rows.matrix, self._row_names, "constraint", upper < np.inf)
        return Program(columns, rows, self._column_names, self._row_names)

    def _problem(
        self,
        given: object,
        names: Sequence[str] | None = None,
        weights: ByOutcome = 1,
        costs: bool = False,
        secondary: Floats | None = None,
        first: Floats | None = None,
    ) -> Problem:
        outcomes, program = written(given, costs, self._form), self._program()
        distinct = names is None and isinstance(given, Expression)
        outcomes = weighted(outcomes, names, weights, costs, distinct)
        matrix, names, owner = outcomes.matrix, outcomes.names, outcomes.owner
        if self._epigraphs.definitions:
            self._epigraphs.check(matrix, [names[at] for at in owner], "outcome")
            used = [np.flatnonzero(form) for form in (first, secondary) if form is not None]
            program = self._epigraphs.defined(program, np.concatenate([matrix.indices, *used]))
        if secondary is not None:
            secondary = np.pad(secondary, (0, len(program.columns) - len(secondary)))
        return Problem(program, outcomes, costs, secondary)
