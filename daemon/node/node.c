// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/node.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/alloc.h"
#include "base/log.h"
#include "node/apply.h"
#include "node/control.h"
#include "node/drain.h"
#include "node/events.h"
#include "node/fleet.h"
#include "node/load.h"
#include "node/prober.h"
#include "node/restart.h"
#include "node/rings.h"
#include "node/settings.h"
#include "node/switch.h"
#include "node/views.h"

static void on_request(void *context, struct api_call *call, const struct api_request *request)
{
	struct node *node = context;

	if (request->command == API_APPLY)
		apply_request(node, call, &request->apply);
	else if (request->command == API_CONFIRM)
		apply_confirm(node, call);
	else
		api_reply(call, node_view(node, request));
}

static json_t *on_scrape(void *context, enum api_command view)
{
	return node_view(context, &(struct api_request){ .command = view });
}

static int open_sockets(struct node *node, struct error *err)
{
	node->api = api_server_open(node->base, node->paths.socket, on_request, node, err);
	if (!node->api)
		return -1;
	node->metrics = metrics_new(node->base, on_scrape, node);
	return node_switch_sockets(node, node->setup, err);
}

static void start_discovery(struct node *node)
{
	const struct discovery_callbacks callbacks = control_discovery_callbacks(node);
	const struct weft_settings *pinned = node->dataplane->settings;
	struct discovery_start start = {
		.identity = pinned->hash_seed,
		.number = pinned->node,
		.polka_id = pinned->polka_id,
	};
	struct discovery_settings settings;

	randombytes_buf(start.seed, sizeof(start.seed));
	setup_discovery_settings(node->setup, &settings);
	node->discovery = discovery_new(&settings, &start, &callbacks);
	sodium_memzero(&settings, sizeof(settings));
}

/* All that can fail.  Attaching comes last, so that a failure leaves what was running. */
static int take_over(struct node *node, struct error *err)
{
	node->dataplane = dataplane_open(node->paths.pin_dir, &node->setup->config->maps, err);
	if (!node->dataplane || open_sockets(node, err))
		return -1;
	node->rings = rings_open(node, node->dataplane, err);
	if (!node->rings)
		return -1;
	node->host = host_start(node->base, node->dataplane, node->config, control_host_changed,
				node, err);
	if (!node->host || dataplane_commit(node->dataplane, err))
		return -1;
	return dataplane_drop_privileges(err);
}

static void start_parts(struct node *node)
{
	node->started_ns = clock_now_ns();
	node->phase = restart_first_phase(node->dataplane);
	node->control = control_new(node);
	node->links = links_new(node);
	node->drain = drain_new(node);
	node->load = load_new(node);
	node->prober = prober_new(node);
	node->apply = apply_new(node);
	node->events = events_new(node);
	node->planner = planner_new(node->config);
	node_open_reconciler(node);
	start_discovery(node);
	settings_write_profiles(node);
	node_follow_config(node);
}

struct node *node_start(struct event_base *base, const struct node_paths *paths,
			struct config *config, struct error *err)
{
	struct node *node = xcalloc(1, sizeof(*node));

	node->base = base;
	node->paths = *paths;
	node->config = config_copy(config);
	node->setup = setup_new(paths->config_file, config, err);
	if (!node->setup || node_fleet_check(node, node->setup, err) || take_over(node, err)) {
		node_stop(node);
		return NULL;
	}
	start_parts(node);
	log_info("node %s has started%s", node->config->node,
		 node->phase == NODE_RUNNING ? "" : ", and found a data plane at work");
	return node;
}

void node_stop(struct node *node)
{
	fleet_agent_free(node->fleet);
	apply_free(node->apply);
	reconcile_close(node->reconciler);
	events_free(node->events);
	prober_free(node->prober);
	load_free(node->load);
	drain_free(node->drain);
	links_free(node->links);
	control_free(node->control);
	if (node->planner)
		planner_free(node->planner);
	if (node->discovery)
		discovery_free(node->discovery);
	host_stop(node->host);
	rings_close(node->rings);
	metrics_free(node->metrics);
	api_server_close(node->api);
	dataplane_close(node->dataplane);
	fleet_policies_free(node->fleet_policies);
	config_free(node->config);
	setup_free(node->setup);
	free(node);
}
