"""cvxpy-leximin beside lmmcore, both on HiGHS.

Its models follow its README: a vector variable, a list of constraints and a list of outcome
expressions. Each of its methods runs, and the fastest that gets the answer right counts.
"""

import sys
import threading
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.setting import Setting, figure, markdown
from lmmcore.batch.bench import Entrant
from lmmcore.batch.comparison import charged, geometric_mean
from lmmcore.batch.families import Case, family, items
from lmmcore.batch.rows import BenchRow
from lmmcore.ir.problem import Problem
from lmmcore.network.generator import generate
from lmmcore.network.instance import Instance
from lmmcore.presolve.structure import Ladder, outcome_ranges
from lmmcore.routing.flow_model import FlowModel
from lmmcore.runtime.options import Keywords

CONTINUOUS = ("saturation", "ordered_outcomes")
DISCRETE = ("ordered_outcomes_big_M", "ordered_outcomes", "ordered_values")
_RIGHT = 1e-4  # lenient: it works to the solver's default tolerances


def _possible_values(problem: Problem) -> list[float]:
    """The grid for its ordered values: every value that an outcome can take."""
    ladder = Ladder.of(problem.program, problem.outcomes)
    if ladder.choices is not None:
        return np.unique(ladder.choices.values * problem.sign).tolist()
    least, most = outcome_ranges(problem.program, problem.outcomes)
    return np.arange(least.min(), most.max() + 1).tolist()


def solve_with_cvxpy(case: Case, options: Keywords) -> dict[str, Any]:
    # Its big-M method ignores `solver=`, and cvxpy would then prefer these to HiGHS.
    sys.modules.update(dict.fromkeys(["gurobipy", "pyscipopt"]))  # type: ignore[arg-type]
    import cvxpy
    import cvxpy_leximin

    warnings.simplefilter("ignore")
    problem, method = case.problem, options["method"].removeprefix("cvxpy ")
    assert isinstance(problem, Problem)
    columns, rows = problem.program.columns, problem.program.rows
    # Whole-vector bounds and rows, which cvxpy compiles faster than a list of scalar ones.
    x = cvxpy.Variable(len(columns), boolean=bool(columns.integer.all()))
    equal = rows.lower == rows.upper
    below, above = np.isfinite(rows.lower) & ~equal, np.isfinite(rows.upper) & ~equal
    constraints = [] if columns.integer.all() else [x >= columns.lower, x <= columns.upper]
    constraints += [rows.matrix[equal] @ x == rows.lower[equal]] if equal.any() else []
    constraints += [rows.matrix[below] @ x >= rows.lower[below]] if below.any() else []
    constraints += [rows.matrix[above] @ x <= rows.upper[above]] if above.any() else []
    outcomes = [row * problem.sign @ x for row in problem.outcomes.matrix.toarray()]
    objective = (cvxpy_leximin.Leximax if problem.costs else cvxpy_leximin.Leximin)(outcomes)
    extra = {"outcome_levels": _possible_values(problem)} if method == "ordered_values" else {}
    fields: dict[str, Any] = {"status": "time_limit"}

    def solve() -> None:
        try:
            cvxpy_leximin.Problem(objective, constraints).solve(
                method=method, solver="HIGHS", **extra
            )
            assert x.value is not None
            ranked = np.sort(problem.outcomes.at(x.value)) * problem.sign
            fields.update(status="approximate", sorted_outcomes=ranked.tolist())
        except Exception as error:
            fields.update(status="failed", message=str(error))

    start, worker = time.monotonic(), threading.Thread(target=solve, daemon=True)
    worker.start()
    worker.join(options["time_limit"])
    return fields | {"seconds": time.monotonic() - start}


def _split(services: int, seed: int) -> Problem:
    network = generate(12, 18, services, seed=seed)
    return FlowModel(network, Instance.of(network), split=True).problem


def _divisible(people: int, seed: int) -> Problem:
    """Two goods a person, of which about a third suit each one."""
    problem = items(people, 2 * people, seed)
    suits = np.random.default_rng(seed).random(len(problem.program.columns)) < 1 / 3
    suits[:: 2 * people + 2] = True
    values = problem.outcomes.matrix.multiply(suits).tocsr()
    values.eliminate_zeros()
    outcomes = replace(problem.outcomes, matrix=values)
    return Problem(problem.program.relaxed(), outcomes)


def _families(setting: Setting) -> list[tuple[list[Case], tuple[str, ...]]]:
    def cases(name: str, build: Any, size: int) -> list[Case]:
        return [
            Case(name, f"{name}#{seed}", build(size, seed)) for seed in range(setting.instances)
        ]

    every = [
        (cases("split flows, 25 services", _split, 25), CONTINUOUS),
        (cases("split flows, 40 services", _split, 40), CONTINUOUS),
        (cases("divisible goods, 25 people", _divisible, 25), CONTINUOUS),
        (family("items:6,15", setting.instances), DISCRETE),
        (family("items:12,30", setting.instances), DISCRETE),
        (family("location:12,3", setting.instances), DISCRETE),
        (family("location:20,3", setting.instances), DISCRETE),
    ]
    return [every[0], every[3], every[5]] if setting.quick else every


def _fastest_right(
    setting: Setting, case: Case, ours: BenchRow, methods: tuple[str, ...]
) -> BenchRow | None:
    """A run that timed out stands in, at the limit, when no method is right in time."""
    best: BenchRow | None = None
    late: BenchRow | None = None
    for method in methods:
        # A method that is slower than the best so far need not finish.
        limit = setting.time_limit if best is None else round((best.seconds or 0) + 0.1, 1)
        (row,) = setting.run([case], [Entrant(f"cvxpy {method}", "highs", solve_with_cvxpy)], limit)
        del setting.rows[row.key]  # its rough answers are no evidence against ours
        if row.status == "time_limit":
            late = late or row
        elif row.sorted_outcomes and np.allclose(row.sorted_outcomes, ours.sorted_outcomes, _RIGHT):
            best = min(filter(None, [best, replace(row, status="optimal")]), key=charged)
    return best or late


def contest(setting: Setting) -> str:
    lines = []
    for cases, methods in _families(setting):
        ours = setting.run(cases, [Entrant("auto", "highs")])
        rivals = [_fastest_right(setting, *pair, methods) for pair in zip(cases, ours, strict=True)]
        pairs = [(a, b) for a, b in zip(ours, rivals, strict=True) if b is not None]
        if not pairs:
            lines.append([cases[0].group, figure(geometric_mean(ours)), "never right", "", ""])
            continue
        fast, slow = (geometric_mean(side) for side in zip(*pairs, strict=True))
        late = sum(row.status == "time_limit" for _, row in pairs)
        winners = {row.method.removeprefix("cvxpy ") for _, row in pairs if row.status == "optimal"}
        misses = {"timed out": late, "never right": len(cases) - len(pairs)}
        remarks = sorted(winners) + [f"{count} {what}" for what, count in misses.items() if count]
        ratio = f"{'≥ ' if late else ''}{slow / fast:,.0f}"
        lines.append([cases[0].group, figure(fast), figure(slow), ratio, ", ".join(remarks)])
    header = ["family", "lmmcore (s)", "cvxpy-leximin (s)", "ratio", "its fastest right method"]
    return markdown(header, lines) + "\n\nGeometric means."
