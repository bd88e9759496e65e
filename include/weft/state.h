/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps that the data plane writes and the daemon reads.  Times are CLOCK_MONOTONIC. */
#ifndef WEFT_STATE_H
#define WEFT_STATE_H

#include <weft/maps.h>

struct weft_flow_key {
	struct weft_address source;
	struct weft_address destination;
	__be16 source_port;
	__be16 port;
	__u16 segment;
	__u8 protocol;
	__u8 family; /* WEFT_RULE_*; for WEFT_RULE_OTHER the addresses are MACs */
};

/* A flow's entry may go to another flow after this long in silence. */
#define WEFT_FLOW_IDLE_NS 2000000000ULL

/* `flowlets`: a fixed array in buckets of two, one cache line an entry. */
struct weft_flowlet {
	struct weft_flow_key key;
	__u32 seen_tick; /* nanoseconds >> WEFT_TICK_SHIFT; 0 if never used */
	__u16 generation;
	__u16 node;
	__u16 policy;
	__u16 group;
	__u16 route;
	__u8 member;
	__u8 dscp;
	__u16 volume_kib; /* sent lately; saturates */
	__u8 epoch; /* in which the flow was last reviewed */
	__u8 settling : 7; /* epochs until it may move again without a gap */
	__u8 counted : 1; /* whether it is among its route's `flows` */
	__u8 flowlet; /* counts them, and wraps */
	__u8 ack_route_id[3]; /* by which the opposite flow's data last came */
};

_Static_assert(sizeof(struct weft_flowlet) == 64, "one cache line");

/* `route_latency`: an array by route index. */
struct weft_route_latency {
	/*
	 * The published registers, fed with half of each probe's round trip.  A
	 * PolKA tree is probed path by path, so the daemon writes its timeout.
	 */
	__u64 timeout_ns; /* beta */
	__u64 mean_ns; /* eta */
	__u64 latency_ns; /* the newest sample */

	/* The model behind `adaptive`. */
	__u32 base_ticks; /* the delay with empty queues: half the least round trip */
	__u32 queue_ticks; /* what the newest sample waited on top of that, one way */
	__u32 drained_tick; /* when all that was sent should have left the queue */
	__u32 rate_kbps; /* what the route delivers; 0 until the first sample */
	__u32 sent_bytes;
	__u32 epoch;
	__u16 flows; /* the bulk flows on the route */
	__u16 seen_flows; /* ... of which this many have sent in this epoch */
	__u32 sample_tick; /* when the newest sample was sent */
	__u16 loss_permille; /* the daemon's: recent probes lost to other than a queue */
	__u16 measured; /* whether rate_kbps has been seen at a queue, or is a guess */
	__u32 peak_kbps; /* what rate_kbps returns to while there is no queue */

	__u32 empty_offset; /* the far clock less ours, for a packet that met no queue */
	__u32 span_tick; /* the sample that the rate is measured from: when it left the queue */
	__u16 span_mark;
	__u16 span_queued; /* whether the queue has been busy ever since */
	__u32 next_base_ticks; /* the least since base_tick */
	__u32 base_tick;
	__u32 trap_tick;
	__u32 reserved[10];
};

_Static_assert(sizeof(struct weft_route_latency) == 128, "two cache lines");

/* `group_state`: an array by group number, zeroed by the daemon for a new group. */
struct weft_group_state {
	__u64 mean_ns; /* gamma */
	__u64 turn; /* counts the choices of `round-robin`, `weighted` and `all` */
	/* Set by traffic, with WEFT_TRAP_AWAKE if it was clear.  The daemon clears it. */
	__u32 awake;
	__u32 reserved[11];
};

#define WEFT_ECHO_WINDOW 64

/* `link_echoes` and `route_echoes`: arrays by link number and by route index. */
struct weft_echo_log {
#ifdef WEFT_TEST_LAYOUT
	__u64 moves_every_field; /* only in the build that tests upgrades */
#endif
	__u64 at_ns; /* when the newest echo came */
	__u64 round_trip_ns; /* ... and what it took */
	__u32 size; /* of the newest padded probe to be echoed, which changes nothing else */
	__u32 reserved;
	__u16 answered[WEFT_ECHO_WINDOW]; /* [s % WEFT_ECHO_WINDOW] is s once probe s is back */
};

#define WEFT_OWED_STAMPS 4

/* `owed_stamps`: an array by node number, of stamps that wait for a packet going back. */
struct weft_owed_stamps {
	__u64 pending;
	struct weft_stamp stamps[WEFT_OWED_STAMPS];
};

/* `port_load`: a hash by __u32 ifindex.  The daemon adds the ports that are metered. */
struct weft_port_load {
	__u64 capacity_bps; /* the daemon's */
	__u64 rate_bps; /* the moving average */
	__u64 window_start_ns;
	__u64 window_bytes;
};

/* `macs`: a hash.  The data plane ignores an aged entry; the daemon removes it. */
struct weft_mac_key {
	__u16 segment;
	__u8 mac[6];
};

struct weft_mac {
	__u32 seen_s; /* nanoseconds >> 30 */
	__u32 node;
};

enum weft_trap_kind {
	WEFT_TRAP_DEMAND, /* traffic for `policy` and `node` has no group */
	WEFT_TRAP_AWAKE, /* `group` carries traffic again */
	WEFT_TRAP_LATENCY, /* `route` is slower than its group */
	WEFT_TRAP_REPLACE, /* ... by so much that it should go */
};

/* `traps`: a ring buffer, limited in rate. */
struct weft_trap {
	__u16 kind;
	__u16 policy;
	__u16 node;
	__u16 group;
	__u32 route;
	__u32 reserved;
	__u64 latency_ns;
};

/* Small enough for any link that can carry IPv6. */
#define WEFT_CONTROL_MAX 1200

/* `inbox`: a ring buffer of control messages, not yet authenticated. */
struct weft_inbox_message {
	__u16 link;
	__u16 length;
	__u8 source_mac[6];
	__u16 reserved;
	__u8 payload[WEFT_CONTROL_MAX];
};

#endif
