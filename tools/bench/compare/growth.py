"""The experiments that grow one thing, to show whether the cost grows faster."""

from collections.abc import Iterator

from loads import COMMANDS, MILLION, Load, fill
from report import Experiment, Row
from servers import BUILD, Servers, Server, output_of, seconds_of


def restart_seconds(servers: Servers, server: Server) -> float:
    server.kill()
    return servers.seconds_to_settle(server.start)


def scan_seconds(server: Server) -> float:
    scan = [BUILD / "henge", "scan", "--node", server.address]
    return seconds_of(lambda: output_of(*scan))


def life_cycle(keys: int, partitions: int) -> list[tuple[str, str, float]]:
    with Servers() as servers:
        server = servers.cluster(1, "--replicas", 1, "--partitions", partitions)
        fill([server], keys)
        load = Load(requests=MILLION, keys=keys)
        return [
            ("GET", "/s", load.run(server, "get").per_second),
            ("SET", "/s", load.run(server, "set").per_second),
            ("restart after kill -9", "s", restart_seconds(servers, server)),
            ("full SCAN", "s", scan_seconds(server)),
            ("1 to 2 nodes", "s", servers.seconds_to_settle(servers.henge)),
            ("maps since its founding", "maps", server.status()["epoch"]),
        ]


def against_usual(name: str, keys: int, partitions: int, against: str) -> Iterator[Row]:
    usual = life_cycle(MILLION, 271)
    for (work, unit, figure), (_, _, baseline) in zip(life_cycle(keys, partitions), usual):
        goal = 4 if partitions > 271 and work.startswith(("restart", "1 to 2")) else None
        yield Row(f"{name}: {work}", unit, figure, baseline, against, goal)


def more_keys() -> Iterator[Row]:
    return against_usual("10M keys", 10 * MILLION, 271, "1M keys")


def more_partitions() -> Iterator[Row]:
    return against_usual("4,096 partitions", MILLION, 4096, "271")


def other_loads() -> Iterator[Row]:
    for name, load in [
        ("1 KiB values", Load(requests=MILLION, keys=100_000, value_bytes=1024)),
        ("1 MiB values", Load(requests=2000, keys=100, value_bytes=2**20, pipeline=1)),
        ("5,000 connections", Load(requests=300_000, pipeline=1, connections=5000)),
    ]:
        for command, ours, theirs in load.against_redis():
            yield Row(f"{name}: {command}", "/s", ours, theirs, "Redis")


def more_nodes() -> Iterator[Row]:
    def last_join_seconds(size: int) -> float:
        with Servers() as servers:
            fill([servers.cluster(size - 1)], MILLION)
            return servers.seconds_to_settle(servers.henge)

    yield Row("19 to 20 nodes, 1M keys", "s", last_join_seconds(20), last_join_seconds(4), "3 to 4")


def more_threads() -> Iterator[Row]:
    def rates(load: Load, threads: int) -> list[float]:
        speeds = load.on(lambda servers: servers.cluster(1, "--threads", threads))
        return [speed.per_second for speed in speeds]

    for name, load in [("pipeline 32", Load()), ("no pipeline", Load(200_000, pipeline=1))]:
        for command, two, one in zip(COMMANDS, rates(load, 2), rates(load, 1)):
            yield Row(f"2 threads: {command}, {name}", "/s", two, one, "1 thread")


EXPERIMENTS: list[Experiment] = [more_keys, more_partitions, other_loads, more_nodes, more_threads]
