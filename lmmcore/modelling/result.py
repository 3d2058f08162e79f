"""The results of solving a general model."""

import random
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, cast

import numpy as np

from lmmcore.errors import LmmError
from lmmcore.ir.documents import Document
from lmmcore.ir.problem import Assignment, Problem
from lmmcore.ir.program import Flags, Floats
from lmmcore.modelling.epigraphs import Owner, Value
from lmmcore.presolve.symmetric_variables import Distribution
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.summary import Summary
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import TIE, snapped

# Naming more outcomes can take longer than the solve, so it waits for a reader.
_MOST_NAMED = 100_000


class _Unnamed(NamedTuple):
    names: Sequence[str]
    values: Floats

    def named(self) -> dict[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))


class _ByName:
    """The field `outcomes`, which always reads as a dict."""

    def __get__(self, result: "Result | None", owner: type) -> dict[str, float]:
        if result is None:
            raise AttributeError  # tells dataclasses that the field has no default
        held: dict[str, float] | _Unnamed = vars(result)["outcomes"]
        if isinstance(held, _Unnamed):
            held = vars(result)["outcomes"] = held.named()
        return held

    def __set__(self, result: "Result", given: dict[str, float] | _Unnamed) -> None:
        if isinstance(given, _Unnamed) and len(given.names) <= _MOST_NAMED:
            given = given.named()
        vars(result)["outcomes"] = given


def _value(expression: object, owner: Owner | None, point: Floats) -> Value:
    assert owner is not None  # only results that never reach a caller have none
    return owner._value(expression, point)


def _reusable(given: object) -> object:
    """With lists in place of generators, which can be read only once."""
    if isinstance(given, Mapping) and not hasattr(given, "__mul__"):  # as PuLP 3's expressions do
        return {key: _reusable(item) for key, item in given.items()}
    if isinstance(given, Iterator | ValuesView | list | tuple):
        return list(map(_reusable, given))
    return given


def _mean(values: Sequence[Value], chances: Sequence[float]) -> Value:
    if isinstance(values[0], dict):
        dicts = cast(Sequence[dict[object, Value]], values)
        return {key: _mean([one[key] for one in dicts], chances) for key in values[0]}
    mean: Floats = np.tensordot(chances, np.array(values), 1)
    return mean if mean.shape else float(mean)


@dataclass(frozen=True, kw_only=True)
class Result(Summary):
    outcomes: _ByName = _ByName()
    variables: dict[str, float] = field(repr=False)
    x: Floats | None = field(repr=False)  # the variables in order; None without a solution
    conflict: list[str]  # when infeasible: constraints and bounds that cannot hold together
    unbounded: list[str]  # when unbounded: the outcomes that have no bound
    _owner: Owner | None = field(repr=False)
    _point: Floats | None = field(default=None, repr=False)  # with the hidden columns

    def value(self, expression: object) -> Value:
        """A float for a scalar expression; otherwise an array of its shape, or a dict."""
        if self._point is None:
            raise LmmError(f"there is no solution: {self.message}")
        return _value(expression, self._owner, self._point)

    def to_dict(self) -> Document:
        named = ("outcomes", "variables", "conflict", "unbounded")
        return super().to_dict() | {name: getattr(self, name) for name in named}


@dataclass(frozen=True, kw_only=True, eq=False)
class Draw:
    """One solution of a lottery."""

    probability: float
    variables: dict[str, float]  # those that are not 0
    _owner: Owner | None = field(repr=False)
    _point: Floats = field(repr=False)

    def value(self, expression: object) -> Value:
        return _value(expression, self._owner, self._point)


@dataclass(frozen=True, kw_only=True)
class Lottery(Result):
    """Its outcomes, variables and values are expected values."""

    solutions: list[Draw] = field(default_factory=list, repr=False)  # the likeliest first

    def draw(self, seed: int | str) -> Draw:
        """The same seed draws the same solution of this lottery."""
        if not self.solutions:
            raise LmmError(f"there is no solution: {self.message}")
        ends = list(accumulate(solution.probability for solution in self.solutions))
        return self.solutions[bisect_right(ends[:-1], random.Random(seed).random() * ends[-1])]

    def value(self, expression: object) -> Value:
        if not self.solutions:
            raise LmmError(f"there is no solution: {self.message}")
        expression = _reusable(expression)
        values = [drawn.value(expression) for drawn in self.solutions]
        return _mean(values, [drawn.probability for drawn in self.solutions])

    def to_dict(self) -> Document:
        listed = [{"probability": s.probability, "variables": s.variables} for s in self.solutions]
        return super().to_dict() | {"lottery": listed}


def _visible(problem: Problem, owner: Owner | None) -> Flags:
    width = len(problem.program.columns)
    return owner._epigraphs.signs(width) == 0 if owner else np.ones(width, bool)


def _named(problem: Problem, point: Floats, shown: Flags) -> dict[str, float]:
    names = map(problem.program.column_name, np.flatnonzero(shown).tolist())
    return dict(zip(names, point[shown].tolist(), strict=True))


def _true_outcomes(problem: Problem, point: Floats, stated: Floats, owner: Owner | None) -> Floats:
    """Those that the user's variables give: a hidden column may lie below its terms."""
    if owner is None or not owner._epigraphs.definitions:
        return stated
    true = problem.outcomes.at(owner._completed(point)[: len(point)])
    return np.where(abs(true - stated) > TIE * abs(stated), true, stated)  # the latter may be exact


def _result(
    problem: Problem, outcome: SolveOutcome[Assignment], values: Floats, owner: Owner | None
) -> Result:
    shown, best, sign = _visible(problem, owner), outcome.solution, problem.sign
    ranked, bound = problem.ranked(values) if best else values, None
    if outcome.bound is not None and outcome.bound < np.inf and outcome.proven < len(ranked):
        bound = float(snapped(outcome.bound, ranked[outcome.proven])) * sign + 0.0
    return Result(
        **outcome.summary_fields(),
        sorted_outcomes=(ranked * sign + 0.0).tolist(),
        bound=bound,
        outcomes=_Unnamed(problem.outcomes.names, values * sign + 0.0) if best else {},
        variables=_named(problem, best.point, shown) if best else {},
        x=best.point[shown] if best else None,
        conflict=list(outcome.culprits) if outcome.reason == Reason.INFEASIBLE else [],
        unbounded=list(outcome.culprits) if outcome.reason == Reason.UNBOUNDED else [],
        _owner=owner,
        _point=best.point if best else None,
    )


def result_of(problem: Problem, outcome: SolveOutcome[Assignment], owner: Owner | None) -> Result:
    best = outcome.solution
    values = _true_outcomes(problem, *best, owner) if best else np.zeros(0)
    return _result(problem, outcome, values, owner)


def lottery_of(
    problem: Problem, outcome: SolveOutcome[Distribution], owner: Owner | None
) -> Lottery:
    if outcome.solution is None:
        return Lottery(**vars(result_of(problem, outcome.with_solution(None), owner)))
    (points, chances), shown = outcome.solution, _visible(problem, owner)
    each = [_true_outcomes(problem, *problem.at(point), owner) for point in points]
    expected = Assignment(chances @ points, chances @ np.array(each))
    solutions = [
        Draw(
            probability=chance,
            variables=_named(problem, point, shown & (point != 0)),
            _owner=owner,
            _point=point,
        )
        for point, chance in zip(points, chances.tolist(), strict=True)
    ]
    result = _result(problem, outcome.with_solution(expected), expected.outcomes, owner)
    return Lottery(**vars(result), solutions=solutions)
