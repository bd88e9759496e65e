/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The options of all commands, in one table. */
#ifndef WEFT_WEFTCTL_OPTIONS_H
#define WEFT_WEFTCTL_OPTIONS_H

#include "weftctl/weftctl.h"

struct option_info {
	const char *name;
	char letter; /* 0 if it has none */
	const char *value; /* as the help calls it; NULL if it takes none */
	const char *help;
};

extern const struct option_info ctl_options[CTL_OPTION_COUNT];

/* Fills @ctl, whose args are then all the other words, in @argv.  Returns an exit status. */
int ctl_parse_options(struct ctl *ctl, int argc, char **argv);
/* As ctl_number_option(), for any word.  @what names it in the message. */
bool ctl_parse_number(const char *what, const char *text, unsigned long min, unsigned long max,
		      unsigned long *value);

#endif
