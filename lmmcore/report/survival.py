"""The parts of a page for an upgrade that survives failures."""

from lmmcore.analysis.advice import cost_under_ecmp
from lmmcore.planning.result import Upgrade
from lmmcore.report import markup
from lmmcore.report.loads import load_marks, worst_loads_table
from lmmcore.report.severity import IDLE, Grade
from lmmcore.report.tables import failures_table
from lmmcore.wording import number

_KEPT = IDLE._replace(label="stays as it is")
_BOUGHT = Grade("gets more capacity", "#1f5fa8", 3.2)
_DOUBLED = Grade("at least doubles", "#12306b", 4.4)


def grades(upgrade: Upgrade) -> list[Grade]:
    pairs = ((upgrade.upgrades.get(link.id), link.capacity) for link in upgrade.network.links)
    return [_KEPT if not more else _BOUGHT if 2 * more < size else _DOUBLED for more, size in pairs]


def beside_ecmp(upgrade: Upgrade) -> str:
    cost = cost_under_ecmp(upgrade)
    return "" if cost is None else f"Under ECMP, surviving the same failures costs {number(cost)}."


def failures_section(upgrade: Upgrade) -> str:
    network, cases = upgrade.network, [*upgrade.failures[1:], upgrade.failures[0]]
    place = network.link_numbers
    links = [[place[link] for link in case.links] for case in cases]
    marks = [load_marks(network, case.loads, case.links) for case in cases]
    return f"""<h2>Failures</h2>
<p class="facts">The worst first. Select one to see the loads of the target's traffic on the
upgraded network. The table has the largest share of its target that every service could have at
once today, or a bound on it.</p>
{markup.table(failures_table(cases), "failures", links, marks)}"""


def worst_loads_section(upgrade: Upgrade) -> str:
    network = upgrade.network
    place = network.link_numbers
    table = worst_loads_table(network, [(k.id, k.needed, k.case) for k in upgrade.worst_loads])
    return f"""<h2>The worst load of each link</h2>
<p class="facts">With every service at the target, in the routings that the plan rests on.
Capacities include what is added.</p>
{markup.table(table, "loads", [[place[row[0]]] for row in table.rows])}
<h2>The upgraded network when nothing fails</h2>"""
