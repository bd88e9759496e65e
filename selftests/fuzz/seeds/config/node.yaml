version: 1
node: Orléans
key-file: key
accept-key-files: [/old]
socket-group: weft
x-fast: &fast {capacity: 0.4 Gbit/s, hook: xdp}
ports:
  - {<<: *fast, interface: eth1, cost: 3}
  - {interface: eth2, peer: "2001:db8::7"}
access: [eth0]
metrics: "[::1]:9469"
fleet: {etcd: ["https://a:2379/"], ca-file: ca, cert-file: c, key-file: k, prefix: /lab}
maps: {flowlets: 1000, next-hops: 99}
tuning: {slack: 2ms, limit-burst: 0.1s}
