"""List the solvers, with what each can do or why it cannot run."""

import argparse
import json
from dataclasses import asdict

from lmmcore.report.text import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.backend.registry import survey

    listings = [asdict(listing) for listing in survey()]
    rows = []
    for listing in listings:
        able = ", ".join(name for name, has in (listing["capabilities"] or {}).items() if has)
        rows.append([listing["name"], listing["version"] or "-", listing["problem"] or able])
    text = table(["backend", "version", "capabilities"], rows)
    print(json.dumps({"backends": listings}) if arguments.json else text)
    return 0
