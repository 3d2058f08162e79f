"""In what a network's delays are, and which services exceed their limits."""

from collections.abc import Sequence

from lmmcore.errors import counted
from lmmcore.formats.delays import IN_MILLISECONDS
from lmmcore.ir.documents import Document
from lmmcore.network.model import Network, has_delays, has_lengths
from lmmcore.report.units import titled


def delay_title(title: str, network: Network) -> str:
    return titled(title, "ms" if IN_MILLISECONDS in network.notes else "")


def delay_remarks(network: Network, limited: bool) -> list[str]:
    """Without limits, nothing stands in for delays."""
    if has_delays(network):
        known = IN_MILLISECONDS in network.notes
        return [IN_MILLISECONDS if known else "Delays have no unit: the input names none."]
    stand_in = "lengths stand in" if has_lengths(network) else "each link counts as 1"
    return [f"No link has a delay, so {stand_in}."] if limited else []


def delay_keys(document: Document) -> list[str]:
    """Those that any service has a value for."""
    services = document["services"]
    return [key for key in ("delay", "max_delay") if any(s[key] is not None for s in services)]


def too_slow_line(services: Sequence[str]) -> str:
    verb = "exceeds its limit" if len(services) == 1 else "exceed their limits"
    return f"Under ECMP, {counted(len(services), 'service')} {verb} on delay." if services else ""
