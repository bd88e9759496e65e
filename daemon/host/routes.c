// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The kernel's routes to weft0.  Where one of them would capture a peer, a guard
 * goes with it: a host route that keeps the node's own traffic on the underlay.
 */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "host/state.h"

/* A few milliseconds' worth, so that thousands of prefixes do not hold up the probes. */
#define CHANGES_PER_TURN 256

static void sort_routes(struct route_list *list)
{
	if (list->count)
		qsort(list->routes, list->count, sizeof(*list->routes), prefix_compare);
}

static struct ip_route *find_route(const struct route_list *list, const struct prefix *destination)
{
	if (!list->count)
		return NULL;
	return bsearch(destination, list->routes, list->count, sizeof(*list->routes),
		       prefix_compare);
}

static bool is_guard(const struct host *host, const struct ip_route *route)
{
	return route->ifindex != host->dataplane->settings->weft_ifindex;
}

/* Until the planner speaks, the routes that the last daemon left are the ones to keep. */
static void adopt_routes(struct host *host)
{
	struct prefix *prefixes = NULL;
	size_t count = 0;

	for (size_t i = 0; i < host->installed.count; i++)
		if (!is_guard(host, &host->installed.routes[i]))
			*array_push(prefixes, count) = host->installed.routes[i].destination;
	prefix_list_set(&host->remote, prefixes, count);
	host->remote_known = true;
	free(prefixes);
}

int routes_read(struct host *host)
{
	struct route_list list;
	const int result = ip_list_routes(host->netlink, HOST_ROUTE_PROTOCOL, &list.routes,
					  &list.count);

	if (result) {
		free(list.routes);
		return result;
	}
	sort_routes(&list);
	free(host->installed.routes);
	host->installed = list;
	if (!host->remote_known)
		adopt_routes(host);
	host->stale |= STALE_WANTED_ROUTES;
	return 0;
}

static struct ip_route *add_wanted(struct host *host, struct prefix destination)
{
	struct ip_route *route = array_push(host->wanted.routes, host->wanted.count);

	route->destination = destination;
	route->metric = HOST_ROUTE_METRIC;
	route->protocol = HOST_ROUTE_PROTOCOL;
	route->type = RTN_UNICAST;
	return route;
}

static void note_overlap(struct host *host, const struct prefix *remote, const struct prefix *local)
{
	char texts[2][ADDRESS_TEXT_SIZE];

	/* Two nodes on one subnet may both announce it. */
	if (host->overlap_note.cause[0] || !prefix_compare(remote, local))
		return;
	fault_set(&host->overlap_note, "renumber one of the two",
		  "the remote prefix %s gets no route, because it is inside the local subnet %s",
		  prefix_format(remote, texts[0]), prefix_format(local, texts[1]));
}

static void want_remote_prefixes(struct host *host)
{
	const struct weft_address sources[2] = {
		addresses_preferred(host, false),
		addresses_preferred(host, true),
	};

	fault_clear(&host->overlap_note);
	for (size_t i = 0; i < host->remote.count; i++) {
		const struct prefix *remote = &host->remote.prefixes[i];
		const struct prefix *local = prefix_list_cover(&host->local, remote);
		const bool ipv4 = address_is_ipv4(&remote->address);
		struct ip_route *route;

		if (local) {
			note_overlap(host, remote, local);
			continue;
		}
		route = add_wanted(host, *remote);
		route->ifindex = host->dataplane->settings->weft_ifindex;
		route->source = sources[ipv4];
		/* weft0 cannot go below what IPv6 needs, but a route for IPv4 can. */
		if (ipv4 && host->mtu < HOST_IPV6_MIN_MTU)
			route->mtu = host->mtu;
	}
}

static bool captures_peer(const struct host *host, const struct link *link)
{
	for (size_t i = 0; i < host->wanted.count; i++) {
		const struct prefix *destination = &host->wanted.routes[i].destination;

		if (destination->length > link->route.destination.length &&
		    prefix_contains(destination, &link->view.peer))
			return true;
	}
	return false;
}

static bool has_guard(const struct host *host, const struct link *link)
{
	for (size_t i = host->wanted.count; i > 0 && is_guard(host, &host->wanted.routes[i - 1]);
	     i--)
		if (address_equal(&host->wanted.routes[i - 1].destination.address,
				  &link->view.peer))
			return true;
	return false;
}

static void want_guards(struct host *host)
{
	for (size_t i = 0; i < host->link_count; i++) {
		const struct link *link = &host->links[i];
		struct ip_route *route;

		if (!link->route.ifindex || has_guard(host, link) || !captures_peer(host, link))
			continue;
		route = add_wanted(host, (struct prefix){ link->view.peer, 128 });
		route->ifindex = link->route.ifindex;
		route->gateway = link->route.gateway;
		route->source = link->route.source;
		route->mtu = link->route.mtu;
	}
}

/* The state of one turn of changes. */
struct turn {
	struct host *host;
	unsigned int left;
	int failure;
};

static bool may_change(struct turn *turn)
{
	if (!turn->left) {
		turn->host->stale |= STALE_WANTED_ROUTES;
		return false;
	}
	return true;
}

/* A failure costs nothing of the turn, or a few routes that always fail would starve the rest. */
static bool changed(struct turn *turn, const struct ip_route *route, int result)
{
	struct host *host = turn->host;
	char text[ADDRESS_TEXT_SIZE];

	if (!result) {
		turn->left--;
		return true;
	}
	if (!turn->failure)
		fault_set(&host->route_fault, "", "cannot change the route to %s: %s",
			  prefix_format(&route->destination, text),
			  netlink_reason(host->netlink, result));
	turn->failure = result;
	return false;
}

static void add_missing(struct turn *turn, bool guards)
{
	struct host *host = turn->host;
	struct route_list *installed = &host->installed;
	struct route_list added = { 0 };

	for (size_t i = 0; i < host->wanted.count; i++) {
		const struct ip_route *route = &host->wanted.routes[i];
		struct ip_route *present = find_route(installed, &route->destination);

		if (is_guard(host, route) != guards ||
		    (present && !memcmp(present, route, sizeof(*route))))
			continue;
		if (!may_change(turn))
			break;
		/* The metric is part of a route's identity, so a replacement would be a second. */
		if (present && present->metric != route->metric)
			ip_delete_route(host->netlink, present);
		if (changed(turn, route, ip_add_route(host->netlink, route, present)))
			*(present ?: array_push(added.routes, added.count)) = *route;
	}
	if (!added.count)
		return;
	installed->routes = xreallocarray(installed->routes, installed->count + added.count,
					  sizeof(*added.routes));
	memcpy(installed->routes + installed->count, added.routes,
	       added.count * sizeof(*added.routes));
	installed->count += added.count;
	sort_routes(installed);
	free(added.routes);
}

typedef bool route_filter(const struct host *host, const struct ip_route *route);

static void delete_routes(struct turn *turn, route_filter *is_doomed)
{
	struct host *host = turn->host;
	struct route_list *installed = &host->installed;
	size_t kept = 0;

	for (size_t i = 0; i < installed->count; i++) {
		const struct ip_route *route = &installed->routes[i];

		if (!is_doomed(host, route) || !may_change(turn) ||
		    !changed(turn, route, ip_delete_route(host->netlink, route)))
			installed->routes[kept++] = *route;
	}
	installed->count = kept;
}

static bool is_unwanted(const struct host *host, const struct ip_route *route)
{
	return !find_route(&host->wanted, &route->destination);
}

int routes_sync(struct host *host)
{
	struct turn turn = { .host = host, .left = CHANGES_PER_TURN };

	fault_clear(&host->route_fault);
	want_remote_prefixes(host);
	want_guards(host);
	sort_routes(&host->wanted);

	add_missing(&turn, true);
	add_missing(&turn, false);
	delete_routes(&turn, is_unwanted);

	free(host->wanted.routes);
	host->wanted = (struct route_list){ 0 };
	return turn.failure;
}

int routes_lift_guards(struct host *host)
{
	struct turn turn = { .host = host, .left = WEFT_MAX_LINKS };

	delete_routes(&turn, is_guard);
	return turn.failure;
}
