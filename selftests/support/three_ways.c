// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/three_ways.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct way_counts ways_take_counts(struct fabric *f)
{
	struct way_counts counts;

	for (unsigned int way = 0; way < WAYS; way++)
		counts.by[way] = (unsigned int)fabric_counts(f, way, "paris").data.packets;
	fabric_reset_counts(f);
	return counts;
}

enum way ways_take_only(struct fabric *f)
{
	struct way_counts counts = ways_take_counts(f);
	const unsigned int *by = counts.by;

	cr_assert(!!by[BY_LYON] + !!by[BY_LILLE] + !!by[BY_DIJON] == 1,
		  "the ways carried %u, %u and %u", by[BY_LYON], by[BY_LILLE], by[BY_DIJON]);
	return by[BY_LYON] ? BY_LYON : by[BY_LILLE] ? BY_LILLE : BY_DIJON;
}

struct way_counts ways_send_stream(struct fabric *f, const struct stream_options *options)
{
	struct stream_report report;

	fabric_reset_counts(f);
	report = stream_finish(fabric_stream_start(f, "paris.host", "nice.host", options));
	cr_assert(report.received == options->count && !report.duplicates,
		  "of %u datagrams, %u arrived, %u of them twice", options->count, report.received,
		  report.duplicates);
	return ways_take_counts(f);
}

void policies_apply(struct fabric *f, const char *node, const char *format, ...)
{
	char *settings;
	va_list args;

	va_start(args, format);
	cr_assert(vasprintf(&settings, format, args) >= 0);
	va_end(args);
	cr_assert(!fabric_apply(f, node, settings), "%s", fabric_output(f));
	free(settings);
}

json_t *policies_show(struct fabric *f, const char *node, const char *policy, const char *path)
{
	json_t *list = json_object_get(fabric_json(f, node, "show policies"), "policies"), *entry;
	size_t i;

	json_array_foreach(list, i, entry)
		if (!strcmp(json_string_value(json_object_get(entry, "name")), policy))
			return fabric_json_at(entry, path);
	return NULL;
}

json_int_t policies_number(struct fabric *f, const char *node, const char *policy, const char *key)
{
	return json_integer_value(
		json_object_get(policies_show(f, node, policy, "destinations.0"), key));
}

const char *policies_reason(struct fabric *f, const char *node, const char *policy)
{
	json_t *reason = policies_show(f, node, policy, "destinations.0.reason");

	return json_is_string(reason) ? json_string_value(reason) : "";
}

static bool has_routes_to_nice(struct fabric *f, const char *policy, unsigned int count)
{
	json_t *list = policies_show(f, "paris", policy, "destinations"), *entry;
	size_t i;

	json_array_foreach(list, i, entry)
		if (!strcmp(json_string_value(json_object_get(entry, "to")), "nice"))
			return json_integer_value(json_object_get(entry, "active")) == count;
	return false;
}

void ways_wait_for(struct fabric *f, const char *policy, unsigned int count,
		   struct stream_options options)
{
	struct stream *demand = fabric_stream_start(f, "paris.host", "nice.host", &options);
	uint64_t deadline_ns = fabric_deadline_ns(10000);

	while (!has_routes_to_nice(f, policy, count))
		cr_assert(fabric_pause(deadline_ns), "%s does not have %u active routes:\n%s",
			  policy, count,
			  fabric_sh(f, "paris", "weftctl show policies; weftctl show routes"));
	stream_finish(demand);
}
