/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Numbers from 1, handed out in rotation so that none is used again sooner than it must be. */
#ifndef WEFT_RECONCILE_POOL_H
#define WEFT_RECONCILE_POOL_H

#include <stdbool.h>
#include <stdint.h>

struct pool {
	bool *taken;
	uint32_t size; /* one more than the highest number */
	uint32_t spare;
	uint32_t last;
};

void pool_init(struct pool *pool, uint32_t size);
void pool_clear(struct pool *pool);
/* Returns 0 if all are taken. */
uint32_t pool_take(struct pool *pool);
/* Takes @number, which is in use already.  Returns false if it is taken or out of range. */
bool pool_claim(struct pool *pool, uint32_t number);
void pool_return(struct pool *pool, uint32_t number);

#endif
