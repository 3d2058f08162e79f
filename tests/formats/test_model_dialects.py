"""The rarer forms of LP and MPS files are read as their writers mean them, or refused."""

import pytest

from lmmcore import InputError
from lmmcore.formats.models.lp import read_lp
from lmmcore.formats.models.mps import read_mps

GUROBI = "\\ LP format - for model browsing\n"
INF = float("inf")


def lp(rows="c: x + y <= 4", aim="obj: x", rest="", end="End\n"):
    return f"Maximize\n {aim}\nSubject To\n {rows}\n{rest}{end}"


def mps(head="", rows="", columns="", sides="", bounds="", tail=""):
    return (
        f"NAME m\n{head}ROWS\n N aim\n L c\n{rows}COLUMNS\n x aim 1 c 1\n{columns}"
        f"RHS\n r c 4\n{sides}BOUNDS\n{bounds}ENDATA\n{tail}"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp(aim="obj: x y"), "or Subject To"),
        (lp(aim="<= 3"), "expected an objective"),
        (lp("c: x y <= 4"), "<=, >= or ="),
        (lp("c: 1 <= x >= 4"), "point the same way"),
        (lp("c: x <= y"), "expected a number"),
        (lp("c: x <= 4 + y"), "the right-hand side is one number"),
        (lp("c: 1 <= x\n + y"), "a second comparison"),
        (lp("c: 1e30 x <= 4"), "counts as infinite"),
        (lp("c: x >= 1e30"), "nothing can meet"),
        (lp(rest="Generals\n 3\n"), "expected a variable"),
        (lp(end="End\nBounds\n x <= 1\nEnd\n"), "goes on after"),
        ("x + y\nEnd\n", "expected Maximize or Minimize"),
        ("Maximize\nEnd\n", "no variables"),
        (GUROBI + lp("c: x + 2 <= 4"), "stands alone"),
        (GUROBI + lp("c: x-y + y <= 4"), "may be a name or arithmetic"),
        (GUROBI + lp("c: x\\y <= 4"), "a backslash"),
    ],
)
def test_lp_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_lp(text)


@pytest.mark.parametrize(
    ("text", "names", "note"),
    [
        (GUROBI + lp("c: x + a-b <= 4"), ["x", "a-b"], "is read as one name"),
        (lp("c: x + a-b <= 4"), ["x", "a", "b"], "is read as a subtraction"),
        (lp("c: x + a-b <= 4", rest="Bounds\n 0 <= a-b <= 1\n"), ["x", "a-b"], ""),
        (lp(rest="Generals\n z\n"), ["x", "y", "z"], "in no row or bound"),
        (lp(end="End\nthanks\n"), ["x", "y"], "all else after End"),
    ],
)
def test_lp_names(text, names, note):
    model = read_lp(text)
    assert model.program.column_names == names
    assert [note in said for said in model.notes] == ([True] if note else [])


def test_lp_sides():
    rows = read_lp(lp("c: x + 1 <= 4\n d: 0 <= 3\n e: 2 <= x")).program.rows
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([-INF, -INF, 2], [3, 3, INF])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mps().replace("ENDATA", ""), "no closing 'ENDATA'"),
        ("x y\n" + mps(), "a section such as"),
        (mps(tail="QUADOBJ\n x x 1\n"), "quadratic terms"),
        (mps(rows=" Q d\n"), "N, L, G or E"),
        (mps(rows=" G c\n"), "two rows are called"),
        (mps(columns=" y c nan\n"), "not a number"),
        (mps(columns=" x c 2\n"), "twice in row"),
        (mps(columns=" y c 1\n x c 1\n"), "comes twice"),
        (mps(columns=" s 'MARKER' 'SOSORG'\n"), "SOS constraints"),
        (mps(columns=" s 'MARKER' 'OTHER'\n"), "'INTORG' or 'INTEND'"),
        (mps(sides=" r d 1\n"), "not in ROWS"),
        (mps(sides=" r c 5\n"), "two values in RHS"),
        (mps(sides=" r\n"), "a set, then"),
        (mps(bounds=" SC b x 1\n"), "semi-continuous"),
        (mps(bounds=" XX b x 1\n"), "a kind of bound"),
        (mps(bounds=" UP b z 1\n"), "not in COLUMNS"),
        (mps(rows=" L d\n", sides=" r d 1e30\nRANGES\n r d 1\n"), "around an infinite side"),
    ],
)
def test_mps_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_mps(text)


def test_mps_of_older_tools():
    columns, bounds = " y other 3 c 2.5D1 $ remark\n", " UP b y 7 $ remark\n"
    model = read_mps(mps("OBJNAME\n other\n", " N other\n", columns, "", bounds, "thanks\n"))
    assert model.program.rows.matrix.toarray().tolist() == [[1, 25]]
    assert model.program.columns.upper.tolist() == [INF, 7]
    assert [aim.form[:2] for aim in model.objectives] == [([1], [3])]
    assert "after ENDATA is ignored" in model.notes[-1]
