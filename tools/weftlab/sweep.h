/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Removing a lab by its ID, from any process and whatever state it was left in. */
#ifndef WEFT_LAB_SWEEP_H
#define WEFT_LAB_SWEEP_H

#include "weftlab/lab.h"

/* Kills the processes in its namespaces, and removes those and its directory. */
int sweep_lab(const char *id, struct error *err);

/* Forks a process that sweeps @lab should this one end, by whatever cause, before dismissing it. */
int sweep_hire_janitor(struct lab *lab, struct error *err);
void sweep_dismiss_janitor(struct lab *lab);

#endif
