/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Many copies of the real control protocol on simulated cables, in simulated
 * time.  A seed decides everything, so a run repeats exactly.
 *
 * Each node acts as weftd does: it announces its `content`, with those links
 * whose neighbour is known and whose cable is not cut.
 */
#ifndef WEFT_SUPPORT_SIMULATOR_H
#define WEFT_SUPPORT_SIMULATOR_H

#include <sys/queue.h>
#include <weft/state.h>

#include "base/clock.h"
#include "base/random.h"
#include "discovery/discovery.h"

#define SIM_MAX_DELAY_MS 255
#define SIM_MAX_ENDS 3

struct sim_end {
	struct sim_node *node;
	uint16_t link;
};

struct sim_cable {
	struct sim_end ends[SIM_MAX_ENDS];
	size_t end_count;
	bool cut;
	size_t mtu; /* if set, larger messages are lost; the nodes are not told */
	uint32_t cost; /* 1, and capacity 1 Gbit/s, unless changed before the start */
	uint64_t capacity_bps;
};

struct sim_node {
	struct sim *sim;
	char name[32]; /* "n" and its index */
	uint8_t mac[6];
	/* Change these while the node is stopped, or call sim_update() afterwards. */
	struct discovery_settings settings;
	struct discovery_start pins;
	struct node_record content; /* borrowed; its links are ignored */

	struct discovery *discovery; /* NULL while it is stopped */
	unsigned int changed_parts; /* from record_changed(); the test may clear it */
	size_t *cables; /* by link number, less one */
	size_t cable_count;
	uint64_t due_ns;
	uint64_t patience_ns; /* after a restart: when to announce even without the topology */
	bool announced;
	bool links_changed;
};

struct sim_message {
	STAILQ_ENTRY(sim_message) queue;
	struct sim_end to;
	uint8_t mac[6];
	size_t size;
	uint8_t bytes[];
};

struct sim {
	struct rng rng;
	uint64_t now_ns;
	struct sim_node *nodes;
	size_t node_count;
	struct sim_cable *cables;
	size_t cable_count;

	/* These can change at any time.  Messages take 1 ms, and up to `jitter_ms` more. */
	double loss;
	double duplication;
	unsigned int jitter_ms;
	/* If set, sees every message that is sent. */
	void (*tap)(void *context, const struct sim_message *message);
	void *tap_context;

	STAILQ_HEAD(sim_queue, sim_message) wheel[SIM_MAX_DELAY_MS + 1];
	size_t in_flight;
};

/* The nodes are stopped, have no cables, and share one key. */
struct sim *sim_new(uint64_t seed, size_t node_count);
void sim_free(struct sim *sim);
/* Gives each node its next link number, and returns the cable's index. */
size_t sim_connect(struct sim *sim, size_t a, size_t b);
/* Plugs one more node into a cable, as into a hub. */
void sim_join(struct sim *sim, size_t cable, size_t node);
/* A random tree, and @extra cables more. */
void sim_connect_randomly(struct sim *sim, size_t extra);
void sim_cut(struct sim *sim, size_t cable, bool cut);

void sim_start(struct sim *sim, size_t node);
void sim_start_all(struct sim *sim);
/* Kills the daemon.  Its links stay up, and its pins stay for the next start. */
void sim_stop(struct sim *sim, size_t node);
/* Stops it, and loses the pins. */
void sim_wipe(struct sim *sim, size_t node);
/* Applies a change to the node's `settings` or `content`. */
void sim_update(struct sim *sim, size_t node);
/* Hands a copy of @message to the end that it names, at once. */
void sim_inject(struct sim *sim, const struct sim_message *message);

void sim_run(struct sim *sim, uint64_t duration_ns);
/*
 * Whether every node runs, lists all its uncut cables, and sees the newest
 * record of exactly those nodes that the cables lead to.
 */
bool sim_converged(const struct sim *sim);
/* Runs until then, or for at most @limit_ns, and returns whether it got there. */
bool sim_converge(struct sim *sim, uint64_t limit_ns);

/* What @viewer sees of @node, or NULL. */
const struct node_record *sim_view(const struct sim *sim, size_t viewer, size_t node);
/* The sum over the running nodes. */
uint64_t sim_counter(const struct sim *sim, enum discovery_counter counter);

#endif
