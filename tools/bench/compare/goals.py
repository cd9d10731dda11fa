"""The experiments that have goals: Henge against Redis, against RocksDB, and against itself."""

import binascii
import time
from collections.abc import Iterator
from pathlib import Path

from loads import COMMANDS, MILLION, Load, embedded, fill, latency_during
from report import Experiment, Row
from servers import BUILD, RELEASED, Servers, Server, free_port, output_of, seconds_of, wait_for

MOVED_KEYS = 4 * MILLION


def pipelined() -> Iterator[Row]:
    load = Load()
    redis, one = load.on(Servers.redis), load.on(Servers.cluster)
    three = load.on(lambda servers: servers.cluster(3))
    yield Row("SET, pipeline 32", "/s", one[0].per_second, redis[0].per_second, "Redis", 1.8)
    yield Row("SET, pipeline 32, p99", "ms", one[0].p99_ms, redis[0].p99_ms, "Redis", 1)
    yield Row("GET, pipeline 32", "/s", one[1].per_second, redis[1].per_second, "Redis", 1.2)
    released = load.on(Servers.cluster, RELEASED.parent)
    for command, ours, theirs in zip(COMMANDS, one, released):
        yield Row(f"{command}, pipeline 32", "/s", ours.per_second, theirs.per_second, "release", 1)
    for command, many, alone, goal in zip(COMMANDS, three, one, (0.5, 0.5)):
        work = f"{command}, pipeline 32, 3 nodes, 2 replicas"
        yield Row(work, "/s", many.per_second, alone.per_second, "one node", goal)


def unpipelined() -> Iterator[Row]:
    for command, ours, theirs in Load(requests=500_000, pipeline=1).against_redis():
        yield Row(f"{command}, no pipeline", "/s", ours, theirs, "Redis", 1)


def synced() -> Iterator[Row]:
    load = Load(requests=150_000, pipeline=1)

    def rate_and_cost(server: Server) -> tuple[float, float]:
        before = server.cpu_seconds()
        rate = load.run(server, "set").per_second
        return rate, (server.cpu_seconds() - before) * MILLION / load.requests

    with Servers() as servers:
        redis = rate_and_cost(servers.redis("--appendfsync", "always"))
    with Servers() as servers:
        henge = rate_and_cost(servers.cluster(1, "--sync", "always"))
    yield Row("SET, no pipeline, sync always", "/s", henge[0], redis[0], "Redis", 1.1)
    yield Row("The same, server CPU for each", "µs", henge[1], redis[1], "Redis")


def library() -> Iterator[Row]:
    node, bare = (embedded(side, MILLION, 512, MILLION) for side in ("node", "bare"))
    yield Row("Embedded put, batches of 64", "/s", node[0], bare[0], "RocksDB", 0.8)
    yield Row("Embedded get", "/s", node[1], bare[1], "RocksDB", 0.8)
    released = embedded("node", MILLION, 512, MILLION, RELEASED.parent)
    yield Row("Embedded get", "/s", node[1], released[1], "release", 1)


def redis_join_seconds() -> float:
    def manage(*arguments: object) -> None:
        output_of("redis-cli", "--cluster", *arguments, "--cluster-yes")

    def start() -> Server:
        return servers.redis("--cluster-enabled", "yes", "--cluster-port", free_port())

    def agree(count: int) -> bool:
        infos = [node.call("CLUSTER INFO") for node in nodes]
        return all("cluster_state:ok" in info and f"nodes:{count}" in info for info in infos)

    with Servers() as servers:
        nodes = [start() for _ in range(3)]
        manage("create", *(node.address for node in nodes))
        wait_for(lambda: agree(3))
        # redis-cli gives its three nodes the slots 0-5460, 5461-10922 and 10923-16383.
        owners = [(slot > 5460) + (slot > 10922) for slot in range(16384)]
        fill(nodes, MOVED_KEYS, lambda key: owners[binascii.crc_hqx(key, 0) % 16384])
        nodes.append(start())
        manage("add-node", nodes[3].address, nodes[0].address)
        wait_for(lambda: agree(4))
        flags = ["--cluster-use-empty-masters", "--cluster-pipeline", 1000]
        return seconds_of(lambda: manage("rebalance", nodes[0].address, *flags))


def rebalance() -> Iterator[Row]:
    redis = redis_join_seconds()
    with Servers() as servers:
        fill([servers.cluster(3, "--replicas", 1)], MOVED_KEYS)
        henge = servers.seconds_to_settle(servers.henge)
    yield Row("3 to 4 nodes, 4M keys", "s", henge, redis, "Redis", 0.1)


def rebalance_under_load() -> Iterator[Row]:
    with Servers() as servers:
        server = servers.cluster(3, "--replicas", 1)
        fill([server], MOVED_KEYS)
        rate = round(latency_during(server, 0, lambda: time.sleep(3)).per_second / 4)
        resting = latency_during(server, rate, lambda: time.sleep(3))
        moving = latency_during(server, rate, lambda: servers.seconds_to_settle(servers.henge))
    if moving.errors > 0:
        raise RuntimeError(f"{moving.errors} requests failed during the rebalance")
    yield Row("The same under load, p99", "ms", moving.p99_ms, resting.p99_ms, "at rest", 3)
    yield Row("The same under load, slowest", "ms", moving.max_ms, 250, "the limit", 1)


def beyond_memory() -> Iterator[Row]:
    memory_mib = 64
    keys = 10 * memory_mib * 2**20 // 116
    node, bare = (embedded(side, keys, memory_mib, MILLION // 2) for side in ("node", "bare"))
    with Servers() as servers:
        server = servers.cluster(1, "--memory", f"{memory_mib}MiB")
        fill([server], keys)
        for command in ("get", "set"):
            Load(requests=MILLION // 2, keys=keys).run(server, command)
        peak = server.memory_mib("VmHWM")
    yield Row("Data 10x memory, embedded get", "/s", node[1], bare[1], "RocksDB", 0.6)
    yield Row("Data 10x memory, embedded overwrite", "/s", node[2], bare[2], "RocksDB", 0.6)
    yield Row("Data 10x memory, embedded, peak resident", "MiB", node[3], bare[3], "RocksDB")
    yield Row("Data 10x memory, peak resident", "MiB", peak, 1.25 * memory_mib + 64, "the limit", 1)


def join_against_release() -> Iterator[Row]:
    def seconds(program: Path) -> float:
        with Servers(program) as servers:
            fill([servers.cluster(3)], MILLION)
            return servers.seconds_to_settle(servers.henge)

    ours, theirs = seconds(BUILD / "henge"), seconds(RELEASED)
    yield Row("3 to 4 nodes, 2 replicas, 1M keys", "s", ours, theirs, "release", 1.2)


def failover() -> Iterator[Row]:
    def seconds(program: Path) -> float:
        with Servers(program) as servers:
            witness = servers.cluster(3)
            time.sleep(1)
            writes = "MSET " + " ".join(f"{number} v" for number in range(3000))
            return seconds_of(servers.nodes[2].kill) + seconds_of(
                lambda: wait_for(lambda: witness.call(writes) == "OK")
            )

    ours = seconds(BUILD / "henge")
    yield Row("kill -9 until every partition takes writes", "s", ours, 1, "the limit", 1)
    yield Row("The same", "s", ours, seconds(RELEASED), "release")


def idle() -> Iterator[Row]:
    seconds = 15  # The kernel counts in hundredths of a second.
    with Servers() as servers:
        servers.cluster(3)
        time.sleep(2)  # The files of the copies that have moved are still being deleted.
        before = [node.cpu_seconds() for node in servers.nodes]
        time.sleep(seconds)
        used = max(node.cpu_seconds() - start for node, start in zip(servers.nodes, before))
        resident = max(node.memory_mib("VmRSS") for node in servers.nodes)
    yield Row("An idle node of three, CPU", "%", 100 * used / seconds, 1, "the limit", 1)
    yield Row("An idle node of three, resident", "MiB", resident, 100, "the limit", 1)


EXPERIMENTS: list[Experiment] = [
    pipelined,
    unpipelined,
    synced,
    library,
    rebalance,
    rebalance_under_load,
    join_against_release,
    failover,
    beyond_memory,
    idle,
]
