// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include <criterion/criterion.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/random.h"
#include "config/units.h"

typedef int parse_fn(const char *text, uint64_t *value, struct error *err);

Test(units, every_spelling_gives_the_same_value)
{
	static const struct {
		parse_fn *parse;
		uint64_t value;
		const char *spellings[16];
	} cases[] = {
		{ units_parse_rate,
		  100000000,
		  { "100mbit", "100 Mbit/s", "100Mbps", "100M", "0.1Gbit", "100 MBit", "100Mb/s",
		    "100\u00a0Mbit/s", "100000kbit", "100_000_000bit", "1e8 bps", ".1G", " 100mbps",
		    "100 megabit" } },
		{ units_parse_rate, 1 << 20, { "1Mibit", "1024 kibit/s" } },
		{ units_parse_duration,
		  500 * NS_PER_US,
		  { "500us", "500 \u00b5s", "500\u03bcs", "0.5ms", "0.0005 s", "500000ns" } },
		{ units_parse_duration, 90 * NS_PER_S, { "90s", "1.5min", "1.5m", "90 seconds" } },
		{ units_parse_duration, 0, { "0", "0ms" } },
		{ units_parse_size, 64000, { "64kB", "64k", "64000", "64000 bytes" } },
		{ units_parse_size, 1 << 20, { "1MiB", "1024KiB" } },
		{ units_parse_integer, 42, { "42", "042", "0x2a", "4_2", "42.0", "+42" } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		for (const char *const *text = cases[i].spellings; *text; text++) {
			struct error err;
			uint64_t value;

			cr_assert(!cases[i].parse(*text, &value, &err), "%s", err.text);
			cr_assert_eq(value, cases[i].value, "%s", *text);
		}
	}
}

Test(units, a_refusal_names_its_cause)
{
	static const struct {
		parse_fn *parse;
		const char *text, *cause;
	} cases[] = {
		{ units_parse_rate, "100", "no unit" },
		{ units_parse_rate, "100 furlongs", "unknown unit" },
		{ units_parse_rate, "100MB/s", "bytes" },
		{ units_parse_rate, "100 mbyte", "bytes" },
		{ units_parse_rate, "0,1Gbit", "comma" },
		{ units_parse_rate, "-5mbit", "negative" },
		{ units_parse_rate, "nan", "not a number" },
		{ units_parse_rate, "", "not a number" },
		{ units_parse_rate, "1e99999999999999999999G", "too large" },
		{ units_parse_rate, "99999999999T", "too large" },
		{ units_parse_rate, "0.1bit", "too small" },
		{ units_parse_duration, "60", "no unit" },
		{ units_parse_duration, "1 fortnight", "unknown unit" },
		{ units_parse_integer, "1.5", "whole number" },
		{ units_parse_integer, "12 34", "whole number" },
		{ units_parse_integer, "0xffffffffffffffffff", "too large" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error err;
		uint64_t value;

		cr_assert(cases[i].parse(cases[i].text, &value, &err), "%s", cases[i].text);
		cr_assert(strstr(err.text, cases[i].cause), "%s", err.text);
	}
}

Test(units, formatted_values_parse_back_exactly)
{
	char text[UNITS_TEXT_SIZE];
	struct rng rng = { 1 };
	struct error err;

	cr_assert_str_eq(units_format_rate(1500000, text), "1.5mbit");
	cr_assert_str_eq(units_format_rate(0, text), "0bit");
	cr_assert_str_eq(units_format_duration(90 * NS_PER_S, text), "90s");
	cr_assert_str_eq(units_format_duration(300 * NS_PER_S, text), "5min");

	for (int i = 0; i < 5000; i++) {
		uint64_t value = rng_below(&rng, 100000), parsed;

		for (uint32_t zeroes = rng_below(&rng, 12); zeroes; zeroes--)
			value *= 10;
		cr_assert(!units_parse_rate(units_format_rate(value, text), &parsed, &err));
		cr_assert_eq(parsed, value, "%s", text);
		cr_assert(!units_parse_duration(units_format_duration(value, text), &parsed, &err));
		cr_assert_eq(parsed, value, "%s", text);
	}
}
