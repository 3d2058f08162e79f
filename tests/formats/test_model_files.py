"""`lmm solve`, on files that PuLP and Pyomo write."""

import gzip
from math import inf

import pulp
import pyomo.environ as pyo
import pytest
from helpers import ROOT, close
from solvers import BACKENDS

from lmmcore.formats.model_files import read_model

VALUE = [[8, 1, 4, 3, 2], [6, 5, 1, 2, 4], [7, 2, 2, 6, 1]]
SMALL = "Maximize\n obj: {objective}\nSubject To\n c: x + y <= 4\n{rest}End\n"


def pulp_file(path):
    problem = pulp.LpProblem("items", pulp.LpMaximize)
    gets = [
        [problem.add_variable(f"gets_{i}_{k}", cat="Binary") for k in range(5)] for i in range(3)
    ]
    utility = [problem.add_variable(f"utility_{i}") for i in range(3)]
    problem += pulp.lpSum(utility)
    for k in range(5):
        problem += pulp.lpSum(row[k] for row in gets) == 1
    for i in range(3):
        problem += utility[i] == pulp.lpDot(VALUE[i], gets[i])
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


def pyomo_model():
    model = pyo.ConcreteModel()
    model.gets = pyo.Var(range(3), range(5), domain=pyo.Binary)
    model.utility = pyo.Var(range(3))
    model.once = pyo.Constraint(range(5), rule=lambda m, k: sum(m.gets[:, k]) == 1)
    model.worth = pyo.Constraint(
        range(3),
        rule=lambda m, i: m.utility[i] == sum(VALUE[i][k] * m.gets[i, k] for k in range(5)),
    )
    model.total = pyo.Objective(expr=sum(model.utility[:]) + 1, sense=pyo.maximize)
    return model


def pyomo_file(path, model=None):
    (model or pyomo_model()).write(str(path), io_options={"symbolic_solver_labels": True})


@pytest.mark.parametrize("writer", [pulp_file, pyomo_file])
@pytest.mark.parametrize("name", ["items.lp", "items.mps"])
@pytest.mark.parametrize("zipped", [False, True])
def test_files_from_modelling_tools(cli, tmp_path, write, writer, name, zipped):
    path = tmp_path / name
    writer(path)
    if zipped:
        path = write(f"{name}.gz", gzip.compress(path.read_bytes()))
    answer = cli.json("solve", path, "--outcomes", "utility*")
    assert (answer["status"], answer["method"]) == ("optimal", "levels")
    assert answer["sorted_outcomes"] == close([8, 8, 9])
    assert answer["notes"] == ["The file's own objective is ignored."]


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
@pytest.mark.parametrize("feature", ["quadratic objective", "quadratic row", "SOS"])
def test_what_pyomo_writes_beyond_linear_is_refused(cli, tmp_path, name, feature):
    model = pyomo_model()
    if feature == "SOS":
        model.positive = pyo.Var(range(2), bounds=(0, 1))
        model.use = pyo.Constraint(expr=sum(model.positive[:]) <= 1)
        model.sos = pyo.SOSConstraint(var=model.positive, sos=1)
    elif feature == "quadratic row":
        model.square = pyo.Constraint(expr=model.utility[0] ** 2 <= 4)
    else:
        model.total.expr = model.utility[0] * model.utility[1]
    pyomo_file(tmp_path / name, model)
    assert feature.split()[0] in cli.error("solve", tmp_path / name, "--outcomes", "utility*")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            SMALL.format(objective="x", rest="Bounds\n 1 <= x <= 3\nSemi-continuous\n x\n"),
            "semi-cont",
        ),
        (
            SMALL.format(objective="x", rest=" i: b = 1 -> x <= 1\nBinary\n b\n"),
            "line 5: indicator",
        ),
        (SMALL.format(objective="x", rest=" d: x + <= <= 1\n"), "cannot read"),
        (SMALL.format(objective="x", rest="")[:-6], "cut short"),
        ("hello", "cut short"),
        (
            SMALL.format(objective="", rest="").replace("x", "z").replace("Mazi", "Maxi"),
            "there are z, y",
        ),
    ],
)
def test_bad_models(cli, write, text, words):
    assert words in cli.error("solve", write("model.lp", text), "--outcomes", "x*")


def test_an_entry_in_an_unknown_row_is_not_dropped(cli, write):
    text = "NAME\nROWS\n N obj\n L room\nCOLUMNS\n x obj 1 rom 1\nRHS\n rhs room 4\nENDATA\n"
    assert "rom" in cli.error("solve", write("model.mps", text), "--outcomes", "x")


def test_brackets_in_a_pattern_are_part_of_the_name(cli, write):
    text = "NAME\nROWS\n N o\n L c\nCOLUMNS\n y[1] c 1\n y[2] c 3\nRHS\n rhs c 4\nENDATA\n"
    answer = cli.json("solve", write("model.mps", text), "--outcomes", "y[*]")
    assert answer["outcomes"] == pytest.approx({"y[1]": 1, "y[2]": 1})


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_backend_solves_a_file(cli, backend):
    words = ("solve", ROOT / "examples/budget.lp", "--outcomes", "served*", "--backend", backend)
    answer = cli.json(*words)
    assert (answer["backend"], answer["sorted_outcomes"]) == (backend, close([90, 100, 100]))
    assert cli.json(*words, "--minimize")["sorted_outcomes"] == [0, 0, 0]


def test_infeasible_and_unbounded_exit_3_and_say_why(cli, write):
    path = write("a.lp", SMALL.format(objective="", rest=" need: x + y >= 5\n"))
    assert "In conflict:\n  c\n  need" in cli("solve", path, "--outcomes", "?", code=3).out
    path = write("b.lp", SMALL.format(objective="", rest=" d: z - x >= 0\n"))
    assert cli.json("solve", path, "--outcomes", "?", code=3)["unbounded"] == ["z"]


MPS = "NAME\nROWS\n N o\n L c\nCOLUMNS\n{columns}RHS\n rhs c 4\n{rest}ENDATA\n"
INTEGER = " m 'MARKER' 'INTORG'\n x c 1\n m 'MARKER' 'INTEND'\n"


@pytest.mark.parametrize(
    ("name", "text", "bounds", "note"),
    [
        ("a.mps", MPS.format(columns=INTEGER, rest=""), (0, 1), "read as binary"),
        ("a.mps", MPS.format(columns=INTEGER, rest="BOUNDS\n UP b x 2.5\n"), (0, 2), ""),
        (
            "a.mps",
            MPS.format(columns=" x c 1\n", rest="BOUNDS\n UP b x -1\n"),
            (-inf, -1),
            "-infinity",
        ),
        (
            "a.lp",
            SMALL.format(objective="", rest="Bounds\n x <= 7\nBinary\n x\n"),
            (0, 1),
            "binary",
        ),
    ],
)
def test_where_tools_disagree_a_note_says_what_was_chosen(write, name, text, bounds, note):
    model = read_model(write(name, text))
    assert (model.program.columns.lower[0], model.program.columns.upper[0]) == bounds
    assert [note in said for said in model.notes] == ([True] if note else [])


def test_a_tiny_coefficient_and_a_two_sided_row_are_kept(write):
    model = read_model(write("a.lp", SMALL.format(objective="", rest=" d: -1 <= 1e-12 x <= 2\n")))
    rows = model.program.rows
    assert (rows.lower[1], rows.matrix[1, 0], rows.upper[1]) == (-1, 1e-12, 2)


def test_a_long_sum_is_read_term_by_term(write):
    row = " d: - -2 a + b - c\n -1e+1 u[1] + 3 a +.5 e1 - x >= -3\n x + y <= 9\n"
    program = read_model(write("a.lp", SMALL.format(objective="", rest=row))).program
    terms = dict(zip(program.column_names, program.rows.matrix.toarray()[1], strict=True))
    assert terms == {"x": -1, "y": 0, "a": 5, "b": 1, "c": -1, "u[1]": -10, "e1": 0.5}
    assert program.rows.lower.tolist() == [-inf, -3, -inf]


def sorted_outcomes(cli, path):
    return cli.json("solve", path, "--outcomes", "y*")["sorted_outcomes"]


def test_short_and_unknown_section_words(cli, write):
    rows = "Maximize\n y1\nSubject To\n c: y1 + y2 <= 7.5\nBounds\n y2 <= 9\nGeneral\n y1\n"
    assert sorted_outcomes(cli, write("m.lp", f"{rows}Bins\n y2\nEnd\n")) == [1, 6]
    assert sorted_outcomes(cli, write("m.lp", f"{rows}Int\n y2\nEnd\n")) == [3, 4]
    for word, cause in (("s.c.", "semi"), ("Booleans", "'Booleans' is no section")):
        path = write("m.lp", f"{rows}{word}\n y2\nEnd\n")
        assert cause in cli.error("solve", path, "--outcomes", "y*")


@pytest.mark.parametrize(
    "further",
    [" other d 8\n", "BOUNDS\n UP wide y1 8\n UP tight y2 2\n", "RANGES\n a c 9\n b d 1\n"],
)
def test_only_the_first_set_counts(cli, write, further):
    head = "NAME m\nROWS\n N o\n L c\n G d\nCOLUMNS\n y1 c 1 d 1\n y2 c 1\nRHS\n base c 10\n"
    assert sorted_outcomes(cli, write("m.mps", f"{head}{further}ENDATA\n")) == [5, 5]
