// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/prober.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "dataplane/frame.h"
#include "node/control.h"
#include "node/events.h"
#include "node/links.h"
#include "node/timer.h"

/* Routes that were made together come due together, and must not leave in one burst. */
#define BURST_PROBES 64
#define BURST_PAUSE_NS NS_PER_MS

struct watched {
	uint64_t due_ns;
	TAILQ_ENTRY(watched) entry;
	struct route *route;
	enum health_verdict verdict; /* as the reconciler was told */
	enum route_state state; /* as it was published */
	uint64_t demand; /* its part of the first link's */
	struct health_watch watch;
};

struct prober {
	struct node *node;
	TAILQ_HEAD(, watched) routes;
	struct timer timer;
	uint64_t demand[WEFT_MAX_LINKS];
	unsigned int busy_routes[WEFT_MAX_LINKS];
};

/* Plain IP has no route to probe: each hop decides anew, and answers for its own link. */
static bool is_probed(const struct route *route)
{
	return route->header != WEFT_HEADER_NONE;
}

/* The first link is probed at full pace however many routes share it, so it may know first. */
static enum health_verdict verdict_of(const struct node *node, const struct watched *watched)
{
	const struct node_link *link = links_find(node, watched->route->link);

	if (!link || link->verdict == HEALTH_DEAD)
		return HEALTH_DEAD;
	if (!is_probed(watched->route))
		return link->verdict;
	if (watched->watch.verdict == HEALTH_GOOD)
		return link->verdict;
	return watched->watch.verdict;
}

static void report(struct node *node, struct watched *watched)
{
	enum health_verdict verdict = verdict_of(node, watched);

	if (verdict == watched->verdict)
		return;
	node->counters.route_failures += watched->verdict == HEALTH_GOOD;
	watched->verdict = verdict;
	reconcile_verdict(node->reconciler, watched->route, verdict);
	control_wake(node, 0);
}

static void set_demand(struct prober *prober, struct watched *watched, uint64_t demand)
{
	prober->demand[watched->route->link] += demand - watched->demand;
	watched->demand = demand;
}

static void send_probe(struct node *node, const struct route *route, uint16_t sequence)
{
	const struct frame_route_probe probe = {
		.source = node->dataplane->settings->node,
		.destination = route->group->key.node,
		.route = route->index,
		.link = route->link,
		.route_id = route->id,
		.sequence = sequence,
		.hop_limit = node->config->tuning.hop_limit,
		.polka = route->path.probe ? &route->path.probe->ids : NULL,
	};
	uint8_t frame[FRAME_MAX_SIZE];

	links_send(node, frame, frame_route_probe(frame, &probe));
}

static void probe(struct prober *prober, struct watched *watched, uint64_t now_ns)
{
	struct node *node = prober->node;
	const struct route *route = watched->route;
	const struct weft_echo_log *log = &node->dataplane->route_echoes[route->index];
	struct health_watch *watch = &watched->watch;

	if (health_watch_judge(watch, log, now_ns))
		reconcile_sample(watched->route, watch->window.round_trip_ns / 2);
	node->dataplane->route_latency[route->index].loss_permille =
		probe_window_loss_permille(&watch->window);
	send_probe(node, route, probe_window_send(&watch->window, log, now_ns));
	set_demand(prober, watched, health_watch_demand(watch));
	watched->due_ns = health_watch_due_ns(watch, prober->demand[route->link], now_ns);
	report(node, watched);
}

static uint64_t on_timer(void *context, uint64_t now_ns)
{
	struct prober *prober = context;
	uint64_t next_ns = TIMER_NEVER;
	struct watched *watched;
	unsigned int sent = 0;

	TAILQ_FOREACH(watched, &prober->routes, entry) {
		if (watched->due_ns <= now_ns) {
			if (sent++ == BURST_PROBES)
				return clock_now_ns() + BURST_PAUSE_NS;
			probe(prober, watched, now_ns);
		}
		next_ns = MIN(next_ns, watched->due_ns);
	}
	return next_ns;
}

static void probe_soon(struct prober *prober, struct watched *watched)
{
	if (!is_probed(watched->route))
		return;
	watched->due_ns = 0;
	timer_advance(&prober->timer, 0);
}

static void set_role(struct prober *prober, struct watched *watched, enum health_role role)
{
	uint16_t number = watched->route->link;
	struct node_link *link = links_find(prober->node, number);

	prober->busy_routes[number] += (role == HEALTH_ROLE_BUSY) -
				       (watched->watch.role == HEALTH_ROLE_BUSY);
	watched->watch.role = role;
	if (!link)
		return;
	if (prober->busy_routes[number] && !link->busy_routes)
		link_probe_soon(prober->node, link);
	link->busy_routes = prober->busy_routes[number];
}

static struct watched *watch_route(struct prober *prober, struct route *route)
{
	struct watched *watched = xcalloc(1, sizeof(*watched));
	struct node *node = prober->node;

	route->watch = watched;
	watched->route = route;
	watched->state = ROUTE_PROBING;
	watched->due_ns = TIMER_NEVER;
	health_watch_init(&watched->watch, &node->timers,
			  &node->dataplane->route_echoes[route->index], HEALTH_ROLE_IDLE);
	TAILQ_INSERT_TAIL(&prober->routes, watched, entry);
	probe_soon(prober, watched);
	report(node, watched);
	return watched;
}

static void on_route_changed(void *context, struct route *route)
{
	struct prober *prober = context;
	struct watched *watched = route->watch ?: watch_route(prober, route);

	if (route->role < watched->watch.role)
		probe_soon(prober, watched);
	set_role(prober, watched, route->role);
	if (route->state != watched->state) {
		watched->state = route->state;
		events_route(prober->node, route, watched->verdict);
	}
}

static void on_route_removed(void *context, struct route *route)
{
	struct watched *watched = route->watch;
	struct prober *prober = context;

	set_role(prober, watched, HEALTH_ROLE_IDLE);
	set_demand(prober, watched, 0);
	TAILQ_REMOVE(&prober->routes, watched, entry);
	free(watched);
	route->watch = NULL;
}

static void on_swapped(void *context, const struct route *out, const struct route *in)
{
	struct prober *prober = context;

	prober->node->counters.swaps++;
	events_swap(prober->node, out, in);
}

struct reconcile_hooks prober_hooks(struct prober *prober)
{
	return (struct reconcile_hooks){
		.context = prober,
		.route_changed = on_route_changed,
		.route_removed = on_route_removed,
		.swapped = on_swapped,
	};
}

void prober_link_changed(struct node *node, uint16_t number)
{
	struct watched *watched;

	TAILQ_FOREACH(watched, &node->prober->routes, entry) {
		if (watched->route->link != number)
			continue;
		if (watched->watch.verdict == HEALTH_DEAD)
			probe_soon(node->prober, watched);
		report(node, watched);
	}
}

double prober_loss(const struct node *node, const struct route *route)
{
	const struct node_link *link = links_find(node, route->link);
	const struct watched *watched = route->watch;
	const struct health_watch *watch = link && !is_probed(route) ? &link->health.watch :
								       &watched->watch;

	return probe_window_loss_permille(&watch->window) / 1000.0;
}

struct prober *prober_new(struct node *node)
{
	struct prober *prober = xcalloc(1, sizeof(*prober));

	prober->node = node;
	TAILQ_INIT(&prober->routes);
	timer_init(&prober->timer, node->base, on_timer, prober);
	return prober;
}

void prober_free(struct prober *prober)
{
	if (!prober)
		return;
	timer_clear(&prober->timer);
	free(prober);
}
