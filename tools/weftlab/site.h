/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What is inside each node of a lab: its ports, its addresses and its hosts. */
#ifndef WEFT_LAB_SITE_H
#define WEFT_LAB_SITE_H

#include "weftlab/lab.h"

/* Call it once the links exist. */
int site_create_all(struct lab *lab, struct error *err);

#endif
