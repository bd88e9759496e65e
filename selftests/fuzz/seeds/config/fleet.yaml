policies:
  - {match: {from: [10.0.0.0/8, "fd00::/8"], source-port: 1-9, dscp: [af11, 40-46]}, limit: none}
nodes:
  paris:
    policies:
      - {name: a, paths: [{via: [], port: eth1, weight: 0.25}, {via: b, weight: 75%}]}
