"""The ways to put a server under load."""

import csv
import json
import random
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from servers import BUILD, Servers, Server, output_of

MILLION = 1_000_000
COMMANDS = ("SET", "GET")


@dataclass(frozen=True)
class Speed:
    per_second: float
    p99_ms: float
    p50_ms: float


@dataclass(frozen=True)
class Load:
    """A run of redis-benchmark."""

    requests: int = 3 * MILLION
    pipeline: int = 32
    keys: int = MILLION
    value_bytes: int = 100
    connections: int = 50

    def run(self, server: Server, command: str) -> Speed:
        """The command is one of redis-benchmark's tests, or has arguments."""
        work = command.split() if " " in command else ["-t", command]
        table = output_of(
            *["redis-benchmark", "--csv", "-p", server.port, "-n", self.requests],
            *["-P", self.pipeline, "-r", self.keys, "-d", self.value_bytes, "-c", self.connections],
            *work,
        )
        row = next(csv.DictReader(table.splitlines()))
        return Speed(*(float(row[name]) for name in ("rps", "p99_latency_ms", "p50_latency_ms")))

    def on(self, start: Callable[[Servers], Server], build: Path = BUILD) -> list[Speed]:
        """Runs each of COMMANDS on a new server."""
        with Servers(build / "henge") as servers:
            server = start(servers)
            return [self.run(server, command) for command in COMMANDS]

    def against_redis(self) -> Iterator[tuple[str, float, float]]:
        """Each command with its rate on one node and on Redis."""
        redis, henge = self.on(Servers.redis), self.on(Servers.cluster)
        for command, ours, theirs in zip(COMMANDS, henge, redis):
            yield command, ours.per_second, theirs.per_second


def fill(servers: list[Server], keys: int, choose: Callable[[bytes], int] = lambda _: 0) -> None:
    """Sets each of redis-benchmark's keys to 100 random bytes, through the chosen server."""
    pipes = [
        subprocess.Popen(
            ["redis-cli", "-p", str(server.port), "--pipe"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        for server in servers
    ]
    writers = [pipe.stdin.write for pipe in pipes if pipe.stdin]
    noise = random.Random(1).randbytes
    for number in range(keys):
        key = b"key:%012d" % number
        writers[choose(key)](b"*3\r\n$3\r\nSET\r\n$16\r\n%b\r\n$100\r\n%b\r\n" % (key, noise(100)))
    for pipe in pipes:
        pipe.communicate()
        if pipe.returncode != 0:
            raise RuntimeError("a server refused some of the keys")


@dataclass(frozen=True)
class Latency:
    per_second: float
    p99_ms: float
    max_ms: float
    errors: int


def latency_during(server: Server, rate: int, action: Callable[[], object]) -> Latency:
    """Runs `henge bench`, half reads and half writes, until the action ends. Rate 0 is no limit."""
    command = [BUILD / "henge", "bench", "--node", server.address, "--json", "--duration", "5m"]
    flags = ["--distribution", "uniform", "--keys", 10_000, "--rate", rate]
    with subprocess.Popen(
        [str(word) for word in command + flags], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as bench:
        try:
            time.sleep(0.2)  # It loads its keys first.
            action()
        finally:
            bench.send_signal(signal.SIGINT)
        report = json.loads(bench.communicate()[0])
    p99_ms, max_ms = (max(report["read"][at], report["update"][at]) for at in ("p99_ms", "max_ms"))
    return Latency(report["operations_per_second"], p99_ms, max_ms, report["errors"])


def embedded(
    side: str, keys: int, memory_mib: int, operations: int, build: Path = BUILD
) -> list[float]:
    """The rates at which `side`, "node" or "bare", loads, reads and overwrites; its peak MiB."""
    with Servers() as servers:
        program = build / "tools" / "embedded_bench"
        rates = output_of(program, side, servers.directory(), keys, memory_mib, operations)
        return [float(rate) for rate in rates.split()]
