"""Check a saved routing against its network, without a solver."""

import argparse
import json
from pathlib import Path

from lmmcore.cli.reading import NETWORK_HELP, add_reading_arguments, add_stretch_argument, read
from lmmcore.errors import warn
from lmmcore.wording import printable

_SHOWN = 20
_SCOPE = "This does not prove that the choice of paths is the best"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    parser.add_argument("result", type=Path, metavar="RESULT", help="JSON from `lmm route`")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_stretch_argument(parser)
    add_reading_arguments(parser)


def _print_some(lines: list[str]) -> None:
    print(*(f"  {printable(line)}" for line in lines[:_SHOWN]), sep="\n")
    if len(lines) > _SHOWN:
        print(f"  and {len(lines) - _SHOWN} more")


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.formats.results import read_routing
    from lmmcore.formats.source import at
    from lmmcore.network.paths import DEFAULT_PATHS
    from lmmcore.network.verification import held_to, too_slow, verify
    from lmmcore.report.delays import too_slow_line
    from lmmcore.report.units import rate_note
    from lmmcore.routing.mode import RoutingMode
    from lmmcore.runtime.options import Options

    network = read(arguments.network, arguments)
    for note in network.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    allocations, split, ecmp, limits = read_routing(arguments.result)
    # As under ECMP, slow paths stay listed, so that one that is used is a fault of the result.
    mode = RoutingMode.of(False, DEFAULT_PATHS, None, True, arguments.max_stretch, Options())
    with at(arguments.network):
        network = held_to(mode.limited(network), limits)
    broken, unfair = verify(network, allocations, split, ecmp)
    slow = too_slow(network, allocations) if ecmp and not broken else []
    faults = broken or unfair
    scope = f"{_SCOPE}, nor how flows are split among them." if split else f"{_SCOPE}."
    if arguments.json:
        found = {"feasible": not broken, "fair": not faults, "faults": faults, "note": scope}
        print(json.dumps(found | {"unit": network.unit or None, "too_slow": slow}))
    elif faults:
        print("Not feasible:" if broken else "Feasible, but not max-min fair on its paths:")
        _print_some(faults)
        print(rate_note(network.unit))
    else:
        print("Feasible, and no rate can rise on these paths without lowering one no larger.")
        print(scope)
    if slow and not arguments.json:
        print(f"{too_slow_line(slow)} That is no fault, as routers know no such limits:")
        _print_some(slow)
    return int(bool(faults))
