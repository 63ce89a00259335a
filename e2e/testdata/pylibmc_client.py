"""Exercises a server with pylibmc, in the binary protocol.

Usage: pylibmc_client.py PORT [USER PASSWORD]
"""

import sys

import pylibmc


def connect(**login):
    return pylibmc.Client([f"127.0.0.1:{sys.argv[1]}"], binary=True, behaviors={"cas": True, "tcp_nodelay": True}, **login)


def is_refused(client):
    try:
        return not client.set("intruder", "x")
    except pylibmc.Error:
        return True


login = dict(zip(("username", "password"), sys.argv[2:]))
if login:
    assert is_refused(connect())
    assert is_refused(connect(username=login["username"], password="wrong"))
client = connect(**login)

assert client.set("object", {"list": [1, 2]}, time=100)
assert client.get("object") == {"list": [1, 2]}
assert client.get("intruder") is None
assert client.add("k", "b") and not client.add("k", "x")
assert client.append("k", "c") and client.prepend("k", "a")

value, cas = client.gets("k")
assert value == "abc"
assert client.cas("k", "new", cas) and not client.cas("k", "late", cas)

assert client.set("n", 9) and client.incr("n", 2) == 11 and client.decr("n", 50) == 0
assert client.touch("k", 100) and not client.touch("absent", 100)

many = {f"many{i}": bytes([i % 256]) * i for i in range(2000)}
many["big"] = b"x" * 900_000
assert client.set_multi(many) == []
assert client.get_multi([*many, "absent"]) == many
[(_, stats)] = client.get_stats()
assert int(stats["curr_items"]) == len(many) + 3

assert client.delete("k") and not client.delete("k")
assert client.flush_all() and client.get("object") is None
print("done")
