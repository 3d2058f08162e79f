"""All that a model holds is read as its library means it, warned of, or refused."""

from dataclasses import field, make_dataclass

import libraries
import pulp
import pyomo.environ as pyo
import pytest
from libraries import SMALL, refused
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.repn.beta.matrix import compile_block_linear_constraints

import lmmcore as lmm

PULP_4 = int(pulp.__version__.split(".")[0]) >= 4


def test_gurobipy_row_of_degree_three():
    model, (a, b) = libraries.gurobipy(*SMALL)
    model.setObjective(a * a * b)
    assert lmm.solve(model, [a, b]).sorted_outcomes == [2, 3]
    refused(model, [a, b], "nonlinear objective", objective="first")
    model.addConstr(a * a * b <= 1, "cubic")
    refused(model, [a, b], "nonlinear constraint.*cubic")


def test_gurobipy_part_that_is_newer_than_the_importer(monkeypatch):
    from lmm_backends.importers import gurobi

    model, x = libraries.gurobipy(*SMALL)
    model.addConstr(x[0] * x[1] <= 1)
    monkeypatch.setattr(gurobi, "_REFUSED", {})
    refused(model, x, "unknown kind, counted by NumQC")


def test_highspy_part_that_is_newer_than_the_importer(monkeypatch):
    import highspy

    model, x = libraries.highspy(*SMALL)
    monkeypatch.setattr(highspy.HighsLp, "cones_", [], raising=False)
    assert lmm.solve(model, x).solved
    monkeypatch.setattr(highspy.HighsLp, "cones_", [(0, 1)])
    refused(model, x, "unknown kind.*cones_")


def test_highspy_callbacks_and_relaxation():
    model, x = libraries.highspy(*SMALL)
    model.cbLogging.subscribe(print)
    model.cbMipImprovingSolution.subscribe(print)
    assert lmm.solve(model, x).solved
    model.setOptionValue("solve_relaxation", True)
    refused(model, x, "solve_relaxation treats as continuous")
    model.cbMipDefineLazyConstraints.subscribe(print)
    refused(model, x, "callback.*LazyConstraints")


def test_mip_cut_is_a_row_and_hides_none():
    model, x = libraries.mip(SMALL[0], [], SMALL[2])
    model.add_cut(x[0] <= 1)
    model += x[0] + x[1] <= 6
    assert lmm.solve(model, model.vars).sorted_outcomes == [1, 5]


def test_pyscipopt_unchecked_row_and_plug_ins():
    import pyscipopt as scip

    model, x = libraries.pyscipopt(*SMALL)
    model.includeHeur(scip.Heur(), "guess", "", "g")
    assert lmm.solve(model, x).solved
    model.addCons(x[0] <= 1, "wish", check=False)
    refused(model, x, "unchecked.*wish")
    model.includePresol(scip.Presol(), "fixer", "", 1, 1)
    refused(model, x, "presolver.*fixer")


def test_pyscipopt_implied_integer():
    model, _ = libraries.pyscipopt(*SMALL)
    model.addCons(2 * (implied := model.addVar(vtype="M")) <= 3)
    model.setObjective(implied, "maximize")
    model.optimize()
    assert lmm.solve(model, [implied]).sorted_outcomes == [model.getObjVal()] == [1]


@pytest.mark.parametrize(
    ("library", "limit"),
    [
        (libraries.gurobipy, lambda model: model.setParam("Cutoff", 9)),
        (libraries.highspy, lambda model: model.setOptionValue("objective_bound", 9.0)),
        (libraries.mip, lambda model: setattr(model, "cutoff", 9)),
        (libraries.pyscipopt, lambda model: model.setObjlimit(9)),
    ],
)
def test_a_cutoff_is_warned_of(library, limit, recwarn):
    model, x = library(*SMALL)
    lmm.solve(model, x)
    assert not [one for one in recwarn if "lmm.solve" in str(one.message)]
    limit(model)
    with pytest.warns(UserWarning, match="is not read"):
        lmm.solve(model, x)


def test_pulp_category_in_lower_case_is_continuous():
    model = pulp.LpProblem("model")
    x = [model.add_variable(name, 0, None, "continuous") for name in "ab"]
    model += x[0] + x[1] <= 3
    assert lmm.solve(model, x).sorted_outcomes == [1.5, 1.5]


@pytest.mark.skipif(PULP_4, reason="PuLP 4 keeps no category that it does not know")
def test_pulp_3_categories_that_it_does_not_heed():
    model, x = libraries.pulp(*SMALL)
    x[0].cat = "integer"
    with pytest.warns(UserWarning, match="no category 'integer'"):
        assert lmm.solve(model, [x[0] - 0.5, x[1] + 1]).sorted_outcomes == [2.5, 3]
    x[0].cat = "Binary"
    refused(model, x, "'x0' was made Binary")


def test_pulp_ordered_set():
    model, x = libraries.pulp(*SMALL)
    if PULP_4:
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "either", {x[0]: 1, x[1]: 2})
    else:
        model.sos1["either"] = {x[0]: 1, x[1]: 2}
    refused(model, x, "SOS")


def test_pulp_part_that_is_newer_than_the_importer(monkeypatch):
    from lmm_backends.importers import pulp as importer

    cones = "cones", list, field(default_factory=lambda: [(0, 1)])
    saved = make_dataclass("MPS", [cones], bases=(importer.MPS,))
    monkeypatch.setattr(importer, "MPS", saved)
    monkeypatch.setattr(pulp.mps_lp, "MPS", saved)
    refused(*libraries.pulp(*SMALL), "unknown kind.*cones")


@pytest.mark.parametrize("name", ["sosno", "relax", "of_a_later_solver"])
def test_pyomo_suffix_that_a_solver_is_sent(name):
    model, x = libraries.pyomo(*SMALL)
    model.priority, model.part = pyo.Suffix(direction=pyo.Suffix.EXPORT), pyo.Block()
    model.part.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.LOCAL))
    model.priority[x[0]] = suffix[x[0]] = 1
    assert lmm.solve(model, x).sorted_outcomes == [2, 3]
    suffix.direction = pyo.Suffix.EXPORT
    refused(model, x, f"suffix.*part.{name}")


def test_pyomo_matrix_constraint():
    model, x = libraries.pyomo(*SMALL)
    model.part = pyo.Block()
    model.part.rows = MatrixConstraint([1], [0], [0, 1], [None], [1], [x[0]])
    refused(model, x, "MatrixConstraint.*part.rows")
    model.part.deactivate()
    assert lmm.solve(model, x).sorted_outcomes == [2, 3]
    compile_block_linear_constraints(model, "compiled")
    refused(model, x, "MatrixConstraint.*compiled")


def test_pyomo_model_that_no_solver_could_read():
    model, x = libraries.pyomo(*SMALL)
    model.between = pyo.Constraint(expr=pyo.inequality(x[0], x[1], 3))
    refused(model, x, "constraint between")
    model.deactivate()
    refused(model, x, "deactivated")


def test_ortools_integers_in_an_lp_solver():
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("GLOP")
    assert lmm.solve(model, [model.NumVar(0, 2.5, "")]).sorted_outcomes == [2.5]
    refused(model, [model.IntVar(0, 2.5, "")], "LP solver treats as continuous")


def test_ortools_parts_that_are_newer_than_the_importers(monkeypatch):
    from lmm_backends.importers import cp_sat, pywraplp

    monkeypatch.setattr(pywraplp, "_VARIABLE_FIELDS", pywraplp._VARIABLE_FIELDS - {"is_integer"})
    refused(*libraries.ortools_pywraplp(*SMALL), "unknown kind.*is_integer")
    monkeypatch.setattr(cp_sat, "_MODEL_FIELDS", cp_sat._MODEL_FIELDS - {"solution_hint"})
    model, x = libraries.ortools_cp_sat(*SMALL)
    assert lmm.solve(model, x).solved
    model.add_hint(x[0], 1)
    refused(model, x, "unknown kind.*solution_hint")
