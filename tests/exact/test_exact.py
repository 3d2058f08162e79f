"""The exact simplex, the reductions and the rows written for a solver, against enumeration."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from brute_force import best_vector
from helpers import more
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from strategies import awkward_models, models

import lmmcore as lmm
from lmmcore.exact.safe_relaxation import SafeRelaxation
from lmmcore.exact.saturation import Endless, optimum
from lmmcore.exact.subproblems import Subproblems
from lmmcore.ir.decimals import exact
from lmmcore.ir.exact_model import ExactModel, Row, Term
from lmmcore.presolve.exact_reduction import with_implied_bounds, without_definitions


def ranked(model, wanted):
    found = optimum(model, wanted, lambda work: None)
    return found and sorted(found.outcomes)[:wanted]


@more(12)
@given(st.one_of(models((1, 2), (0, 0), 6), awkward_models(integer=(0, 0))), st.data())
def test_exact_saturation_equals_brute_force(spec, data):
    wanted, expected = data.draw(st.integers(1, len(spec.outcomes))), best_vector(spec)
    assert ranked(spec.problem(data.draw(st.booleans())).exactly(), wanted) == (
        expected and expected[:wanted]
    )


@more(8)
@given(st.one_of(models(), awkward_models()))
def test_reductions_keep_the_outcomes_of_every_choice_of_integers(spec):
    model = spec.problem(as_file=True).exactly()
    reduced, count = with_implied_bounds(without_definitions(model)), len(spec.outcomes)
    for values in product(*(range(low, high + 1) for low, high in spec.bounds[spec.continuous :])):
        fixed = dict(zip(model.integers, values, strict=True))
        assert ranked(reduced.given(fixed), count) == ranked(model.given(fixed), count)
    if not spec.continuous:
        assert all(reduced.is_discrete(t.form) for terms in reduced.outcomes for t in terms)


@more(4)
@given(st.integers(0, 10**9), st.booleans())
def test_a_row_of_long_numbers_stays_exact_for_a_solver(seed, equal):
    rng = np.random.default_rng(seed)
    form = {j: Fraction(int(rng.integers(-(10**15), 10**15)), 100) for j in range(4)}
    point = rng.integers(-2, 3, 4)
    activity = sum(a * int(x) for a, x in zip(form.values(), point, strict=True))
    for miss in (-1, 0, 1):
        side = activity + Fraction(miss, 100)
        row = Row(form, side, side if equal else np.inf)
        model = ExactModel([Fraction(-2)] * 4, [Fraction(2)] * 4, [True] * 4, [row])
        program = SafeRelaxation(model, None).program().with_bounds(np.arange(4), point, point)
        rows, columns = program.rows, program.columns
        found = milp(
            np.zeros(len(columns)),
            integrality=1,
            bounds=Bounds(columns.lower, columns.upper),
            constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper) if len(rows) else (),
        )
        assert abs(rows.matrix.data).max(initial=0) <= 2**15
        assert found.success == (miss == 0 or (miss < 0 and not equal))


@pytest.mark.parametrize(
    ("number", "meant"),
    [
        (0.1 + 0.2, "0.3"),
        (10000 / 7, "10000/7"),
        (-1 / 3, "-1/3"),
        (100243980763.08, "100243980763.08"),
        (1234567890123.45, "1234567890123.45"),
        (sum([0.01] * 100), "1"),
        (3.000000000001, "3.000000000001"),
        (1e-30, "1e-30"),
    ],
)
def test_floats_are_read_as_they_were_written(number, meant):
    assert exact(number) == Fraction(meant)


def test_a_nogood_excludes_its_integers_and_no_others():
    model = ExactModel([Fraction(-1)] * 2, [Fraction(2)] * 2, [True] * 2, [])
    subproblems = Subproblems(model)
    subproblems.cuts.no_goods += [(0, 1), (-1, 1), (2, -1)]
    for values in product(range(-1, 3), repeat=2):
        point = np.array(values, float)
        program = subproblems.any_solution().program().with_bounds(np.arange(2), point, point)
        rows, columns = program.rows, program.columns
        found = milp(
            np.zeros(len(columns)),
            integrality=1,
            bounds=Bounds(columns.lower, columns.upper),
            constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
        )
        assert found.success == (values not in subproblems.cuts.no_goods)


@pytest.mark.parametrize(("outcome", "endless"), [(0, []), (1, [0])])
def test_what_is_unbounded_is_named(outcome, endless):
    model = ExactModel(
        [Fraction(0)] * 2,
        [Fraction(1), np.inf],
        [False] * 2,
        [],
        outcomes=[[Term({outcome: Fraction(1)}, Fraction(0))]],
        secondary=Term({1: Fraction(1)}, Fraction(0)),
    )
    with pytest.raises(Endless) as raised:
        ranked(model, 1)
    assert list(raised.value.outcomes) == endless


def test_a_secondary_objective_that_turns_on_a_cent():
    prices, worths = np.array([3e9 + 0.01, 2e9, 1e9 + 0.02]), np.array([3e9, 2e9 + 0.01, 1e9])
    model = lmm.Model()
    served, extra = model.integer(upper=2), model.integer(3, upper=3)
    model.add(1e9 * served + prices @ extra <= 8e9 + 0.03)
    result = model.leximin([served], then_maximize=worths @ extra)
    assert (result.status, result.x.tolist()) == ("optimal", [2, 0, 3, 0])
