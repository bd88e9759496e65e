// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/switch.h"

#include <sodium.h>

#include "base/alloc.h"
#include "base/log.h"
#include "node/control.h"
#include "node/drain.h"
#include "node/fleet.h"
#include "node/links.h"
#include "node/prober.h"
#include "node/rings.h"
#include "node/settings.h"

static int switch_metrics(struct node *node, const struct setup *setup, struct error *err)
{
	const struct config_metrics *metrics = &setup->config->metrics;

	return metrics_listen(node->metrics, &metrics->address, metrics->port, err);
}

static int switch_group(struct node *node, const struct setup *setup, struct error *err)
{
	return api_server_admit(node->api, setup->socket_group, err);
}

int node_switch_sockets(struct node *node, const struct setup *setup, struct error *err)
{
	return switch_metrics(node, setup, err) ?: switch_group(node, setup, err);
}

void node_open_reconciler(struct node *node)
{
	const struct reconcile_hooks hooks = prober_hooks(node->prober);
	uint64_t seed;

	randombytes_buf(&seed, sizeof(seed));
	node->reconciler = reconcile_open(node->dataplane, node->planner, &hooks, seed);
}

static void move_to_dataplane(struct node *node, struct dataplane *dataplane, struct rings *rings)
{
	struct error err;

	/* The new programs run already, so there is no way back; a restart would pin anew. */
	if (dataplane_commit(dataplane, &err))
		log_error("%s", err.text);
	reconcile_close(node->reconciler);
	rings_close(node->rings);
	dataplane_close(node->dataplane);
	node->dataplane = dataplane;
	node->rings = rings;
	node_open_reconciler(node);
}

static int switch_maps(struct node *node, const struct setup *setup, struct error *err)
{
	const struct weft_map_sizes *sizes = &setup->config->maps;
	struct dataplane *dataplane;
	struct rings *rings;

	if (!dataplane_needs_resize(node->dataplane, sizes))
		return 0;
	dataplane = dataplane_resize(node->dataplane, sizes, err);
	if (!dataplane)
		return -1;
	rings = rings_open(node, dataplane, err);
	if (!rings || host_switch(node->host, dataplane, err)) {
		rings_close(rings);
		dataplane_close(dataplane);
		return -1;
	}
	move_to_dataplane(node, dataplane, rings);
	return 0;
}

static int switch_host(struct node *node, const struct setup *setup, struct error *err)
{
	return drain_configure_host(node, setup->config, err);
}

/*
 * A step that fails has changed nothing, and one that succeeded is undone by
 * taking it again with the old setup.  Those that traffic could notice come last.
 */
static int (*const steps[])(struct node *, const struct setup *, struct error *) = {
	node_fleet_check, switch_metrics, switch_group, switch_maps, switch_host,
};

static int take_steps(struct node *node, const struct setup *setup, struct error *err)
{
	struct error undo_err;
	size_t done = 0;

	while (done < ARRAY_SIZE(steps) && !steps[done](node, setup, err))
		done++;
	if (done == ARRAY_SIZE(steps))
		return 0;
	while (done--)
		if (steps[done](node, node->setup, &undo_err))
			log_error("cannot undo a part of the refused configuration: %s",
				  undo_err.text);
	return -1;
}

void node_follow_config(struct node *node)
{
	struct discovery_settings settings;

	setup_discovery_settings(node->setup, &settings);
	discovery_configure(node->discovery, &settings);
	sodium_memzero(&settings, sizeof(settings));
	settings_write_tuning(node);
	links_follow_config(node);
	control_wake(node, CONTROL_OWN_RECORD | CONTROL_LOCALS | CONTROL_HOST);
	node_fleet_follow(node);
}

int node_switch(struct node *node, struct setup *setup, struct error *err)
{
	struct config *config = config_with_fleet(setup->config, node->fleet_policies, err);

	if (!config)
		return -1;
	if (setup != node->setup && take_steps(node, setup, err)) {
		config_free(config);
		return -1;
	}
	planner_set_config(node->planner, config);
	config_free(node->config);
	node->config = config;
	node->setup = setup;
	node_follow_config(node);
	return 0;
}
