// A gNB sets up a PDU session: it decides on protection, derives the keys and sends a burst. A UE
// receives it, with one PDU forged on the way.
//
//     cc gnb.c -o gnb $(pkg-config --cflags --libs upsec)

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

enum { N = 3, HEADROOM = 16, SIZE = 64, MILLISECOND = 1000 * 1000 };

// What OpenSSL's HMAC, CMAC and AES-CTR make of the first SDU.
static const uint8_t FIRST_PDU[] = "\x80\x00\x00\x95\x6f\xb8\xea\x44\xc7\xd6\x55\x63";

// Handles what the engine has finished with, and says how many SDUs that delivered.
static int deliver(upsec_engine_t *engine)
{
    upsec_packet_t packets[32];
    int delivered = 0;
    for (int n; (n = upsec_engine_collect(engine, packets, 32)) > 0;) {
        for (upsec_packet_t *it = packets; it < packets + n; it++) {
            if (it->status != UPSEC_OK) {
                printf("dropped: %s\n", upsec_strerror(it->status));
                continue;
            }
            printf("COUNT %u: %.*s\n", it->count, (int)it->len, it->data);
            CHECK(it->len == strlen(it->user) && memcmp(it->data, it->user, it->len) == 0);
            delivered++;
        }
    }
    return delivered;
}

int main(void)
{
    upsec_engine_t *engine;
    upsec_policy_t *policy;
    MUST(upsec_engine_new(NULL, &engine));
    MUST(upsec_policy_new("ciphers = ['nea2', 'nea3']", &policy));

    // From NGAP: the UE's capabilities and key, and the session's Security Indication.
    upsec_key_t kgnb = {.system = UPSEC_5GS};
    for (int i = 0; i < 32; i++)
        kgnb.bytes[i] = i;
    upsec_request_t request = {
        .size = sizeof request,
        .integrity = UPSEC_PREFERRED,
        .confidentiality = UPSEC_REQUIRED,
        .ue_ciphers = 0xe000,
        .ue_integrity = 0xe000,
    };
    upsec_decision_t decision = {.size = sizeof decision};
    MUST(upsec_policy_decide(policy, &request, &decision));
    puts(decision.text);

    upsec_security_t security = {
        .size = sizeof security, .cipher = decision.cipher, .integrity = decision.integrity};
    MUST(upsec_derive_keys(&kgnb, UPSEC_KEYS_UP, &security));

    upsec_pdcp_t *gnb, *ue;
    upsec_pdcp_config_t config = {.size = sizeof config, .id = 1, .t_reordering_ms = 40};
    MUST(upsec_pdcp_new(&config, &security, &gnb));
    config.side = UPSEC_UE;
    MUST(upsec_pdcp_new(&config, &security, &ue));
    upsec_wipe(&security, sizeof security);
    upsec_wipe(&kgnb, sizeof kgnb);

    char *texts[N] = {"first", "second", "third"};
    uint8_t buffers[N][SIZE];
    upsec_packet_t burst[N];
    for (int i = 0; i < N; i++) {
        uint32_t len = strlen(texts[i]);
        burst[i] = (upsec_packet_t){
            .entity = gnb,
            .data = memcpy(buffers[i] + HEADROOM, texts[i], len),
            .len = len,
            .headroom = HEADROOM,
            .tailroom = SIZE - HEADROOM - len,
            .user = texts[i],
        };
    }
    uint64_t now = 0;
    MUST(upsec_pdcp_protect(engine, now, burst, N));
    CHECK(burst[0].len == 12 && memcmp(burst[0].data, FIRST_PDU, 12) == 0);

    // The second fails its check, so the third waits for it until t-Reordering runs out.
    burst[1].data[5] ^= 1;
    for (int i = 0; i < N; i++)
        burst[i].entity = ue;
    MUST(upsec_pdcp_receive(engine, now, burst, N));
    CHECK(deliver(engine) == 1);
    now = upsec_pdcp_poll_timeout(ue);
    CHECK(now == 40 * MILLISECOND);
    MUST(upsec_pdcp_handle_timeout(engine, now, ue, NULL));
    CHECK(deliver(engine) == 1);

    upsec_pdcp_free(engine, gnb);
    upsec_pdcp_free(engine, ue);
    upsec_policy_free(policy);
    upsec_engine_free(engine);
    return 0;
}
