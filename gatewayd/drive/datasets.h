/* A route's rules on datasets: `dataset_offset` and `writes = ram`. Pure. */
#pragma once

#include "config/config.h"

/* Changes the access as the rules say. Returns CAUSE_NONE, or why it cannot be carried out. */
uint16_t datasets_apply(const struct drive_config *setup, const struct rules *rules,
                        struct access *access);

/* The same for a request that passes from Modbus to Modbus. Without rules it stays as it is. */
uint16_t datasets_apply_to_pdu(const struct drive_config *setup, const struct rules *rules,
                               struct pdu *request);
