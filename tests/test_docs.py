"""The examples, and the code and commands in the docs, run as written."""

import doctest
import re
import runpy
import shlex
import shutil
from importlib.util import find_spec
from operator import attrgetter

import matplotlib
import pytest
from helpers import ROOT, close

import lmmcore as lmm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


# The examples of other libraries run in tests/importers.
@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.stem != "libraries"], ids=attrgetter("name")
)
def test_code_and_commands(page, cli, tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            exec(block, names)
        elif language == "json":
            (tmp_path / "shown.json").write_text(block)
            assert cli.json("route", "shown.json")["status"] == "optimal"
        for line in re.findall(r"(?:^|/)lmm (.*)", block, re.M) if language == "sh" else ():
            if "--scheduler" not in line and ("topohub:" not in line or find_spec("topohub")):
                cli(*shlex.split(line))


@by_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub("[?,']", "", title.lower()).replace(" ", "-") for title in headings
            ]


def test_every_public_name_exists_and_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert all(getattr(lmm, name) for name in lmm.__all__)
    assert [name for name in lmm.__all__ if name not in text] == []


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_items():
    assert example("items")["result"].sorted_outcomes == [8, 8, 9]


def test_facility_location():
    names = example("facility_location")
    distance = names["distance"]
    pairs = [[a, b] for a in range(len(distance)) for b in range(a)]
    best = min(sorted(distance[:, pair].min(axis=1), reverse=True) for pair in pairs)
    assert names["result"].sorted_outcomes == best


def test_nucleolus_gives_the_talmud_awards():
    awards = example("nucleolus")["awards"]
    assert [*awards[100], *awards[200], *awards[300]] == close(
        [100 / 3] * 3 + [50, 75, 75, 50, 100, 150]
    )


def test_split_routing():
    names = example("split_routing")
    assert [names[kind].sorted_outcomes[0] for kind in ("single", "split")] == close([10 / 3, 5])


def test_a_panel_is_drawn_or_its_quotas_are_named():
    names = example("panel")
    people, quotas = (names["read"](names["DATA"] / f"{file}.csv") for file in ("people", "quotas"))
    lottery = names["fair_lottery"](people, quotas, 12)
    assert (lottery.status, len(lottery.draw(1).variables)) == ("optimal", 12)
    quotas.append({"category": "area", "feature": "island", "min": "1", "max": "2"})
    with pytest.raises(lmm.InputError, match="area 'island' by 1"):
        names["fair_lottery"](people, quotas, 12)


@pytest.mark.parametrize("heading", ["feature,value", "category,name"])
def test_a_panel_with_other_headings_and_households(write, heading):
    names = example("panel")
    quotas = names["read_quotas"](write("q.csv", f"{heading},min,max\nage,old,1,1\n"))
    homes = [("old", "1 High St"), ("young", "1 high  st"), ("old", ""), ("young", "")]
    people = [{"id": at, "age": age, "home": home} for at, (age, home) in enumerate(homes)]
    lottery = names["fair_lottery"](people, quotas, 2, ["home"])
    assert lottery.sorted_outcomes == close([0.5] * 4)
    assert {tuple(one.variables) for one in lottery.solutions} == {
        ("chosen[0]", "chosen[3]"),
        ("chosen[1]", "chosen[2]"),
    }


@pytest.mark.parametrize("name", [*lmm.__all__, "Model.leximin", "Model.leximax", "Model.lottery"])
def test_each_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    public = attrgetter(name)(lmm)
    examples = doctest.DocTestParser().get_doctest(
        public.__doc__ or "", {"lmm": lmm}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert not failed
    assert tried or isinstance(public, type)
