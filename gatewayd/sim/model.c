#include "sim/model.h"

#include <stdlib.h>
#include <string.h>

struct model *model_new(const struct family *family, const struct model_options *options)
{
    struct model *model = calloc(1, family->size);
    if (!model)
        return NULL;
    model->family = family;
    model->options = options;
    family->install(model);
    model_power_up(model);
    return model;
}

void model_power_up(struct model *model)
{
    model->motor = (struct motor){
        .ramp = model->options->ramp, .at = model->motor.at, .starts = model->motor.starts};
    model->control = model->fault = model->warning = 0;
    model->family->power_up(model);
}

void model_advance(struct model *model, usec_t now)
{
    usec_t timeout = model->options->timeout;
    if (timeout && motor_is_on(&model->motor) && now - model->asked_at > timeout)
        model_fault(model, model->family->timeout_fault);
    motor_advance(&model->motor, now);
    model->family->update(model);
}

void model_fault(struct model *model, uint16_t code)
{
    model->fault = code;
    if (model->family->faulted)
        model->family->faulted(model);
    motor_command(&model->motor, MODE_OFF, 0);
    model->family->update(model);
}

void model_take_control(struct model *model, uint16_t word, uint16_t reset_bit)
{
    if (word & ~model->control & reset_bit)
        model->fault = 0;
    model->control = word;
}

bool model_has_function(const struct model *model, uint8_t function)
{
    return function && strchr((const char *)model->family->functions, function);
}

static uint8_t store(struct model *model, const struct pdu *request, struct pdu_facts facts)
{
    uint16_t values[MODBUS_MAX_READ_BITS];
    const uint8_t *bytes = request->bytes + facts.values_at;
    for (size_t i = 0; i < facts.written.count; i++)
        values[i] = (uint16_t)(facts.bits ? bytes[i / 8] >> i % 8 & 1 : get_be16(bytes + 2 * i));
    uint8_t exception = model->family->store(model, request->bytes[0], facts.written, values);
    model->family->update(model);
    return exception;
}

static struct pdu load(struct model *model, const struct pdu *request, struct pdu_facts facts)
{
    uint16_t values[MODBUS_MAX_READ_BITS] = {0};
    uint8_t exception = model->family->load(model, request->bytes[0], facts.read, values);
    if (exception)
        return pdu_exception(request, exception);
    if (!facts.bits)
        return pdu_registers_reply(request, facts.read.count, values);
    uint8_t size = (uint8_t)((facts.read.count + 7) / 8);
    struct pdu reply = {(uint8_t)(2 + size), {request->bytes[0], size}};
    for (size_t i = 0; i < facts.read.count; i++)
        reply.bytes[2 + i / 8] |= (uint8_t)((values[i] & 1) << i % 8);
    return reply;
}

static struct pdu serve_pdu(struct model *model, const struct pdu *request)
{
    const struct family *family = model->family;
    struct pdu_facts facts = pdu_examine(request, true);
    struct pdu reply;
    if (family->serve && family->serve(model, request, &reply))
        return reply;
    if (!model_has_function(model, request->bytes[0]))
        return pdu_exception(request, EXCEPTION_FUNCTION);
    uint8_t exception = facts.malformed       ? pdu_malformed_exception(facts)
                        : facts.written.count ? store(model, request, facts)
                                              : 0;
    if (exception)
        return pdu_exception(request, exception);
    return facts.read.count ? load(model, request, facts) : pdu_confirmation(request);
}

struct message model_serve(struct model *model, const struct message *request, bool serial)
{
    struct message reply = *request;
    model->requests++;
    bool writes = request->form == FORM_PDU ? !pdu_examine(&request->pdu, true).only_reads
                                            : request->access.write;
    if (writes || !model->family->fed_by_writes)
        model->asked_at = model->motor.at;
    if (request->form == FORM_PDU)
        reply.pdu = serve_pdu(model, &request->pdu);
    else
        model->family->access(model, &reply.access, serial);
    model->family->update(model);
    return reply;
}

uint32_t float_bits(double value)
{
    float single = (float)value;
    uint32_t bits = 0;
    memcpy(&bits, &single, sizeof(bits));
    return bits;
}

double float_value(uint32_t bits)
{
    float single = 0;
    memcpy(&single, &bits, sizeof(single));
    return single;
}
