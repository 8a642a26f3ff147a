// No key lies on a caller's stack once it has freed its handles. Each case runs on a stack of its
// own, which is searched afterwards, so this is no test for valgrind.

#define _GNU_SOURCE

#include <pthread.h>
#include <string.h>

#include "../check.h"

static _Alignas(4096) uint8_t stack[1 << 20];

// The test's own copies are static.
static upsec_key_t kamf = {UPSEC_5GS, "a KAMF that no stack must hold.."}, kgnb, next;
static upsec_security_t first, second;
static const char *backend;
static int algorithm;

static void derive(void)
{
    first = second = (upsec_security_t){.size = sizeof first, .cipher = algorithm, .integrity = algorithm};
    MUST(upsec_derive_node_key(&kamf, 1, &kgnb));
    MUST(upsec_derive_cell_key(&kgnb, UPSEC_NR, 1, 632628, &next));
    MUST(upsec_derive_keys(&kgnb, UPSEC_KEYS_UP, &first));
    MUST(upsec_derive_keys(&next, UPSEC_KEYS_UP, &second));
}

static void make_a_suite(void)
{
    upsec_suite_t *suite;
    MUST(upsec_suite_new(&first, &suite));
    upsec_suite_free(suite);
}

static void start_an_srb(void)
{
    upsec_pdcp_t *srb;
    MUST(upsec_pdcp_new(&(upsec_pdcp_config_t){sizeof(upsec_pdcp_config_t), .id = 1, .kind = UPSEC_SRB}, NULL, &srb));
    MUST(upsec_pdcp_start_integrity(srb, UPSEC_DOWNLINK, 0, &first));
    MUST(upsec_pdcp_start_ciphering(srb, UPSEC_DOWNLINK, 0, &first));
    upsec_pdcp_free(NULL, srb);
}

static void run_the_algorithms(void)
{
    static uint8_t pdu[200];
    upsec_engine_t *engine;
    upsec_suite_t *suite;
    MUST(upsec_engine_new(backend, &engine));
    MUST(upsec_suite_new(&first, &suite));
    upsec_job_t job = {.suite = suite, .pdu = pdu, .len = sizeof pdu};
    MUST(upsec_crypto_protect(engine, &job, 1));
    MUST(upsec_crypto_unprotect(engine, &job, 1));
    upsec_engine_free(engine);
    upsec_suite_free(suite);
}

static void run_a_bearer(void)
{
    static uint8_t memory[200];
    upsec_engine_t *engine;
    upsec_pdcp_t *drb;
    MUST(upsec_engine_new(backend, &engine));
    MUST(upsec_pdcp_new(&(upsec_pdcp_config_t){sizeof(upsec_pdcp_config_t), .id = 1}, &first, &drb));
    for (int i = 0; i < 2; i++) {
        upsec_packet_t sdu = {.entity = drb, .data = memory + 8, .len = 100, .headroom = 8, .tailroom = 8};
        MUST(upsec_pdcp_protect(engine, 0, &sdu, 1));
        if (i == 0)
            MUST(upsec_pdcp_reestablish(engine, drb, &second));
    }
    upsec_pdcp_free(engine, drb);
    upsec_engine_free(engine);
}

// Shows that the search finds what is there.
static void be_careless(void)
{
    volatile upsec_security_t copy = first;
    (void)copy;
}

static void *run(void *work)
{
    // What the thread does as it ends must not overwrite the evidence.
    volatile uint8_t distance[1 << 16];
    distance[0] = 0;
    (*(void (**)(void))work)();
    (void)distance;
    return NULL;
}

// How many eight-byte pieces of keys the work leaves on its stack.
static int left_by(void (*work)(void))
{
    pthread_attr_t attributes;
    pthread_t thread;
    memset(stack, 0, sizeof stack);
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstack(&attributes, stack, sizeof stack) == 0);
    CHECK(pthread_create(&thread, &attributes, run, &work) == 0 && pthread_join(thread, NULL) == 0);

    const uint8_t *keys[] = {kamf.bytes,       kgnb.bytes,          next.bytes,        first.cipher_key,
                             first.integrity_key, second.cipher_key, second.integrity_key};
    int found = 0;
    for (size_t key = 0; key < sizeof keys / sizeof *keys; key++)
        for (size_t at = 0; at < (key < 3 ? 32 : 16); at += 8)
            found += memmem(stack, sizeof stack, keys[key] + at, 8) != NULL;
    return found;
}

int main(int argc, char **argv)
{
    backend = argc > 1 ? argv[1] : NULL;
    for (algorithm = 1; algorithm <= 3; algorithm++) {
        CHECK(left_by(derive) == 0);
        CHECK(left_by(make_a_suite) == 0);
        CHECK(left_by(start_an_srb) == 0);
        CHECK(left_by(run_the_algorithms) == 0);
        CHECK(left_by(run_a_bearer) == 0);
        CHECK(left_by(be_careless) > 0);
    }
    puts("no key is left on the stack");
    return 0;
}
