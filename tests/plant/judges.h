/* Between judge.c and the judges of each subject. */
#pragma once

#include "judge.h"
#include "slots.h"

/* For rounding, and for the moments that the gateway may count from. */
#define LEEWAY MSEC(20)
#define RUN_AGE_MAX SEC(1)

/* The longest that one exchange occupies the line. */
usec_t judges_exchange_time(const struct sim_line *line);
struct debt judges_debt(const struct sim_drive *drive);
/* By when the stop has to be on the line, as things stand; NEVER while it cannot be. */
usec_t judges_deadline(const struct sim_drive *drive, const struct debt *debt);

/* Walks the drives that a frame reaches: `drive`, or all on `line`. Starts and ends with NULL. */
struct sim_drive *judges_next_reached(const struct sim_line *line, struct sim_drive *drive,
                                      struct sim_drive *former);

void answers_entry(struct sim_request *request);
void answers_check(struct sim_request *request, const uint8_t *bytes, size_t length);
/* The request has no answer yet. */
void answers_check_wait(const struct sim_request *request);

void commands_begin(void);
void commands_receipt(struct sim_request *request);
void commands_entry(struct sim_request *request);
void commands_transmission(const struct transmission *transmission);
void commands_taken(const struct sim_drive *drive, const struct part *part);
bool commands_owes_stop(const struct sim_drive *drive);
void commands_ending(enum ending ending);
void commands_calm(void);

void images_entry(struct sim_request *request);
void images_answer(struct sim_request *request, const struct pdu *reply);
/* A scan that was received gets no answer. */
void images_abandonment(struct sim_request *request);
/* Whether a stop of its image may have gone unanswered, which trips an armed drive. */
bool images_may_have_lost_stop(const struct sim_drive *drive);
void images_transmission(const struct transmission *transmission);
/* The gateway reads the prompt reply to that part, which may be NULL. */
void images_reply(struct sim_drive *drive, const struct part *part);
void images_ending(enum ending ending);
void images_calm(void);

void values_check(const struct sim_request *scan, struct span read, const struct pdu *reply);

/* Starts to measure how long something waits while the drive's line has time for it. */
struct wait spared_wait(const struct sim_drive *drive);
void spared_entry(const struct sim_request *request);
void spared_transmission(const struct transmission *transmission);
/* A PLC has read the slot's status. */
void spared_status(struct sim_slot *slot, bool valid);
void spared_sweep(void);
void spared_calm(void);

void trips_pass_time(usec_t from, usec_t to);
/* A reply has come in time after all, from the kernel's queue or to an equal request before. */
void trips_retract(const struct sim_line *line, usec_t wait);
void trips_arrival(struct sim_request *request);
void trips_receipt(struct sim_request *request);
void trips_entry(struct sim_request *request);
void trips_transmission(const struct transmission *transmission);
void trips_taken(struct sim_drive *drive, const struct part *part);
void trips_reply(struct sim_drive *drive, bool prompt);
/* The reply that is awaited from the drive may never be read. */
void trips_doubt(struct sim_drive *drive);
/* Whether the drive may trip by now. */
bool trips_allows(struct sim_drive *drive);
void trips_sweep(void);
void trips_ending(enum ending ending);
void trips_calm(void);
