/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The whole terminal, for a display that redraws itself. */
#ifndef WEFT_WEFTCTL_TERMINAL_H
#define WEFT_WEFTCTL_TERMINAL_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <termios.h>

struct terminal {
	bool has_keys;
	struct termios saved_modes;
	sigset_t saved_mask;
	int signal_fd;
};

enum terminal_wake { TERMINAL_TIMEOUT, TERMINAL_REDRAW, TERMINAL_QUIT };

/* Until terminal_leave(), signals that would end or stop the process wait for terminal_wait(). */
void terminal_enter(struct terminal *terminal);
void terminal_leave(struct terminal *terminal);
size_t terminal_rows(void);
/* Replaces the screen with as many lines of @text as fit. */
void terminal_draw(const char *text);
enum terminal_wake terminal_wait(struct terminal *terminal, uint64_t deadline_ns);

#endif
