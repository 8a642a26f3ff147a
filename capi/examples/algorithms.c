// For a stack with a PDCP of its own: all six algorithms in one burst, against test data of
// TS 33.401 annex C and TS 35.223.
//
//     cc algorithms.c -o algorithms $(pkg-config --cflags --libs upsec)

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <upsec.h>

// Stops the program at the first thing that is wrong.
#define CHECK(holds) ((holds) ? (void)0 : fail(__LINE__, #holds))
#define MUST(call) CHECK((call) == UPSEC_OK)

static void fail(int line, const char *what)
{
    fprintf(stderr, "line %d: %s does not hold (%s)\n", line, what, upsec_last_error());
    exit(1);
}

#define KEY_A "\xd3\xc5\xd5\x92\x32\x7f\xb1\x1c\x40\x35\xc6\x68\x0a\xf8\xc6\xd1"
#define KEY_B "\x17\x3d\x14\xba\x50\x03\x73\x1d\x7a\x60\x04\x94\x70\xf0\x0a\x29"
#define KEY_C "\x2b\xd6\x45\x9f\x82\xc5\xb3\x00\x95\x2c\x49\x10\x48\x81\xff\x48"
#define ZEROS "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

// A cipher's output may be cut anywhere. The MAC-I follows its message.
static const struct {
    upsec_cipher_t cipher;
    upsec_integrity_t integrity;
    const char *key;
    uint32_t count;
    uint8_t bearer, direction, len;
    char plain[16], protected[16];
} sets[] = {
    {UPSEC_NEA1, UPSEC_NIA_NONE, KEY_A, 0x398a59b4, 0x15, UPSEC_DOWNLINK, 8,
     "\x98\x1b\xa6\x82\x4c\x1b\xfb\x1a", "\x5d\x5b\xfe\x75\xeb\x04\xf6\x8c"},
    {UPSEC_NEA2, UPSEC_NIA_NONE, KEY_A, 0x398a59b4, 0x15, UPSEC_DOWNLINK, 8,
     "\x98\x1b\xa6\x82\x4c\x1b\xfb\x1a", "\xe9\xfe\xd8\xa6\x3d\x15\x53\x04"},
    {UPSEC_NEA3, UPSEC_NIA_NONE, KEY_B, 0x66035492, 0x0f, UPSEC_UPLINK, 8,
     "\x6c\xf6\x53\x40\x73\x55\x52\xab", "\xa6\xc8\x5f\xc6\x6a\xfb\x85\x33"},
    {UPSEC_NEA0, UPSEC_NIA1, KEY_C, 0x38a6f056, 0x1f, UPSEC_UPLINK, 11,
     "324bc98a74y", "324bc98a74y\x73\x1f\x11\x65"},
    {UPSEC_NEA0, UPSEC_NIA2, KEY_A, 0x398a59b4, 0x1a, UPSEC_DOWNLINK, 8,
     "\x48\x45\x83\xd5\xaf\xe0\x82\xae", "\x48\x45\x83\xd5\xaf\xe0\x82\xae\xb9\x37\x87\xe6"},
    // The standard's first set has one bit. This is srsRAN's variant of it with a whole byte.
    {UPSEC_NEA0, UPSEC_NIA3, ZEROS, 0, 0, UPSEC_UPLINK, 1, "\0", "\0\x39\x0a\x91\xb7"},
};

enum { N = sizeof sets / sizeof *sets };

int main(int argc, char **argv)
{
    upsec_engine_t *engine;
    MUST(upsec_engine_new(argc > 1 ? argv[1] : NULL, &engine));

    upsec_suite_t *suites[N];
    upsec_job_t jobs[N];
    uint8_t pdus[N][16];
    for (int i = 0; i < N; i++) {
        upsec_security_t security = {
            .size = sizeof security, .cipher = sets[i].cipher, .integrity = sets[i].integrity};
        memcpy(security.cipher_key, sets[i].key, 16);
        memcpy(security.integrity_key, sets[i].key, 16);
        MUST(upsec_suite_new(&security, &suites[i]));

        memcpy(pdus[i], sets[i].plain, sets[i].len);
        jobs[i] = (upsec_job_t){
            .suite = suites[i],
            .pdu = pdus[i],
            .len = sets[i].len + (sets[i].integrity == UPSEC_NIA_NONE ? 0 : UPSEC_MAC_LEN),
            .count = sets[i].count,
            .bearer = sets[i].bearer,
            .direction = sets[i].direction,
        };
    }

    MUST(upsec_crypto_protect(engine, jobs, N));
    for (int i = 0; i < N; i++)
        CHECK(memcmp(pdus[i], sets[i].protected, jobs[i].len) == 0);

    // One flipped bit fails its own PDU, and no other.
    const int forged = 4;
    pdus[forged][0] ^= 1;
    CHECK(upsec_crypto_unprotect(engine, jobs, N) == UPSEC_ERR_SOME_FAILED);
    for (int i = 0; i < N; i++) {
        if (i == forged)
            CHECK(jobs[i].status == UPSEC_ERR_INTEGRITY);
        else
            CHECK(jobs[i].status == UPSEC_OK && memcmp(pdus[i], sets[i].plain, sets[i].len) == 0);
        upsec_suite_free(suites[i]);
    }

    printf("upsec %s on %s: %d known answers match\n", upsec_version(),
           upsec_engine_backend(engine), N);
    upsec_engine_free(engine);
    return 0;
}
