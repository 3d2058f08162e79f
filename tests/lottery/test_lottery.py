"""Lotteries, against mixing a list of every solution."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from brute_force import integer_outcomes
from helpers import ROOT, assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import models

import lmmcore as lmm
from lmmcore.lottery.pricing import Pricing
from lmmcore.runtime.termination import Stopped


def best_mixture(vectors, **how):
    if not len(vectors):
        return None
    table = np.unique(np.array(vectors, float), axis=0)
    one = np.ones((1, len(table))), 1, 1
    return lmm.leximin(table.T, constraints=one, **how).sorted_outcomes


def assert_valid(lottery, outcomes, feasible):
    chances = [solution.probability for solution in lottery.solutions]
    assert (min(chances) > 0, sum(chances)) == (True, pytest.approx(1, abs=1e-12))
    assert len(chances) <= len(lottery.outcomes) + 1
    vectors = [np.ravel([solution.value(y) for y in outcomes]) for solution in lottery.solutions]
    assert all(tuple(vector) in feasible for vector in vectors)
    assert list(lottery.outcomes.values()) == pytest.approx(np.dot(chances, vectors), abs=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
@given(spec=models(continuous=(0, 0), integer=(2, 4), outcomes=5), costs=st.booleans())
def test_a_lottery_equals_enumeration(backend, spec, costs):
    sign, vectors = -1 if costs else 1, [values for _, values in integer_outcomes(spec)]
    model, terms = spec.build()
    outcomes = [sign * lmm.minimum(own) for own in terms]
    lottery, best = model.lottery(outcomes, minimize=costs, backend=backend), best_mixture(vectors)
    assert_optimum(lottery, best and [sign * value for value in best])
    if best:
        assert_valid(lottery, outcomes, {tuple(sign * v for v in vector) for vector in vectors})


@more(4)
@given(models(continuous=(0, 0), integer=(2, 4), outcomes=7), st.randoms(use_true_random=True))
def test_a_lottery_with_classes_and_a_first_objective(spec, rng):
    spec = replace(spec, outcomes=[y[: rng.choice([1, 1, 1, 2])] for y in spec.outcomes])
    vectors, (model, terms) = [values for _, values in integer_outcomes(spec)], spec.build()
    outcomes, ranks = [lmm.minimum(own) for own in terms], [rng.randint(1, 3) for _ in terms]
    first = {}
    if (tolerance := rng.choice([None, 0, 0.5])) is not None:
        first, most = (
            {"first_maximize": outcomes[0], "first_tolerance": tolerance},
            max(vectors or [[0]])[0],
        )
        vectors = [vector for vector in vectors if vector[0] >= most - tolerance * abs(most)]
    lottery = model.lottery(outcomes, priorities=ranks, **first)
    assert_optimum(lottery, best_mixture(vectors, priorities=ranks))
    if vectors:
        assert_valid(lottery, outcomes, set(map(tuple, vectors)))


def panel(seed, people=11, seats=4):
    """The model, its variables, and every panel that meets the quotas."""
    rng = np.random.default_rng(seed)
    has = np.vstack([np.eye(kinds)[:, rng.integers(kinds, size=people)] for kinds in (2, 2, 3)])
    least = has[:, :seats].sum(axis=1)
    most = least + rng.integers(2, size=len(has))
    model = lmm.Model()
    chosen = model.binary(people)
    model.add(chosen.sum() == seats, has @ chosen >= least, has @ chosen <= most)
    every = (
        np.bincount(members, minlength=people) for members in combinations(range(people), seats)
    )
    return (
        model,
        chosen,
        [tuple(x) for x in every if ((least <= has @ x) & (has @ x <= most)).all()],
    )


@more(2)
@given(st.integers(0, 10**6), st.sampled_from([0, 99]))
def test_like_people_are_merged_and_get_like_chances(seed, herded):
    model, chosen, panels = panel(seed)
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "lottery", herded=herded)
        lottery = model.lottery(chosen)
    assert_optimum(lottery, best_mixture(panels))
    assert_valid(lottery, [chosen], set(panels))


@pytest.mark.parametrize("guesses", [0, 1, 2, 3])
def test_a_stopped_lottery_is_valid_and_honest(monkeypatch, guesses):
    model, chosen, panels = panel(3, people=14, seats=5)
    best, guess, calls = best_mixture(panels), Pricing.guess, iter(range(10**6))

    def stopping(*arguments):
        if next(calls) == guesses:
            raise Stopped
        return guess(*arguments)

    monkeypatch.setattr(Pricing, "guess", stopping)
    lottery = model.lottery(chosen)
    assert lottery.status == "time_limit"
    assert_valid(lottery, [chosen], set(panels))
    assert lottery.sorted_outcomes[: lottery.proven] == close(best[: lottery.proven])
    assert lottery.bound >= best[lottery.proven] - 1e-9


def test_a_seed_repeats_its_draw_and_draws_follow_the_chances():
    model = lmm.Model()
    gets = model.binary(2, name="gets")
    model.add(gets.sum() == 1)
    lottery = model.lottery(gets, weights=[3, 1])
    draws = [lottery.draw(seed).value(gets[0]) for seed in range(2000)]
    assert draws == [lottery.draw(seed).value(gets[0]) for seed in range(2000)]
    assert (lottery.value(gets[0]), np.mean(draws)) == pytest.approx((0.75, 0.75), abs=0.03)


def test_the_command(cli, tmp_path):
    words = ("solve", ROOT / "examples/budget.lp", "--outcomes", "served*", "--lottery")
    answer = cli.json(*words, "-o", tmp_path / "l.csv")
    for name, value in answer["outcomes"].items():
        mean = sum(s["probability"] * s["variables"].get(name, 0) for s in answer["lottery"])
        assert mean == pytest.approx(value)
    assert answer["sorted_outcomes"][0] > 90  # the best of any one solution
    assert f"draws solution {answer['drawn']}" in cli(*words).out
    assert "probability" in (tmp_path / "l.csv").read_text()


def test_integers_without_bounds():
    model = lmm.Model()
    shares = model.integer(2, lower=-np.inf)
    model.add(shares.sum() == 1)
    assert_optimum(model.lottery(shares), [0.5, 0.5])


def test_a_level_of_zero_is_proved():
    model = lmm.Model()
    x = model.binary(2)
    model.add(np.array([3, 5]) @ x <= 3)
    assert_optimum(model.lottery(np.array([[3, 1], [-3, -2]]) @ x, weights=[10, 7]), [0, 0])


def test_the_expected_value_of_a_generator():
    model = lmm.Model()
    wins = model.binary(2)
    model.add(wins.sum() == 1)
    lottery = model.lottery(wins, weights=[1, 3])
    assert lottery.value(win for win in wins).tolist() == pytest.approx([0.25, 0.75])
    assert lottery.value([iter(wins)])[0].tolist() == pytest.approx([0.25, 0.75])
