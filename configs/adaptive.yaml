# The smallest useful file, and the one to start from.  With no policy, Weft
# finds up to four paths to each node and sends each burst of packets by the one
# on which it should arrive soonest.

# The same key on every node: (umask 077; weftctl keygen > /etc/weft/key)
key-file: /etc/weft/key

# Cables to other Weft nodes.  They need no addresses.
ports:
  - interface: eth1
  - interface: eth2
  - interface: eth3

# What the other nodes should send here.
prefixes: [10.1.0.0/24, "fd00:1::/64"]
