"""Column generation: add moves to the LP of key paths for as long as prices find cheaper ones."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.flows import UNLISTED
from lmmcore.network.trees import NUDGE
from lmmcore.routing.multipath.balance import balanced
from lmmcore.routing.multipath.commodities import Commodities, Quote, Routes
from lmmcore.routing.multipath.key_paths import KeyPaths, Rise
from lmmcore.routing.multipath.mix import Shifts
from lmmcore.runtime.context import Context
from lmmcore.tolerances import NOISE, TIE

Watch = Callable[[Floats, Floats], None]


def _largest(values: Floats, most: int) -> Indices:
    """Their places, in rising order."""
    return np.sort(np.argpartition(-values, min(most, len(values)) - 1)[:most])


class Riser:
    def __init__(
        self,
        arrays: NetworkArrays,
        groups: Commodities,
        context: Context,
        dead: Floats,
        start: csr_array | None = None,
        threads: int | None = None,
        watch: Watch | None = None,
    ) -> None:
        """Links that are `dead` serve only where there is no other way.

        A service that may take any path begins on its row of `start`, unless that is empty.
        Every few LPs, `watch` gets the link prices and no more than each service has to pay.
        """
        self._tuning, self._groups, self._watch = context.parameters.multipath, groups, watch
        self._crowding, self._heat = np.ones(len(dead)), np.zeros(len(dead))
        quote = groups.choices.quote(dead, self._crowding)
        self._choices = quote.narrowed() if dead.any() else groups.choices
        keys = quote.cheapest(np.arange(groups.count))
        many = max(self._tuning.ahead_commodities, self._tuning.balanced_ratio * len(dead))
        if start is not None:
            own = start[np.flatnonzero(arrays.listed.counts == 0)]
            given = np.flatnonzero(np.diff(own.indptr))
            unlisted = keys.where(np.flatnonzero(keys.slot == UNLISTED)[given])
            keys = keys.replaced(unlisted._replace(rows=own[given]))
        elif groups.count >= many and arrays.budget is None:
            keys = balanced(arrays, groups, self._choices, keys, context)
        self._last_whole: tuple[Floats, Quote] | None = None  # with its prices
        self.lp = KeyPaths(context, groups, arrays, keys, threads)
        self.cut_off = self._service_costs(dead, quote.costs) > 0

    def _service_costs(self, prices: Floats, by_group: Floats) -> Floats:
        costs = self._groups.trunks @ prices + by_group[self._groups.of_service]
        return np.where(costs > TIE, costs, 0)

    def guesses(self) -> list[tuple[Floats, Floats]]:
        """Prices that need no LP, each with no more than the services have to pay."""
        found = []
        for prices in (
            self._crowding / self._crowding.max(),
            self._heat / max(self._heat.max(), 1),
        ):
            costs = np.maximum(self._choices.quote(prices, self._crowding).costs - NUDGE, 0)
            found.append((prices, self._service_costs(prices, costs)))
        return found

    def narrow(self, prices: Floats) -> None:
        """From now on, allow only the alternatives that are cheapest at these prices."""
        priced, quote = self._last_whole or (None, None)
        if quote is None or priced is not prices:
            quote = self._choices.quote(prices, self._crowding)
        self._choices, self._last_whole = quote.narrowed(), None
        self.lp.close_dear(prices)

    def rise(
        self,
        rates: Floats,
        change: Floats,
        limit: float,
        spare: Floats | float = 0,
        solved: Callable[[], None] = lambda: None,
    ) -> tuple[Rise, Floats | None]:
        """Add as many changes as fit. With the services' costs, unless the limit is reached."""
        lp, groups = self.lp, self._groups
        batch = max(self._tuning.batch, groups.count // self._tuning.commodities_per_move)
        pile = self._tuning.pile * batch
        if len(lp.mix.moved) > self._tuning.tidy * batch:
            lp.rekey()
        lp.aim(rates, change, limit, spare)
        number = 0
        while True:
            rise, number = lp.solve(), number + 1
            solved()
            if rise.times >= limit * (1 - NOISE):
                return rise, None
            costs = lp.costs(rise.prices)
            self._note_crowding(rise)
            whole = number % self._tuning.whole_pricing == 0  # which the watcher needs
            moves = None if whole else self._looking_ahead(rise, costs, limit, batch)
            moves = moves or self._priced(rise, costs, batch)
            if moves is None:
                return rise, self._service_costs(rise.prices, costs)
            if len(lp.mix.moved) > pile:
                pile *= 2  # to forget as much each time would go round in circles
                lp.rekey()
                lp.aim(rates, change, limit, spare)
            lp.add(moves)

    def _gaining(self, rise: Rise, quote: Quote, costs: Floats, most: int) -> Routes | None:
        """The moves that gain most, given what the groups pay in the LP, and change few links.

        A long detour fills in the factors of the basis, and is blocked by many more rows.
        """
        better = np.flatnonzero(quote.costs < costs - TIE)
        if len(better) <= most:
            return quote.cheapest(better) if len(better) else None
        gains = np.zeros(len(costs))
        gains[better] = (costs[better] - quote.costs[better]) * self.lp.totals(rise.times)[better]
        if len(costs) >= self._tuning.balanced_ratio * len(rise.load):  # the LP is the least work
            return quote.cheapest(better[_largest(gains[better], most)])
        moves = quote.cheapest(better[_largest(gains[better], self._tuning.shortlist * most)])
        changed = np.bincount(Shifts.of(moves, self.lp.mix.keys.rows).move, None, len(moves.group))
        merits = gains[moves.group] / (1.0 + changed) ** self._tuning.detour_power
        return moves.where(_largest(merits, most))

    def _priced(self, rise: Rise, costs: Floats, most: int) -> Routes | None:
        quote = self._choices.quote(rise.prices, self._crowding)
        self._last_whole = rise.prices, quote
        if self._watch is not None:
            least = np.maximum(np.minimum(quote.costs, costs) - NUDGE, 0)
            self._watch(rise.prices, self._service_costs(rise.prices, least))
        return self._gaining(rise, quote, costs, most)

    def _looking_ahead(self, rise: Rise, costs: Floats, limit: float, most: int) -> Routes | None:
        """Duals name one cut at a time. With a price on the links that would fill next too, one
        round relieves several. None unless some of its moves gains at the duals themselves.
        """
        tuning, lp = self._tuning, self.lp
        if len(costs) < tuning.ahead_commodities:
            return None
        filling = np.flatnonzero((rise.slope > 0) & (rise.prices == 0) & ~lp.full.flags)
        due = (lp.mix.capacity - rise.load)[filling] / rise.slope[filling]
        count = max(tuning.links_ahead, int(tuning.share_ahead * len(rise.load)))
        order = np.argsort(due, kind="stable")[:count]
        soonest = filling[order[due[order] < limit - rise.times]]
        if not len(soonest):
            return None
        prices = rise.prices.copy()
        prices[soonest] = tuning.price_ahead * (1 - np.arange(len(soonest)) / count)
        paid = lp.costs(prices)
        wanted = self._choices.focus(paid * lp.totals(rise.times), tuning.focus * most)
        moves = self._gaining(rise, self._choices.quote(prices, self._crowding, wanted), paid, most)
        gains = moves and (moves.rows @ rise.prices < costs[moves.group] - TIE).any()
        return moves if gains else None

    def _note_crowding(self, rise: Rise) -> None:
        """Prices name one cut at a time, so a new path should also avoid those named lately."""
        capacity = self.lp.mix.capacity
        used = np.divide(rise.load, capacity, np.ones(len(capacity)), where=capacity > 0)
        self._heat = self._tuning.cooling * self._heat + rise.prices
        self._crowding = (
            0.015 + 0.23 * used.clip(max=1) ** 8 + 0.75 * self._heat / max(self._heat.max(), 1)
        )
