"""A run that finds nothing compiled."""

import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from brute_force import best_routing
from helpers import ROOT, assert_optimum, lmm_process, more
from hypothesis import given
from strategies import networks

import lmmcore as lmm
from lmmcore.kernels import background
from lmmcore.kernels.jit import interpreted
from lmmcore.kernels.random import draw
from lmmcore.routing.single_path import loading

ABILENE = ROOT / "examples/abilene.json"


@more(3)
@given(networks((2, 6)))
def test_the_solver_stands_in_for_the_search(network):
    with pytest.MonkeyPatch.context() as patch:
        loading.load_all()
        patch.setattr(background, "_compilers", [SimpleNamespace(is_at=lambda _: True)])
        patch.setattr(loading, "compile_beside", lambda *_: None)
        assert_optimum(lmm.route(network), best_routing(network))


def test_interpreted_code_wraps_around_as_compiled_code_does():
    state = np.array([2**62 + 1])
    word = ((2**62 + 1) * 6364136223846793005 + 1442695040888963407) % 2**64
    assert interpreted(draw)(state, 1000) == (word >> 33) % 1000


def test_it_answers_before_the_search_is_compiled_and_leaves_no_process(tmp_path):
    psutil = pytest.importorskip("psutil")
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = lmm_process("route", ABILENE, "--json", env=cache)
    assert "compiling" in done.stderr
    assert not list(tmp_path.rglob("branching.pack*"))
    later = lmm_process("route", ABILENE, "--json")
    first, second = (json.loads(run.stdout) for run in (done, later))
    assert (first["status"], first["sorted_outcomes"]) == ("optimal", second["sorted_outcomes"])
    assert (second["backend"], later.stderr) == (None, "")
    running = (process.info["environ"] or {} for process in psutil.process_iter(["environ"]))
    assert not any(cache.items() <= variables.items() for variables in running)


def test_after_a_few_short_runs_one_waits_for_the_compiler(write, tmp_path):
    write("slow.py", "import time\ndef serve(_): time.sleep(1); open('done', 'w')")
    code = (
        "import pathlib, lmmcore.kernels.background as b\n"
        "b.compile_beside([b.Part.SEARCH], 'slow', pathlib.Path())"
    )
    finished = []
    for _ in range(4):
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
        finished.append((tmp_path / "done").exists())
    assert finished == [False, False, False, True]
