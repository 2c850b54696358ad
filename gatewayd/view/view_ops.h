/* What a view must provide. VIEWS in view.c lists them by `enum view`. */
#pragma once

#include "drive/task.h"

struct view_ops {
    /*
     * Carries out the task's order, and ends the task with task_reply() or task_fail(). The request
     * may be a Modbus PDU or a VABus access, so check its `form`. A run or stop should be the first
     * piece of work: only then does it keep its order among the drive's writes, or go first.
     */
    void (*serve)(struct task *task);
    /*
     * What the order's request, in either form, would do to the motor. It is called only for a
     * drive with a control word, and must send nothing. Every stop must be recognised, since only
     * stops outlive their connection. One that `serve` will refuse may be called a stop too, and
     * then still cancels earlier runs. A run need be recognised only if the view has `broadcasts`.
     */
    enum meaning (*meaning)(struct drive *drive, const struct order *order);
    /* For block access: a parameter's width in bytes, or 0 if it is not known. May be NULL. */
    uint8_t (*width)(struct drive *drive, const struct rules *rules, uint16_t number);
    /*
     * For the access rules: whether a Modbus request names one parameter by its first register, as
     * on an Agile. NULL if that is never so.
     */
    bool (*names_parameters)(const struct rules *rules, const struct profile *profile,
                             const struct pdu *request);

    bool broadcasts; /* its writes can be sent to all drives of a line */
};

extern const struct view_ops NATIVE_VIEW, AGILE_VIEW, COMMON_VIEW, FILE_VIEW;

/* Whether `view = agile` has that parameter. */
bool agile_view_has(uint16_t number);

/* Ends the task with its error. A drive's exception is about addresses hidden from the client. */
static inline void view_fail_translated(struct task *task)
{
    struct error error = task_error(task);
    if (error.cause == CAUSE_VALUE)
        error.exception = EXCEPTION_VALUE;
    else if (error.failure == FAILURE_DRIVE && error.exception < EXCEPTION_FAILURE)
        error.exception = EXCEPTION_FAILURE;
    task_fail(task, error);
}
