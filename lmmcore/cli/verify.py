"""Check a saved routing against its network, without a solver."""

import argparse
import json
from pathlib import Path

from lmmcore.cli.reading import NETWORK_HELP, add_reading_arguments, read
from lmmcore.errors import warn
from lmmcore.wording import printable

_SHOWN = 20
_SCOPE = "This does not prove that the choice of paths is the best"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    parser.add_argument("result", type=Path, metavar="RESULT", help="JSON from `lmm route`")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.formats.results import read_allocations
    from lmmcore.network.verification import verify
    from lmmcore.report.units import rate_note

    network = read(arguments.network, arguments)
    for note in network.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    allocations, split, ecmp = read_allocations(arguments.result)
    broken, unfair = verify(network, allocations, split, ecmp)
    faults = broken or unfair
    scope = f"{_SCOPE}, nor how flows are split among them." if split else f"{_SCOPE}."
    if arguments.json:
        found = {"feasible": not broken, "fair": not faults, "faults": faults, "note": scope}
        print(json.dumps(found | {"unit": network.unit or None}))
    elif faults:
        print("Not feasible:" if broken else "Feasible, but not max-min fair on its paths:")
        print(*(f"  {printable(fault)}" for fault in faults[:_SHOWN]), sep="\n")
        if len(faults) > _SHOWN:
            print(f"  and {len(faults) - _SHOWN} more")
        print(rate_note(network.unit))
    else:
        print("Feasible, and no rate can rise on these paths without lowering one no larger.")
        print(scope)
    return int(bool(faults))
