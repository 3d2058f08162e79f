"""The guarantee of a gap, against brute force; and a default run that secures one."""

import json
import signal
import subprocess
from fractions import Fraction
from itertools import product

import pytest
from brute_force import best_routing, fair_by_service
from helpers import ROOT, assert_feasible, assert_optimum, at_once, command, more
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import networks, with_volumes

import lmmcore as lmm
from lmmcore.routing.single_path.local_search import LocalSearch

HARD = with_volumes(lmm.generate(12, 24, 120, seed=1))
GAPS = st.sampled_from([0.001, 0.01, 0.1, 0.5, 1])


def exact(number):
    return Fraction(str(number))


def can_fit(network, rates, choices):
    """Whether some choice of paths carries these rates."""
    return any(
        all(
            sum(rate for rate, path in zip(rates, paths, strict=True) if link.id in path)
            <= exact(link.capacity)
            for link in network.links
        )
        for paths in product(*choices)
    )


def assert_bands(routing, gap):
    network, services = routing.network, routing.network.services
    paths = [got.flows[0].links for got in routing.services]
    outcomes = fair_by_service(network, paths)
    assert routing.sorted_outcomes == sorted(map(float, outcomes))
    rates = [y * exact(s.weight) for y, s in zip(outcomes, services, strict=True)]
    caps = [None if s.max_rate is None else exact(s.max_rate) for s in services]
    pinned = -1
    while open_values := [
        y for y, rate, cap in zip(outcomes, rates, caps, strict=True) if y > pinned and rate != cap
    ]:
        target = min(open_values) * (1 + exact(gap))
        wanted, choices = list(rates), [[path] for path in paths]
        for at, service in enumerate(services):
            if outcomes[at] > pinned:
                rate = exact(service.weight) * (target or Fraction(1, 10**40))
                rate = rate if caps[at] is None else min(rate, caps[at])
                wanted[at], choices[at] = max(rate, exact(service.min_rate)), service.paths
        assert not can_fit(network, wanted, choices)
        pinned = target


def check_gap(network, gap, **options):
    expected = best_routing(network)
    with pytest.MonkeyPatch.context() as patch:
        # Local search solves small networks outright, and would hide a false "no".
        patch.setattr(LocalSearch, "improved", lambda _, routing, *rest: list(routing))
        routing = lmm.route(network, gap=gap, **options)
    if expected is None or routing.status == "optimal":
        assert_optimum(routing, expected, zero=0)
        assert routing.gap == (0 if expected else None)
        return
    assert (routing.status, routing.gap) == ("approximate", gap)
    assert_feasible(routing)
    assert_bands(routing, gap)
    assert routing.sorted_outcomes[0] * (1 + gap) >= expected[0] * (1 - 1e-15)
    assert routing.sorted_outcomes[: routing.proven] == list(map(float, expected[: routing.proven]))
    assert routing.bound >= float(expected[routing.proven])


@pytest.mark.parametrize("backend", BACKENDS)
@more(4)
@given(networks(services=(2, 7)), GAPS)
def test_every_band_is_within_the_gap(backend, network, gap):
    check_gap(network, gap, backend=backend)


@more(6)
@given(networks(services=(3, 7), volumes=True), GAPS)
def test_bands_with_volumes_far_apart(network, gap):
    check_gap(network, gap)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_load_too_small_for_a_solver_still_counts(backend):
    """The huge service is at its cap only while it has a link to itself."""
    links = [lmm.Link("x", "a", "b", 1), lmm.Link("y", "a", "b", 1e-12)]
    services = [
        lmm.Service("huge", "a", "b", [["x"]], weight=1e9, max_rate=1),
        *(lmm.Service(f"tiny{k}", "a", "b", [["y"], ["x"]], weight=1e-6) for k in range(3)),
    ]
    check_gap(lmm.Network(links, services), 0.01, backend=backend)


def test_the_command_says_what_is_guaranteed(cli, tmp_path):
    lmm.write_network(HARD, tmp_path / "n.json")
    text = cli("route", tmp_path / "n.json", "--gap", "2%").out
    assert "No routing on the given paths makes the worst outcome more than 2% better" in text
    assert "given the paths and rates of the services that are worse off" in text
    answer = cli.json("route", tmp_path / "n.json", "--gap", "0.02")
    assert (answer["status"], answer["gap"], answer["method"]) == ("approximate", 0.02, "bands")
    assert answer["bound"] <= answer["sorted_outcomes"][0] * 1.02 * (1 + 1e-15)
    (case,) = cli.json("batch", tmp_path / "n.json", "--gap", "2%")["cases"]
    assert (case["gap"], case["sorted_outcomes"][0] * 1.02 >= answer["sorted_outcomes"][0]) == (
        0.02,
        True,
    )


@pytest.mark.parametrize("options", ["", "--gap 0", "--split --gap 1%"])
def test_an_optimum_has_no_gap(cli, options):
    answer = cli.json("route", ROOT / "examples/abilene.json", *options.split())
    assert (answer["status"], answer["gap"]) == ("optimal", 0)


@pytest.mark.parametrize("gap", [-0.1, 5, 1e-9, float("nan"), "1%", True])
def test_bad_gaps(gap):
    with pytest.raises(lmm.InputError, match="gap"):
        lmm.route(HARD, gap=gap)


@pytest.mark.parametrize("options", ["", "--threads 1", "--threads 1 --method levels"])
def test_a_long_run_secures_a_gap_says_so_once_and_hands_it_over_on_sigterm(tmp_path, options):
    lmm.write_network(HARD, tmp_path / "n.json")
    words = command("route", tmp_path / "n.json", "-o", tmp_path / "r.json", *options.split())
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **pipes) as process:
        notice = process.stderr.readline()
        process.send_signal(signal.SIGTERM)
        text, rest = process.communicate()
    assert all(words in notice for words in ("within 1%", "very long", "Ctrl-C", "--gap 1%"))
    answer = json.loads((tmp_path / "r.json").read_text())
    assert (process.returncode, answer["status"], rest) == (130, "interrupted", "")
    assert 0 < answer["gap"] <= 0.01
    assert "No routing on the given paths makes the worst outcome" in text


def test_securing_a_gap_does_not_change_a_seeded_proof(monkeypatch):
    network, seen = lmm.generate(10, 20, 40, seed=2), []
    alone = lmm.route(network, threads=1)
    at_once(monkeypatch, "FIRST_GAP")
    beside = lmm.route(network, threads=1, progress=seen.append)
    assert [state.gap for state in seen if state.phase == "secured"] == [0.01]
    assert (beside.status, beside.services) == ("optimal", alone.services)


def test_a_stopped_run_without_a_gap_claims_none():
    assert lmm.route(HARD, gap=0.01, time_limit=0).gap is None
    assert lmm.route(HARD, method="search", time_limit=0.2).gap is None
