"""The result of a general model as text."""

from lmmcore.modelling.result import Lottery, Result
from lmmcore.report.tables import Table
from lmmcore.report.text import table, verdict
from lmmcore.wording import number, printable


def variables_table(result: Result) -> Table:
    if not isinstance(result, Lottery):
        rows = [[name, x, int(name in result.outcomes)] for name, x in result.variables.items()]
        return Table(["variable", "value", "is_outcome"], rows)
    rows = [
        [at, solution.probability, name, x]
        for at, solution in enumerate(result.solutions)
        for name, x in solution.variables.items() or [("", 0.0)]
    ]
    return Table(["solution", "probability", "variable", "value"], rows)


def _solutions(lottery: Lottery, drawn: int) -> list[str]:
    rows = []
    for at, solution in enumerate(lottery.solutions):
        others = {name: x for name, x in solution.variables.items() if name not in lottery.outcomes}
        shown = (
            name if x == 1 else f"{name}={number(x)}"
            for name, x in (others or solution.variables).items()
        )
        rows.append([at, solution.probability, " ".join(shown)])
    listing = table(["solution", "probability", "variables (if not 0)"], rows)
    return [listing, f"The seed draws solution {drawn}. The values below are expected values."]


def result_text(result: Result, costs: bool, drawn: int | None) -> str:
    parts = _solutions(result, drawn) if isinstance(result, Lottery) and drawn is not None else []
    if result.solved:
        others = [item for item in result.variables.items() if item[0] not in result.outcomes]
        if nonzero := [item for item in others if item[1] and drawn is None]:
            parts.append(table(["variable (if not 0)", "value"], nonzero))
        worst_first = sorted(result.outcomes.items(), key=lambda item: item[1], reverse=costs)
        parts.append(table(["outcome", "value"], worst_first))
    parts.append(verdict(result))
    for title, names in (("In conflict:", result.conflict), ("Without bound:", result.unbounded)):
        if names:
            parts.append("\n  ".join([title, *map(printable, names)]))
    return "\n\n".join(parts)
