"""The network as SVG. The page's script adds zoom, pan and selection."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.model import Network
from lmmcore.report.geography import bends, positions_of
from lmmcore.report.loads import LOAD_GRADES
from lmmcore.report.markup import text
from lmmcore.report.severity import GRADES, TIGHTEST, Grade, legend
from lmmcore.report.widths import shorten, width
from lmmcore.wording import printable

_SIZE, _MARGIN = np.array([760, 560]), np.array([70, 26])
_EASILY_MISSED, _RINGS = 40, 12  # the worst links get a ring if they are this short
_LABEL, _LETTER, _LINE = 20, 6.8, 14  # a label's columns, and the size of one in the picture


def _placed(network: Network) -> tuple[dict[str, Floats], float]:
    """The nodes in the picture's coordinates, and its height."""
    positions = positions_of(network)
    points = np.array(list(positions.values()) or [np.zeros(2)]) * (1, -1)
    extent = np.ptp(points, axis=0)
    scale = 1 / (max(extent / (_SIZE - 2 * _MARGIN)) or 1)
    height = max(extent[1] * scale + 2 * _MARGIN[1], _SIZE[1] * 0.7)
    offset = (np.array([_SIZE[0], height]) - extent * scale) / 2
    return dict(
        zip(positions, (points - points.min(axis=0)) * scale + offset, strict=False)
    ), height


def _nodes(network: Network, places: dict[str, Floats], grades: Sequence[Grade]) -> list[str]:
    """The ends of the worst links are named first, then hubs, as long as there is room."""
    rank: Counter[str] = Counter()
    for link, grade in zip(network.links, grades, strict=True):
        rank.update(
            dict.fromkeys((link.source, link.target), 1000 if grade in (GRADES[0], TIGHTEST) else 1)
        )
    taken, parts = np.zeros((0, 3)), []
    for node, _ in rank.most_common():
        label, (x, y) = shorten(printable(node), _LABEL), places[node]
        half = width(label) * _LETTER / 2
        covered = (
            (abs(taken[:, 0] - x) < taken[:, 2] + half) & (abs(taken[:, 1] - y) < _LINE)
        ).any()
        taken = taken if covered else np.vstack([taken, (x, y, half)])
        kind = "node crowded" if covered else "node"
        parts.append(
            f'<g class="{kind}" transform="translate({x:.2f} {y:.2f})" '
            f'data-at="{x:.2f} {y:.2f} {half:.0f}"><circle r="{3.5 if len(rank) < 80 else 2.2}">'
            f'<title>{text(node)}</title></circle><text y="-7">{text(label)}</text></g>'
        )
    return parts


def _keys(grades: Iterable[Grade]) -> str:
    return "".join(
        f'<li><i style="background:{grade.colour};height:{grade.width}px"></i>{grade.label}</li>'
        for grade in grades
    )


def _load_legend() -> str:
    """With the styles by which the script shows the loads of one failure."""
    styles = "".join(
        f'#map [data-load="{mark}"] path:not(.reach){{stroke:{colour};stroke-width:{width}}}'
        for mark, (_, colour, width) in LOAD_GRADES.items()
    )
    keys = _keys(LOAD_GRADES.values())
    return f'<style>{styles}</style><ul class="legend" id="load-legend" hidden>{keys}</ul>'


def network_map(network: Network, grades: Sequence[Grade], failures: bool = False) -> str:
    places, height = _placed(network)
    lines, rings = [], []
    for number, (link, bend, grade) in enumerate(
        zip(network.links, bends(network), grades, strict=True)
    ):
        start, end = places[link.source], places[link.target]
        middle = (start + end) / 2 + bend * (end - start)[::-1] * (-1, 1)
        curve = "M{:.2f} {:.2f}Q{:.2f} {:.2f} {:.2f} {:.2f}".format(*start, *middle, *end)
        if grade.width >= TIGHTEST.width and np.hypot(*(end - start)) < _EASILY_MISSED:
            x, y = (start + end + 2 * middle) / 4
            ring = f'<circle r="22" style="stroke:{grade.colour}"/>'
            rings.append(f'<g class="ring" transform="translate({x:.2f} {y:.2f})">{ring}</g>')
        ends = f"{link.source} {'>' if network.directed else '-'} {link.target}"
        lines.append(
            f'<g class="link" data-link="{number}"><title>{text(link.id)}: {text(ends)}</title>'
            f'<path class="reach" d="{curve}"/><path d="{curve}" stroke="{grade.colour}" '
            f'stroke-width="{grade.width}"/></g>'
        )
    order = sorted(range(len(lines)), key=lambda at: grades[at].width)
    return (
        f'<div class="frame"><svg id="map" viewBox="0 0 {_SIZE[0]} {height:.0f}" role="img" '
        f'aria-label="The network">{"".join(lines[at] for at in order)}'
        f"{''.join(reversed(_nodes(network, places, grades)))}{''.join(rings[:_RINGS])}"
        "</svg></div>"
        f'<p id="selection" aria-live="polite"></p>'
        f'<ul class="legend" id="legend">{_keys(legend(list(grades)))}</ul>'
        f"{_load_legend() if failures else ''}"
    )
