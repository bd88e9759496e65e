/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * How to carry a value from one layout to another, worked out from their BTF.
 *
 * Fields are matched by name, at any depth.  An integer may change its width and
 * an array its length.  A field that is new, or has changed in kind, in byte
 * order or in its number of bits, starts as zero.  So a field that changes its meaning must change its name.
 */
#ifndef WEFT_DATAPLANE_LAYOUT_H
#define WEFT_DATAPLANE_LAYOUT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct btf;

struct layout_type {
	const struct btf *btf;
	uint32_t id;
};

struct layout_move {
	uint32_t from, from_size;
	uint32_t to, to_size; /* the sizes differ only for an integer */
	bool is_signed;
	bool in_bits; /* a bit field: the four numbers count bits */
};

struct layout_map {
	struct layout_move *moves;
	size_t count;
	size_t from_size, to_size;
	bool identical; /* every field is where it was, and there is no other */
};

/* Release the result with layout_map_free(). */
struct layout_map layout_compare(struct layout_type from, struct layout_type to);
/* Fills all `to_size` bytes of @to. */
void layout_convert(const struct layout_map *map, const void *from, void *to);
void layout_map_free(struct layout_map *map);

#endif
