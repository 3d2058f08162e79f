"""Tell a routing metric by the title of its column or attribute."""

import re
from collections.abc import Iterable

_METRIC = re.compile(
    r"metri[ck]|\b(?:weights?|igp ?(?:weight|cost)?|(?:link|edge|admin)weight"
    r"|(?:ospf(?:v\d)?|is ?is|routing|path|te) ?(?:link |interface )?(?:weight|cost)"
    r"|ospf(?:v\d)?$|is ?is$)\b"
)


def words_of(title: str) -> str:
    """In lower case, and parted by single spaces, however the title joins them."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))).casefold()


def is_metric(title: str) -> bool:
    return bool(_METRIC.search(words_of(title)))


def differ(values: Iterable[object]) -> bool:
    """A metric that is the same on all links gives the paths that counting them gives."""
    return len(set(map(str, values))) > 1


def unused_metric(title: str, option: str) -> str:
    return (
        f"Warning: {title!r} may be a routing metric, but shortest paths and ECMP count links "
        f"instead. To follow it, add {option}."
    )
