// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `weftctl polka encode` and `decode`. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/alloc.h"
#include "polka/id.h"
#include "weftctl/weftctl.h"

/* Far more than a header holds, so that other people's IDs can be examined too. */
#define MAX_ID_BYTES 1024

struct number {
	uint8_t bytes[MAX_ID_BYTES]; /* lowest first */
};

static bool append_digit(struct number *number, unsigned int base, char character)
{
	static const char digits[] = "0123456789abcdef";
	const char *digit = memchr(digits, tolower((unsigned char)character), base);
	unsigned int carry;

	if (!digit)
		return false;
	carry = digit - digits;
	for (size_t i = 0; i < sizeof(number->bytes); i++, carry >>= 8) {
		carry += number->bytes[i] * base;
		number->bytes[i] = (uint8_t)carry;
	}
	return !carry;
}

/* Decimal, or hexadecimal after 0x, or binary after 0b. */
static bool parse_number(const char *text, size_t length, struct number *number)
{
	unsigned int base = 10;
	size_t next = 0;

	if (length > 2 && (!strncasecmp(text, "0x", 2) || !strncasecmp(text, "0b", 2))) {
		base = tolower((unsigned char)text[1]) == 'x' ? 16 : 2;
		next = 2;
	}
	*number = (struct number){ 0 };
	while (next < length)
		if (!append_digit(number, base, text[next++]))
			return false;
	return length > 0;
}

static bool parse_word(const char *text, size_t length, uint32_t *word)
{
	struct number number;

	if (!parse_number(text, length, &number))
		return false;
	*word = 0;
	for (size_t i = sizeof(number.bytes); i--;) {
		if (*word >> 24)
			return false;
		*word = *word << 8 | number.bytes[i];
	}
	return true;
}

static int parse_node_id(const char *text, size_t length, uint32_t *node_id)
{
	if (!parse_word(text, length, node_id) || *node_id < 2)
		return ctl_usage(
			"'%.*s' is not a nodeID: write a polynomial of degree 1 to 31 with its top term, such as 0x1002b",
			(int)length, text);
	return 0;
}

static int parse_residue(const char *text, struct polka_residue *residue)
{
	const char *value = strchr(text, '=');

	if (!value)
		return ctl_usage("'%s' is not NODEID=VALUE, such as 0x1002b=2", text);
	if (parse_node_id(text, value - text, &residue->modulus))
		return EXIT_USAGE;
	value++;
	if (!parse_word(value, strlen(value), &residue->value))
		return ctl_usage(
			"%s: the value must be a number of up to 31 bits, such as 6 or 0b110",
			text);
	if (residue->value && __builtin_clz(residue->value) <= __builtin_clz(residue->modulus))
		return ctl_fail(
			"%s: the value is too large: a remainder of this nodeID is at most %#x",
			text, INT32_MAX >> __builtin_clz(residue->modulus));
	return 0;
}

static int print_id(const struct ctl *ctl, const char *key, const char *text)
{
	if (ctl->json)
		return ctl_print_json(json_pack("{ss}", key, text));
	puts(text);
	return EXIT_SUCCESS;
}

static int explain_failure(const struct polka_residue *residues, size_t count)
{
	uint8_t id[2 * sizeof(residues->modulus)];

	for (size_t i = 0; i < count; i++) {
		for (size_t j = 0; j < i; j++) {
			const struct polka_residue pair[] = { residues[j], residues[i] };

			if (!polka_id_encode(pair, ARRAY_SIZE(pair), id, sizeof(id)))
				return ctl_fail(
					"nodeIDs %#x and %#x have a common factor: use distinct irreducible polynomials",
					pair[0].modulus, pair[1].modulus);
		}
	}
	return ctl_fail("the ID would be longer than %d bytes: give fewer nodes", MAX_ID_BYTES);
}

int ctl_polka_encode(const struct ctl *ctl)
{
	struct polka_residue *residues = xcalloc(ctl->arg_count, sizeof(*residues));
	char text[POLKA_ID_TEXT_SIZE(MAX_ID_BYTES)];
	struct number id;
	int status = 0;

	for (int i = 0; i < ctl->arg_count && !status; i++)
		status = parse_residue(ctl->args[i], &residues[i]);
	if (!status && !polka_id_encode(residues, ctl->arg_count, id.bytes, sizeof(id.bytes)))
		status = explain_failure(residues, ctl->arg_count);
	free(residues);
	if (status)
		return status;
	return print_id(ctl, "id", polka_id_format(id.bytes, sizeof(id.bytes), text));
}

int ctl_polka_decode(const struct ctl *ctl)
{
	char text[POLKA_ID_TEXT_SIZE(sizeof(uint32_t))];
	uint32_t node_id = 0;
	struct number id;

	if (!parse_number(ctl->args[0], strlen(ctl->args[0]), &id))
		return ctl_usage(
			"'%s' is not an ID: write a number of up to %d bytes, such as 0x80038248",
			ctl->args[0], MAX_ID_BYTES);
	if (parse_node_id(ctl->args[1], strlen(ctl->args[1]), &node_id))
		return EXIT_USAGE;
	snprintf(text, sizeof(text), "0x%x", polka_id_decode(id.bytes, sizeof(id.bytes), node_id));
	return print_id(ctl, "remainder", text);
}
