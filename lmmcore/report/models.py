"""The result of a general model as text."""

from lmmcore.modelling.result import Result
from lmmcore.report.text import printable, table, verdict


def result_text(result: Result, costs: bool) -> str:
    parts = []
    if result.solved:
        others = [item for item in result.variables.items() if item[0] not in result.outcomes]
        if nonzero := [item for item in others if item[1]]:
            parts.append(table(["variable (if not 0)", "value"], nonzero))
        worst_first = sorted(result.outcomes.items(), key=lambda item: item[1], reverse=costs)
        parts.append(table(["outcome", "value"], worst_first))
    parts.append(verdict(result))
    for title, names in (("In conflict:", result.conflict), ("Without bound:", result.unbounded)):
        if names:
            parts.append("\n  ".join([title, *map(printable, names)]))
    return "\n\n".join(parts)
