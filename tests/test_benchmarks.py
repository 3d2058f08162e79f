"""A benchmark's tables call a run a timeout only if it reached its limit."""

from importlib import import_module

import highspy
import pytest
from helpers import ROOT

import lmmcore as lmm
from lmmcore.batch.families import Case
from lmmcore.batch.rows import BenchRow


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return lambda name: import_module(f"benchmarks.{name}")


def row(status, seconds):
    names = {"key": "", "group": "", "case": "", "method": "", "backend": None}
    return BenchRow(**names, time_limit=10, status=status, seconds=seconds)


@pytest.mark.parametrize(
    ("ending", "status"), [("kTimeLimit", "time_limit"), ("kSolveError", "failed")]
)
def test_the_plain_loop_says_why_it_ended(suite, monkeypatch, ending, status):
    ended = getattr(highspy.HighsModelStatus, ending)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: ended)
    case = Case("", "", lmm.generate(5, 8, 4), True)
    assert suite("large").plain_saturation(case, {})["status"] == status


@pytest.mark.parametrize(
    ("status", "cells"),
    [
        ("optimal", ["10.0", "5.0", "10.0"]),
        ("time_limit", ["over 10.0", "over 5.0", "-"]),
        ("failed", ["failed", "-", "1 failed"]),
    ],
)
def test_only_a_timeout_is_shown_as_one(suite, status, cells):
    setting, ours, rival = suite("setting"), row("optimal", 2), row(status, 10)
    shown = setting.seconds_cell(rival), setting.ratio_cell(ours, rival)
    assert [*shown, suite("paper")._cell([rival])] == cells
