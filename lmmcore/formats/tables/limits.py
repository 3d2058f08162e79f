"""The column that limits the delays of services."""

from collections.abc import Iterable
from shlex import quote

from lmmcore.formats.tables.durations import is_limit, is_round_trip, mentions_delay


def limit_title(titles: Iterable[str], named: str | None, notes: list[str]) -> str | None:
    """A plain `latency` may be what was measured, so it limits nothing unless it is named."""
    akin = sorted(filter(mentions_delay, titles), key=is_round_trip)
    chosen = named or next(filter(is_limit, akin), None)
    notes += [
        f"Warning: {title!r} is not used as a limit on delay. To use it, add --service-columns "
        f"{quote(f'max_delay={title}')}."
        for title in akin
        if title != chosen and not named and (is_limit(title) or not chosen)
    ]
    return chosen
