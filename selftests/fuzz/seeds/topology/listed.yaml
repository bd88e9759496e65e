nodes: [a, {name: b, hosts: 1}]
links: [[a, b]]
