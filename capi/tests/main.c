#include "support.h"

enum { MAX = 1024 };

upsec_engine_t *engine;

static void (*tests[MAX])(void);
static upsec_pdcp_t *entities[MAX];
static void *buffers[MAX];
static int n_tests, n_entities, n_buffers;

int main(void)
{
    CHECK(n_tests > 0);
    for (int i = 0; i < n_tests; i++) {
        MUST(upsec_engine_new(NULL, &engine));
        tests[i]();
        CHECK(nothing_to_collect());
        while (n_entities > 0)
            upsec_pdcp_free(NULL, entities[--n_entities]);
        while (n_buffers > 0)
            free(buffers[--n_buffers]);
        upsec_engine_free(engine);
    }
    printf("%d tests of the C interface pass\n", n_tests);
    return 0;
}

void add_test(void (*test)(void))
{
    tests[n_tests++] = test;
}

const upsec_security_t *keys(upsec_integrity_t integrity, uint8_t seed)
{
    static upsec_security_t security;
    security = (upsec_security_t){sizeof security, UPSEC_NEA2, integrity, {seed, 1}, {seed, 2}};
    return &security;
}

upsec_pdcp_t *entity(const upsec_pdcp_config_t *config, const upsec_security_t *security)
{
    MUST(upsec_pdcp_new(config, security, &entities[n_entities]));
    return entities[n_entities++];
}

static uint8_t *allocate(size_t len)
{
    CHECK(n_buffers < MAX);
    return buffers[n_buffers++] = malloc(len);
}

upsec_packet_t packet(upsec_pdcp_t *entity, const char *text)
{
    upsec_packet_t it = {.entity = entity, .len = strlen(text),
                         .headroom = UPSEC_MAX_HEADER_LEN, .tailroom = UPSEC_MAC_LEN};
    it.user = allocate(it.headroom + it.len + it.tailroom);
    it.data = memcpy((uint8_t *)it.user + it.headroom, text, it.len);
    return it;
}

upsec_packet_t protect(upsec_pdcp_t *entity, const char *text)
{
    upsec_packet_t it = packet(entity, text);
    MUST(upsec_pdcp_protect(engine, 0, &it, 1));
    return it;
}

void receive(upsec_pdcp_t *entity, upsec_packet_t pdu)
{
    uint8_t *copy = memcpy(allocate(pdu.len), pdu.data, pdu.len);
    upsec_packet_t it = {.entity = entity, .data = copy, .user = copy, .len = pdu.len};
    MUST(upsec_pdcp_receive(engine, 0, &it, 1));
}

upsec_packet_t collect(void)
{
    upsec_packet_t it;
    CHECK(upsec_engine_collect(engine, &it, 1) == 1);
    CHECK(!it.data || it.data - it.headroom == it.user);
    return it;
}

bool nothing_to_collect(void)
{
    upsec_packet_t it;
    return upsec_engine_collect(engine, &it, 1) == 0;
}

bool is(upsec_packet_t packet, const char *text)
{
    return packet.status == UPSEC_OK && packet.len == strlen(text) &&
           memcmp(packet.data, text, packet.len) == 0;
}
