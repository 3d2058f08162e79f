"""Keep a share of every link free, by planning on the capacity that may be used."""

from dataclasses import replace
from fractions import Fraction

from lmmcore.ir.decimals import exact
from lmmcore.network.model import Network
from lmmcore.planning.design import tidy, with_added


def _times(amount: float, factor: Fraction) -> float:
    return float(exact(amount) * factor)


class Headroom:
    def __init__(self, network: Network, utilisation: float, step: float | None) -> None:
        self._network, self._share, self._step = network, exact(float(utilisation)), step
        self.step = step and _times(step, self._share)
        links = [
            replace(
                link,
                capacity=_times(link.capacity, self._share),
                cost=_times(link.cost, 1 / self._share),
            )
            for link in network.links
        ]
        self.reduced = network if self._share == 1 else replace(network, links=links)

    def _bought(self, usable: float) -> float:
        more = _times(usable, 1 / self._share)
        return tidy(round(more / self._step) * self._step if self._step else more, more)

    def postsolve(
        self, usable: Network, added: dict[str, float]
    ) -> tuple[Network, dict[str, float]]:
        """The upgraded network and what is bought, from the parts of both that may be used."""
        if self._share == 1:
            return usable, added
        bought = {link: self._bought(more) for link, more in added.items()}
        return with_added(replace(usable, links=self._network.links), bought), bought
