"""The added capacity that gives the fairest outcomes for a budget."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from lmmcore.errors import SolverError
from lmmcore.ir.problem import Outcomes, Problem, ranked
from lmmcore.ir.program import Columns, Floats, Program, Rows, widened
from lmmcore.lexicographic import dispatch
from lmmcore.network.flows import Filled
from lmmcore.network.instance import Instance
from lmmcore.network.numbers import Budget
from lmmcore.planning.plan import Site
from lmmcore.routing.flow_model import FlowModel
from lmmcore.routing.multipath.engine import infeasible
from lmmcore.routing.multipath.flows import doubts
from lmmcore.routing.multipath.saturation import DoNotFit, FairSplit, State
from lmmcore.routing.problem import explained
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome, Statistics
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import NOISE


class Proposal(NamedTuple):
    added: Floats
    proved: Floats  # the first positions of the optimum
    start: Filled | list[int] | None  # for routing it: split flows, or single paths


def in_any_amounts(site: Site, budget: float, context: Context) -> SolveOutcome[Proposal]:
    """With split flows and no steps, which is also a bound for every other case."""
    numbers = replace(site.numbers, budget=Budget(site.circuits, budget) if budget else None)
    split, incumbent = FairSplit(numbers, context), Incumbent[State]()
    context.watch(incumbent)

    def work() -> None:
        try:
            for state in split.states():
                incumbent.offer(state, state.proven)
                context.log.record("lowest free outcome", state.level)
        except DoNotFit as conflict:
            raise infeasible(site.network, conflict) from None

    context.execute(work)
    state = split.state
    nothing = Proposal(0 * site.costs, np.zeros(0), None)
    found = explained(context.outcome("saturation", nothing, incumbent.proven))
    if state is None or found.solution is None:
        return found
    flows, rates = split.flows(state), state.outcomes * numbers.claims.weight
    undoubted = doubts(replace(numbers, capacity=state.mix.capacity), flows, state.outcomes).min()
    proved = ranked(state.outcomes, numbers.claims.classes)[: min(state.proven, undoubted)]
    added = replace(site, step=None).to_carry(flows.load(rates))
    if added @ site.costs > budget * (1 + NOISE):
        added *= budget / (added @ site.costs)
    return found.with_solution(Proposal(added, proved, Filled(flows, state.outcomes)))


def rounded(site: Site, added: Floats, budget: float) -> Floats:
    """Whole steps: rounded down, and then up where most is missing, for as long as money lasts."""
    if site.step is None:
        return added
    steps, missing = np.divmod(added / site.step * (1 + NOISE), 1)
    for at in np.argsort(-missing)[: np.count_nonzero(missing)]:
        steps[at] += (steps @ site.costs + site.costs[at]) * site.step <= budget
    return steps * site.step


def _on_paths(site: Site, most: Floats) -> tuple[FlowModel, csr_array]:
    widest = site.upgraded(np.ceil(most))
    return FlowModel(widest, Instance.of(widest), site.way.split), csr_array(
        site.numbers.listed.rows.T
    )


def _on_fixed_shares(site: Site) -> Problem:
    weight, floor, ceiling, _ = site.numbers.claims
    rates = Columns.of(len(weight), floor * weight, ceiling * weight)
    outcomes = Outcomes.linear(diags_array(1 / weight), [s.id for s in site.network.services])
    return Problem(Program(rates, Rows.of(csr_array((0, len(rates))))), outcomes)


def as_model(site: Site, budget: float, context: Context) -> SolveOutcome[Proposal]:
    """Model (7) or ECMP's shares, with a column for each circuit and a row for the budget."""
    size, circuits, classes = site.step or 1.0, site.circuits, site.numbers.claims.classes
    most = budget / site.costs / size
    most = np.floor(most * (1 + NOISE)) if site.step else most
    model, loads = (None, site.shares.T) if site.way.ecmp else _on_paths(site, most * size)
    plain = model.problem if model else _on_fixed_shares(site)
    program, outcomes = plain.program, plain.outcomes
    width = len(program.columns)
    loads = hstack([widened(csr_array(loads), width), -size * circuits.members])
    costs = np.append(np.zeros(width), site.costs * size)
    program = program.with_columns(Columns.of(len(most), 0, most, site.step is not None)).with_rows(
        Rows.of(loads, upper=site.numbers.capacity), Rows.of(costs[None], upper=budget)
    )
    outcomes = replace(outcomes, matrix=widened(outcomes.matrix, width + len(most)))
    problem = Problem(program, outcomes, secondary=-costs, classes=classes)
    try:
        found = dispatch.solve(problem, context)
    except SolverError as error:  # the caller has a purchase without it
        statistics = Statistics("levels", context.solvers.name, context.seconds, [])
        return SolveOutcome(Reason.SOLVER_FAULT, str(error), None, 0, statistics)
    found = explained(replace(found, culprits=()))
    if found.solution is None:
        return found.with_solution(None)
    point, values = found.solution
    routing = model.routing_of(point[:width]) if model and not site.way.split else None
    added = np.where(point[width:] > NOISE * most, point[width:] * size, 0)
    return found.with_solution(Proposal(added, ranked(values, classes)[: found.proven], routing))
