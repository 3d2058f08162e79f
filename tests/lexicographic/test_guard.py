"""A backend that lies never gets a wrong answer called optimal."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_feasible, assert_optimum, close, tune
from solvers import BACKENDS

import lmmcore as lmm
from lmmcore.backend import Solution, SolveStatus, registry
from lmmcore.routing.single_path.improver import Improver

VALUE = np.array([[8, 1, 4, 3, 2], [6, 5, 1, 2, 4], [7, 2, 2, 6, 1]])
NETWORK = lmm.generate(6, 10, 5, seed=4)


def false_infeasibility(solve, costs, backend):
    return Solution(SolveStatus.INFEASIBLE)


def infeasible_point(solve, costs, backend):
    found = solve()
    return found if found.values is None else replace(found, values=found.values + 1)


def low_optimum(solve, costs, backend):
    """Some feasible point, which comes with its own value as the bound."""
    backend.set_objective(0 * costs)
    found = solve()
    if found.values is None:
        return found
    return replace(found, bound=None if found.bound is None else costs @ found.values)


def open_gap(solve, costs, backend):
    found = solve()
    return replace(found, bound=found.bound and found.bound + 5, duals=None)


def install(monkeypatch, name, fault, calls):
    """Make the solves whose numbers are in `calls` faulty. Returns the list of those that were."""
    real, count, lied = registry.load(name), [0], []

    class Faulty(real):
        def __new__(cls, settings):
            backend = real(settings)
            solve, set_objective, costs = backend.solve, backend.set_objective, []

            def remember(objective):
                costs[:] = [objective]
                set_objective(objective)

            def lie(*arguments):
                count[0] += 1
                if count[0] not in calls:
                    return solve(*arguments)
                lied.append(count[0])
                return fault(lambda: solve(*arguments), costs[0], backend)

            backend.solve, backend.set_objective = lie, remember
            return backend

    monkeypatch.setattr(registry, "load", lambda _: Faulty)
    return lied


def allocate(method, whole):
    model = lmm.Model()
    gets = (model.integer if whole else model.continuous)(VALUE.shape, upper=1)
    model.add(gets.sum(axis=0) <= 1)
    return model.leximin((VALUE * gets).sum(axis=1) * [1, 2, 3], method=method)


PROBLEMS = {
    "classic": lambda: allocate("classic", True),
    "ordered-outcomes": lambda: allocate("ordered-outcomes", True),
    "levels": lambda: allocate("levels", True),
    "saturation": lambda: allocate("saturation", False),
    "flows": lambda: lmm.route(NETWORK, method="ordered-outcomes"),
    "split": lambda: lmm.route(NETWORK, split=True),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("fault", [false_infeasibility, infeasible_point, open_gap])
def test_a_passing_fault_is_retried(monkeypatch, backend, problem, fault):
    expected = PROBLEMS[problem]().sorted_outcomes
    lied = install(monkeypatch, backend, fault, {1} if problem == "saturation" else {2, 3})
    assert_optimum(PROBLEMS[problem](), expected)
    assert lied


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("problem", [name for name in PROBLEMS if name != "saturation"])
@pytest.mark.parametrize("fault", [false_infeasibility, infeasible_point])
def test_a_lasting_fault_stops_with_what_is_proved(monkeypatch, backend, problem, fault):
    expected = PROBLEMS[problem]().sorted_outcomes
    install(monkeypatch, backend, fault, range(3, 10**6))
    tune(monkeypatch, "thresholds", exact_paths=0)  # which needs no solver
    result = PROBLEMS[problem]()
    assert result.status == "approximate"
    assert "failed every retry" in result.message
    assert result.sorted_outcomes[: result.proven] == close(expected[: result.proven])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ["classic", "ordered-outcomes"])
def test_an_optimum_below_the_incumbent_is_refused(monkeypatch, backend, method):
    def worst_point(solve, costs, backend):
        backend.set_objective(0 * costs)
        backend.set_bounds(np.arange(15), np.zeros(15), np.zeros(15))  # every flow
        return replace(solve(), bound=None)

    install(monkeypatch, backend, worst_point, range(10**6))
    routing = lmm.route(NETWORK, method=method)
    assert (routing.status, routing.proven) == ("approximate", 0)
    assert "worse than a known solution" in routing.message
    assert_feasible(routing)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("problem", ["ordered-outcomes", "saturation", "split"])
def test_a_false_first_optimum_is_found_out(monkeypatch, backend, problem):
    """By its duals, or by a later stage that beats it."""
    expected = PROBLEMS[problem]().sorted_outcomes
    lied = install(monkeypatch, backend, low_optimum, {2} if problem == "split" else {1})
    assert_optimum(PROBLEMS[problem](), expected)
    assert lied


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("fault", [false_infeasibility, infeasible_point])
def test_the_level_mip_proves_nothing_from_a_fault(monkeypatch, backend, fault):
    network = lmm.generate(10, 20, 16, seed=0)
    expected = lmm.route(network).sorted_outcomes
    monkeypatch.setattr(Improver, "improve", lambda *_: None)
    install(monkeypatch, backend, fault, range(10**6))
    routing = lmm.route(network, method="levels")
    assert routing.status == "approximate"
    assert routing.sorted_outcomes[: routing.proven] == expected[: routing.proven]


def test_a_solver_that_never_gives_a_solution_is_an_error(monkeypatch):
    install(monkeypatch, "highs", infeasible_point, range(10**6))
    with pytest.raises(lmm.SolverError, match="breaks the constraints"):
        allocate("levels", True)


def test_a_loose_gap_set_by_the_user_is_noticed_and_made_up_for():
    network = lmm.generate(10, 20, 8, seed=1)
    expected = lmm.route(network).sorted_outcomes
    routing = lmm.route(network, method="ordered-outcomes", solver_options={"mip_rel_gap": 0.9})
    assert_optimum(routing, expected)
    assert routing.stages[-1].name == "level"  # of the exact fallback


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("fault", [false_infeasibility, infeasible_point])
def test_no_gap_is_claimed_from_a_fault(monkeypatch, backend, fault):
    install(monkeypatch, backend, fault, range(10**6))
    routing = lmm.route(lmm.generate(10, 20, 30, seed=0), gap=0.01)
    assert (routing.status, routing.gap) == ("approximate", None)
    assert "failed every retry" in routing.message


def test_a_false_optimum_that_is_never_contradicted_is_beaten_by_a_neighbour(monkeypatch):
    def solve():
        model = lmm.Model()
        x = model.integer(upper=5)
        return model.leximin([x, x + 1], method="ordered-outcomes")

    def stays_at_zero(solve, costs, backend):
        backend.set_bounds(np.arange(1), np.zeros(1), np.zeros(1))
        return solve()

    lied = install(monkeypatch, "highs", stays_at_zero, {1, 2})
    assert_optimum(solve(), [5, 6])
    assert lied == [1, 2]


def test_a_false_routing_optimum_is_beaten_by_local_search(monkeypatch):
    links = [lmm.Link("x", "a", "b", 4), lmm.Link("y", "a", "b", 3)]
    network = lmm.Network(links, [lmm.Service(name, "a", "b") for name in "pq"])

    def sees_only_the_first_link(solve, costs, backend):
        backend.set_bounds(np.array([5, 7]), np.zeros(2), np.zeros(2))
        return solve()

    solves = install(monkeypatch, "highs", sees_only_the_first_link, {1})
    assert_optimum(lmm.route(network, method="ordered-outcomes"), [3, 4])
    assert solves == [1]
