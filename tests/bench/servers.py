"""The rows for the log and for `accjs serve`. Load comes from 64 connections on loopback."""

import itertools
import os
import sqlite3
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from bench.measure import Plan, Result, Target, cpu_time, interleave, probe, ratio
from serve.deployment import Deployment, Service, external, write_files
from serve.nginx import nginx

Sample = dict[str, float]
CORES = len(os.sched_getaffinity(0))
CLOCKS = {"cpu": "server's CPU time", "seconds": "wall clock"}


def load(process: int, port: int, count: int, *requests: object) -> Sample:
    before = cpu_time(process)
    sample = probe(count, "load", port, *requests)
    return sample | {"cpu": (cpu_time(process) - before) / count}


def bare(count: int, *operations: str) -> Sample:
    """Signature operations on every core at once, since the server has them all."""
    with ThreadPoolExecutor(CORES) as pool:
        samples = list(pool.map(lambda _: probe(count, "signatures", *operations), range(CORES)))
    cpu = statistics.mean(sample["seconds"] for sample in samples)
    return {"cpu": cpu, "seconds": statistics.mean(sample["wall"] for sample in samples) / CORES}


def rates(
    plan: Plan, case: str, floor: float, subject: Callable[[], Sample], baseline: Callable[[], Sample]
) -> Iterator[Result]:
    samples = interleave({"subject": subject, "baseline": baseline, "again": baseline}, plan.rounds)
    for key, clock in CLOCKS.items():
        times = {arm: [sample[key] for sample in taken] for arm, taken in samples.items()}
        yield ratio(f"{case}, {clock}", Target(floor, is_floor=True), **times)


def submissions(plan: Plan) -> Iterator[Result]:
    count, batches, sizes = plan.size(3200, 64), itertools.count(), []
    with Deployment(plan.folder) as deployment:
        log = deployment.log

        def submit() -> Sample:
            sample = load(log.process.pid, log.port, count, "submit", plan.folder / "pki", next(batches) * count)
            sizes.append(sample["sent"])
            return sample

        # The exchange, its certificate and its OCSP response.
        yield from rates(plan, "SQLite", 0.5, submit, lambda: bare(count // CORES, "--verify-p256=3"))
        entries = int(log.get("/checkpoint").body.splitlines()[1])
    if entries != count * plan.rounds:
        raise RuntimeError(f"the log has {entries} entries after {count * plan.rounds} submissions")
    with closing(sqlite3.connect(plan.folder / "log.db")) as database:
        tables = dict(database.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
    total, exchanges = sum(tables.values()) // entries, tables["accjs_exchanges"] // entries
    yield Result("bytes an entry", f"{total:,} on disk, {exchanges:,} of them for a submission of {sizes[-1]:,}")


def lookups(plan: Plan) -> Iterator[Result]:
    count = plan.size(6400, 64)
    with Deployment(plan.folder) as deployment:

        def filled(entries: int) -> Service:
            database = f"{entries}.db"
            deployment.start_log(database=database)
            deployment.log.stop()
            probe(entries, "fill", plan.folder / "pki", plan.folder / database)
            deployment.start_log(database=database)
            # This checks a staple against the tree that was filled in.
            deployment.release()
            return deployment.log

        logs = {entries: filled(entries) for entries in (plan.size(1_000_000, 600), plan.size(1000, 10))}
        os.sync()

        def ask(path: str, entries: int) -> Callable[[], Sample]:
            return lambda: load(logs[entries].process.pid, logs[entries].port, count, "ask", path, entries)

        for case, path in (("staples", "/staple"), ("lookups", "/latest")):
            yield from rates(plan, case, 0.8, ask(path, max(logs)), ask(path, min(logs)))
        yield Result("bytes a staple", f"{ask('/staple', max(logs))()['received']:,}")


def serve(plan: Plan) -> Iterator[Result]:
    count, script = plan.size(12_800, 64), "console.log('version 1');\n" * 160
    with Deployment(plan.folder) as deployment:
        write_files(deployment.site, {"app.js": script})
        deployment.release(contents=[external(0, "/app.js", script)])
        server = deployment.serve()

        def ours(count: int, requests: str) -> Callable[[], Sample]:
            return lambda: load(server.process.pid, server.port, count, requests, "/app.js")

        with nginx(plan.folder, f"server {{ listen 443; root {deployment.site}; }}") as port:
            process = int((plan.folder / "nginx.pid").read_text())
            theirs = partial(load, process, port, count, "get", "/app.js")
            yield from rates(plan, "4 KB file beside nginx", 0.7, ours(count, "get"), theirs)
        signed = plan.size(3200, 64)
        signatures = partial(bare, signed, "--verify-ed25519=1", "--sign-p256=1")
        yield from rates(plan, "with a receipt", 0.5, ours(signed, "receipt"), signatures)
