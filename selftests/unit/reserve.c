// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Reservations: placed, kept, moved, refused, and contested between nodes. */
#include <criterion/criterion.h>

#include "base/alloc.h"
#include "base/random.h"
#include "support/model.h"

#define MBIT 1000000ULL

/* From a to d, which is node 2, in one, two and three hops. */
#define LADDER                            \
	"link-defaults: {rate: 10mbit}\n" \
	"links: [[a, d], [a, b], [b, d], [a, e], [e, f], [f, d]]"

/* x, y and z all reach d, which is node 2, through one link. */
#define FUNNEL                             \
	"link-defaults: {rate: 100mbit}\n" \
	"links: [{between: [m, d], rate: 10mbit}, [x, m], [y, m], [z, m]]"

static const struct plan_group *replan(struct model *model, const char *node)
{
	return model_group(model, node, "video", "d");
}

static const struct plan_group *demand(struct model *model, const char *node, unsigned int mbit,
				       const char *admit)
{
	char *text = xasprintf("policies: [{name: video, match: {to: 10.2.0.0/24},\n"
			       "  paths: min-cost-flow, bandwidth: %umbit, admit: %s}]",
			       mbit, admit);

	model_configure(model, node, text);
	free(text);
	return replan(model, node);
}

Test(reserve, fifteen_over_links_of_ten_is_ten_and_five)
{
	struct model *model = model_new(LADDER);
	const struct plan_group *group = demand(model, "a", 15, "reserved");
	const struct plan *plan = model_plan(model, "a");

	cr_assert_eq(group->reserved_bps, 15 * MBIT);
	cr_assert_eq(group->route_count, 2);
	cr_assert(group->routes[0].hop_count == 1 && group->routes[0].weight == 2);
	cr_assert(group->routes[1].hop_count == 2 && group->routes[1].weight == 1);
	cr_assert_eq(plan->reservation_count, 1);
	cr_assert_eq(plan->reservations[0].booking_count, 3);

	model_configure(model, "a", "");
	cr_assert_eq(model_plan(model, "a")->reservation_count, 0);
	model_free(model);
}

Test(reserve, it_survives_a_failure_where_capacity_allows_and_says_what_would_fit)
{
	struct model *model = model_new(LADDER);
	const struct plan_group *group;

	demand(model, "a", 15, "reserved");
	model_cut(model, "a", "d", true);
	group = replan(model, "a");
	cr_assert(group->routes[0].hop_count == 2 && group->routes[1].hop_count == 3);

	model_cut(model, "e", "f", true);
	group = replan(model, "a");
	cr_assert_eq(group->route_count, 0);
	cr_assert_str_eq(group->reason, "15mbit does not fit; 10mbit would");
	cr_assert_eq(model_plan(model, "a")->reservation_count, 0);

	model_cut(model, "a", "d", false);
	cr_assert_eq(replan(model, "a")->reserved_bps, 15 * MBIT);
	model_free(model);
}

Test(reserve, it_stays_put_when_others_leave_and_over_a_restart)
{
	struct model *model = model_new("link-defaults: {rate: 10mbit}\n"
					"links: [[b, d], [a, b], [a, c], [c, d]]");
	uint64_t ticket;

	demand(model, "b", 10, "reserved");
	model_publish(model, "b");
	cr_assert_eq(demand(model, "a", 5, "reserved")->routes[0].links[0], 2);
	ticket = model_plan(model, "a")->reservations[0].ticket;
	model_publish(model, "a");

	model_configure(model, "b", "");
	model_plan(model, "b");
	model_publish(model, "b");
	cr_assert_eq(replan(model, "a")->routes[0].links[0], 2);
	model_restart(model, "a");
	cr_assert_eq(replan(model, "a")->routes[0].links[0], 2);
	cr_assert_eq(model_plan(model, "a")->reservations[0].ticket, ticket);
	model_free(model);
}

Test(reserve, the_two_directions_are_independent)
{
	struct model *model = model_new("links: [{between: [a, d], rate: 10mbit}]");

	model_configure(model, "d",
			"policies: [{name: back, match: {to: 10.1.0.0/24}, paths: min-cost-flow,\n"
			"            bandwidth: 10mbit}]");
	cr_assert_eq(model_group(model, "d", "back", "a")->reserved_bps, 10 * MBIT);
	model_publish(model, "d");
	cr_assert_eq(demand(model, "a", 10, "reserved")->reserved_bps, 10 * MBIT);
	model_free(model);
}

Test(reserve, a_capacity_that_only_one_end_knows_counts_and_an_unknown_one_is_no_limit)
{
	struct model *model = model_new("links: [[a, d]]");

	cr_assert_eq(demand(model, "a", 15, "reserved")->reserved_bps, 15 * MBIT);
	model_node(model, "d")->links[0].capacity_bps = 10 * MBIT;
	model_publish(model, "d");
	cr_assert_str_eq(replan(model, "a")->reason, "15mbit does not fit; 10mbit would");
	model_free(model);
}

Test(reserve, of_two_that_overbook_at_once_exactly_one_backs_off)
{
	struct model *model = model_new(FUNNEL);

	cr_assert(demand(model, "x", 6, "reserved")->reserved_bps);
	cr_assert(demand(model, "y", 6, "reserved")->reserved_bps);
	model_publish(model, "x");
	model_publish(model, "y");
	cr_assert(replan(model, "x")->reserved_bps);
	cr_assert_str_eq(replan(model, "y")->reason, "6mbit does not fit; 4mbit would");

	/* It gets its turn when the other is released, and is not evicted by a lower id. */
	model_configure(model, "x", "");
	model_plan(model, "x");
	model_publish(model, "x");
	cr_assert(replan(model, "y")->reserved_bps);
	model_publish(model, "y");
	cr_assert_not(demand(model, "x", 6, "reserved")->reserved_bps);
	model_free(model);
}

Test(reserve, measured_admission_overbooks_and_is_not_undone_by_its_own_load)
{
	struct model *model = model_new(FUNNEL);
	struct record_link *shared = &model_node(model, "m")->links[0];

	demand(model, "x", 10, "reserved");
	model_publish(model, "x");
	shared->load_bps = 7 * MBIT;
	model_publish(model, "m");
	cr_assert_str_eq(demand(model, "y", 5, "measured")->reason,
			 "5mbit does not fit; 3mbit would");
	cr_assert(model_plan(model, "y")->record_flags & RECORD_WANTS_LOAD);

	shared->load_bps = 2 * MBIT;
	model_publish(model, "m");
	cr_assert_eq(replan(model, "y")->reserved_bps, 5 * MBIT);
	model_publish(model, "y");
	shared->load_bps = 10 * MBIT;
	model_publish(model, "m");
	cr_assert_eq(replan(model, "y")->reserved_bps, 5 * MBIT);
	cr_assert_eq(replan(model, "x")->reserved_bps, 10 * MBIT);
	model_free(model);
}

Test(reserve, any_race_ends_with_no_link_overbooked_and_no_room_wasted)
{
	static const char *const nodes[] = { "x", "y", "z" };

	for (uint64_t seed = 1; seed <= 30; seed++) {
		struct model *model = model_new(FUNNEL);
		uint64_t booked = 0, least_refused = UINT64_MAX, asked[ARRAY_SIZE(nodes)];
		struct rng rng = { seed };

		for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
			asked[i] = 1 + rng_below(&rng, 9);
			demand(model, nodes[i], asked[i], "reserved");
		}
		for (int round = 0; round < 6; round++) {
			for (size_t i = 0; i < ARRAY_SIZE(nodes); i++)
				model_publish(model, nodes[i]);
			for (size_t i = 0; i < ARRAY_SIZE(nodes); i++)
				replan(model, nodes[i]);
		}
		for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
			if (replan(model, nodes[i])->reserved_bps)
				booked += asked[i];
			else if (asked[i] < least_refused)
				least_refused = asked[i];
		}
		cr_assert_leq(booked, 10, "seed %lu", seed);
		cr_assert_gt(least_refused, 10 - booked, "seed %lu", seed);
		model_free(model);
	}
}
