"""Stores or counts keys across nodes with pylibmc, and prints how many.

Usage: hashing_client.py ketama|modulo store|count KEYS ADDR...
"""

import sys

import pylibmc

hashing, action, total, *nodes = sys.argv[1:]
behaviors = {"ketama_weighted": True} if hashing == "ketama" else {"distribution": "modula"}
client = pylibmc.Client(nodes, behaviors=behaviors)


def succeeds(key):
    try:
        return client.set(key, key) if action == "store" else client.get(key) == key
    except pylibmc.Error:  # the key's node is down
        return False


print(sum(succeeds(f"key{i}") for i in range(int(total))))
