"""Minima and maxima take part in arithmetic as NumPy's do, and a faulty model is refused."""

import numpy as np
import pytest

import lmmcore as lmm


@pytest.mark.parametrize(
    "form",
    [
        lambda least: 9 - least,
        lambda least: least / 2,
        lambda least: least * np.array([1, -2]),
        lambda least: least @ np.array([1, 2]),
        lambda least: [1, 2] @ least,
        lambda least: least.reshape(2, 1),
        lambda least: list(least),
        lambda least: abs(least - 2),
    ],
)
def test_arithmetic(form):
    model = lmm.Model()
    x = model.continuous(2, upper=[1, 5])
    value = model.leximin(x).value(form(lmm.minimum(x, 3)))
    assert value == pytest.approx(np.array(form(np.minimum([1, 5], 3))))


def test_a_maximum_is_bounded_from_above():
    model = lmm.Model()
    x = model.continuous(2)
    model.add(lmm.maximum(x[0], 2 * x[1]) <= 4)
    assert model.leximin(x).sorted_outcomes == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda model, x: lmm.minimum(x) == 1, "not convex"),
        (lambda model, x: lmm.minimum([]), "at least one term"),
        (lambda model, x: lmm.minimum(x, np.nan).sum(), "NaN or infinite"),
        (lambda model, x: model.leximin([x, "y"]), "numbers or linear expressions"),
        (lambda model, x: x + [x, 1], "different shapes"),  # noqa: RUF005
        (lambda model, x: lmm.Model().add(x <= 1), "another model"),
        (lambda model, x: lmm.Model().leximin(x), "another model"),
        (lambda model, x: lmm.Model().leximin([1]), "no variables"),
        (lambda model, x: model.leximin(x).value(model.binary()), "added after the solve"),
        (lambda model, x: model.leximin(x, first_maximize=x), "one expression"),
        (lambda model, x: model.leximin(x, then_maximize=x[0], then_minimize=x[1]), "not both"),
        (lambda model, x: model.leximin(x, names=["a", "a"]), "used twice"),
        (lambda model, x: model.leximin(x, weights={"z": 1}), "no such outcome"),
        (lambda model, x: model.continuous(2, upper=[1, 2, 3]), "has the shape"),
    ],
)
def test_refusals(misuse, cause):
    model = lmm.Model()
    with pytest.raises(lmm.InputError, match=cause):
        misuse(model, model.continuous(2, upper=1))
