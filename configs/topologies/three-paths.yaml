# Two sites and three unequal paths, each limited on its far link: the demo's fabric.
#
#            lyon ---400---.
#   paris -- metz ---200--- nice
#            lille --100---'
nodes:
  paris: {hosts: 1}     # 10.1.0.0/24 and fd00:1::/64
  nice: {hosts: 1}      # 10.2.0.0/24 and fd00:2::/64
links:
  - [paris, lyon]
  - [paris, metz]
  - [paris, lille]
  - {between: [lyon, nice], rate: 400mbit}
  - {between: [metz, nice], rate: 200mbit}
  - {between: [lille, nice], rate: 100mbit}
