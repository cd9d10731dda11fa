"""redis-py's Lock, taken through every node. The arguments are the nodes' ports."""
import sys
from concurrent.futures import ThreadPoolExecutor

import redis

nodes = [redis.Redis("127.0.0.1", int(port)) for port in sys.argv[1:]]

held = nodes[0].lock("lock", timeout=100)
assert held.acquire() and not nodes[1].lock("lock").acquire(blocking=False)
assert held.extend(1000) and nodes[2].ttl("lock") > 500
assert held.reacquire() and nodes[2].ttl("lock") <= 100
nodes[1].set("lock", "another's")
try:
    held.release()
    sys.exit("a lock was released by one who had lost it")
except redis.exceptions.LockNotOwnedError:
    assert nodes[0].delete("lock") == 1


def count(node):
    for _ in range(20):
        with node.lock("lock", timeout=100, sleep=0.005):
            node.set("count", int(node.get("count") or 0) + 1)


with ThreadPoolExecutor() as pool:
    list(pool.map(count, nodes))
print(int(nodes[0].get("count")), nodes[0].exists("lock"))
