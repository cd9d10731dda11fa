"""The experiments on transactions, collections and scripts."""

from collections.abc import Iterator
from pathlib import Path

from loads import Load, fill
from report import Experiment, Row
from servers import BUILD, RELEASED, Servers

KEYS = 100_000
SCRIPT = "redis.call('set',KEYS[1],ARGV[1])return(redis.call('get',KEYS[1]))"
# redis-benchmark gives each __rand_int__ a number of its own. LPUSH fills the list for the rest.
COLLECTION_WORK = {
    "HSET": "hset",
    "SADD": "sadd",
    "ZADD": "zadd",
    "LPUSH": "lpush",
    "LRANGE of 100": "lrange mylist 0 99",
    "LPOP": "lpop",
    "A script of two commands": f"eval {SCRIPT} 1 key:__rand_int__ value",
}


def transactions() -> Iterator[Row]:
    """The release runs these piece by piece, and not atomically."""
    keys = " key:__rand_int__" * 10
    tagged = "mset" + " {tag}:__rand_int__ value" * 10
    spread = "mset" + " key:__rand_int__ value" * 10
    load = Load(requests=60_000, pipeline=1)

    def rates(program: Path, nodes: int, commands: list[str]) -> list[float]:
        with Servers(program) as servers:
            server = servers.cluster(nodes)
            fill([server], load.keys)
            measured = []
            for command in commands:
                for node in servers.nodes:
                    node.wait_until_idle()  # The flushes of the work before are not this one's.
                measured.append(load.run(server, command).per_second)
            return measured

    for nodes, works in {
        1: [("MSET of 10, one partition", tagged, 0.95), ("MSET of 10", spread, 0.9)],
        3: [("MSET of 10, 3 nodes", spread, 0.4), ("MGET of 10, 3 nodes", "mget" + keys, 0.6)],
    }.items():
        commands = [command for _, command, _ in works]
        ours, theirs = (rates(program, nodes, commands) for program in (BUILD / "henge", RELEASED))
        for (work, _, goal), rate, baseline in zip(works, ours, theirs):
            yield Row(work, "/s", rate, baseline, "release", goal)


def collections() -> Iterator[Row]:
    for pipeline, requests, goal in ((1, 150_000, 0.9), (32, 500_000, 0.5)):
        load = Load(requests=requests, pipeline=pipeline, keys=KEYS, value_bytes=10)
        with Servers() as servers:
            redis, henge = servers.redis(), servers.cluster()
            for work, command in COLLECTION_WORK.items():
                ours, theirs = (load.run(each, command).per_second for each in (henge, redis))
                way = "no pipeline" if pipeline == 1 else f"pipeline {pipeline}"
                yield Row(f"{work}, {way}", "/s", ours, theirs, "Redis", goal)


EXPERIMENTS: list[Experiment] = [transactions, collections]
