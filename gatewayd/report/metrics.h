/*
 * The gateway's counters in Prometheus's text format. docs/monitoring.md lists them. Every label
 * comes from the configuration or from a fixed table, never from a client.
 */
#pragma once

#include "report/snapshot.h"

snapshot_writer metrics_write;
