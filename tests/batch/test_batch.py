"""`lmm batch` and `lmm bench`, locally and on a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import pytest
from helpers import ROOT, close, command
from solvers import BACKENDS
from strategies import with_volumes

import lmmcore as lmm
from lmmcore.batch import comparison, profiles
from lmmcore.batch.jobs import Job
from lmmcore.batch.rows import BenchRow, RowFile
from lmmcore.batch.runner import run_jobs
from lmmcore.network.failures import Failure, after

LINKS = [("a", "b", 6), ("b", "c", 4), ("a", "c", 2), ("c", "d", 9)]
NETWORK = lmm.Network(
    [lmm.Link(a + b, a, b, capacity) for a, b, capacity in LINKS],
    [lmm.Service("near", "a", "b"), lmm.Service("far", "a", "d")],
)


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    raise AssertionError("it never happened")


def test_a_crash_or_a_hang_costs_one_job():
    jobs = [Job(os.abort, ()), Job(time.sleep, (600,), timeout=1), Job(abs, (-3,))]
    crashed, hung, fine = (
        finished for _, finished in sorted(run_jobs(jobs), key=lambda pair: pair[0])
    )
    assert "died" in crashed.error
    assert "killed" in hung.error
    assert (fine.value, fine.error) == (3, "")


def test_a_process_serves_jobs_until_one_is_lost_or_must_be_alone():
    own = Job(os.getpid, ())
    jobs = [own, own, replace(own, alone=True), own, Job(os.abort, ()), own]
    first, second, alone, third, _, last = (done.value for _, done in run_jobs(jobs, parallel=1))
    assert (first, first, len({first, alone, last} - {None})) == (second, third, 3)


def test_failures_are_ranked_by_harm(cli, tmp_path):
    lmm.write_network(NETWORK, tmp_path / "n.json")
    words = ("batch", tmp_path / "n.json", "--link-failures", "--split", "-o", tmp_path / "out.csv")
    cases = [(c["name"], c["cut_off"], c["sorted_outcomes"]) for c in cli.json(*words)["cases"]]
    assert cases == [
        ("", [], [4, 4]),
        ("cd", ["far"], [8]),
        ("ab", [], [1, 1]),
        ("bc", [], [2, 6]),
        ("ac", [], [3, 3]),
    ]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 6


def test_failures_that_start_from_the_intact_paths_equal_plain_runs():
    network = with_volumes(lmm.generate(6, 9, 12, seed=3))
    links = [replace(network.links[0], capacity=0), *network.links[1:]]
    services = [s if at < 2 else replace(s, paths=()) for at, s in enumerate(network.services)]
    network = replace(network, links=links, services=services)
    cases = lmm.node_failures(network, split=True, paths="all", jobs=1)
    assert len(cases) == 7
    for case in cases:
        left, _ = after(network, Failure("node", case.name, frozenset(case.failed)))
        expected = lmm.route(left, split=True, paths="all").sorted_outcomes
        assert (case.status, case.sorted_outcomes) == ("optimal", close(expected))


def test_the_worst_case_over_all_kinds_of_failure(cli, tmp_path):
    links = [replace(k, groups=["ab"] if k.id in ("ab", "ac") else []) for k in NETWORK.links]
    services = [replace(s, demand=3) for s in NETWORK.services]
    lmm.write_network(lmm.Network(links, services), tmp_path / "n.json")
    kinds = ("--link-failures", "--node-failures", "--group-failures")
    found = cli.json("batch", tmp_path / "n.json", *kinds, "--ecmp")
    cases = {case["name"]: case for case in found["cases"]}
    assert sorted(cases) == ["", "a", "ab", "ab (group)", "ac", "b", "bc", "c", "cd", "d"]
    assert (cases["b"]["cut_off"], cases["ab (group)"]["cut_off"]) == (["near"], ["near", "far"])
    for row in found["worst_case"]["services"]:
        assert (row["outcome"], row["id"] in cases[row["case"]]["cut_off"]) == (0, True)
    worst = {row["id"]: (row["needed"], row["case"]) for row in found["worst_case"]["links"]}
    assert (worst["ab"], worst["ac"]) == ((6, "ac"), (6, "ab"))


def test_many_networks_and_one_that_cannot_be_routed():
    apart = lmm.Network([NETWORK.links[0], NETWORK.links[3]], NETWORK.services)
    good, bad = lmm.route_many({"good": NETWORK, "bad": apart})
    assert (good.status, good.rates) == ("optimal", lmm.route(NETWORK).rates)
    assert (bad.status, "no route" in bad.message) == ("failed", True)


def test_one_network_with_several_traffic_matrices(cli, write):
    other = write("night.csv", "from,to\nFactory,Warehouse\n")
    words = (
        "batch",
        ROOT / "examples/links.csv",
        "--split",
        "--traffic",
        ROOT / "examples/traffic.csv",
    )
    assert [len(case["rates"]) for case in cli.json(*words, other)["cases"]] == [6, 1]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, each in its own folder."""
    distributed = pytest.importorskip("distributed")
    processes, contact = [], tmp_path / "scheduler.json"

    def start(*words):
        (folder := tmp_path / str(len(processes))).mkdir()
        words = [
            sys.executable,
            "-m",
            "dask",
            *map(str, words),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        words += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for name in ("first", "second"):
            start("worker", address, "--nthreads", 1, "--no-nanny", "--name", name)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_equals_local_even_when_a_worker_is_killed(cli, cluster, tmp_path):
    address, client, worker = cluster
    network = lmm.generate(6, 9, 8)
    with ThreadPoolExecutor(1) as background:
        remote = background.submit(lmm.link_failures, network, split=True, scheduler=address)
        wait_for(lambda: len(busy := client.processing()) == 2 and all(busy.values()))
        worker.kill()
        remote = remote.result()
    local = lmm.link_failures(network, split=True)
    assert {case.status for case in remote} == {"optimal"}
    assert [replace(case, seconds=0) for case in remote] == [
        replace(case, seconds=0) for case in local
    ]
    words = ("bench", "--family", "items:2,3", "--instances", 1, "--results", tmp_path / "rows")
    assert cli.json(*words, "--scheduler", address)["rows"][0]["status"] == "optimal"


def test_ctrl_c_stops_the_cases_on_the_workers(cluster, tmp_path):
    address, client, _ = cluster
    lmm.write_network(with_volumes(lmm.generate(12, 24, 120)), tmp_path / "n.json")

    def children():
        return sum(client.run(lambda: len(__import__("psutil").Process().children())).values())

    words = command("batch", tmp_path / "n.json", "--link-failures", "--scheduler", address)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: children() == 2)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    wait_for(lambda: children() == 0)


def test_mismatched_dask_versions_are_named(cluster, monkeypatch):
    import distributed

    address, *_ = cluster
    real = distributed.Client.get_versions

    def older(client):
        known = real(client)
        known["scheduler"]["packages"]["distributed"] = "2020.1"
        return known

    monkeypatch.setattr(distributed.Client, "get_versions", older)
    ((_, finished),) = run_jobs([Job(abs, (1,), timeout="never")], scheduler=address)
    assert f"distributed is {distributed.__version__} here but 2020.1 on the scheduler" in (
        finished.error
    )


def test_a_job_has_no_standard_input_to_block_on():
    ((_, finished),) = run_jobs([Job(os.read, (0, 1), timeout=60)])
    assert finished.value == b""


def test_bench_runs_every_backend_and_draws_a_profile(cli, tmp_path):
    words = (
        "bench",
        "--family",
        "location:4,2",
        "--instances",
        1,
        "--backends",
        ",".join(BACKENDS),
    )
    words += ("--methods", "levels,search", "--results", tmp_path / "rows", "--jobs", 2)
    rows = cli.json(*words, "--profile", tmp_path / "p.png")["rows"]
    assert [row["status"] for row in rows] == ["optimal"] * len(BACKENDS) + ["skipped"]
    assert all(row["backend"] in row["versions"] and row["peak_bytes"] > 10**7 for row in rows[:-1])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")

    rows[0]["sorted_outcomes"][0] += 1
    extra = rows[-1] | {"status": "optimal", "proven": 4, "sorted_outcomes": [0.0] * 4}
    (tmp_path / "rows").write_text("".join(json.dumps(stored(r)) + "\n" for r in [*rows, extra]))
    assert "DISAGREEMENT" in cli(*words, code=1).out


def stored(row):
    return {key: value for key, value in row.items() if key != "distance"}


def test_a_killed_bench_resumes_without_repeating_rows(cli, tmp_path):
    path = tmp_path / "rows.jsonl"
    words = ("bench", "--family", "items:2,3", "--instances", 4, "--results", path)
    with subprocess.Popen(command(*words), stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: path.exists() and path.read_text().endswith("\n"))
        process.kill()
    before = path.read_text()
    path.write_text(before + before[:40])  # as if killed while writing
    printed = cli(*words)
    assert len(printed.err.splitlines()) == 4 - before.count("\n") > 0
    assert path.read_text().startswith(before)
    assert len({json.loads(line)["key"] for line in path.read_text().splitlines()}) == 4


def test_a_file_that_is_not_ours_is_left_alone(write):
    with pytest.raises(lmm.InputError, match="line 1"):
        RowFile(path := write("notes.txt", "my notes"))
    assert path.read_text() == "my notes"


def row(method, status, seconds, outcomes, proven):
    names = {"key": method, "group": "g", "case": "c", "method": method, "backend": None}
    return BenchRow(
        **names,
        time_limit=15,
        status=status,
        seconds=seconds,
        sorted_outcomes=outcomes,
        proven=proven,
    )


def test_means_distances_profiles_and_disagreements():
    exact = row("search", "optimal", 3, [1, 2, 4], 3)
    late = row("classic", "time_limit", 15.2, [1, 1.5, 9], 1)
    rough = row("ordered-values", "approximate", 6, [1, 1.5, 4], 0)
    assert comparison.geometric_mean([exact, late], shift=1) == pytest.approx(7)
    assert comparison.distances([exact, late, rough]) == {"ordered-values": 0.25}
    assert list(profiles.ratios([exact, late, rough]).values()) == [[1], [float("inf")], [2]]
    assert "1 timed out" in comparison.summary_text([exact, late, rough])
    assert comparison.disagreements([exact, late, rough]) == []
    assert "at position 2" in comparison.disagreements([exact, replace(late, proven=2)])[0]
    assert comparison.disagreements([exact, row("levels", "infeasible", 1, [], 0)])
    assert asdict(exact)["version"] == 1
