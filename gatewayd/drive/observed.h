/* The state of observe.c for one drive. drive.c makes and frees it. */
#pragma once

#include "drive/motor_watch.h"
#include "drive/write_log.h"

struct observed {
    struct teller *teller;
    struct motor_watch *watch;
    struct write_log write_log;
    enum presence presence; /* as last told */
    usec_t silent_at;       /* just after its last reply before the latest silence */
};
