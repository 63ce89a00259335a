"""Exercises a server with pymemcache. Usage: pymemcache_client.py PORT"""

import sys

from pymemcache import serde
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

address = ("127.0.0.1", int(sys.argv[1]))
client = Client(address, serde=serde.pickle_serde, default_noreply=False)

assert client.version() == b"1.6.45"
assert client.set("object", {"list": [1, 2]}, expire=100)
assert client.get("object") == {"list": [1, 2]}
assert not client.replace("k", b"b")
assert client.add("k", b"b") and not client.add("k", b"x")
assert client.append("k", b"c") and client.prepend("k", b"a")

value, cas = client.gets("k")
assert value == b"abc"
assert client.cas("k", b"new", cas) is True
assert client.cas("k", b"late", cas) is False
assert client.cas("absent", b"x", cas) is None

assert client.set("n", 9) and client.incr("n", 2) == 11 and client.decr("n", 50) == 0
assert client.touch("k", 100) and not client.touch("absent", 100)

many = {f"many{i}": bytes([i % 256]) * i for i in range(2000)}
client.set_many(many, noreply=True)
assert client.get_many([*many, "absent"]) == many
assert client.stats()[b"curr_items"] == len(many) + 3
assert client.stats("settings")[b"item_size_max"] == 1 << 20

try:
    client.set("huge", b"x" * (2 << 20))
    sys.exit("an item past the limit was stored")
except MemcacheServerError as error:
    assert "too large" in str(error)

assert client.delete("k") and not client.delete("k")
assert client.flush_all() and client.get("object") is None
print("done")
