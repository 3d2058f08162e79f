"""Each variable in an outcome, an objective or `result.value` is one of the model's own."""

import gc

import libraries
import pulp
import pyomo.environ as pyo
import pytest
from libraries import LIBRARIES, SMALL, refused

import lmmcore as lmm

FOREIGN = "of another model"
PULP_4 = int(pulp.__version__.split(".")[0]) >= 4


def scip_copy(model):
    return type(model)(sourceModel=model, origcopy=True)


@pytest.mark.parametrize(
    ("library", "copy"),
    [
        (libraries.gurobipy, lambda model: (model.update(), model.copy())[1]),
        (libraries.mip, lambda model: model.copy()),
        (libraries.pyscipopt, scip_copy),
        (libraries.pulp, lambda model: pulp.LpProblem.fromDict(model.toDict())[1]),
        (libraries.pyomo, lambda model: model.clone()),
        (libraries.pyomo, pyo.TransformationFactory("core.relax_integer_vars").create_using),
        (libraries.ortools_cp_sat, lambda model: model.clone()),
    ],
)
def test_those_of_the_original_are_not_those_of_its_copy(library, copy):
    model, x = library(*SMALL)
    twin = copy(model)
    refused(twin, x, FOREIGN)
    refused(twin, [2 * x[0] + 1, x[0] + x[1]], FOREIGN)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_result_has_no_value_for_those_of_another_model(library):
    (model, x), (_other, y) = library(*SMALL), library(*SMALL)
    result = lmm.solve(model, x)
    # An expression of highspy holds only the numbers of its columns.
    for expression in [y[0]] if library is libraries.highspy else [y[0], 2 * y[0] + 1]:
        with pytest.raises(lmm.InputError, match=FOREIGN):
            result.value(expression)
    assert result.value(x).tolist() == [3, 2]


@pytest.mark.parametrize(
    "library", [libraries.highspy, libraries.pyscipopt, libraries.pulp, libraries.pyomo]
)
def test_those_of_a_model_that_is_gone(library):
    _, y = library(*SMALL)
    del _
    gc.collect()
    refused(library(*SMALL)[0], y, FOREIGN)


@pytest.mark.parametrize(
    ("library", "remove"),
    [
        (libraries.gurobipy, lambda model, x: model.remove(x)),
        (libraries.highspy, lambda model, x: model.deleteVariable(x, x)),
        (libraries.mip, lambda model, x: model.remove(x)),
        (libraries.pyscipopt, lambda model, x: model.delVar(x)),
        (libraries.pyomo, lambda model, x: model.del_component(model.x)),
    ],
)
def test_a_removed_variable(library, remove):
    model, x = library(SMALL[0], [], ([1, 0], 0, True))
    remove(model, x[1])
    refused(model, x, FOREIGN)


def test_highspy_columns_that_shifted_after_the_solve():
    model, x = libraries.highspy(*SMALL)
    result = lmm.solve(model, x)
    model.deleteVariable(x[0], x)
    with pytest.raises(lmm.InputError, match="have changed"):
        result.value(x[1])


def test_pulp_variables_of_a_problem_with_other_names():
    model, _ = libraries.pulp(*SMALL)
    other = pulp.LpProblem("other")
    refused(model, [other.add_variable(name, 0, 9) for name in "ab"], FOREIGN)


def test_pulp_variable_that_nothing_constrains():
    model, x = libraries.pulp(*SMALL)
    with pytest.warns(UserWarning, match="'spare' is in no constraint"):
        result = lmm.solve(model, [*x, model.add_variable("spare", 0, 7)])
    assert result.sorted_outcomes == [2, 3, 7]


def test_pulp_copy_shares_its_variables_only_before_version_4():
    model, x = libraries.pulp(*SMALL)
    twin = model.copy()
    if PULP_4:
        refused(twin, x, FOREIGN)
        twin.setObjective(x[0] + x[1])
        refused(twin, twin.variables(), FOREIGN, objective="first")
    else:
        assert lmm.solve(twin, x).sorted_outcomes == [2, 3]


def test_pyomo_fixed_variable_of_the_original():
    model, x = libraries.pyomo(*SMALL)
    twin = model.clone()
    x[0].fix(1)
    refused(twin, [x[0], twin.x[1]], FOREIGN)


def test_pyomo_objective_on_the_variables_of_the_original():
    model, x = libraries.pyomo(*SMALL)
    twin = model.clone()
    twin.aim.expr = x[0] + x[1]
    refused(twin, twin.x, FOREIGN, objective="then")


def test_pyomo_block_uses_the_variables_of_its_model():
    model, x = libraries.pyomo(*SMALL)
    model.part = pyo.Block()
    model.part.row = pyo.Constraint(expr=x[0] + x[1] <= 8)
    assert lmm.solve(model.part, x).sorted_outcomes == [4, 4]


def test_pyomo_values_outlast_fixing():
    model, x = libraries.pyomo(*SMALL)
    x[1].fix(2)
    result = lmm.solve(model, x)
    x[0].fix(0)
    x[1].fix(1)
    assert result.value([x[0], x[1], x[0] * x[1] + 1]).tolist() == [3, 2, 7]


def test_ortools_constraint_on_a_variable_that_the_model_lacks():
    model, x = libraries.ortools_cp_sat(*SMALL)
    model.add(model.clone().new_int_var(0, 5, "") <= 1)
    refused(model, x, FOREIGN)
