// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "base/alloc.h"
#include "soak/soak.h"

static unsigned int any_node(struct soak *soak)
{
	return rng_below(&soak->rng, SOAK_NODES);
}

static unsigned int any_mortal(struct soak *soak)
{
	return SOAK_SURVIVORS + rng_below(&soak->rng, SOAK_NODES - SOAK_SURVIVORS);
}

static unsigned int spoil_any_link(struct soak *soak)
{
	unsigned int link = rng_below(&soak->rng, SOAK_LINKS);

	soak->faulty[link] = true;
	soak->faults++;
	return link;
}

static void cut_link(struct soak *soak)
{
	fabric_set_carrier(soak->f, spoil_any_link(soak), false);
}

static void silence_link(struct soak *soak)
{
	fabric_set_loss(soak->f, spoil_any_link(soak), NULL, 1);
}

static void fray_link(struct soak *soak)
{
	fabric_set_loss(soak->f, spoil_any_link(soak), NULL, 0.2);
}

static void mend_link(struct soak *soak, unsigned int link)
{
	if (!soak->faulty[link])
		return;
	fabric_set_loss(soak->f, link, NULL, 0);
	fabric_set_carrier(soak->f, link, true);
	soak->faulty[link] = false;
}

static void mend_some_links(struct soak *soak)
{
	for (unsigned int link = 0; link < SOAK_LINKS; link++)
		if (!rng_below(&soak->rng, 3))
			mend_link(soak, link);
}

static void kill_daemon(struct soak *soak, unsigned int node)
{
	if (fabric_pid(soak->f, soak->nodes[node]))
		fabric_kill(soak->f, soak->nodes[node]);
	soak->stopped[node] = false;
	soak->faults++;
}

static void kill_any_daemon(struct soak *soak)
{
	kill_daemon(soak, any_mortal(soak));
}

/* As a power cut: the data plane goes too, and the node comes back as a stranger. */
static void wipe_node(struct soak *soak)
{
	unsigned int node = any_mortal(soak);

	kill_daemon(soak, node);
	fabric_sh(soak->f, soak->nodes[node],
		  "weftd -c $WEFT_CONFIG --cleanup --pin-dir $WEFT_PINS");
}

static void starve_daemon(struct soak *soak)
{
	unsigned int node = any_node(soak);
	pid_t pid = fabric_pid(soak->f, soak->nodes[node]);

	if (!pid)
		return;
	kill(pid, SIGSTOP);
	soak->stopped[node] = true;
	soak->faults++;
}

static void revive_daemon(struct soak *soak, unsigned int node)
{
	pid_t pid = fabric_pid(soak->f, soak->nodes[node]);

	if (!pid)
		fabric_start(soak->f, soak->nodes[node]);
	else if (soak->stopped[node])
		kill(pid, SIGCONT);
	soak->stopped[node] = false;
}

static void revive_some_daemons(struct soak *soak)
{
	for (unsigned int node = 0; node < SOAK_NODES; node++)
		if (rng_below(&soak->rng, 2))
			revive_daemon(soak, node);
}

/* By signal, which unlike `apply` does not wait for routes that a fault may hold up. */
static void reconfigure(struct soak *soak)
{
	static const char *const schemes[] = {
		"",
		"defaults: {paths: roots, count: 3, choose: random}",
		"defaults: {header: polka, split: packet, choose: weighted}",
		"defaults: {paths: k-shortest, split: flow, choose: penalty}",
		"policies: [{match: {protocol: udp}, paths: dag, choose: spill, header: none}]",
		"policies: [{match: {protocol: udp}, choose: all, count: 2}]",
		"policies: [{match: {to: 10.7.0.0/24}, paths: min-cost-flow, bandwidth: 150mbit}]",
	};
	const char *node = soak->nodes[any_node(soak)];

	fabric_configure(soak->f, node, schemes[rng_below(&soak->rng, ARRAY_SIZE(schemes))]);
	if (fabric_pid(soak->f, node))
		kill(fabric_pid(soak->f, node), SIGHUP);
}

static void send_traffic(struct soak *soak)
{
	unsigned int from = any_node(soak);
	unsigned int to = (from + 1 + rng_below(&soak->rng, SOAK_NODES - 1)) % SOAK_NODES;
	struct stream_report report = fabric_udp(soak->f, soak->hosts[from], soak->hosts[to],
						 .count = 200, .flows = 10,
						 .ipv6 = rng_below(&soak->rng, 2));

	cr_assert_eq(report.corrupt + report.duplicates, 0, "from %s to %s", soak->hosts[from],
		     soak->hosts[to]);
}

void soak_step(struct soak *soak)
{
	static void (*const steps[])(struct soak *) = {
		cut_link,
		silence_link,
		fray_link,
		mend_some_links,
		mend_some_links,
		kill_any_daemon,
		wipe_node,
		starve_daemon,
		reconfigure,
		reconfigure,
		revive_some_daemons,
		revive_some_daemons,
		revive_some_daemons,
		send_traffic,
		send_traffic,
		send_traffic,
	};

	steps[rng_below(&soak->rng, ARRAY_SIZE(steps))](soak);
}

void soak_heal(struct soak *soak)
{
	for (unsigned int node = 0; node < SOAK_NODES; node++)
		revive_daemon(soak, node);
	for (unsigned int link = 0; link < SOAK_LINKS; link++)
		mend_link(soak, link);
}
