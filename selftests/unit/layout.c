// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Carrying values between layouts that are described by BTF. */
#include <bpf/btf.h>
#include <criterion/criterion.h>
#include <string.h>

#include "dataplane/layout.h"

/* The IDs of the types that new_btf() starts with. */
enum { U16 = 1, U32, U64, S8, S32, BE16, U16_ARRAY_2, U16_ARRAY_3 };

struct member {
	const char *name;
	int type;
	int offset;
};

static struct btf *new_btf(void)
{
	struct btf *btf = btf__new_empty();

	btf__add_int(btf, "u16", 2, 0);
	btf__add_int(btf, "u32", 4, 0);
	btf__add_int(btf, "u64", 8, 0);
	btf__add_int(btf, "s8", 1, BTF_INT_SIGNED);
	btf__add_int(btf, "s32", 4, BTF_INT_SIGNED);
	btf__add_typedef(btf, "__be16", U16);
	btf__add_array(btf, U32, U16, 2);
	cr_assert_eq(btf__add_array(btf, U32, U16, 3), U16_ARRAY_3);
	return btf;
}

#define add_struct(btf, size, ...) \
	add_members(btf, size, (const struct member[]){ __VA_ARGS__, { 0 } })

static int add_members(struct btf *btf, uint32_t size, const struct member *members)
{
	const int id = btf__add_struct(btf, "value", size);

	for (; members->name; members++)
		cr_assert_eq(btf__add_field(btf, members->name, members->type, members->offset * 8,
					    0),
			     0);
	return id;
}

/* Returns whether the layouts are identical. */
static bool convert(struct btf *btf, int from_id, int to_id, const void *from, void *to)
{
	struct layout_map map = layout_compare((struct layout_type){ btf, from_id },
					       (struct layout_type){ btf, to_id });
	const bool identical = map.identical;

	layout_convert(&map, from, to);
	layout_map_free(&map);
	return identical;
}

Test(layout, only_the_same_names_in_the_same_places_are_identical)
{
	struct btf *btf = new_btf();
	const int old = add_struct(btf, 4, { "a", U16, 0 }, { "b", U16, 2 });
	const struct {
		int type;
		bool identical;
		uint16_t result[2];
	} cases[] = {
		{ add_struct(btf, 4, { "a", U16, 0 }, { "b", U16, 2 }), true, { 1, 2 } },
		{ add_struct(btf, 4, { "b", U16, 0 }, { "a", U16, 2 }), false, { 2, 1 } },
		{ add_struct(btf, 4, { "a", U16, 0 }, { "c", U16, 2 }), false, { 1, 0 } },
		{ add_struct(btf, 4, { "a", U16, 0 }), false, { 1, 0 } },
		{ add_struct(btf, 4, { "a", BE16, 0 }, { "b", U16, 2 }), false, { 0, 2 } },
		{ add_struct(btf, 4, { "a", U16_ARRAY_2, 0 }), false, { 0, 0 } },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		uint16_t to[2] = { 9, 9 };

		cr_assert_eq(convert(btf, old, cases[i].type, (uint16_t[]){ 1, 2 }, to),
			     cases[i].identical, "case %zu", i);
		cr_assert_arr_eq(to, cases[i].result, sizeof(to), "case %zu", i);
	}
	btf__free(btf);
}

Test(layout, integers_change_width_and_keep_their_sign)
{
	struct btf *btf = new_btf();
	const int old = add_struct(btf, 8, { "count", U32, 0 }, { "step", S8, 4 });
	const int new = add_struct(btf, 16, { "count", U64, 0 }, { "step", S32, 8 });
	struct {
		uint32_t count;
		int8_t step;
	} narrow = { 0xfffffffe, -3 };
	struct {
		uint64_t count;
		int32_t step;
	} wide;

	cr_assert_not(convert(btf, old, new, &narrow, &wide));
	cr_assert(wide.count == 0xfffffffe && wide.step == -3);
	wide.count = 7;
	convert(btf, new, old, &wide, &narrow);
	cr_assert(narrow.count == 7 && narrow.step == -3);
	btf__free(btf);
}

Test(layout, anonymous_members_belong_to_their_parent)
{
	struct btf *btf = new_btf();
	const int first = add_struct(btf, 2, { "a", U16, 0 });
	const int second = add_struct(btf, 2, { "b", U16, 0 });
	const int nested = add_struct(btf, 4, { "", first, 0 }, { "", second, 2 });
	const int flat = add_struct(btf, 4, { "b", U16, 0 }, { "a", U16, 2 });
	const uint16_t from[] = { 1, 2 };
	uint16_t to[2];

	cr_assert(convert(btf, nested, nested, from, to));
	cr_assert_not(convert(btf, nested, flat, from, to));
	cr_assert(to[0] == 2 && to[1] == 1);
	btf__free(btf);
}

Test(layout, bit_fields_move_too)
{
	struct btf *btf = new_btf();
	struct {
		uint16_t low : 7, flag : 1, high : 8;
	} from = { 0x55, 1, 0xc3 };
	struct {
		uint16_t flag : 1, high : 8, low : 7;
	} to;
	int old, new;

	old = btf__add_struct(btf, "value", 2);
	btf__add_field(btf, "low", U16, 0, 7);
	btf__add_field(btf, "flag", U16, 7, 1);
	btf__add_field(btf, "high", U16, 8, 8);
	new = btf__add_struct(btf, "value", 2);
	btf__add_field(btf, "flag", U16, 0, 1);
	btf__add_field(btf, "high", U16, 1, 8);
	btf__add_field(btf, "low", U16, 9, 7);
	cr_assert(convert(btf, old, old, &from, &to));
	cr_assert_not(convert(btf, old, new, &from, &to));
	cr_assert(to.low == 0x55 && to.flag == 1 && to.high == 0xc3);
	btf__free(btf);
}

Test(layout, fields_are_found_inside_arrays_of_structs)
{
	struct btf *btf = new_btf();
	const int old = add_struct(btf, 4, { "list", U16_ARRAY_2, 0 });
	const int new = add_struct(btf, 8, { "added", U16, 0 }, { "list", U16_ARRAY_3, 2 });
	const uint16_t expected[] = { 0, 1, 2, 0, 0, 3, 4, 0 };
	uint16_t to[8];

	memset(to, 0xff, sizeof(to));
	cr_assert_not(convert(btf, btf__add_array(btf, U32, old, 3),
			      btf__add_array(btf, U32, new, 2), (uint16_t[]){ 1, 2, 3, 4, 5, 6 },
			      to));
	cr_assert_arr_eq(to, expected, sizeof(to));
	btf__free(btf);
}
