/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The three latency registers.  Each takes its first sample as it is. */
#ifndef WEFT_REGISTERS_H
#define WEFT_REGISTERS_H

#include <linux/types.h>

/* Beta rises fast and falls slowly: too short a timeout reorders packets. */
static inline __u64 weft_update_timeout(__u64 timeout, __u64 sample)
{
	if (!timeout)
		return sample;
	return sample > timeout ? (timeout + 7 * sample) / 8 : (7 * timeout + sample) / 8;
}

/* Eta. */
static inline __u64 weft_update_route_mean(__u64 mean, __u64 sample)
{
	return mean ? (7 * mean + sample) / 8 : sample;
}

/* Gamma. */
static inline __u64 weft_update_group_mean(__u64 mean, __u64 sample)
{
	return mean ? (15 * mean + sample) / 16 : sample;
}

#endif
