"""What a page shows of loads under failures: each link's worst, and each case on the map."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence

from lmmcore.network.model import Network
from lmmcore.report.severity import Grade
from lmmcore.report.tables import INTACT_NAME, Table
from lmmcore.report.units import titled
from lmmcore.tolerances import PROMISE

_SHARES = (0.5, 0.8, 1 - PROMISE, 1 + PROMISE)
_FAILED = "x"
LOAD_GRADES = {
    _FAILED: Grade("failed", "#111", 4),
    "4": Grade("overloaded", "#b3001b", 6),
    "3": Grade("full", "#f0742f", 4),
    "2": Grade("over 80%", "#e9b949", 3),
    "1": Grade("over 50%", "#6fa3d8", 2.2),
    "0": Grade("up to 50%", "#cdd3db", 1.4),
}


def _share(load: float, capacity: float) -> float:
    return load / capacity if capacity else float("inf") if load else 0.0


def load_marks(network: Network, loads: Mapping[str, float], failed: Iterable[str]) -> str:
    """A letter of LOAD_GRADES for each link."""
    down = set(failed)
    return "".join(
        _FAILED
        if link.id in down
        else str(bisect_left(_SHARES, _share(loads.get(link.id, 0), link.capacity)))
        for link in network.links
    )


def worst_loads_table(network: Network, peaks: Sequence[tuple[str, float, str]]) -> Table:
    """From each link's id, highest load and case. The fullest come first."""
    links = {link.id: link for link in network.links}
    rows = []
    for name, load, case in sorted(
        peaks, key=lambda p: -round(_share(p[1], links[p[0]].capacity), 6)
    ):
        link = links[name]
        share = round(100 * load / link.capacity, 1) if link.capacity else ""
        rows.append(
            [name, link.source, link.target, load, float(link.capacity), share, case or INTACT_NAME]
        )
    rates = [titled(title, network.unit) for title in ("worst load", "capacity")]
    return Table(["link", "from", "to", *rates, "%", "when this fails"], rows)
