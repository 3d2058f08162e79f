"""Find where to add capacity, for a target outcome or within a budget."""

import argparse

from lmmcore.cli.reading import (
    NETWORK_HELP,
    add_mode_arguments,
    add_routing_arguments,
    mode_keywords,
    read,
    share,
)
from lmmcore.cli.showing import add_showing_arguments, check_files, show
from lmmcore.cli.solving import add_solve_arguments, add_watching_arguments, solving
from lmmcore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    aim = parser.add_mutually_exclusive_group(required=True).add_argument
    aim(
        "--target", metavar="OUTCOME", help="the cheapest that gives every service this, or its cap"
    )
    aim("--budget", type=float, metavar="COST", help="the fairest for this cost")
    parser.add_argument(
        "--step", metavar="CAPACITY", help="add whole modules of this size, as in 10G"
    )
    parser.add_argument(
        "--survive",
        choices=("links", "nodes", "groups"),
        action="append",
        default=[],
        help="meet the target after any one such failure too; may be repeated",
    )
    parser.add_argument(
        "--max-utilisation",
        "--max-utilization",
        type=share,
        default=1,
        metavar="SHARE",
        help="use no more of any link than this, as in 80%%",
    )
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    add_routing_arguments(parser)
    add_mode_arguments(parser)
    add_solve_arguments(parser, methods=())
    add_watching_arguments(parser)
    add_showing_arguments(parser)


def _rate(option: str, text: str | None, unit: str) -> float | None:
    from lmmcore.formats.amounts import known_unit, parse_amount
    from lmmcore.formats.source import at

    if text is None:
        return None
    with at(option):
        amount = parse_amount(text)
        if amount.unit and not unit:
            raise InputError(f"{text!r} has a unit, but what it is compared with has none")
        return amount.value * amount.unit / known_unit(unit) if amount.unit else amount.value


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.api import upgrade
    from lmmcore.network.failures import warned_of_failures
    from lmmcore.network.model import outcome_unit

    check_files(arguments)
    network = warned_of_failures(read(arguments.network, arguments), arguments.survive)
    target = _rate("--target", arguments.target, outcome_unit(network))
    step = _rate("--step", arguments.step, network.unit)
    asked = {key: getattr(arguments, key) for key in ("budget", "survive", "max_utilisation")}
    with solving(arguments) as options:
        upgraded = upgrade(
            network, target=target, step=step, **asked, **mode_keywords(arguments), **options
        )
    return show(upgraded, arguments)
