"""The options and exit codes that the solving commands share."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from lmmcore.cli import interrupts
from lmmcore.cli.terminal import progress_line, stages_shown
from lmmcore.runtime.options import METHODS, Keywords
from lmmcore.runtime.summary import Summary

_GRIDS = "integer (default), uniform:N, exponential:N or V1,V2,..."


def _name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def add_solve_arguments(parser: argparse.ArgumentParser, methods: Sequence[str] = METHODS) -> None:
    """The help offers `methods`, or without any no option of theirs. All are still parsed."""

    def of_methods(text: str) -> str:
        return text if methods else argparse.SUPPRESS

    add = parser.add_argument_group("solving").add_argument
    add(
        "--method",
        choices=METHODS,
        default="auto",
        metavar="{" + ",".join(methods) + "}",
        help=of_methods("default: auto, which is exact"),
    )
    add("--backend", metavar="NAME", help="a solver from `lmm backends`; also LMM_BACKEND")
    add("--grid", metavar="SPEC", help=of_methods(f"for ordered-values: {_GRIDS}"))
    add("--time-limit", type=float, metavar="SECONDS", help="then return the best so far")
    add("--threads", type=int, metavar="N", help="use at most N cores")
    add("--seed", type=int, default=0, metavar="N", help="for random choices (default: 0)")
    add(
        "--worst",
        type=int,
        metavar="K",
        help=of_methods("stop once the K worst positions are proved"),
    )
    add(
        "--solver-option",
        type=_name_and_value,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="pass an option to the solver; may be repeated",
    )
    add("--solver-log", action="store_true", help="show the solver's log on standard error")
    add("--json", action="store_true", help="print one JSON object")


def add_watching_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("watching").add_argument
    add("--verbose", action="store_true", help="print each stage on standard error")
    add("--write-models", type=Path, metavar="FOLDER", help="save each model that is solved")


def add_output_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="also write the result to a .json or .csv file; may be repeated",
    )


def add_runner_arguments(parser: argparse.ArgumentParser, default_jobs: str) -> None:
    add = parser.add_argument_group("where to run").add_argument
    add("--jobs", type=int, metavar="N", help=f"local processes at once (default: {default_jobs})")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def solve_keywords(arguments: argparse.Namespace) -> Keywords:
    return Keywords(
        method=arguments.method,
        backend=arguments.backend,
        grid=arguments.grid,
        time_limit=arguments.time_limit,
        threads=arguments.threads,
        seed=arguments.seed,
        worst=arguments.worst,
        solver_options=dict(arguments.solver_option),
        solver_log=arguments.solver_log,
        write_models=getattr(arguments, "write_models", None),
    )


@contextmanager
def solving(arguments: argparse.Namespace) -> Iterator[Keywords]:
    """The keywords for one solve, with progress on standard error while it runs."""
    if interrupts.received():  # and an import swallowed it
        raise KeyboardInterrupt
    verbose = getattr(arguments, "verbose", False)
    # Gurobi logs through Python's standard output.
    with progress_line(verbose) as show, redirect_stdout(sys.stderr), stages_shown(verbose):
        yield solve_keywords(arguments) | Keywords(progress=show)


def exit_code(summary: Summary) -> int:
    if summary.status == "interrupted":
        return 130
    if summary.status in ("infeasible", "unbounded"):
        return 3
    return 0 if summary.solved else 1
