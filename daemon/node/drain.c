// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/drain.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/log.h"
#include "node/control.h"
#include "node/timer.h"

#define DRAIN_NS (300 * NS_PER_MS)

struct drain {
	struct node *node;
	struct timer timer;
	uint64_t until_ns; /* 0 while nothing drains */
};

static bool is_access_port(const struct config *config, const char *interface)
{
	for (size_t i = 0; i < config->access_count; i++)
		if (!strcmp(config->access[i].interface, interface))
			return true;
	return false;
}

/* Appends @link to the ports of @config, which have room, unless it is there or cannot be. */
static void keep_port(struct config *config, const struct host_link *link)
{
	struct config_port port = {
		.has_peer = !address_is_zero(&link->peer),
		.peer = link->peer,
		.hook = link->xdp ? HOOK_XDP : HOOK_TC,
	};

	if (config->port_count == CONFIG_MAX_PORTS || is_access_port(config, link->interface))
		return;
	for (size_t i = 0; i < config->port_count; i++) {
		if (strcmp(config->ports[i].interface, link->interface))
			continue;
		if (address_equal(&config->ports[i].peer, &link->peer))
			return;
		port.hook = config->ports[i].hook;
	}
	memcpy(port.interface, link->interface, sizeof(port.interface));
	config->ports[config->port_count++] = port;
}

int drain_configure_host(struct node *node, const struct config *config, struct error *err)
{
	size_t count = host_link_count(node->host);
	struct drain *drain = node->drain;
	struct config wider = *config;
	int result;

	wider.ports = xcalloc(config->port_count + count, sizeof(*wider.ports));
	for (size_t i = 0; i < config->port_count; i++)
		wider.ports[i] = config->ports[i];
	for (size_t i = 0; i < count; i++) {
		const struct host_link *link = host_link_at(node->host, i);

		if (node->dataplane->links[link->number].flags & WEFT_LINK_UP)
			keep_port(&wider, link);
	}

	result = host_configure(node->host, &wider, err);
	if (!result && wider.port_count > config->port_count) {
		drain->until_ns = clock_now_ns() + DRAIN_NS;
		timer_advance(&drain->timer, drain->until_ns);
	}
	free(wider.ports);
	return result;
}

static uint64_t on_timer(void *context, uint64_t now_ns)
{
	struct drain *drain = context;
	struct node *node = drain->node;
	struct error err;

	if (now_ns < drain->until_ns)
		return drain->until_ns;
	drain->until_ns = 0;
	if (host_configure(node->host, node->config, &err))
		log_error("cannot give up the ports that were removed: %s", err.text);
	control_wake(node, CONTROL_LINKS | CONTROL_LOCALS);
	return TIMER_NEVER;
}

bool drain_is_over(const struct node *node)
{
	return !node->drain->until_ns;
}

struct drain *drain_new(struct node *node)
{
	struct drain *drain = xcalloc(1, sizeof(*drain));

	drain->node = node;
	timer_init(&drain->timer, node->base, on_timer, drain);
	return drain;
}

void drain_free(struct drain *drain)
{
	if (!drain)
		return;
	timer_clear(&drain->timer);
	free(drain);
}
