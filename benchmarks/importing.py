"""Reading a model of a million non-zeros from each library, beside building it there."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

from benchmarks.setting import Setting, figure, markdown
from lmmcore.backend.importing import importer_for
from lmmcore.modelling.imported import ImportedModel

Entries = list[tuple[list[int], list[int]]]  # each row's columns and coefficients
_PER_ROW = 20


def _gurobipy(width: int, rows: Entries) -> object:
    import gurobipy as gp

    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = model.addVars(width, vtype="I")
    for columns, values in rows:
        model.addLConstr(gp.LinExpr(values, [x[j] for j in columns]), "<", 99)
    model.update()
    return model


def _highspy(width: int, rows: Entries) -> object:
    import highspy

    model = highspy.Highs()
    model.silent()
    x = list(model.addIntegrals(width))
    for columns, values in rows:
        model.addConstr(model.qsum(a * x[j] for j, a in zip(columns, values, strict=True)) <= 99)
    return model


def _mip(width: int, rows: Entries) -> object:
    import mip

    model = mip.Model(solver_name="CBC")
    x = [model.add_var(var_type="I") for _ in range(width)]
    for columns, values in rows:
        model.add_constr(mip.xsum(a * x[j] for j, a in zip(columns, values, strict=True)) <= 99)
    return model


def _pyscipopt(width: int, rows: Entries) -> object:
    import pyscipopt

    model = pyscipopt.Model()
    x = [model.addVar(vtype="I") for _ in range(width)]
    for columns, values in rows:
        terms = (a * x[j] for j, a in zip(columns, values, strict=True))
        model.addCons(pyscipopt.quicksum(terms) <= 99)
    return model


def _pulp(width: int, rows: Entries) -> object:
    import pulp

    model = pulp.LpProblem()
    x = [model.add_variable(f"x{j}", 0, cat="Integer") for j in range(width)]
    for columns, values in rows:
        model += pulp.lpSum(a * x[j] for j, a in zip(columns, values, strict=True)) <= 99
    return model


def _pyomo(width: int, rows: Entries) -> object:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x, model.rows = (
        pyo.Var(range(width), domain=pyo.NonNegativeIntegers),
        pyo.ConstraintList(),
    )
    for columns, values in rows:
        model.rows.add(sum(a * model.x[j] for j, a in zip(columns, values, strict=True)) <= 99)
    return model


def _pywraplp(width: int, rows: Entries) -> object:
    from ortools.linear_solver.pywraplp import Solver

    model = Solver.CreateSolver("SCIP")
    x = [model.IntVar(0, 99, "") for _ in range(width)]
    for columns, values in rows:
        row = model.RowConstraint(0, 99, "")
        for j, a in zip(columns, values, strict=True):
            row.SetCoefficient(x[j], a)
    return model


def _cp_sat(width: int, rows: Entries) -> object:
    from ortools.sat.python.cp_model import CpModel, LinearExpr

    model = CpModel()
    x = [model.new_int_var(0, 99, "") for _ in range(width)]
    for columns, values in rows:
        model.add(LinearExpr.weighted_sum([x[j] for j in columns], values) <= 99)
    return model


def _timed(build: Callable[[int, Entries], object], count: int) -> tuple[float, float]:
    ImportedModel(importer_for(build(1, [([0], [1])]))).program  # noqa: B018  (loads the modules)
    rng = np.random.default_rng(0)
    columns = (rng.integers(count, size=(count, 1)) + 7 * np.arange(_PER_ROW)) % count
    rows = list(zip(columns.tolist(), (columns % 8 + 1).tolist(), strict=True))
    start = time.perf_counter()
    model, built = build(count, rows), time.perf_counter()
    assert ImportedModel(importer_for(model)).program.rows.matrix.nnz == columns.size
    return built - start, time.perf_counter() - built


def libraries(setting: Setting) -> str:
    lines = []
    for build in (_gurobipy, _highspy, _mip, _pyscipopt, _pulp, _pyomo, _pywraplp, _cp_sat):
        if build in (_pywraplp, _cp_sat) and not find_spec("ortools"):
            lines.append([build.__name__[1:], "not installed", "", ""])
            continue
        with ProcessPoolExecutor(1, get_context("spawn")) as alone:
            built, read = alone.submit(_timed, build, 5_000 if setting.quick else 50_000).result()
        lines.append([build.__name__[1:], figure(built), figure(read), figure(read / built)])
    return markdown(["library", "building (s)", "reading (s)", "ratio"], lines)
