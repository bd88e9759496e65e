// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What doctor can learn from a running daemon's views. */
#include <string.h>
#include <weft/version.h>

#include "api/client.h"
#include "base/alloc.h"
#include "weftctl/doctor.h"
#include "weftctl/render.h"

#define WORRYING_LOSS 0.05

/* The other drops are part of normal work, or of a failure that has passed. */
static const char *const drop_remedies[][2] = {
	{ "stranger", "List the sender as a `peer`, and see that no NAT lies between." },
	{ "unknown_version", "Run releases with the same wire format on all nodes." },
	{ "too_big", "Compare the MTUs in `weftctl show links` on each node of the path." },
	{ "malformed", "Find the sender with `tcpdump -ni PORT udp port 6081`." },
	{ "unknown_segment", "Give the segment the same ID on each of its nodes." },
	{ "control_overrun", "Find what floods this node with `tcpdump -ni PORT udp port 6081`." },
	{ "no_room", "Check that the machine has free memory." },
};

static void check_version(json_t *findings, const json_t *status)
{
	const char *version = api_get_text(status, "version");

	if (strcmp(version, WEFT_VERSION)) {
		doctor_find(findings, FINDING_WARNING, "daemon", "weftd is %s, but weftctl is %s",
			    version, WEFT_VERSION);
		doctor_advise(findings, "Restart weftd, which drops no traffic.");
	} else {
		doctor_find(findings, FINDING_OK, "daemon", "weftd %s runs as node %s", version,
			    api_get_text(status, "node"));
	}
	if (api_has(status, "confirm_within_s")) {
		doctor_find(findings, FINDING_WARNING, "daemon",
			    "the last apply rolls back in %.0f s",
			    api_get_number(status, "confirm_within_s"));
		doctor_advise(findings, "`weftctl confirm` keeps it.");
	}
}

static void check_problems(json_t *findings, const json_t *status)
{
	const json_t *problem;
	size_t i;

	json_array_foreach(json_object_get(status, "problems"), i, problem) {
		doctor_find(findings,
			    api_get_flag(problem, "harmless") ? FINDING_WARNING : FINDING_ERROR,
			    api_get_text(problem, "subject"), "%s", api_get_text(problem, "text"));
		if (api_has(problem, "remedy"))
			doctor_advise(findings, "%s", api_get_text(problem, "remedy"));
	}
}

static void check_reach(json_t *findings, const json_t *status)
{
	const json_t *nodes = json_object_get(status, "nodes");
	const json_t *links = json_object_get(status, "links");
	bool whole = api_get_number(nodes, "reachable") == api_get_number(nodes, "known") &&
		     api_get_number(links, "up") == api_get_number(links, "configured");

	doctor_find(findings, whole ? FINDING_OK : FINDING_WARNING, "fabric",
		    "%.0f of %.0f links up, %.0f of %.0f nodes reachable",
		    api_get_number(links, "up"), api_get_number(links, "configured"),
		    api_get_number(nodes, "reachable"), api_get_number(nodes, "known"));
	if (!whole)
		doctor_advise(findings, "`weftctl show links` and `show topology` name them.");
}

static void check_links(json_t *findings, const json_t *view)
{
	const json_t *link;
	size_t i;

	json_array_foreach(json_object_get(view, "links"), i, link) {
		double loss = api_get_number(link, "loss");

		if (strcmp(api_get_text(link, "state"), "up") || loss < WORRYING_LOSS)
			continue;
		doctor_find(findings, FINDING_WARNING, "loss", "%s to %s loses %s of its probes",
			    api_get_text(link, "interface"), api_get_text(link, "neighbour"),
			    figure_percent(loss).text);
		doctor_advise(findings,
			      "Unless the link is full, look for errors in `ip -s link`.");
	}
}

static void check_counters(json_t *findings, const json_t *view)
{
	const json_t *drops = json_object_get(view, "drops");
	const json_t *events = json_object_get(view, "events");

	for (size_t i = 0; i < ARRAY_SIZE(drop_remedies); i++) {
		const char *name = drop_remedies[i][0];

		if (api_get_number(drops, name) <= 0)
			continue;
		doctor_find(findings, FINDING_WARNING, "drops", "%.0f as %s: %s",
			    api_get_number(drops, name), name, counter_meaning(name));
		doctor_advise(findings, "%s", drop_remedies[i][1]);
	}
	if (api_get_number(events, "untracked") > 0) {
		doctor_find(findings, FINDING_WARNING, "maps", "the flow table has been full");
		doctor_advise(findings, "Raise `flowlets` under `maps`.");
	}
	if (api_get_number(events, "mac_table_full") > 0) {
		doctor_find(findings, FINDING_WARNING, "maps", "the MAC table has been full");
		doctor_advise(findings, "Raise `macs` under `maps`.");
	}
}

void doctor_check_daemon(json_t *findings, const char *socket, const json_t *status)
{
	static const struct {
		enum api_command view;
		void (*check)(json_t *findings, const json_t *view);
	} checks[] = {
		{ API_LINKS, check_links },
		{ API_COUNTERS, check_counters },
	};

	check_version(findings, status);
	check_reach(findings, status);
	check_problems(findings, status);
	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		struct error err;
		json_t *view = api_view(socket, checks[i].view, &err);

		if (view)
			checks[i].check(findings, view);
		else
			doctor_find(findings, FINDING_ERROR, "daemon", "%s", err.text);
		json_decref(view);
	}
}
