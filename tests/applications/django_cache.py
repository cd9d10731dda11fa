"""Django's cache on django-redis, in database 1. The arguments are the nodes' ports."""
import sys
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.core.cache import caches

ports = sys.argv[1:]
settings.configure(CACHES={
    port: {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"redis://127.0.0.1:{port}/1"}
    for port in ports
})
first, second, third = (caches[port] for port in ports)

first.set("user", {"name": "Ada"}, timeout=1000)
assert second.get("user") == {"name": "Ada"} and 0 < third.ttl("user") <= 1000
assert not second.add("user", 1) and second.persist("user") and first.ttl("user") is None
pages = {f"page{number}": number for number in range(50)}
first.set_many(pages)
assert second.get_many(list(pages)) == pages and third.delete_pattern("page*") == 50
with first.lock("lock", timeout=100):
    assert not second.lock("lock").acquire(blocking=False)
try:
    first.incr("hits")
    sys.exit("a missing key was incremented")
except ValueError:
    first.set("hits", 0)


def count(port):
    for _ in range(50):
        caches[port].incr("hits")


with ThreadPoolExecutor() as pool:
    list(pool.map(count, ports))
hits = first.get("hits")
second.clear()
print(hits, third.keys("*"))
