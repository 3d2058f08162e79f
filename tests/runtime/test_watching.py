"""Reasons, the log, saved models, and messages about numerical trouble."""

import logging
import re
from dataclasses import replace

import highspy
import numpy as np
import pytest
from helpers import ROOT, tune
from strategies import with_volumes

import lmmcore as lmm
from lmmcore.backend import registry
from lmmcore.formats.model_files import read_model

BUDGET = ("solve", ROOT / "examples" / "budget.lp", "--outcomes", "served*")
NETWORK = lmm.generate(10, 20, 12, seed=1)


@pytest.mark.parametrize(
    ("reason", "status", "options"),
    [
        ("optimal", "optimal", {}),
        ("time_limit", "time_limit", {"time_limit": 0}),
        ("gap_reached", "approximate", {"gap": 0.5}),
        ("worst_proved", "approximate", {"worst": 1, "split": True}),
        ("grid_limit", "approximate", {"method": "ordered-values", "grid": [1e-6, 1e-5]}),
    ],
)
def test_the_reason(reason, status, options):
    routing = lmm.route(with_volumes(NETWORK), **options)
    assert (routing.reason, routing.to_dict()["reason"], routing.status) == (reason, reason, status)


def test_the_log_is_silent_unless_asked(cli, caplog):
    assert "proved" not in cli(*BUDGET).err
    stages = cli.json(*BUDGET)["stages"]
    lines = re.findall(r"^[\d.]+ s: .* proved.*; \d+ rows", cli(*BUDGET, "--verbose").err, re.M)
    assert len(lines) == len(stages) + 1
    with caplog.at_level(logging.INFO, "lmmcore"):
        lmm.route(NETWORK)
    assert "search ends: optimal; 12 of 12 proved" in caplog.text


def test_each_saved_model_is_the_one_that_was_solved(tmp_path, monkeypatch):
    real, optima = registry.load("highs"), []

    class Watched(real):
        def set_objective(self, costs):
            self.costs = costs
            super().set_objective(costs)

        def solve(self, *arguments):
            found = super().solve(*arguments)
            optima.append((found.values, self.costs))
            return found

    monkeypatch.setattr(registry, "load", lambda _: Watched)
    (tmp_path / "000001.lp").write_text("kept")
    lmm.route(lmm.generate(5, 8, 3), method="ordered-outcomes", write_models=tmp_path)
    kept, *files = sorted(tmp_path.iterdir())
    assert kept.read_text() == "kept"
    for file, (point, costs) in zip(files, optima, strict=True):
        program = read_model(file).program
        assert program.violation(point[[int(name[1:]) for name in program.column_names]]) < 1e-6
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(file))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(costs @ point, abs=1e-4)


def test_a_folder_that_cannot_be_made(cli, write):
    assert "cannot write the models" in cli.error(*BUDGET, "--write-models", write("file", ""))


def test_a_fault_names_the_row_and_the_magnitudes(monkeypatch):
    class Sloppy(registry.load("highs")):
        def solve(self, *arguments):
            found = super().solve(*arguments)
            return found if found.values is None else replace(found, values=found.values + 1)

    monkeypatch.setattr(registry, "load", lambda _: Sloppy)
    model = lmm.Model()
    x = model.integer(2, upper=9)
    model.add(np.array([1, 4]) @ x <= 8, name="hours")
    with pytest.raises(lmm.SolverError, match=r"\('\S+' by [\d.]+ of its size\).* in 'hours'"):
        model.leximin(x)


def test_rates_too_far_apart_are_named(monkeypatch):
    tune(monkeypatch, "thresholds", exact_paths=0)
    links = [lmm.Link("x", "a", "b", 1000), lmm.Link("y", "b", "c", 1000)]
    ends = {("a", "c"): 1e12, ("a", "b"): 3e-4, ("b", "c"): 1e-4}
    services = [lmm.Service(a + b, a, b, weight=w) for (a, b), w in ends.items()]
    routing = lmm.route(lmm.Network(links, services), split=True)
    assert routing.reason == "numerical"
    assert re.search(r"service '\w+' has \de-\d+, and others up to 1e\+03", routing.message)


def test_later_solves_use_the_users_options(monkeypatch, tmp_path):
    seen = []

    class Watched(registry.load("highs")):
        def __init__(self, settings):
            seen.append((settings.threads, settings.seed >= 70, dict(settings.options)))
            super().__init__(settings)

    services = [replace(s, paths=(), demand=9) for s in NETWORK.services]
    options = {"threads": 1, "seed": 70, "solver_options": {"presolve": "off"}}
    monkeypatch.setattr(registry, "load", lambda _: Watched)
    routing = lmm.route(replace(NETWORK, services=services), split=True, paths=1, **options)
    lmm.write_report(routing, tmp_path / "r.html")
    assert len(seen) > 3 and all(one == (1, True, {"presolve": "off"}) for one in seen)


def test_reading_a_result_starts_no_solve(monkeypatch):
    services = [replace(s, paths=(), demand=9) for s in NETWORK.services]
    network = replace(NETWORK, services=services)
    results = lmm.route(network, split=True), lmm.upgrade(network, budget=3, split=True)
    monkeypatch.setattr("lmmcore.runtime.context.Context.__init__", lambda *_: pytest.fail("solve"))
    for result in results:
        assert result.fit.growth_proved and result.all_paths_bound >= result.sorted_outcomes[0]
        assert result.to_dict()["fit"]["growth"] == result.fit.growth
