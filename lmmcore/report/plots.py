"""Pictures of a routing."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from lmmcore.errors import LmmError
from lmmcore.network.model import Network, weighted
from lmmcore.report.geography import bends, positions_of
from lmmcore.report.severity import legend, link_grades
from lmmcore.report.widths import shorten
from lmmcore.routing.result import Routing
from lmmcore.wording import number, printable

_LABELLED_NODES = 70
_LABEL_WIDTH = 24
# Matplotlib's own font has no Chinese, Japanese or Korean. These come with the common systems.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Arial Unicode MS",
)


def _axes(routing: Routing, axes: Axes | None) -> Any:
    if not routing.solved:
        raise LmmError(f"there is no routing to draw: {routing.message}")
    if axes is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return axes


def plot_network(routing: Routing, axes: Axes | None = None) -> Axes:
    """Draw the map, with each link coloured by how badly off the services are that it limits.

    Args:
        routing: A solved result of `route` or `upgrade`.
        axes: Matplotlib axes to draw on; by default, new ones.

    Returns:
        The axes.

    Example:
        >>> axes = lmm.plot_network(lmm.route(lmm.generate(5, 8, 4), split=True))
        >>> axes.figure.savefig("picture.png")
    """
    ax, network = _axes(routing, axes), routing.network
    positions, grades = positions_of(network), link_grades(routing.to_dict())
    for link, bend, grade in zip(network.links, bends(network), grades, strict=True):
        arrow = FancyArrowPatch(
            tuple(positions[link.source]),
            tuple(positions[link.target]),
            arrowstyle="-|>" if network.directed else "-",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=8,
            color=grade.colour,
            linewidth=grade.width * (0.5 if network.directed else 0.8),
            zorder=1 + grade.width / 10,
        )
        ax.add_artist(arrow).set_clip_on(False)
    points = np.array(list(positions.values())).reshape(-1, 2)
    ax.scatter(*points.T, s=26, c="white", edgecolors="#222", zorder=3)
    ax.set_aspect(1)
    ax.margins(0.08)
    ax.set_axis_off()
    for grade in legend(grades):
        ax.plot([], [], color=grade.colour, linewidth=0.8 * grade.width, label=grade.label)
    if grades:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.01), frameon=False, fontsize=9)
    _label_nodes(ax, network, positions)
    return ax


def _label_nodes(ax: Any, network: Network, positions: dict[str, Any]) -> None:
    """Hubs first, each on the side where it covers least."""
    degree = Counter(node for link in network.links for node in (link.source, link.target))
    ax.figure.draw_without_rendering()
    dots = ax.transData.transform(np.array(list(positions.values())).reshape(-1, 2))
    sides = [(0, 5, "center", "bottom"), (0, -5, "center", "top")]
    sides += [(5, 0, "left", "center"), (-5, 0, "right", "center")]
    installed = set(fontManager.get_font_names())
    fonts = ["sans-serif", *(font for font in _FALLBACK_FONTS if font in installed)]
    taken: list[Any] = []
    for node, _ in degree.most_common(_LABELLED_NODES):
        label = ax.annotate(
            shorten(printable(node), _LABEL_WIDTH),
            positions[node],
            (0, 0),
            textcoords="offset points",
            fontsize=9 if len(degree) <= 30 else 8,
            fontfamily=fonts,
            parse_math=False,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            in_layout=False,
            zorder=4,
        )
        for x, y, across, down in sides:
            label.set(position=(x, y), ha=across, va=down)
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and not box.count_contains(dots):
                break
        else:
            if len(degree) > _LABELLED_NODES:
                label.remove()
                continue
        taken.append(box)


def plot_rates(routing: Routing, axes: Axes | None = None) -> Axes:
    """Draw the sorted outcomes, beside those on shortest paths and under ECMP.

    Args:
        routing: A solved result of `route` or `upgrade`.
        axes: Matplotlib axes to draw on; by default, new ones.

    Returns:
        The axes.

    Example:
        >>> axes = lmm.plot_rates(lmm.route(lmm.generate(5, 8, 4), split=True))
        >>> axes.figure.savefig("picture.png")
    """
    ax, services = _axes(routing, axes), routing.network.services
    curves = [("this routing", routing.rates, "#1f5fa8", "-")]
    if routing.shortest_path_rates is not None:
        curves.append(("shortest paths", routing.shortest_path_rates, "#7a7a7a", "--"))
    if not routing.ecmp and routing.ecmp_rates is not None:
        curves.append(("ECMP", routing.ecmp_rates, "#d9922e", ":"))
    for label, rates, colour, style in curves:
        values = sorted(rates[service.id] / service.weight for service in services)
        edges = np.arange(len(values) + 1)
        ax.stairs(values, edges, baseline=None, label=label, color=colour, ls=style, linewidth=2)
    ranked = sorted(filter(None, routing.sorted_outcomes))
    if ranked and 20 * ranked[0] < ranked[-1]:
        ax.set_yscale("log")  # or the worst-off, who matter most, would lie flat on the axis
    else:
        ax.set_ylim(bottom=0)
    unit = printable(routing.network.unit) or "no unit given"
    label = f"rate ({unit})"
    ax.set_xlabel("services, worst off first")
    ax.set_ylabel(
        f"outcome: {label} / weight" if weighted(routing.network) else label, parse_math=False
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False, loc="upper left")
    return ax
