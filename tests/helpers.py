import json
import os
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

from lmmcore import parameters
from lmmcore.runtime import scheduler

ROOT = Path(__file__).parent.parent


def more(times):
    """For cheap properties: several times the quick profile's examples."""
    quick = settings.default.derandomize
    return settings(max_examples=settings.default.max_examples * (times if quick else 1))


# For dear properties: a few examples in the quick profile, and all in the long one.
fewer = settings(max_examples=4 if settings.default.derandomize else settings.default.max_examples)


def tune(patch, group, **values):
    """Change some of the engines' parameters for one test."""
    changed = replace(getattr(parameters.DEFAULT, group), **values)
    patch.setattr(parameters, "DEFAULT", replace(parameters.DEFAULT, **{group: changed}))


@contextmanager
def as_if_large(large=True):
    """Paths are too many to list, and outcomes too many to keep in fractions."""
    with pytest.MonkeyPatch.context() as patch:
        if large:
            tune(patch, "thresholds", listed_paths=0, exact_paths=0, exact_services=0)
        yield patch


def at_once(patch, name):
    """Give a task its first turn without a wait."""
    patch.setattr(scheduler, name, getattr(scheduler, name)._replace(wait=scheduler.Slot(most=0)))


def close(expected):
    values = [float(value) for value in expected]
    return pytest.approx(values, rel=1e-6, abs=1e-9 * max([1e-300, *map(abs, values)]))


def assert_optimum(result, expected, zero=1e-8):
    """`expected` is None for an infeasible problem."""
    if expected is None:
        assert (result.status, result.solved) == ("infeasible", False)
        return
    assert (result.status, result.proven) == ("optimal", len(expected)), result.message
    assert result.sorted_outcomes == pytest.approx(list(map(float, expected)), rel=1e-6, abs=zero)


def assert_feasible(routing):
    load, outcomes = Counter(), []
    for service, got in zip(routing.network.services, routing.services, strict=True):
        assert routing.split or len(got.flows) == 1
        assert all(flow.links in service.paths and flow.rate >= 0 for flow in got.flows)
        assert got.rate == pytest.approx(sum(flow.rate for flow in got.flows))
        assert got.rate >= service.min_rate * (1 - 1e-6)
        assert service.max_rate is None or got.rate <= service.max_rate * (1 + 1e-6)
        outcomes.append(got.rate / service.weight)
        for flow in got.flows:
            load.update(dict.fromkeys(flow.links, flow.rate))
    assert all(load[link.id] <= link.capacity * (1 + 1e-6) for link in routing.network.links)
    assert routing.sorted_outcomes == close(sorted(outcomes))


def command(*words):
    return [sys.executable, "-m", "lmmcore", *map(str, words)]


def lmm_process(*words, env=None):
    """The command in a process of its own."""
    environment = os.environ | (env or {})
    done = subprocess.run(command(*words), capture_output=True, text=True, env=environment)
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Cli:
    """The command in this process, which is much faster."""

    def __init__(self, capfd):
        self._capfd = capfd

    def __call__(self, *words, code=0):
        from lmmcore.cli.main import run

        try:
            returned = run(list(map(str, words)))
        except SystemExit as usage:
            returned = usage.code
        printed = self._capfd.readouterr()
        assert returned == code, printed
        return printed

    def json(self, *words, code=0):
        return json.loads(self(*words, "--json", code=code).out)

    def error(self, *words):
        printed = self(*words, code=2)
        assert printed.out == ""
        return printed.err


def links_of(network):
    return [(link.source, link.target, link.capacity) for link in network.links]
