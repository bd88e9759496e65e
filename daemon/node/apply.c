// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/apply.h"

#include <stdlib.h>

#include "api/json.h"
#include "base/alloc.h"
#include "base/log.h"
#include "node/control.h"
#include "node/drain.h"
#include "node/events.h"
#include "node/switch.h"
#include "node/timer.h"

#define POLL_NS (2 * NS_PER_MS)
#define SETTLE_LIMIT_NS (5 * NS_PER_S)
/* How long a new port is given to find a neighbour, which it may not have; and to come up. */
#define GREET_NS (500 * NS_PER_MS)
#define JOIN_NS (3 * NS_PER_S)
#define ROLLBACK_RETRY_NS NS_PER_S

struct waiter {
	struct api_call *call;
	uint64_t limit_ns;
	STAILQ_ENTRY(waiter) entry;
};

struct apply {
	struct node *node;
	STAILQ_HEAD(, waiter) waiters; /* for their configurations to be in force; oldest first */
	struct timer settle_timer;

	struct setup *confirmed; /* to go back to; NULL unless the one in force is on trial */
	uint64_t rollback_ns;
	struct timer rollback_timer;
};

json_t *apply_time_left(const struct node *node)
{
	const struct apply *apply = node->apply;
	uint64_t now_ns = MIN(clock_now_ns(), apply->rollback_ns);

	if (!apply->confirmed)
		return json_null();
	return json_integer((apply->rollback_ns - now_ns + NS_PER_S - 1) / NS_PER_S);
}

static json_t *list_warnings(const struct node *node, bool settled)
{
	const struct plan *plan = planner_plan(node->planner);
	const struct config *config = node->setup->config;
	json_t *warnings = json_array();

	for (size_t i = 0; i < config->warning_count; i++)
		json_array_append_new(warnings, api_text(config->warnings[i]));
	for (size_t i = 0; i < plan->policy_count; i++)
		for (size_t n = 0; n < plan->policies[i].warning_count; n++) {
			char *text = xasprintf("policy %s: %s", plan->policies[i].policy->name,
					       plan->policies[i].warnings[n]);

			json_array_append_new(warnings, api_text(text));
			free(text);
		}
	if (!settled)
		json_array_append_new(
			warnings,
			json_string("accepted, but not yet all in force; see weftctl show status"));
	return warnings;
}

static void answer_first(struct apply *apply, bool settled)
{
	struct waiter *waiter = STAILQ_FIRST(&apply->waiters);

	STAILQ_REMOVE_HEAD(&apply->waiters, entry);
	api_reply(waiter->call,
		  json_pack("{so so}", "warnings", list_warnings(apply->node, settled),
			    "confirm_within_s", apply_time_left(apply->node)));
	free(waiter);
}

static bool is_joining(const struct node *node, const struct node_link *link, uint64_t now_ns)
{
	const struct plan *plan = planner_plan(node->planner);

	return link->usable &&
	       now_ns - link->added_ns < (link_neighbour_name(node, link) ? JOIN_NS : GREET_NS) &&
	       (plan->self == GRAPH_NONE ||
		graph_find_edge(&plan->graph, plan->self, link->number) == GRAPH_NONE);
}

static bool is_in_force(const struct node *node, uint64_t now_ns)
{
	size_t count;
	struct node_link *const *links = links_all(node, &count);

	for (size_t i = 0; i < count; i++)
		if (is_joining(node, links[i], now_ns))
			return false;
	return control_is_settled(node) && drain_is_over(node);
}

static uint64_t on_settle_timer(void *context, uint64_t now_ns)
{
	struct apply *apply = context;
	bool settled = is_in_force(apply->node, now_ns);

	while (!STAILQ_EMPTY(&apply->waiters)) {
		if (!settled && now_ns < STAILQ_FIRST(&apply->waiters)->limit_ns)
			return now_ns + POLL_NS;
		answer_first(apply, settled);
	}
	return TIMER_NEVER;
}

static void end_trial(struct apply *apply)
{
	setup_free(apply->confirmed);
	apply->confirmed = NULL;
}

static uint64_t on_rollback_timer(void *context, uint64_t now_ns)
{
	struct apply *apply = context;
	struct node *node = apply->node;
	struct setup *on_trial = node->setup;
	struct error err;

	if (!apply->confirmed)
		return TIMER_NEVER;
	if (now_ns < apply->rollback_ns)
		return apply->rollback_ns;
	if (node_switch(node, apply->confirmed, &err)) {
		log_error("cannot roll back yet: %s", err.text);
		return now_ns + ROLLBACK_RETRY_NS;
	}
	apply->confirmed = NULL;
	setup_free(on_trial);
	node->counters.rollbacks++;
	events_config(node, "rolled-back", "it was not confirmed in time");
	return TIMER_NEVER;
}

/* One trial after another still goes back to the last configuration that was confirmed. */
static void retire(struct apply *apply, struct setup *old, uint64_t confirm_within_ns)
{
	if (apply->confirmed)
		setup_free(old);
	else
		apply->confirmed = old;

	if (!confirm_within_ns) {
		end_trial(apply);
		return;
	}
	apply->rollback_ns = clock_now_ns() + confirm_within_ns;
	timer_advance(&apply->rollback_timer, apply->rollback_ns);
}

/* Takes @config, which is NULL if @file was refused with @err. */
static int adopt(struct node *node, const char *file, struct config *config,
		 uint64_t confirm_within_ns, struct error *err)
{
	struct setup *setup = config ? setup_new(file, config, err) : NULL;
	struct setup *old = node->setup;

	if (!setup || node_switch(node, setup, err)) {
		setup_free(setup);
		node->counters.applies_refused++;
		events_config(node, "refused", err->text);
		return -1;
	}
	retire(node->apply, old, confirm_within_ns);
	for (size_t i = 0; i < config->warning_count; i++)
		log_warning("%s", config->warnings[i]);
	node->counters.applies++;
	events_config(node, "applied", NULL);
	return 0;
}

void apply_request(struct node *node, struct api_call *call, const struct api_apply *request)
{
	struct error err;
	struct config *config = config_parse(request->name, request->content, request->size, &err);
	struct waiter *waiter;

	if (adopt(node, request->name, config, request->confirm_within_ns, &err)) {
		api_fail(call, "%s", err.text);
		return;
	}
	waiter = xcalloc(1, sizeof(*waiter));
	waiter->call = call;
	waiter->limit_ns = clock_now_ns() + SETTLE_LIMIT_NS;
	STAILQ_INSERT_TAIL(&node->apply->waiters, waiter, entry);
	timer_advance(&node->apply->settle_timer, clock_now_ns() + POLL_NS);
}

void node_reload(struct node *node)
{
	const char *file = node->paths.config_file;
	struct error err;

	adopt(node, file, config_load(file, &err), 0, &err);
}

void apply_confirm(struct node *node, struct api_call *call)
{
	if (!node->apply->confirmed) {
		api_fail(
			call,
			"nothing awaits confirmation: no apply had --confirm-within, or it has been rolled back");
		return;
	}
	end_trial(node->apply);
	events_config(node, "confirmed", NULL);
	api_reply(call, json_pack("{sb}", "confirmed", true));
}

struct apply *apply_new(struct node *node)
{
	struct apply *apply = xcalloc(1, sizeof(*apply));

	apply->node = node;
	STAILQ_INIT(&apply->waiters);
	timer_init(&apply->settle_timer, node->base, on_settle_timer, apply);
	timer_init(&apply->rollback_timer, node->base, on_rollback_timer, apply);
	return apply;
}

void apply_free(struct apply *apply)
{
	if (!apply)
		return;
	while (!STAILQ_EMPTY(&apply->waiters))
		answer_first(apply, false);
	end_trial(apply);
	timer_clear(&apply->settle_timer);
	timer_clear(&apply->rollback_timer);
	free(apply);
}
