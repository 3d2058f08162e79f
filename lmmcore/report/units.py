"""How the unit of a network is worded."""

from lmmcore.network.model import Network, weighted
from lmmcore.wording import printable

NO_UNIT = "not given"
WEIGHTED = "An outcome is a rate divided by its service's weight, not a rate."


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def rate_note(unit: str) -> str:
    if unit:
        return f"Rates are in {printable(unit)}."
    return "Rates have no unit: the input names none."


def remarks(network: Network) -> list[str]:
    """The unit, and what reading the file assumed."""
    lines = [rate_note(network.unit), *([WEIGHTED] if weighted(network) else [])]
    return list(dict.fromkeys([*lines, *map(printable, network.notes)]))
