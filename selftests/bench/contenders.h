/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The ways to forward a frame that the benchmark compares. */
#ifndef WEFT_SELFTESTS_BENCH_CONTENDERS_H
#define WEFT_SELFTESTS_BENCH_CONTENDERS_H

#include "bench/loop.h"

struct contender {
	const char *key;
	const char *title;
	void (*set_up)(struct loop *loop);
	uint32_t cores;
	const char *beside; /* the key of the contender that its ratio is to */
};

/* Ends with a NULL key. */
extern const struct contender contenders[];

#endif
