"""Find the leximin optimum of an LP or MPS model."""

import argparse
import json
import math
import sys
from contextlib import suppress
from pathlib import Path

from lmmcore.cli.outputs import write_each
from lmmcore.cli.reading import share
from lmmcore.cli.solving import (
    add_output_argument,
    add_solve_arguments,
    add_watching_arguments,
    exit_code,
    solving,
)
from lmmcore.runtime.options import METHODS, Options
from lmmcore.wording import printable


def _weight(text: str) -> tuple[str, float]:
    pattern, _, value = text.rpartition("=")
    with suppress(ValueError):
        if pattern and 0 < float(value) < math.inf:
            return pattern, float(value)
    raise argparse.ArgumentTypeError(f"expected GLOB=W with a number above 0, not {text!r}")


def _priority(text: str) -> tuple[str, int]:
    pattern, _, value = text.rpartition("=")
    with suppress(ValueError):
        if pattern and abs(int(value)) < 2**53:
            return pattern, int(value)
    raise argparse.ArgumentTypeError(f"expected GLOB=N with a whole number, not {text!r}")


def _in_order(pairs: list[tuple[str, float]]) -> dict[str, float]:
    """A pattern that is given twice takes the later place."""
    return {key: value for at, (key, value) in enumerate(pairs) if key not in dict(pairs[at + 1 :])}


def add_outcome_arguments(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--outcomes",
        action="append",
        required=required,
        metavar="GLOB",
        help="the variables to be fair to, such as 'y*'; may be repeated",
    )
    parser.add_argument("--minimize", action="store_true", help="the outcomes are costs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help=".lp or .mps, gzipped or not")
    add_outcome_arguments(parser, required=True)
    parser.add_argument(
        "--lottery",
        action="store_true",
        help="mix solutions so that the expected outcomes are fairest, and draw one by --seed",
    )
    add = parser.add_argument
    add(
        "--objective",
        choices=("ignore", "first", "then"),
        default="ignore",
        help="ignore the file's own (default), optimise it first, or then among the fairest",
    )
    add(
        "--first-tolerance",
        type=share,
        default=0,
        metavar="T",
        help="how far a first objective may be from its best, as in 2%%",
    )
    add(
        "--weight",
        type=_weight,
        action="append",
        default=[],
        metavar="GLOB=W",
        help="divide these outcomes by W; may be repeated",
    )
    add(
        "--priority",
        type=_priority,
        action="append",
        default=[],
        metavar="GLOB=N",
        help="the lowest N is made fair first, and outcomes without one last; may be repeated",
    )
    add_solve_arguments(parser, [method for method in METHODS if method != "search"])
    add_watching_arguments(parser)
    add_output_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.any_model import Aim, posed
    from lmmcore.formats.model_files import FileImporter
    from lmmcore.formats.results import check_output, write_output
    from lmmcore.formats.source import at
    from lmmcore.modelling.imported import ImportedModel
    from lmmcore.modelling.result import Lottery
    from lmmcore.modelling.solving import solve_lottery, solve_problem
    from lmmcore.report.models import result_text, variables_table

    for path in arguments.output:
        check_output(path, arguments.model)
    file = FileImporter(arguments.model)
    aim = Aim(
        arguments.objective,
        arguments.first_tolerance,
        minimize=arguments.minimize,
        weights=_in_order(arguments.weight),
        priorities=_in_order(arguments.priority) or None,
    )
    with at(arguments.model):
        problem = posed(ImportedModel(file), arguments.outcomes, aim)
    notes = list(file.reading.notes)
    if file.reading.has_objective and aim.objective == "ignore":
        notes.append("The file's own objective is ignored.")
    for note in notes:
        print(f"lmm: {printable(note)}", file=sys.stderr)
    with solving(arguments) as options:
        result = (solve_lottery if arguments.lottery else solve_problem)(
            problem, Options.of(options)
        )
    document = result.to_dict() | {"notes": notes}
    drawn = None
    if isinstance(result, Lottery):
        drawn = result.solutions.index(result.draw(arguments.seed)) if result.solved else None
        document["drawn"] = drawn
    try:
        paths = arguments.output if result.solved else ()
        write_each(paths, lambda path: write_output(path, document, *variables_table(result)))
    finally:
        print(
            json.dumps(document)
            if arguments.json
            else result_text(result, arguments.minimize, drawn)
        )
    return exit_code(result)
