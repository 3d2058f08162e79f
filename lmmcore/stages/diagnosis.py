"""Second opinions on a model: is it feasible, is it bounded, and how far can outcomes rise?"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.problem import Outcomes
from lmmcore.ir.program import Columns, Flags, Floats, Program, Rows, with_entries
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.runtime.termination import Fault, NoOptimum, Reason, UserLimit
from lmmcore.tolerances import FEASIBLE, PROMISE, SLACK

NO_POINT = (SolveStatus.INFEASIBLE, SolveStatus.INFEASIBLE_OR_UNBOUNDED)
NO_LIMIT = (SolveStatus.UNBOUNDED, SolveStatus.INFEASIBLE_OR_UNBOUNDED)
INFEASIBLE = "the constraints cannot all hold"


def _names(program: Program, rows: Iterable[int], columns: Iterable[int]) -> list[str]:
    bounds = (f"bounds of {program.column_name(column)}" for column in columns)
    return [*map(program.row_name, rows), *bounds]


def unbounded(outcomes: Sequence[str]) -> NoOptimum:
    """Without outcomes, it is the secondary objective that has no bound."""
    if outcomes:
        return NoOptimum(Reason.UNBOUNDED, "some outcomes can improve without limit", outcomes)
    name = "the secondary objective"
    return NoOptimum(Reason.UNBOUNDED, f"{name} has no bound", [name])


def refuse_crossed_bounds(program: Program) -> None:
    """Solvers treat a lower bound above an upper one as an error, not as infeasibility."""
    rows = np.flatnonzero(program.rows.lower > program.rows.upper).tolist()
    columns = np.flatnonzero(program.columns.lower > program.columns.upper).tolist()
    if names := _names(program, rows, columns):
        raise NoOptimum(Reason.INFEASIBLE, INFEASIBLE, names[:1])


def feasible_point(context: Context, program: Program, rough: bool = False) -> Floats:
    """A point found at an ordinary tolerance. It takes two solves that agree to deny one.

    With `rough` the caller checks the point, and needs no conflict if there is none.
    """
    denials, allowed = 0, 1.0 if rough else FEASIBLE
    settings = replace(context.solvers.settings, tolerance=SLACK)
    for seed, presolve in enumerate((True, False, True)):
        context.check()
        backend = context.solvers.open(
            replace(settings, presolve=presolve, seed=settings.seed + seed)
        )
        backend.add_columns(program.columns)
        backend.add_rows(program.rows)
        backend.set_objective(np.zeros(len(program.columns)))
        solution = backend.solve(context.remaining)
        if solution.values is not None and program.violation(solution.values) <= allowed:
            return solution.values
        denials += solution.status in NO_POINT
        if denials == 2:
            break
    else:
        context.check()
        if solution.status == SolveStatus.STOPPED and context.options.solver_options:
            raise UserLimit(solution.message)
        raise Fault("it neither found a solution nor showed that none exists")
    names = []
    if not rough and backend.capabilities.conflicts:
        seconds = context.scheduler.seconds_for(scheduler.CONFLICT)
        if conflict := backend.conflict(seconds):
            names = _names(program, conflict.rows, conflict.columns)
    raise NoOptimum(Reason.INFEASIBLE, INFEASIBLE, names)


def endless_outcomes(context: Context, program: Program, outcomes: Outcomes) -> Flags:
    """Which outcomes can grow for ever while no outcome falls."""

    def at_infinity(side: Floats) -> Floats:
        return np.where(np.isfinite(side), 0.0, side)

    columns, rows = program.columns, program.rows
    directions = Program(
        Columns.of(len(columns), at_infinity(columns.lower), at_infinity(columns.upper)),
        Rows(rows.matrix, at_infinity(rows.lower), at_infinity(rows.upper)),
    )
    model = PersistentModel(context, directions)
    growth = model.add_columns(Columns.of(len(outcomes), 0, 1))
    links = with_entries(outcomes.matrix, model.width, (growth[outcomes.owner], -1))
    model.add_rows(Rows.of(links, lower=0))
    costs = np.zeros(model.width)
    costs[growth] = 1
    return model.maximize(costs, model.optimum)[growth] > 0.5


def relaxed_max_min(context: Context, program: Program, outcomes: Outcomes) -> float | None:
    """The best worst outcome of the LP relaxation, as a hint; None if the solver gives none."""
    model = PersistentModel(context, program.relaxed())
    (level,) = model.add_columns(Columns.of(1, -np.inf))
    links = with_entries(outcomes.matrix, model.width, (level, -1))
    model.add_rows(Rows.of(links, lower=-outcomes.constants))
    point = model.maximize(model.only(level), lambda solution: solution.values)
    return None if point is None else float(point[level])


def outcome_ceilings(
    context: Context, program: Program, outcomes: Outcomes, floor: float
) -> Floats:
    """The most that each outcome gets in the LP relaxation while none is below `floor`."""
    model = PersistentModel(context, program.relaxed())
    values = model.add_columns(Columns.of(len(outcomes), floor - PROMISE * max(1, abs(floor))))
    links = with_entries(outcomes.matrix, model.width, (values[outcomes.owner], -1))
    model.add_rows(Rows.of(links, lower=-outcomes.constants))

    def most(column: int) -> float:
        def accept(solution: Solution) -> float:
            return np.inf if solution.status in NO_LIMIT else model.optimum(solution)[column]

        return model.maximize(model.only(column), accept)

    return np.array([most(column) for column in values])
