# Duplication for zero loss.  Each packet goes by two paths that share no link
# where the fabric allows, and the far end delivers the first copy to arrive.
#
#                  +-------- lyon --------+
#   10.1.0.0/24  paris -- lille -- metz -- nice  10.2.0.0/24
#                  +-------- dijon -------+

node: paris
key-file: /etc/weft/key
ports:
  - interface: eth1 # to lyon
  - interface: eth2 # to lille
  - interface: eth3 # to dijon
prefixes: [10.1.0.0/24, "fd00:1::/64"]

policies:
  - name: voice
    match: {protocol: udp, dscp: ef}
    paths: diverse
    count: 2
    choose: all
    header: label # with polka, the core makes the copies where the paths part
    limit: 5mbit # before copying
