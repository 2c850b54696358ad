/* Reads a profile's signals in as few exchanges as it allows. */
#pragma once

#include "drive/readings.h"
#include "drive/task.h"

/* `readings` are valid as long as the task. */
typedef void signals_fn(void *context, const struct readings *readings);

/* Add this to the wanted signals to spare a read that would only say who controls the drive. */
#define WITHOUT_BUS_CONTROL SIGNAL_BIT(SOURCES)

/*
 * Reads those of `wanted` that the drive offers, and what it takes to make sense of them. On a
 * route with a `cache`, a polled drive's latest values stand in for reads.
 */
void signals_read(struct task *task, unsigned wanted, signals_fn *done, void *context);
