/* Frames as a pcap file that names its own dissector, so that Wireshark needs no settings. */
#pragma once

#include "codec/protocol.h"

#include <stdio.h>

/* Both return false if the file cannot be written. */
bool pcap_begin(FILE *file);
bool pcap_add(FILE *file, const struct protocol *protocol, int64_t time_us, bool is_request,
              const uint8_t *bytes, size_t length);
