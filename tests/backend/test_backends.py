"""Choosing a solver, and adding one from outside."""

import gc
import json
import subprocess
import sys

import pytest
from helpers import ROOT, close, lmm_process
from solvers import BACKENDS

import lmmcore as lmm
from lmmcore.backend import registry

BUDGET = ("solve", ROOT / "examples/budget.lp", "--outcomes", "served*", "--json")


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    """The environment in which examples/plugin is installed, beside two broken plug-ins."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for file in (ROOT / "examples/plugin").glob("*.*"):
        (source / file.name).write_bytes(file.read_bytes())
    with (source / "pyproject.toml").open("a") as project:
        project.write('missing = "no_such_module:Backend"\nwrong = "os:getcwd"\n')
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-index", "--target", site, source], check=True, capture_output=True)
    return {"PYTHONPATH": str(site)}


def test_an_outside_plugin_is_selected_by_name(plugin):
    answer = json.loads(lmm_process(*BUDGET, "--backend", "scipy", env=plugin).stdout)
    assert (answer["backend"], answer["sorted_outcomes"]) == ("scipy", close([90, 100, 100]))
    words = ("route", ROOT / "examples/links.csv", "--all-pairs", "--split", "--json")
    answer = json.loads(lmm_process(*words, env=plugin | {"LMM_BACKEND": "scipy"}).stdout)
    assert (answer["status"], answer["method"]) == ("optimal", "levels")  # it has no duals


def test_the_outside_plugin_conforms():
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "test_conformance.py"]
    done = subprocess.run(words, cwd=ROOT / "examples/plugin", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_broken_plugin_breaks_no_other(plugin):
    listed = json.loads(lmm_process("backends", "--json", env=plugin).stdout)["backends"]
    problems = {listing["name"]: listing["problem"] for listing in listed}
    assert "no_such_module" in problems["missing"]
    assert "not a subclass" in problems["wrong"]
    assert [problems[name] for name in [*BACKENDS, "scipy"]] == [None] * (len(BACKENDS) + 1)
    assert lmm_process(*BUDGET, "--backend", "missing", env=plugin).returncode == 2


def test_a_missing_solver_comes_with_its_install_command(write):
    blocker = write("pyscipopt.py", "raise ModuleNotFoundError('no pyscipopt')")
    printed = lmm_process("backends", env={"PYTHONPATH": str(blocker.parent)}).stdout
    assert 'pip install "pyscipopt>=' in printed


@pytest.mark.parametrize("backend", BACKENDS)
def test_only_the_chosen_solver_is_imported_and_it_is_silent(backend):
    code = (
        "import sys, lmmcore as l; n = l.generate(5, 7, 3)\n"
        f"for split in (0, 1): l.route(n, split=split, backend='{backend}')\n"
        "print(*{'highspy', 'pyscipopt', 'gurobipy', 'mip'} & set(sys.modules), end='')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (len(done.stdout.split()), done.stderr) == (1, "")


@pytest.mark.parametrize("backend", BACKENDS)
def test_logs_appear_on_request_and_leave_the_json_alone(backend):
    done = lmm_process(*BUDGET, "--backend", backend, "--solver-log")
    assert json.loads(done.stdout)["status"] == "optimal"
    assert len(done.stderr.splitlines()) > 5


@pytest.mark.parametrize("backend", BACKENDS)
def test_options_reach_the_solver(backend):
    option = {"highs": "time_limit", "scip": "limits/time", "gurobi": "TimeLimit"}.get(backend)
    options = {option: "1e-9"} if option else {"cutoff": "1e9"}
    network = lmm.generate(10, 20, 8, seed=1)
    routing = lmm.route(network, method="ordered-outcomes", backend=backend, solver_options=options)
    assert routing.status == "approximate"


def test_the_argument_beats_the_variable(monkeypatch):
    monkeypatch.setenv("LMM_BACKEND", "absent")
    routing = lmm.route(lmm.generate(5, 7, 3), backend="highs")
    assert (routing.method, routing.backend) == ("levels", "highs")
    with pytest.raises(lmm.InputError, match="unknown backend 'absent'"):
        lmm.route(lmm.generate(5, 7, 3))


@pytest.mark.skipif("gurobi" not in BACKENDS, reason="needs Gurobi")
def test_gurobi_size_limit_is_a_plain_message():
    registry.load("gurobi")
    model = lmm.Model()
    try:
        result = model.leximin(model.continuous(2100, upper=1)[:2], backend="gurobi")
    except lmm.SolverError as error:
        assert "size-limited licence" in str(error)
    else:  # a full licence
        assert result.sorted_outcomes == [1, 1]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_time_limit_beyond_any_solvers_range(backend):
    routing = lmm.route(lmm.generate(6, 9, 4), backend=backend, method="classic", time_limit=1e30)
    assert routing.status == "optimal"


@pytest.mark.skipif("gurobi" not in BACKENDS, reason="needs Gurobi")
def test_gurobi_holds_one_environment_at_a_time_and_gives_it_back(monkeypatch):
    import gurobipy

    registry.load("gurobi")
    gc.collect()
    events, closed, real = [], [], gurobipy.Env

    class Counted(real):
        def __init__(self, **keywords):
            events.append("open")
            super().__init__(**keywords)

        def dispose(self):
            if self not in closed:  # gurobipy 13 calls it more than once
                closed.append(self)
                events.append("close")
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    network = lmm.generate(10, 20, 20, seed=1)
    # One to try the options, one to solve, and one more to shorten split flows.
    for options, count in (({"gap": 0.01}, 2), ({"split": True, "threads": 1}, 3), ({}, 2)):
        lmm.route(network, backend="gurobi", **options)
        assert events == ["open", "close"] * count
        events.clear()


@pytest.mark.skipif("gurobi" not in BACKENDS, reason="needs Gurobi")
def test_gurobis_work_limit_is_a_stop():
    options = {"backend": "gurobi", "method": "classic", "solver_options": {"WorkLimit": 0}}
    assert "stopped at a limit in its options" in lmm.route(lmm.generate(), **options).message
