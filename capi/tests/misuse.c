// A caller's mistakes are refused by name, and cost the rest of a burst nothing.

#include <pthread.h>

#include "support.h"

#define NO_NULL(call, name) REFUSED(call, UPSEC_ERR_NULL, name " is NULL")

TEST(null_is_refused_everywhere)
{
    upsec_pdcp_t *drb = entity(CONFIG(), keys(UPSEC_NIA2, 0)), *made = drb;
    upsec_security_t security = *keys(UPSEC_NIA2, 1);
    upsec_packet_t sdu = packet(drb, "a");
    upsec_suite_t *suite;
    upsec_key_t key = {0};

    NO_NULL(upsec_engine_new(NULL, NULL), "engine");
    NO_NULL(upsec_engine_collect(NULL, &sdu, 1), "engine");
    NO_NULL(upsec_engine_collect(engine, NULL, 1), "packets");
    NO_NULL(upsec_suite_new(NULL, &suite), "security");
    NO_NULL(upsec_suite_new(&security, NULL), "suite");
    NO_NULL(upsec_crypto_protect(engine, NULL, 1), "jobs");
    NO_NULL(upsec_crypto_unprotect(NULL, NULL, 0), "engine");
    NO_NULL(upsec_pdcp_new(NULL, &security, &made), "config");
    NO_NULL(upsec_pdcp_new(CONFIG(), NULL, &made), "security");
    NO_NULL(upsec_pdcp_protect(engine, 0, NULL, 1), "sdus");
    NO_NULL(upsec_pdcp_protect(NULL, 0, &sdu, 1), "engine");
    CHECK(!made && !suite && sdu.status == UPSEC_ERR_NULL);
    NO_NULL(upsec_pdcp_receive(engine, 0, NULL, 1), "pdus");
    NO_NULL(upsec_pdcp_receive(NULL, 0, &sdu, 1), "engine");
    NO_NULL(upsec_pdcp_next_count(drb, UPSEC_UPLINK, NULL), "count");
    NO_NULL(upsec_pdcp_confirm(NULL, 0), "entity");
    NO_NULL(upsec_pdcp_handle_timeout(engine, 0, NULL, NULL), "entity");
    NO_NULL(upsec_pdcp_start_integrity(drb, UPSEC_UPLINK, 0, NULL), "security");
    NO_NULL(upsec_pdcp_start_ciphering(NULL, UPSEC_UPLINK, 0, &security), "entity");
    NO_NULL(upsec_pdcp_reestablish(engine, drb, NULL), "security");
    NO_NULL(upsec_pdcp_recover(NULL), "entity");
    NO_NULL(upsec_pdcp_suspend(NULL, drb), "engine");
    NO_NULL(upsec_pdcp_set_reordering(NULL, 0, 0), "entity");
    NO_NULL(upsec_pdcp_poll_transmit(engine, NULL), "pdu");
    NO_NULL(upsec_pdcp_poll_transmit(engine, &(upsec_packet_t){.entity = drb, .len = 1}), "data");
    NO_NULL(upsec_derive_keys(NULL, UPSEC_KEYS_UP, &security), "key");
    NO_NULL(upsec_derive_node_key(&key, 0, NULL), "result");
    NO_NULL(upsec_derive_next_hop(&key, NULL, &key), "previous");
    NO_NULL(upsec_derive_cell_key(NULL, UPSEC_NR, 0, 0, &key), "key");
    NO_NULL(upsec_derive_secondary_key(&key, UPSEC_NR, 0, NULL), "result");
    NO_NULL(upsec_short_mac_i(NULL, UPSEC_NIA2, UPSEC_NR, 0, 0, 0, NULL), "key");
    NO_NULL(upsec_policy_new(NULL, NULL), "policy");
    NO_NULL(upsec_policy_measure_costs(NULL, engine, 1), "policy");
    NO_NULL(upsec_policy_set_load(NULL, 0), "policy");
    NO_NULL(upsec_policy_decide(NULL, NULL, NULL), "policy");

    CHECK(!*upsec_engine_backend(NULL) && !upsec_pdcp_user(NULL));
    CHECK(upsec_pdcp_poll_alert(NULL) == UPSEC_ALERT_NONE &&
          upsec_pdcp_poll_timeout(NULL) == UINT64_MAX);
    upsec_engine_free(NULL), upsec_suite_free(NULL), upsec_policy_free(NULL);
    upsec_pdcp_free(engine, NULL), upsec_wipe(NULL, 1);
    MUST(upsec_pdcp_protect(engine, 0, NULL, 0));
    REFUSED(upsec_pdcp_protect(engine, 0, &sdu, -1), UPSEC_ERR_INVALID, "elements");
}

TEST(a_wrong_field_is_named)
{
    upsec_pdcp_t *made;
#define WRONG(field, ...)                                                                          \
    REFUSED(upsec_pdcp_new(CONFIG(__VA_ARGS__), keys(UPSEC_NIA2, 0), &made), UPSEC_ERR_INVALID,    \
            field)
    WRONG("rat: 2", .rat = 2);
    WRONG("side: -1", .side = -1);
    WRONG("kind: 3", .kind = 3);
    WRONG("sn_bits", .sn_bits_dl = 15);
    WRONG("integrity: an LTE DRB", .rat = UPSEC_LTE);
    WRONG("header_compression", .header_compression = true);
    WRONG("t_reordering_ms", .t_reordering_ms = -2);
    WRONG("discard_timer_ms", .discard_timer_ms = -2);
    WRONG("alarm_failures", .alarm_failures = 1);
    REFUSED(upsec_pdcp_new(CONFIG(), keys(4, 0), &made), UPSEC_ERR_INVALID, "integrity: 4");
    // So a DRB cannot be left unprotected by forgetting to name its algorithms.
    upsec_security_t blank = {.size = sizeof blank};
    REFUSED(upsec_pdcp_new(CONFIG(), &blank, &made), UPSEC_ERR_INVALID, "NIA0");
    upsec_engine_t *other;
    REFUSED(upsec_engine_new("neon", &other), UPSEC_ERR_INVALID, "portable");
}

TEST(a_later_struct_is_taken_while_its_new_fields_are_zero)
{
    struct {
        upsec_pdcp_config_t known;
        uint64_t later;
    } newer = {{sizeof newer, .id = 1}, 0};
    entity(&newer.known, keys(UPSEC_NIA2, 0));
    upsec_pdcp_t *made;
    newer.later = 1;
    REFUSED(upsec_pdcp_new(&newer.known, keys(UPSEC_NIA2, 0), &made), UPSEC_ERR_VERSION,
            "does not have");
    newer.known.size = sizeof newer.known - 1;
    REFUSED(upsec_pdcp_new(&newer.known, keys(UPSEC_NIA2, 0), &made), UPSEC_ERR_VERSION,
            "config->size");
}

TEST(a_bad_sdu_is_left_alone_and_uses_no_count)
{
    upsec_pdcp_t *node = entity(CONFIG(), keys(UPSEC_NIA2, 0));
    upsec_packet_t burst[8];
    for (int i = 0; i < 8; i++)
        burst[i] = packet(node, "sdu");
    burst[1].entity = NULL, burst[2].data = NULL, burst[3].reserved = 1;
    burst[4].headroom = 2, burst[5].tailroom = 3, burst[6].len = UINT32_MAX;
    const upsec_status_t expected[] = {UPSEC_OK,           UPSEC_ERR_NULL,    UPSEC_ERR_NULL,
                                       UPSEC_ERR_INVALID,  UPSEC_ERR_NO_ROOM, UPSEC_ERR_NO_ROOM,
                                       UPSEC_ERR_TOO_LONG, UPSEC_OK};
    CHECK(upsec_pdcp_protect(engine, 0, burst, 8) == UPSEC_ERR_SOME_FAILED);
    for (int i = 0; i < 8; i++)
        CHECK(burst[i].status == expected[i]);
    CHECK(burst[7].count == 1 && burst[5].len == 3 && memcmp(burst[5].data, "sdu", 3) == 0);
}

TEST(every_bad_pdu_comes_back)
{
    upsec_pdcp_t *node = entity(CONFIG(), keys(UPSEC_NIA2, 0));
    upsec_pdcp_t *ue = entity(CONFIG(.side = UPSEC_UE), keys(UPSEC_NIA2, 0));
    upsec_packet_t burst[] = {protect(node, "a"), protect(node, "b"), protect(node, "c")};
    for (upsec_packet_t cut = burst[0]; cut.len-- > 0;) {
        receive(ue, cut);
        CHECK(collect().status == (cut.len < 7 ? UPSEC_ERR_MALFORMED : UPSEC_ERR_INTEGRITY));
    }
    burst[0].entity = burst[2].entity = ue, burst[1].entity = NULL;
    MUST(upsec_pdcp_receive(engine, 0, burst, 3));
    CHECK(is(collect(), "a") && is(collect(), "c") && collect().status == UPSEC_ERR_NULL);
}

TEST(a_bad_job_does_not_shift_the_verdicts)
{
    upsec_suite_t *suite;
    MUST(upsec_suite_new(keys(UPSEC_NIA2, 0), &suite));
    upsec_job_t jobs[10];
    for (uint32_t i = 0; i < 10; i++)
        jobs[i] =
            (upsec_job_t){.suite = suite, .pdu = packet(NULL, "hello").data, .len = 9, .count = i};
    MUST(upsec_crypto_protect(engine, jobs, 10));
    jobs[0].suite = NULL, jobs[1].pdu = NULL, jobs[2].bearer = 32, jobs[3].direction = 2;
    jobs[4].reserved = 1, jobs[5].header_len = 9, jobs[6].header_len = 6, jobs[7].len = 9217;
    jobs[8].count++;
    const upsec_status_t expected[] = {
        UPSEC_ERR_NULL,      UPSEC_ERR_NULL,    UPSEC_ERR_INVALID,   UPSEC_ERR_INVALID,
        UPSEC_ERR_INVALID,   UPSEC_ERR_INVALID, UPSEC_ERR_MALFORMED, UPSEC_ERR_TOO_LONG,
        UPSEC_ERR_INTEGRITY, UPSEC_OK};
    CHECK(upsec_crypto_unprotect(engine, jobs, 10) == UPSEC_ERR_SOME_FAILED);
    for (int i = 0; i < 10; i++)
        CHECK(jobs[i].status == expected[i]);
    upsec_suite_free(suite);
}

TEST(a_caller_that_never_collects_is_stopped)
{
    static upsec_packet_t burst[1024];
    int calls = 0;
    while (calls < 100 && upsec_pdcp_receive(engine, 0, burst, 1024) == UPSEC_OK)
        calls++;
    REFUSED(upsec_pdcp_receive(engine, 0, burst, 1), UPSEC_ERR_UNCOLLECTED, "collect");
    while (upsec_engine_collect(engine, burst, 1024) == 1024)
        calls--;
    CHECK(calls == 0);
}

static void *fail_elsewhere(void *unused)
{
    CHECK(!*upsec_last_error());
    NO_NULL(upsec_pdcp_recover(NULL), "entity");
    return unused;
}

TEST(each_thread_has_its_own_last_error)
{
    upsec_engine_new(NULL, NULL);
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, fail_elsewhere, NULL) && !pthread_join(thread, NULL));
    CHECK(!strcmp(upsec_last_error(), "engine is NULL"));
}

TEST(every_status_has_its_text)
{
    for (int status = -50; status < 10; status++) {
        bool exists = (status >= UPSEC_ERR_INTERNAL && status <= UPSEC_NOTHING_DUE) ||
                      (status >= UPSEC_ERR_RELEASED && status <= UPSEC_ERR_MALFORMED);
        CHECK(exists == (strcmp(upsec_strerror(status), "unknown status") != 0));
    }
}
