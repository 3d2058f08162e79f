"""One model, written as the users of each library write it.

Each function takes columns (lower, upper, integer), rows (coefficients, lower, upper) with None for
no side, and an objective (coefficients, constant, maximize). It returns the model and variables.
"""

import pytest

import lmmcore as lmm

SMALL = [(0, 9, True)] * 2, [([2, 3], None, 12)], ([1, 0], 5, True)


def refused(model, x, cause, **how):
    with pytest.raises(lmm.InputError, match=cause):
        lmm.solve(model, x, **how)


def dot(row, x, total=sum):
    return total([a * variable for a, variable in zip(row, x, strict=True)])


def inequalities(rows, x, total=sum):
    for row, lower, upper in rows:
        if lower is not None and lower == upper:
            yield dot(row, x, total) == lower
            continue
        if lower is not None:
            yield dot(row, x, total) >= lower
        if upper is not None:
            yield dot(row, x, total) <= upper


def gurobipy(columns, rows, objective):
    import gurobipy as gp

    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = [model.addVar(low, high, vtype="CI"[whole]) for low, high, whole in columns]
    for row in inequalities(rows, x):
        model.addConstr(row)
    model.setObjective(dot(objective[0], x) + objective[1], -1 if objective[2] else 1)
    return model, x


def highspy(columns, rows, objective):
    import highspy as hs

    model = hs.Highs()
    model.silent()
    x = [model.addVariable(low, high, type=hs.HighsVarType(whole)) for low, high, whole in columns]
    for row in inequalities(rows, x):
        model.addConstr(row)
    sense = hs.ObjSense.kMaximize if objective[2] else hs.ObjSense.kMinimize
    model.setObjective(dot(objective[0], x) + objective[1], sense)
    return model, x


def mip(columns, rows, objective):
    import mip as pm

    model = pm.Model(solver_name="CBC")
    x = [model.add_var(lb=low, ub=high, var_type="CI"[whole]) for low, high, whole in columns]
    for row in inequalities(rows, x, pm.xsum):
        model += row
    aim = dot(objective[0], x, pm.xsum) + objective[1]
    model.objective = pm.maximize(aim) if objective[2] else pm.minimize(aim)
    return model, x


def pyscipopt(columns, rows, objective):
    import pyscipopt as scip

    model = scip.Model()
    model.hideOutput()
    x = [model.addVar("same", "CI"[whole], low, high) for low, high, whole in columns]
    for row in inequalities(rows, x):
        model.addCons(row)
    model.setObjective(dot(objective[0], x) + objective[1], ("minimize", "maximize")[objective[2]])
    return model, x


def pulp(columns, rows, objective):
    import pulp as lp

    model = lp.LpProblem("model", lp.LpMaximize if objective[2] else lp.LpMinimize)
    x = [
        model.add_variable(f"x{at}", low, high, "Integer" if whole else "Continuous")
        for at, (low, high, whole) in enumerate(columns)
    ]
    for row in inequalities(rows, x):
        model += row
    model.setObjective(dot(objective[0], x) + objective[1])
    model += lp.lpSum(x) <= sum(high for _, high, _ in columns)  # so that PuLP 3 lists them all
    return model, x


def pyomo(columns, rows, objective):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(columns)),
        bounds=lambda _, at: columns[at][:2],
        domain=lambda _, at: pyo.Integers if columns[at][2] else pyo.Reals,
    )
    x, model.rows = list(model.x.values()), pyo.ConstraintList()
    for row, lower, upper in rows:
        model.rows.add((lower, dot(row, x), upper))
    sense = pyo.maximize if objective[2] else pyo.minimize
    model.aim = pyo.Objective(expr=dot(objective[0], x) + objective[1], sense=sense)
    return model, x


def ortools_pywraplp(columns, rows, objective):
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SCIP")
    x = [model.Var(low, high, whole, "") for low, high, whole in columns]
    for row in inequalities(rows, x):
        model.Add(row)
    (model.Maximize if objective[2] else model.Minimize)(dot(objective[0], x) + objective[1])
    return model, x


def ortools_cp_sat(columns, rows, objective):
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    x = [model.new_int_var(low, high, "") for low, high, _ in columns]
    for row in inequalities(rows, x):
        model.add(row)
    (model.maximize if objective[2] else model.minimize)(dot(objective[0], x) + objective[1])
    return model, x


LIBRARIES = [gurobipy, highspy, mip, pyscipopt, pulp, pyomo, ortools_pywraplp, ortools_cp_sat]
