# twemproxy (Debian's nutcracker) in front of three slabd nodes:
#   nutcracker -c deploy/twemproxy.yml -a 127.0.0.1 -o /dev/stderr
# docs/many-nodes.md explains the choices.
slabd:
  # The proxy has no login, so keep it beside the application.
  listen: 127.0.0.1:22121
  distribution: ketama
  hash: md5
  # Milliseconds. Without it, a frozen node holds its requests for ever.
  timeout: 1000
  # A failed node's keys give errors until it is back. Ejecting it would move
  # them to the other nodes, and bring old values back when it returns.
  auto_eject_hosts: false
  # One connection to each node keeps a client's commands in order.
  server_connections: 1
  # HOST:PORT:WEIGHT NAME. Keys are placed by name, so an address can change.
  servers:
    - 127.0.0.1:11211:1 node1
    - 127.0.0.1:11212:1 node2
    - 127.0.0.1:11213:1 node3
