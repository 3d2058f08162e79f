"""First key paths that share out the load, so that the LP has few of very many groups to move.

Prices and rates follow each other as in congestion control, towards proportional fairness, which
loads the links much as max-min fairness does. In each round a falling share of the groups takes
the paths that are cheapest at those prices.
"""

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.arrays import NetworkArrays
from lmmcore.routing.multipath.commodities import Alternatives, Commodities, Routes
from lmmcore.runtime.context import Context

_LEAST_PRICE = 1e-3  # where the highest is 1; it keeps paths short
_STEP, _MOST_USAGE = 0.75, 2.0  # a price changes by its link's usage to this power
_FIRST_SHARE = 4  # one in so many groups moves in the first round


def _turns(choices: Alternatives) -> Floats:
    """By group, from 0 to 1. Those of one source move together, so that one search serves them."""
    listed, trees = len(choices.first) - 1, choices.trees
    sources = trees.source if trees else np.arange(0)
    together = np.append(np.arange(listed), listed + sources)
    count = together.max() + 1
    return (np.random.default_rng(0).permutation(count) / count)[together]


def balanced(
    arrays: NetworkArrays,
    groups: Commodities,
    choices: Alternatives,
    keys: Routes,
    context: Context,
) -> Routes:
    claims, trunks, turns, start = arrays.claims, groups.trunks, _turns(choices), 0.0
    capacity = np.where(arrays.capacity > 0, arrays.capacity, np.inf)

    def usage(rates: Floats) -> Floats:
        return np.asarray(trunks.T @ rates + keys.rows.T @ groups.totals(rates)) / capacity

    prices, level = np.ones(len(capacity)), 1 / (usage(claims.weight).max() or 1)
    for number in range(context.parameters.multipath.balancing_rounds):
        context.check()
        costs = trunks @ prices + (keys.rows @ prices)[groups.of_service]
        rates = np.clip(level / costs, claims.floor, claims.ceiling) * claims.weight
        prices *= usage(rates).clip(1 / _MOST_USAGE, _MOST_USAGE) ** _STEP
        level, prices = level / prices.max(), np.maximum(prices / prices.max(), _LEAST_PRICE)
        share = 1 / (number + _FIRST_SHARE)
        chosen, start = (turns - start) % 1 < share, start + share
        keys = keys.replaced(choices.quote(prices, prices, chosen).cheapest(np.flatnonzero(chosen)))
    return keys
