"""List the solutions of a small integer model, in whole numbers that floats hold exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from lmmcore.ir.exact_model import ExactModel, Term, is_finite
from lmmcore.ir.program import Flags, Floats, Indices

_WHOLE = 2**52


@dataclass(frozen=True)
class WholeTerms:
    """Each term is (matrix @ steps + constant) / denominator, with steps from the lower bounds."""

    matrix: Floats
    constants: Floats
    denominators: Floats
    sizes: Floats  # no numerator is larger

    @classmethod
    def of(cls, terms: Sequence[Term], model: ExactModel, free: Sequence[int]) -> Self | None:
        """None if a term rests on a continuous column, or its numbers are too long."""
        table, spans = [], [model.upper[j] - model.lower[j] for j in free]
        for term in terms:
            if not model.is_discrete(term.form):
                return None
            constant = sum(
                (a * Fraction(model.lower[j]) for j, a in term.form.items()), term.constant
            )
            numbers = [*(term.form.get(j, 0) for j in free), constant]
            unit = math.lcm(*(number.denominator for number in numbers))
            whole = [number.numerator * (unit // number.denominator) for number in numbers]
            size = sum(abs(a) * int(span) for a, span in zip(whole, [*spans, 1], strict=True))
            if max(size, unit) > _WHOLE:
                return None
            table.append([*whole, unit, size])
        array = np.array(table, float).reshape(len(terms), len(free) + 3)
        return cls(array[:, :-3], *array[:, -3:].T)

    @property
    def are_told_apart(self) -> bool:
        """Whether two different values of any terms always round to different floats."""
        return bool(self.sizes.max(initial=0) * self.denominators.max(initial=1) <= _WHOLE)

    def at(self, steps: Floats) -> Floats:
        return (steps @ self.matrix.T + self.constants) / self.denominators


@dataclass(frozen=True)
class Listing:
    """A solution is one number, whose digits are the steps of the free columns."""

    codes: Indices
    bases: Indices

    @classmethod
    def of(
        cls,
        model: ExactModel,
        free: Sequence[int],
        gains: Floats,
        most: int,
        late: Callable[[], bool],
    ) -> Self | None:
        """Without those that one more step would make no worse in any row of `gains`.

        None if it would take more than `most` numbers at one time, or once it is `late`.
        """
        rows = WholeTerms.of([Term(row.form) for row in model.rows], model, free)
        bases = [int(model.upper[j] - model.lower[j]) + 1 for j in free]
        if rows is None or math.prod(bases) >= 2**63:
            return None
        lower, upper = np.zeros((2, len(model.rows)))
        for at, (row, unit) in enumerate(zip(model.rows, rows.denominators.tolist(), strict=True)):
            lower[at] = math.ceil(row.lower * int(unit)) if is_finite(row.lower) else -np.inf
            upper[at] = math.floor(row.upper * int(unit)) if is_finite(row.upper) else np.inf

        def fits(activity: Floats, rest: Floats) -> Flags:
            """Whether the columns that are left can still bring each row within its sides."""
            low, high = lower - rest.clip(min=0).sum(axis=1), upper - rest.clip(max=0).sum(axis=1)
            return np.asarray(((low <= activity) & (activity <= high)).all(axis=1))

        reach = rows.matrix * (np.array(bases) - 1)
        codes, activity = np.zeros(1, np.int64), rows.constants[None]
        for at, base in enumerate(bases):
            if len(codes) * base * (len(lower) + 1) > most or late():
                return None
            codes = (base * codes[:, None] + np.arange(base)).ravel()
            moved = activity[:, None] + np.arange(base)[:, None] * rows.matrix[:, at]
            activity = moved.reshape(len(codes), len(lower))
            kept = fits(activity, reach[:, at + 1 :])
            codes, activity = codes[kept], activity[kept]
        for at, base in enumerate(bases):
            for step, end in ((1, base - 1), (-1, 0)):
                if (step * gains[:, at] >= 0).all():
                    kept = codes // math.prod(bases[at + 1 :]) % base == end
                    kept |= ~fits(activity + step * rows.matrix[:, at], reach[:, :0])
                    codes, activity = codes[kept], activity[kept]
                    break
        return cls(codes, np.array(bases))

    def steps(self, which: Indices) -> Floats:
        places = np.append(np.cumprod(self.bases[:0:-1])[::-1], 1)
        return (self.codes[which, None] // places % self.bases).astype(float)
