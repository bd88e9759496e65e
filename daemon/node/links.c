// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/links.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "dataplane/frame.h"
#include "node/control.h"
#include "node/events.h"
#include "node/prober.h"
#include "node/timer.h"

/* Above what probes alone send.  A link that carries this much is watched as a busy route is. */
#define BUSY_BPS 150000

struct links {
	struct node *node;
	struct node_link **all;
	size_t count;
	struct node_link *by_number[WEFT_MAX_LINKS];
	struct timer timer;
	uint8_t frame[FRAME_OUTER_SIZE + WEFT_MAX_MTU];
};

struct node_link *const *links_all(const struct node *node, size_t *count)
{
	*count = node->links->count;
	return node->links->all;
}

struct node_link *links_find(const struct node *node, uint16_t number)
{
	return number < WEFT_MAX_LINKS ? node->links->by_number[number] : NULL;
}

void links_send(struct node *node, const void *frame, size_t size)
{
	if (host_send(node->host, frame, size))
		node->counters.send_errors++;
}

void link_probe_soon(struct node *node, struct node_link *link)
{
	link->due_ns = 0;
	timer_advance(&node->links->timer, 0);
}

/* After a restart, the neighbour on a link that was left up may take a while to be named. */
static bool has_neighbour(const struct node *node, const struct node_link *link)
{
	return discovery_link(node->discovery, link->number)->neighbour ||
	       (node->phase != NODE_RUNNING && link->up);
}

static const struct node_record *neighbour_record(const struct node *node,
						  const struct node_link *link)
{
	size_t count;
	const struct node_record *const *records = discovery_records(node->discovery, &count);

	return record_find(records, count,
			   discovery_link(node->discovery, link->number)->neighbour);
}

static void write_entry(struct node *node, const struct node_link *link)
{
	const struct node_record *record = neighbour_record(node, link);
	struct weft_link *entry = &node->dataplane->links[link->number];
	uint16_t mtu = link->search.mtu ?: link->search.ceiling;
	uint16_t neighbour =
		record ? record->number :
			 discovery_link(node->discovery, link->number)->neighbour_number;

	if (neighbour)
		entry->neighbour = neighbour;
	if (entry->mtu != mtu)
		control_wake(node, 0);
	entry->mtu = mtu;
	discovery_set_link_mtu(node->discovery, link->number, mtu);
	entry->capacity_bps = link_capacity_bps(node, link);
	if (link->up)
		__atomic_fetch_or(&entry->flags, WEFT_LINK_UP, __ATOMIC_RELEASE);
	else
		__atomic_fetch_and(&entry->flags, ~WEFT_LINK_UP, __ATOMIC_RELEASE);
}

static void update_announced(struct node *node, struct node_link *link)
{
	const struct discovery_link *found = discovery_link(node->discovery, link->number);
	struct record_link *announced = &link->announced;
	struct record_link now = {};

	if (link->up)
		now = (struct record_link){
			.neighbour = found->neighbour,
			.capacity_bps = link_capacity_bps(node, link),
			.cost = link->port.cost,
			.number = link->number,
			.neighbour_link = found->neighbour_link,
			.mtu = link->search.mtu,
		};
	if (now.neighbour != announced->neighbour || now.capacity_bps != announced->capacity_bps ||
	    now.cost != announced->cost || now.neighbour_link != announced->neighbour_link ||
	    now.mtu != announced->mtu) {
		*announced = now;
		control_wake(node, CONTROL_OWN_RECORD);
	}
}

static void update_verdict(struct node *node, struct node_link *link)
{
	enum health_verdict verdict = link->up ? link->health.watch.verdict : HEALTH_DEAD;

	if (verdict == HEALTH_UNKNOWN)
		verdict = HEALTH_GOOD;
	if (verdict == link->verdict)
		return;
	link->verdict = verdict;
	prober_link_changed(node, link->number);
	/* The neighbour may have been replaced, or have another address. */
	discovery_poke_link(node->discovery, link->number);
	control_wake(node, 0);
}

static void update(struct node *node, struct node_link *link)
{
	bool was_up = link->up;

	link->up = link->usable && has_neighbour(node, link) && link->health.alive &&
		   link->search.mtu;
	write_entry(node, link);
	update_announced(node, link);
	update_verdict(node, link);
	if (link->up != was_up) {
		node->counters.link_failures += was_up;
		events_link(node, link);
	}
}

static void search_mtu(struct node *node, struct node_link *link, uint64_t now_ns)
{
	size_t count = mtu_search_step(&link->search, &node->dataplane->link_echoes[link->number],
				       &link->health.watch, now_ns);
	uint8_t *frame = node->links->frame;

	for (size_t i = 0; i < count; i++)
		links_send(node, frame,
			   frame_link_probe(frame, link->number, 0, link->search.sizes[i]));
}

static uint64_t probe(struct node *node, struct node_link *link, uint64_t now_ns)
{
	const struct weft_echo_log *log = &node->dataplane->link_echoes[link->number];
	struct health_watch *watch = &link->health.watch;
	bool busy = link->busy_routes || link->load.bps > BUSY_BPS;
	uint8_t *frame = node->links->frame;
	uint16_t sequence;

	if (link->up && (busy || watch->window.misses))
		host_poll_carrier(node->host, link->number);
	if (!link->usable || !has_neighbour(node, link))
		return TIMER_NEVER;

	watch->role = busy ? HEALTH_ROLE_BUSY : HEALTH_ROLE_IDLE;
	health_link_judge(&link->health, log, !link->up && !neighbour_record(node, link), now_ns);
	sequence = probe_window_send(&watch->window, log, now_ns);
	links_send(node, frame, frame_link_probe(frame, link->number, sequence, 0));
	search_mtu(node, link, now_ns);
	update(node, link);
	return MIN(health_link_due_ns(&link->health, now_ns),
		   mtu_search_due_ns(&link->search, now_ns));
}

static uint64_t on_timer(void *context, uint64_t now_ns)
{
	struct links *links = context;
	uint64_t next_ns = TIMER_NEVER;

	for (size_t i = 0; i < links->count; i++) {
		struct node_link *link = links->all[i];

		if (link->due_ns <= now_ns)
			link->due_ns = probe(links->node, link, now_ns);
		next_ns = MIN(next_ns, link->due_ns);
	}
	return next_ns;
}

static void follow_port(struct node *node, struct node_link *link)
{
	const struct host_link *port = host_link(node->host, link->number);
	uint16_t ceiling = MIN(port->mtu, WEFT_MAX_MTU);

	if (ceiling && ceiling != link->search.ceiling) {
		mtu_search_init(&link->search, ceiling, link->search.mtu);
		link_probe_soon(node, link);
	}
	if (!port->usable && link->usable)
		health_link_lose_carrier(&link->health, clock_now_ns());
	discovery_set_link(node->discovery, link->number, port->xdp ? DISCOVERY_PORT_XDP : 0);
	if (port->usable && (!link->usable || port->ifindex != link->ifindex)) {
		discovery_poke_link(node->discovery, link->number);
		control_wake(node, 0);
	}
	link->usable = port->usable;
	link->ifindex = port->ifindex;
}

static void follow_neighbour(struct node *node, struct node_link *link)
{
	const struct discovery_link *found = discovery_link(node->discovery, link->number);

	if (found->heard)
		host_set_neighbour(node->host, link->number, found->mac,
				   found->port_flags & DISCOVERY_PORT_XDP);
	if (link->due_ns == TIMER_NEVER && link->usable && has_neighbour(node, link))
		link_probe_soon(node, link);
}

void links_refresh(struct node *node)
{
	for (size_t i = 0; i < node->links->count; i++) {
		struct node_link *link = node->links->all[i];

		follow_port(node, link);
		follow_neighbour(node, link);
		update(node, link);
	}
}

static struct node_link *link_new(struct node *node, const struct host_link *port)
{
	const struct weft_link *entry = &node->dataplane->links[port->number];
	struct node_link *link = xcalloc(1, sizeof(*link));

	link->number = port->number;
	link->added_ns = clock_now_ns();
	link->up = node->phase != NODE_RUNNING && port->usable && (entry->flags & WEFT_LINK_UP);
	link->verdict = link->up ? HEALTH_GOOD : HEALTH_DEAD;
	health_link_init(&link->health, &node->timers, &node->dataplane->link_echoes[link->number],
			 link->up);
	mtu_search_init(&link->search, MIN(port->mtu, WEFT_MAX_MTU), link->up ? entry->mtu : 0);
	link->due_ns = TIMER_NEVER;
	return link;
}

/* The host may have further links, which are draining. */
static bool is_configured(const struct node *node, const struct node_link *link)
{
	for (size_t i = 0; i < node->config->port_count; i++) {
		const struct host_link *port = host_link_at(node->host, i);

		if (port->number == link->number)
			return !strcmp(port->interface, link->port.interface) &&
			       address_equal(&port->peer, &link->port.peer);
	}
	return false;
}

static void link_remove(struct node *node, struct node_link *link)
{
	node->links->by_number[link->number] = NULL;
	prober_link_changed(node, link->number);
	discovery_remove_link(node->discovery, link->number);
	free(link);
}

void links_follow_config(struct node *node)
{
	struct links *links = node->links;
	uint16_t numbers[WEFT_MAX_LINKS];

	for (size_t i = 0; i < links->count; i++)
		if (!is_configured(node, links->all[i]))
			link_remove(node, links->all[i]);

	links->count = node->config->port_count;
	links->all = xreallocarray(links->all, links->count, sizeof(*links->all));
	for (size_t i = 0; i < links->count; i++) {
		const struct host_link *port = host_link_at(node->host, i);
		struct node_link **slot = &links->by_number[port->number];

		*slot = *slot ?: link_new(node, port);
		(*slot)->port = node->config->ports[i];
		links->all[i] = *slot;
		numbers[i] = port->number;
	}
	planner_set_link_numbers(node->planner, numbers, links->count);
	links_refresh(node);
	control_wake(node, CONTROL_OWN_RECORD);
}

struct links *links_new(struct node *node)
{
	struct links *links = xcalloc(1, sizeof(*links));

	links->node = node;
	timer_init(&links->timer, node->base, on_timer, links);
	return links;
}

void links_free(struct links *links)
{
	if (!links)
		return;
	for (size_t i = 0; i < links->count; i++)
		free(links->all[i]);
	timer_clear(&links->timer);
	free(links->all);
	free(links);
}
