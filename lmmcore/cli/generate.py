"""Make a random network by the recipe of the paper."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, default in (("nodes", 10), ("links", 20), ("services", 20), ("seed", 0)):
        add(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")
    add(
        "--capacities",
        type=int,
        nargs=2,
        default=(5, 10),
        metavar=("LOW", "HIGH"),
        help="the range of whole link capacities (default: 5 10)",
    )
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    from lmmcore.formats.network_json import dumps
    from lmmcore.formats.source import write_atomically
    from lmmcore.network.generator import generate

    sizes = arguments.nodes, arguments.links, arguments.services
    text = dumps(generate(*sizes, capacities=arguments.capacities, seed=arguments.seed))
    if arguments.output:
        write_atomically(arguments.output, text)
    else:
        sys.stdout.write(text)
    return 0
