"""Every outcome counts, whatever holds it."""

import libraries
import pandas as pd
import pytest
from libraries import LIBRARIES, SMALL

import lmmcore as lmm

THREE = [(0, 12, True)] * 3, [([1, 1, 1], None, 12)], ([1, 0, 0], 0, True)


def series(items, labels):
    held = pd.Series(None, index=labels, dtype=object)
    for at, item in enumerate(items):  # pandas would unpack an expression that has a length
        held.array[at] = item
    return held


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_repeated_label_loses_no_outcome(library):
    model, x = library(*THREE)
    outcomes = series(x, ["north", "north", "south"])
    result = lmm.solve(model, outcomes)
    assert result.outcomes == result.value(outcomes) == {"north[0]": 4, "north[1]": 4, "south": 4}


def test_a_frame_with_repeated_titles_and_labels():
    model, x = libraries.highspy([(0, 12, True)] * 4, [([1] * 4, None, 12)], ([1] * 4, 0, True))
    frame = pd.DataFrame([x[:2], x[2:]], index=["r", "r"], columns=["c", "c"], dtype=object)
    assert lmm.solve(model, frame).sorted_outcomes == [3, 3, 3, 3]


def test_a_frame_of_our_own_expressions_is_not_its_titles():
    model = lmm.Model()
    x = model.integer(2, upper=9)
    model.add(x.sum() <= 6)
    frame = pd.DataFrame({0: series([x[0]], ["r"]), 1: series([x[1]], ["r"])})
    assert model.leximin(frame).outcomes == {"0[r]": 3, "1[r]": 3}


def test_a_series_of_weights_goes_by_its_labels_if_they_name_outcomes():
    model, x = libraries.highspy(*THREE)
    outcomes = dict(zip("abc", x, strict=True))
    for weights in (pd.Series({"c": 3, "b": 2, "a": 1}), pd.Series([1, 2, 3])):
        assert lmm.solve(model, outcomes, weights=weights).value(x).tolist() == [2, 4, 6]
    with pytest.raises(lmm.InputError, match="weight for 'd'"):
        lmm.solve(model, outcomes, weights=pd.Series({"d": 3, "b": 2, "a": 1}))


def test_a_pyomo_slice_is_a_list():
    model, _ = libraries.pyomo(*SMALL)
    result = lmm.solve(model, model.x[:])
    assert (result.sorted_outcomes, result.value(model.x[:]).tolist()) == ([2, 3], [3, 2])


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_generator_holds_for_every_draw(library):
    model, x = library([(0, 1, True)] * 2, [([1, 1], None, 1)], ([1, 0], 0, True))
    lottery = lmm.solve(model, x, lottery=True)
    assert lottery.value({"all": (one for one in x)})["all"].tolist() == pytest.approx([0.5, 0.5])
