/* Block access, served for every drive as one access after another. Each is routed by itself. */
#pragma once

#include "route/route.h"

/* Takes over a request for parameter 17, 18 or 19 of `drive`. */
void block_serve(struct plant *plant, struct drive *drive, struct request *request);
/* Its access under way must have been cancelled. Takes NULL too. */
void block_free(struct block *block);
