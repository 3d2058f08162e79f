"""A model file's own objective, weights and priorities, by the command and by `lmm.solve`."""

import pytest
from helpers import close

import lmmcore as lmm

LP = "{}\n aim: {}\nSubject To\n c: y1 + y2 + z = 10\nBounds\n y2 <= 4\nEnd\n"
MPS = """{}ROWS
 N aim
 E c
COLUMNS
 y1 aim {} c 1
 y2 c 1
RHS
 b c 10 aim {}
ENDATA
"""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lp", LP.format("Maximize", "y1 + 10")),
        ("a.lp", LP.format("Minimize", "- y1 - 10")),
        ("a.mps", MPS.format("NAME a\n", -1, 10)),
        ("a.mps", MPS.format("NAME a\nOBJSENSE\n MAX\n", 1, -10)),
        ("a.mps", MPS.format("NAME a\nOBJSENSE MAXIMIZE\n", 1, -10)),
        ("a.mps", MPS.format("*SENSE:Maximize\nNAME a\n", 1, -10)),
    ],
)
def test_the_sense_and_the_constant_are_read(cli, write, name, text):
    words = ("--outcomes", "y*", "--objective", "first", "--first-tolerance", "10%")
    found = cli.json("solve", write(name, text), *words)
    assert (list(found["outcomes"].values()), found["notes"]) == (close([8, 2]), [])


def test_patterns_for_weights_priorities_and_values(cli, write):
    path = write("a.lp", LP.format("Maximize", "z"))
    weights = ("--weight", "y1=9", "--weight", "y*=1", "--weight", "y1=4")
    assert cli.json("solve", path, "--outcomes", "y*", *weights)["sorted_outcomes"] == close([2, 2])
    result = lmm.solve(path, "y*", priorities={"*2": 1}, objective="then")
    assert (result.value("y*"), result.value("z")) == ({"y1": 6, "y2": 4}, 0)


@pytest.mark.parametrize(
    ("aim", "words", "cause"),
    [
        ("z", ["--weight", "z=2"], "no outcome matches 'z'"),
        ("z", ["--weight", "y1=nan"], "a number above 0"),
        ("z", ["--priority", "y1=1.5"], "a whole number"),
        ("z", ["--first-tolerance", "1%"], "needs a first objective"),
        ("z", ["--objective", "then", "--lottery"], "none after fairness"),
        ("0 z", ["--objective", "first"], "has no objective"),
        ("z\n other: y1", ["--objective", "first"], "several objectives"),
    ],
)
def test_what_cannot_be_asked(cli, write, aim, words, cause):
    path = write("a.lp", LP.format("Maximize", aim))
    assert cause in cli.error("solve", path, "--outcomes", "y*", *words)


def test_a_column_that_is_twice_in_the_objective_gets_a_note(cli, write):
    text = "NAME\nROWS\n N cost\n L r\nCOLUMNS\n y cost 1 r 1\n y cost 2\nRHS\n b r 4\nENDATA\n"
    found = cli.json("solve", write("m.mps", text), "--outcomes", "y")
    assert any("twice in an objective" in note for note in found["notes"])
