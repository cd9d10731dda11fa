"""The experiments in which requests wait: for the disk, for each other's threads, or for memory."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from loads import MILLION, Load, fill
from report import Experiment, Row
from servers import BUILD, RELEASED, SLOW_READS, Server, Servers, free_port, output_of

MEMORY_MIB = 32
KEYS = 10 * MEMORY_MIB * 2**20 // 116
COUNTERS = 200_000
GET = "GET key:__rand_int__"


def stored_keys(servers: Servers) -> Path:
    """A directory of the release's format, which both builds open."""
    with Servers(RELEASED) as filling:
        server = filling.cluster(1)
        counters = b"".join(b"SET counter:%012d 0\r\n" % number for number in range(COUNTERS))
        pipe = ["redis-cli", "-p", str(server.port), "--pipe"]
        subprocess.run(pipe, input=counters, stdout=subprocess.DEVNULL, check=True)
        fill([server], KEYS)
        server.stop()
        server.start()  # This moves what is in the log to table files.
        server.wait_until_idle()
        server.stop()
        return Path(shutil.copytree(server.directory, servers.directory() / "stored"))


def rate(server: Server, command: str, requests: int, clients: int, pipeline: int = 1) -> float:
    keys = COUNTERS if "counter:" in command else KEYS
    return Load(requests, pipeline, keys, connections=clients).run(server, command).per_second


def threads_bench(work: str, directory: Path, threads: int, operations: int, *env: str) -> float:
    program = BUILD / "tools" / "threads_bench"
    return float(output_of("env", *env, program, work, directory, threads, operations))


def slow_disk(stored: Path) -> Iterator[Row]:
    def cached_key_ms(server: Server) -> float:
        with ThreadPoolExecutor() as pool:
            pool.submit(rate, server, GET, int(4 * rate(server, GET, 1000, 50)), 50)
            time.sleep(0.5)
            return Load(20, 1, connections=1).run(server, "GET key:000000000001").p50_ms

    with Servers(RELEASED) as servers:
        server = servers.reopen(stored, "--memory", f"{MEMORY_MIB}MiB", variables=SLOW_READS)
        released = rate(server, GET, 2000, 50), cached_key_ms(server)
    with Servers() as servers:
        server = servers.reopen(stored, "--memory", f"{MEMORY_MIB}MiB", variables=SLOW_READS)
        server.wait_until_idle()
        rate(server, GET, 10_000, 50)
        one, fifty = rate(server, GET, 1000, 1), rate(server, GET, 40_000, 50)
        yield Row("Slow disk, GET, 50 clients", "/s", fifty, one, "1 client", 20)
        yield Row("The same", "/s", fifty, released[0], "release")
        pipelined = rate(server, GET, 40_000, 1, 100)
        yield Row("Slow disk, one pipeline of 100", "/s", pipelined, one, "no pipeline", 20)
        mget = 100 * rate(server, "MGET" + " key:__rand_int__" * 100, 400, 1)
        yield Row("Slow disk, keys by MGET of 100", "/s", mget, one, "by GET", 20)
        cached = cached_key_ms(server)
        yield Row("Slow disk, a cached key beside that, median", "ms", cached, 1, "the limit", 1)
        yield Row("The same", "ms", cached, released[1], "release")
        for name, command in [
            ("SET NX", "SET key:__rand_int__ v NX"),
            ("INCR", "INCR counter:__rand_int__"),
        ]:
            one, fifty = rate(server, command, 1000, 1), rate(server, command, 20_000, 50)
            yield Row(f"Slow disk, {name}, 50 clients", "/s", fifty, one, "1 client")
        server.stop()
        slow = [f"{name}={value}" for name, value in SLOW_READS.items()]
        single = threads_bench("get-stored", server.directory, KEYS, 1000, *slow)
        together = threads_bench("multi-get-stored", server.directory, KEYS, 40_000, *slow)
        yield Row("Slow disk, keys by multi_get of 100", "/s", together, single, "by get", 20)


def page_cache(stored: Path) -> Iterator[Row]:
    def uncached_rate(server: Server, requests: int, clients: int) -> float:
        for table in server.directory.glob("db/*.sst"):
            with table.open() as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return rate(server, GET, requests, clients)

    def rates(program: Path) -> tuple[float, float, float]:
        with Servers(program) as servers:
            server = servers.reopen(stored, "--memory", f"{MEMORY_MIB}MiB")
            server.wait_until_idle()
            os.sync()  # Only clean pages can be dropped.
            cached = rate(server, GET, 200_000, 50, 32)
            return cached, uncached_rate(server, 10_000, 50), uncached_rate(server, 5000, 1)

    ours, theirs = rates(BUILD / "henge"), rates(RELEASED)
    yield Row("In the page cache, GET, pipeline 32", "/s", ours[0], theirs[0], "release", 1.5)
    yield Row("Dropped from the page cache, GET, 50 clients", "/s", ours[1], ours[2], "1 client")
    yield Row("The same", "/s", ours[1], theirs[1], "release")


def disk_reads() -> Iterator[Row]:
    with Servers() as servers:
        stored = stored_keys(servers)
        yield from page_cache(stored)
        yield from slow_disk(stored)


def embedded_threads() -> Iterator[Row]:
    def run(work: str, threads: int, operations: int) -> float:
        with Servers() as servers:
            return threads_bench(work, servers.directory(), threads, operations)

    two, one = run("get", 2, 4 * MILLION), run("get", 1, 2 * MILLION)
    yield Row("Embedded get, 2 threads", "/s", two, one, "1 thread", 1.7)
    many, one = run("synced-put", 16, 32_000), run("synced-put", 1, 4000)
    yield Row("Embedded put, sync always, 16 threads", "/s", many, one, "1 thread", 6)
    for threads in (1, 2, 8):
        ours, theirs = (run(work, threads, MILLION // 2) for work in ("put", "rocksdb-put"))
        yield Row(f"Embedded put, threads: {threads}", "/s", ours, theirs, "default RocksDB", 1)


def back_pressure() -> Iterator[Row]:
    with Servers() as servers:
        server = servers.cluster(1, "--memory", "128MiB")
        Load(200, 1, 16, 2**20, 1).run(server, "set")
        Load(500, 1, 16).run(server, "MGET" + " key:__rand_int__" * 16)
        peak = server.memory_mib("VmHWM")
    yield Row("50 clients MGET 16 MiB each, peak", "MiB", peak, 160 + 64 + 16, "the limit", 1)
    with Servers() as servers, ThreadPoolExecutor() as pool:
        server = servers.cluster(1, "--memory", "32MiB", "--failure-timeout", "30s")
        secondary = servers.henge("--failure-timeout", "30s")
        servers.settle()
        pool.submit(secondary.pause_for, 2)
        Load(6400, 16, 1000, 100_000, 80).run(server, "set")
        peak = server.memory_mib("VmHWM")
    yield Row("80 writers, a paused secondary, peak", "MiB", peak, 40 + 64, "the limit", 1)


def serial_share() -> Iterator[Row]:
    def seconds_locked() -> float:
        with closing(HTTPConnection("127.0.0.1", port)) as link:
            link.request("GET", "/metrics")
            lines = link.getresponse().read().decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith("henge_lock_held"))

    with Servers() as servers:
        port = free_port()
        server = servers.cluster(1, "--http", f"127.0.0.1:{port}")
        for way, load in (("pipeline 32", Load(2 * MILLION)), ("no pipeline", Load(300_000, 1))):
            for command in ("SET", "GET"):
                server.wait_until_idle()
                before = seconds_locked(), server.cpu_seconds()
                load.run(server, command)
                server.wait_until_idle()
                locked, used = (
                    (now - start) * MILLION / load.requests
                    for now, start in zip((seconds_locked(), server.cpu_seconds()), before)
                )
                yield Row(f"{command}, {way}, under the lock", "µs", locked, used, "all its CPU")


EXPERIMENTS: list[Experiment] = [disk_reads, embedded_threads, back_pressure, serial_share]
