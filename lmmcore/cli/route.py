"""Give each service of a network its max-min fair path and rate."""

import argparse
from pathlib import Path

from lmmcore.cli.reading import (
    NETWORK_HELP,
    add_mode_arguments,
    add_routing_arguments,
    mode_keywords,
    read,
)
from lmmcore.cli.showing import add_showing_arguments, check_files, show
from lmmcore.cli.solving import add_solve_arguments, add_watching_arguments, solve_keywords, solving
from lmmcore.cli.terminal import activity
from lmmcore.runtime.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    add_routing_arguments(parser)
    add_mode_arguments(parser)
    add = parser.add_argument_group("from today's routing").add_argument
    add(
        "--from",
        dest="start",
        type=Path,
        metavar="RESULT.json",
        help="begin at this routing, and move nothing for nothing",
    )
    add("--max-changes", type=int, metavar="N", help="at most N services may take another path")
    add_solve_arguments(parser)
    add_watching_arguments(parser)
    add_showing_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.api import check_start, prepared, route_prepared
    from lmmcore.formats.results import read_installed
    from lmmcore.formats.source import at
    from lmmcore.routing.mode import RoutingMode

    check_files(arguments)
    mode = RoutingMode.of(**mode_keywords(arguments), options=Options.of(solve_keywords(arguments)))
    check_start(arguments.start is not None, arguments.max_changes, mode)
    start = arguments.start and read_installed(arguments.start)
    network = read(arguments.network, arguments)
    with at(arguments.network), activity("making paths"):
        given, problem = prepared(network, mode, start, arguments.max_changes)
    with solving(arguments) as options:
        routing = route_prepared(given, problem, mode, Options.of(options), bool(arguments.report))
    return show(routing, arguments)
