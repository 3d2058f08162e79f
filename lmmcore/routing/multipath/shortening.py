"""The step that shifts split flows to today's paths, or to shortest ones, at the same rates.

It is one LP, with a column for the part of a flow that shifts, and a row for each link.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from lmmcore.backend import Solution
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows
from lmmcore.network.flows import Flows
from lmmcore.network.paths import shortest_by
from lmmcore.network.table import PathTable, path_codes, stretches
from lmmcore.routing.multipath.flows import doubts
from lmmcore.routing.multipath.mix import in_use
from lmmcore.routing.problem import RoutedFlows, RoutingProblem
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.tolerances import SOLVER

_RESTLESS = 1e-4  # the cost of a shift among today's paths, where leaving another gains 1


def _shifts(problem: RoutingProblem, flows: RoutedFlows) -> tuple[Indices, csr_array, Floats]:
    """For each shift: its flow, the path that it goes to, and the gain if all of the flow does."""
    network, today, dead = problem.network, problem.today, problem.amounts.capacity == 0
    count, lengths = len(network.services), network.scaled_lengths + dead
    own = today.table(network) if today else PathTable.of([()] * count, network.link_numbers)
    flow, paths, gains = [], [], []
    if today:
        places, starts = stretches(own.first, flows.service)
        shifted = np.repeat(np.arange(len(flows.service)), np.diff(starts))
        kept = today.kept(network, flows.service, flows.rows)
        flow, paths, gains = [shifted], [own.rows[places]], [np.where(kept, -_RESTLESS, 1)[shifted]]
    if len(new := np.flatnonzero(own.counts[flows.service] == 0)):
        shortest = shortest_by(network, lengths)[flows.service[new]]
        saved = 1 - (shortest @ lengths) / (flows.rows @ lengths)[new]
        share = flows.rates / np.bincount(flows.service, flows.rates)[flows.service]
        useful = np.flatnonzero(saved > SOLVER)
        flow.append(new[useful])
        paths.append(shortest[useful])
        gains.append((saved * share[new])[useful])
    shifted, rows = np.concatenate(flow), vstack(paths, format="csr")
    other = (
        path_codes(rows, shifted) != path_codes(flows.rows, np.arange(len(flows.rates)))[shifted]
    )
    useful = np.flatnonzero(other & (rows @ dead == 0))
    return shifted[useful], rows[useful], np.concatenate(gains)[useful]


def _parts(
    problem: RoutingProblem,
    flows: RoutedFlows,
    flow: Indices,
    paths: csr_array,
    gains: Floats,
    context: Context,
) -> Floats:
    """Without today's paths, no link gets busier than the busiest is."""
    capacity = np.where(problem.amounts.capacity > 0, problem.amounts.capacity, np.inf)
    used = flows.rows.T @ flows.rates / capacity
    room = np.maximum((1 if problem.today else used.max()) - used, 0)
    added = diags_array(flows.rates[flow]) @ (paths - flows.rows[flow]) @ diags_array(1 / capacity)
    added = csr_array(added.T)
    binds = np.flatnonzero(added.maximum(0).sum(axis=1) > room)
    whole = csr_array((np.ones(len(flow)), (flow, np.arange(len(flow)))))
    whole = whole[np.flatnonzero(np.diff(whole.indptr) > 1)]
    program = Program(Columns.of(len(flow), 0, 1), Rows.of(added[binds], upper=room[binds]))
    model = PersistentModel(context, program.with_rows(Rows.of(whole, upper=1)), log=False)

    def accept(solution: Solution) -> Floats:
        return 0 * gains if solution.values is None else solution.values

    parts = model.maximize(gains, accept)
    return np.where(parts < SOLVER, 0, parts)


def _shifted(problem: RoutingProblem, flows: RoutedFlows, context: Context) -> RoutedFlows:
    flow, paths, gains = _shifts(problem, flows)
    if not (gains > 0).any():
        return flows
    parts = _parts(problem, flows, flow, paths, gains, context)
    gone = np.bincount(flow, parts, len(flows.rates))
    stays = np.where(gone < 1 - SOLVER, 1 - gone, 0)
    rates = (
        np.append(stays, parts)
        * (flows.rates / (stays + gone))[np.append(np.arange(len(gone)), flow)]
    )
    service, rows = (
        np.append(flows.service, flows.service[flow]),
        vstack([flows.rows, paths], format="csr"),
    )
    _, example, same = np.unique(path_codes(rows, service), True, True)
    rates = np.bincount(same, rates).astype(float)
    order = in_use(service[example], rates)
    service, rows, rates = service[example[order]], rows[example[order]], rates[order]
    shares = Flows(service, rows, rates / np.bincount(service, rates)[service], 0 * service)
    is_sound = doubts(problem.amounts, shares, flows.outcomes).min() == len(flows.outcomes)
    return RoutedFlows(service, rows, rates, flows.outcomes) if is_sound else flows


def shortened(problem: RoutingProblem, flows: RoutedFlows, context: Context) -> RoutedFlows:
    """The flows stay as they are if time runs out, or if rounding would leave a doubt."""
    found = [flows]
    if len(flows.rates):
        context.attempt(lambda: found.append(_shifted(problem, flows, context)))
    return found[-1]
