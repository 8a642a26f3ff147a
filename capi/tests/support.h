// What the C tests share. examples/run.sh builds them, and runs them under valgrind too.

#pragma once

#include <string.h>

#include "check.h"

#define MS UINT64_C(1000000)

// Defines a test, which main.c then runs.
#define TEST(name)                                                                       \
    static void name(void);                                                              \
    __attribute__((constructor)) static void add_##name(void) { add_test(name); }        \
    static void name(void)

// The call fails with this status, and the last error has these words.
#define REFUSED(call, status, words) CHECK((call) == (status) && strstr(upsec_last_error(), words))

// A pointer to a configuration of bearer 1 with these fields.
#define CONFIG(...) (&(upsec_pdcp_config_t){sizeof(upsec_pdcp_config_t), .id = 1, __VA_ARGS__})

void add_test(void (*test)(void));

// A fresh one for each test.
extern upsec_engine_t *engine;

// NEA2 with keys that differ by `seed`, valid until the next call.
const upsec_security_t *keys(upsec_integrity_t integrity, uint8_t seed);

// An entity that is freed after the test.
upsec_pdcp_t *entity(const upsec_pdcp_config_t *config, const upsec_security_t *security);

// A packet with no more room than PDCP needs, so that valgrind sees any overrun. Its memory is
// freed after the test.
upsec_packet_t packet(upsec_pdcp_t *entity, const char *text);

upsec_packet_t protect(upsec_pdcp_t *entity, const char *text);

// Gives the entity a copy of the PDU at time 0.
void receive(upsec_pdcp_t *entity, upsec_packet_t pdu);

// The next packet that the engine hands back, of which there must be one.
upsec_packet_t collect(void);

bool nothing_to_collect(void);

// Whether the packet is fine and holds this text.
bool is(upsec_packet_t packet, const char *text);
