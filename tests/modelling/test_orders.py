"""An objective before fairness, priority classes, and convex uses of minimum, maximum and abs."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import best_vector, by_class, integer_outcomes
from helpers import assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from strategies import models

import lmmcore as lmm
from lmmcore.exact.saturation import optimum
from lmmcore.ir.problem import classes_by

WHOLE = models(continuous=(0, 0), integer=(2, 4), outcomes=5)
REAL = models(continuous=(1, 2), integer=(0, 0), outcomes=5)


@more(4)
@given(st.one_of(WHOLE, REAL), st.randoms(use_true_random=True), st.sampled_from([None, None, 2]))
def test_each_class_is_fair_in_turn_after_the_first_objective(spec, rng, worst):
    model, terms = spec.build()
    ranks, first = [rng.randint(1, 3) for _ in terms], rng.random() < 0.5
    units = {rank: 10 ** rng.choice([0, 0, 6]) for rank in ranks} if spec.continuous else None
    outcomes = [lmm.minimum(own) for own in terms]
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "presolve", symmetry_outcomes=rng.choice([0, 99]), symmetry_classes=1)
        tune(patch, "stages", long_step_outcomes=rng.choice([0, 99]))
        result = model.leximin(
            outcomes,
            priorities=ranks,
            weights=[1 / units[rank] for rank in ranks] if units else 1,
            first_maximize=outcomes[0] if first else None,
            worst=worst,
        )
    best = best_vector(spec, by_class(ranks, first))
    if best is None:
        return assert_optimum(result, None)
    assert result.proven >= min(worst or 99, len(ranks))
    found = np.divide(result.sorted_outcomes, [units[r] for r in sorted(ranks)] if units else 1)
    assert found[: result.proven] == pytest.approx(
        np.array(best[first:], float)[: result.proven], abs=1e-8
    )


@given(REAL, st.randoms(use_true_random=True))
def test_the_exact_fallback_takes_classes(spec, rng):
    ranks = np.array([rng.randint(1, 3) for _ in spec.outcomes])
    model = replace(spec.problem(), classes=classes_by(ranks)).exactly()
    found = optimum(model, len(ranks), lambda _: None)
    assert (found and model.ranked(found.outcomes)) == best_vector(spec, by_class(ranks))


def test_classes_along_a_lossy_chain_are_not_held_by_rounded_values():
    """Each takes what reaches it, up to its demand, and a tenth of the rest is lost on the way."""
    demand, model = np.linspace(1.1, 9.7, 60), lmm.Model()
    take, flow = model.continuous(60, upper=demand), model.continuous(60)
    model.add(flow[0] == 900 - take[0], flow[1:] == 0.9 * flow[:-1] - take[1:])
    result = model.leximin(take / demand, priorities=np.arange(60) % 4)
    share = 900 / (demand / 0.9 ** np.arange(60))[::4].sum()
    assert_optimum(result, [share] * 15 + [0] * 45)


def test_a_class_without_a_bound_is_named_even_if_a_later_one_pays():
    model = lmm.Model()
    x = model.continuous(200, lower=-np.inf)
    model.add(x[1:] + x[0] <= 0)
    result = model.leximin({"early": x[0], "late": x[1]}, priorities=[1, 2])
    assert (result.status, result.unbounded) == ("unbounded", ["early"])


@pytest.mark.parametrize("kind", ["continuous", "integer"])
def test_the_fairest_within_a_tolerance_of_the_cheapest(kind):
    model = lmm.Model()
    x = getattr(model, kind)(2)
    model.add(x.sum() == 100)
    cost = x @ [1, 2] + 100
    assert_optimum(model.leximin(x, first_minimize=cost, first_tolerance=0.02), [4, 96])
    for how in ({"first_tolerance": 0.1}, {"first_minimize": cost, "first_tolerance": -1}):
        with pytest.raises(lmm.InputError, match="tolerance"):
            model.leximin(x, **how)


@more(2)
@given(WHOLE)
def test_sums_and_multiples_of_extremes(spec):
    model, terms = spec.build()
    least = [lmm.minimum(own) for own in terms]
    outcomes = [2 * y + least[0] - abs(terms[0][0] - 1) for y in least]
    model.add(lmm.maximum(-least[-1], terms[0][0]) + abs(terms[0][0]) <= 9)
    row, constant = spec.outcomes[0][0]
    vectors = [
        sorted(2 * y + values[0] - abs(term - 1) for y in values)
        for point, values in integer_outcomes(spec)
        if max(-values[-1], term := np.dot(row, point) + constant) + abs(term) <= 9
    ]
    result = model.leximin(outcomes)
    assert_optimum(result, max(vectors, default=None))
    if vectors:
        assert (len(result.x), sorted(result.value(outcomes))) == (len(spec.bounds), max(vectors))


def test_cheapest_first_on_continuous_variables():
    model = lmm.Model()
    x = model.continuous(3, upper=1)
    model.add(x.sum() >= 4 / 3)
    result = model.leximin(
        x, first_minimize=x @ [0.7, 0.1, 0.1], then_minimize=np.sum(abs(x - 0.5))
    )
    assert_optimum(result, [0, 2 / 3, 2 / 3], zero=0)
    assert model.leximax(abs(x - [1, 0, 0])).sorted_outcomes == close([1 / 6, 1 / 6, 0])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda model, x: model.leximin([abs(x[0]) + abs(x[1])]),
        lambda model, x: model.leximin(abs(x)),
        lambda model, x: model.leximin(x, then_maximize=abs(x).sum()),
        lambda model, x: model.leximin([lmm.minimum(abs(x[0]), x[1])]),
        lambda model, x: (model.add(abs(x[0]) >= 1), model.leximin(x)),
        lambda model, x: (model.add(x[0] == lmm.minimum(x)), model.leximin(x)),
    ],
)
def test_what_is_not_convex_is_refused(misuse):
    model = lmm.Model()
    with pytest.raises(lmm.InputError, match="not convex"):
        misuse(model, model.continuous(2, lower=-1, upper=1))


def test_a_constraint_on_an_empty_sum():
    model = lmm.Model()
    x = model.integer(upper=3)
    model.add(sum([]) <= 1)
    assert model.leximin([x]).sorted_outcomes == [3]
    model.add(sum([]) >= 1, name="nobody is there")
    result = model.leximin([x])
    assert (result.status, result.conflict) == ("infeasible", ["nobody is there"])


def test_a_weight_of_zero_is_told_what_to_do():
    with pytest.raises(lmm.InputError, match="leave it out"):
        lmm.leximin(np.eye(2), bounds=(0, 1), weights=[1, 0])


def test_a_stopped_run_with_classes_bounds_the_open_one():
    value, model = np.random.default_rng(0).integers(1, 999, (20, 120)), lmm.Model()
    gets = model.binary(value.shape)
    model.add(gets.sum(axis=0) == 1)
    spare = model.integer(1, upper=3)
    result = model.leximin(
        [spare[0], *(value * gets).sum(axis=1)], priorities=[1] + [2] * 20, time_limit=1
    )
    assert (result.status, result.sorted_outcomes[0]) == ("time_limit", 3)
    assert result.sorted_outcomes[result.proven] <= result.bound < value.max(axis=0).sum()
