"""The Series and DataFrames of pandas, whose labels may repeat."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Protocol, TypeGuard


class Labelled(Protocol):
    ndim: int

    def items(self) -> Iterable[tuple[Hashable, object]]: ...


def is_labelled(given: object) -> TypeGuard[Labelled]:
    return hasattr(type(given), "iloc") and hasattr(given, "items")


def by_label(given: Labelled) -> dict[object, object]:
    """Every entry of a Series, or column of a DataFrame. A repeated label gets its position."""
    pairs = list(given.items())
    labels = [label for label, _ in pairs]
    while len(uses := Counter(labels)) < len(labels):
        labels = [
            label if uses[label] == 1 else f"{label}[{at}]" for at, label in enumerate(labels)
        ]
    return {label: item for label, (_, item) in zip(labels, pairs, strict=True)}
