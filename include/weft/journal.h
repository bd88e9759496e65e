/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the daemon must remember even if it is killed.  The data plane reads none of it. */
#ifndef WEFT_JOURNAL_H
#define WEFT_JOURNAL_H

#include <weft/maps.h>

#define WEFT_MAX_CHANGED_PORTS (2 * (WEFT_MAX_LINKS + WEFT_MAX_ACCESS))

/*
 * `port_changes`: a hash by __u32 ifindex, of the interfaces that Weft uses.  A
 * change is written here before it is made, and undone when the port is given up.
 */
struct weft_port_changes {
	__u64 namespace_cookie; /* an ifindex means nothing in another namespace */
	__u8 brought_up;
	__u8 added_qdisc;
	__u16 changed_offloads; /* bits by the order of the daemon's table of offloads */
	__u32 reserved;
};

/* `link_names`: an array by link number, which keeps the numbers over a restart. */
struct weft_link_name {
	char interface[16]; /* empty if the number is free */
	struct weft_address peer;
	__u32 neighbour_xdp;
};

#endif
