// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/load.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "node/control.h"
#include "node/links.h"
#include "node/timer.h"

#define PERIOD_NS NS_PER_S

/* Every announcement floods the fabric, so a larger fabric hears of load less often. */
struct load_pace {
	uint64_t least_gap_ns;
	uint64_t gap_per_node_ns;
	uint64_t floor_bps; /* a change must be at least this, */
	unsigned int percent; /* and this much of the load */
};

static const struct load_pace for_admission = { 0, 20 * NS_PER_MS, 100000, 5 };
static const struct load_pace for_display = { 2 * NS_PER_S, 200 * NS_PER_MS, 1000000, 20 };

struct load {
	struct node *node;
	struct timer timer;
	uint64_t announced_ns;
};

/* A counter that went back belongs to a new device. */
static uint64_t growth(uint64_t *last, uint64_t now)
{
	uint64_t grown = *last && now > *last ? now - *last : 0;

	*last = now;
	return grown;
}

/* The port's count has others' traffic too, but can lack XDP's, and is shared among peers. */
static void sample(struct node *node, struct node_link *link, uint64_t now_ns)
{
	struct link_load *load = &link->load;
	uint64_t bytes = growth(&load->weft_bytes,
				dataplane_link_counters(node->dataplane, link->number).bytes);

	if (!link->port.has_peer) {
		uint64_t all = growth(&load->port_bytes, host_sent_bytes(node->host, link->number));

		bytes = MAX(bytes, all);
	}
	load->bps = (uint64_t)((double)bytes * 8 * NS_PER_S / (double)(now_ns - load->sampled_ns));
	load->sampled_ns = now_ns;
}

static bool has_moved(const struct link_load *load, const struct load_pace *pace)
{
	uint64_t high_bps = MAX(load->bps, load->announced_bps);
	uint64_t change_bps = high_bps - MIN(load->bps, load->announced_bps);

	return change_bps >= MAX(pace->floor_bps, high_bps * pace->percent / 100);
}

static const struct load_pace *choose_pace(const struct node_record *const *records, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (records[i]->flags & RECORD_WANTS_LOAD)
			return &for_admission;
	return &for_display;
}

static uint64_t on_timer(void *context, uint64_t now_ns)
{
	struct load *load = context;
	size_t count, node_count;
	struct node_link *const *links = links_all(load->node, &count);
	const struct node_record *const *records = discovery_records(load->node->discovery,
								     &node_count);
	const struct load_pace *pace = choose_pace(records, node_count);
	bool moved = false;

	for (size_t i = 0; i < count; i++) {
		sample(load->node, links[i], now_ns);
		moved |= links[i]->up && has_moved(&links[i]->load, pace);
	}
	if (moved && now_ns - load->announced_ns >=
			     MAX(pace->least_gap_ns, node_count * pace->gap_per_node_ns)) {
		for (size_t i = 0; i < count; i++)
			links[i]->load.announced_bps = links[i]->load.bps;
		load->announced_ns = now_ns;
		control_wake(load->node, CONTROL_OWN_RECORD);
	}
	return health_align_ns(now_ns, PERIOD_NS);
}

struct load *load_new(struct node *node)
{
	struct load *load = xcalloc(1, sizeof(*load));

	load->node = node;
	timer_init(&load->timer, node->base, on_timer, load);
	timer_advance(&load->timer, 0);
	return load;
}

void load_free(struct load *load)
{
	if (!load)
		return;
	timer_clear(&load->timer);
	free(load);
}
