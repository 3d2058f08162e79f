"""The step that makes a routing's single paths short, or today's. It keeps all that was proved."""

import numpy as np
from scipy.sparse import csr_array

from lmmcore.network.table import where_rows
from lmmcore.network.waterfill import filled_by_class
from lmmcore.numerics.order import is_fairer
from lmmcore.routing.problem import RoutedFlows, RoutingProblem
from lmmcore.routing.single_path.loading import load_planned, shortener_for
from lmmcore.routing.single_path.shortener import TO_THE_BRIM, Shortener
from lmmcore.runtime.context import Context
from lmmcore.tolerances import RESIDUAL


def _with_changes_undone(
    problem: RoutingProblem, shortener: Shortener, rows: csr_array, singly: bool
) -> csr_array:
    """Today's paths may be as fair with other rates: all of them, or one at a time."""
    today, classes = problem.first_paths(rows), problem.amounts.claims.classes
    services, outcomes = np.arange(rows.shape[0]), shortener.outcomes(rows)
    if problem.today is None or outcomes is None:
        return rows
    changed = problem.today.changed(problem.network, services, rows)
    for undone in [changed, *(services == at for at in services[changed & singly])]:
        tried = where_rows(undone, today, rows)
        found = None if shortener.stop[0] else shortener.outcomes(tried)
        if found is not None and not is_fairer(outcomes, found, classes):
            rows, outcomes = tried, found
            if undone is changed:
                break
    return rows


def shortened(problem: RoutingProblem, flows: RoutedFlows, context: Context) -> RoutedFlows:
    """On a small network a move may fill a link to the last digit, and is checked in fractions."""
    claims, shortener, found = problem.amounts.claims, shortener_for(problem, context), [flows]
    small = context.total <= context.parameters.thresholds.exact_services

    def exactly() -> bool:
        rows = shortener.shortened(
            _with_changes_undone(problem, shortener, flows.rows, True), TO_THE_BRIM
        )
        if rows is flows.rows:
            return True
        old, new = (
            filled_by_class(problem.instance, one, claims.classes) for one in (flows.rows, rows)
        )
        if old is None or new is None or new.ranked < old.ranked:
            return False
        rates = [
            x * weight for x, weight in zip(new.outcomes, problem.instance.weight, strict=True)
        ]
        found[0] = RoutedFlows(
            flows.service, rows, np.array(rates, float), np.array(new.outcomes, float)
        )
        return True

    def work() -> None:
        if small and exactly():
            return
        rows = flows.rows if small else _with_changes_undone(problem, shortener, flows.rows, False)
        rows = shortener.shortened(rows)
        if rows is not flows.rows and (outcomes := shortener.outcomes(rows)) is not None:
            same = abs(outcomes - flows.outcomes) <= RESIDUAL * outcomes
            rates = np.where(same, flows.rates, outcomes * claims.weight)
            found[0] = RoutedFlows(
                flows.service, rows, rates, np.where(same, flows.outcomes, outcomes)
            )

    load_planned(context)
    context.attempt(work)
    return found[0]
