/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the probes of a route or a link say about it. */
#ifndef WEFT_HEALTH_VERDICT_H
#define WEFT_HEALTH_VERDICT_H

/* Hysteresis and damping are already applied, so a change can be acted on at once. */
enum health_verdict {
	HEALTH_UNKNOWN, /* new, and no probe is back yet */
	HEALTH_GOOD,
	HEALTH_LOSSY, /* loses probes without a queue to explain it: use only if nothing is good */
	HEALTH_DEAD,
};

/* How much depends on a route now, which sets the pace of its probes. */
enum health_role {
	HEALTH_ROLE_BUSY, /* in the set of a group that carries traffic */
	HEALTH_ROLE_STANDBY, /* could join such a set: a standby, or one left for its health */
	HEALTH_ROLE_IDLE, /* its group carries nothing */
};

#endif
