"""Give each service of a network its max-min fair path and rate."""

import argparse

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
    add_solve_arguments(parser)
    add_watching_arguments(parser)
    add_showing_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.api import route_prepared
    from lmmcore.formats.source import at
    from lmmcore.routing.mode import RoutingMode

    check_files(arguments)
    mode = RoutingMode.of(**mode_keywords(arguments), options=Options.of(solve_keywords(arguments)))
    network = read(arguments.network, arguments)
    with at(arguments.network), activity("making paths"):
        prepared = mode.prepared(network)
    with solving(arguments) as options:
        routing = route_prepared(
            network, prepared, mode, Options.of(options), bool(arguments.report)
        )
    return show(routing, arguments)
