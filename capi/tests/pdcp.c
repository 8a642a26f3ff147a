// Each field and procedure of an entity has its effect.

#include "support.h"

TEST(a_long_burst_mixes_entities_and_comes_back_in_pieces)
{
    enum { N = 200 };
    upsec_pdcp_t *nodes[3], *ues[3];
    for (int i = 0; i < 3; i++) {
        nodes[i] = entity(CONFIG(), keys(UPSEC_NIA1 + i, i));
        ues[i] = entity(CONFIG(.side = UPSEC_UE, .user = &ues[i]), keys(UPSEC_NIA1 + i, i));
    }
    char text[N] = {0};
    memset(text, 'x', N - 1);
    upsec_packet_t burst[N];
    for (int i = 0; i < N; i++)
        burst[i] = packet(nodes[i % 3], text + i);
    MUST(upsec_pdcp_protect(engine, 0, burst, N));
    for (uint32_t i = 0; i < N; i++) {
        CHECK(burst[i].count == i / 3 && burst[i].headroom == 0 && burst[i].tailroom == 0);
        burst[i].entity = ues[i % 3];
    }
    // Taking fewer than are added makes the engine's queue wrap round.
    upsec_packet_t back[N];
    int n = 0;
    for (int i = 0; i < N; i += 100) {
        MUST(upsec_pdcp_receive(engine, 0, burst + i, 100));
        n += upsec_engine_collect(engine, back + n, 90);
    }
    CHECK(n == 180 && upsec_engine_collect(engine, back + n, 20) == 20);
    for (int i = 0; i < N; i++) {
        CHECK(is(back[i], text + i) && back[i].user == burst[i].user && back[i].tailroom == 4);
        CHECK(upsec_pdcp_user(back[i].entity) == &ues[i % 3]);
    }
}

TEST(every_header_format_is_written_and_read)
{
    const struct {
        upsec_rat_t rat;
        upsec_bearer_kind_t kind;
        uint8_t bits, header_len, mac_len;
        const char *header;
    } formats[] = {
        {UPSEC_NR, UPSEC_DRB_UM, 0, 3, 0, "\x81\x23\x45"},
        {UPSEC_NR, UPSEC_DRB_AM, 12, 2, 0, "\x83\x45"},
        {UPSEC_NR, UPSEC_SRB, 0, 2, 4, "\x03\x45"},
        {UPSEC_LTE, UPSEC_SRB, 0, 1, 4, "\x05"},
        {UPSEC_LTE, UPSEC_DRB_UM, 7, 1, 0, "\xc5"},
        {UPSEC_LTE, UPSEC_DRB_UM, 0, 2, 0, "\x83\x45"},
        {UPSEC_LTE, UPSEC_DRB_AM, 15, 2, 0, "\xa3\x45"},
    };
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        upsec_pdcp_config_t *config =
            CONFIG(.rat = formats[i].rat, .kind = formats[i].kind, .sn_bits_ul = formats[i].bits,
                   .first_count_ul = 0x12345);
        upsec_pdcp_t *node = entity(config, keys(UPSEC_NIA_NONE, 0));
        config->side = UPSEC_UE;
        upsec_packet_t pdu = protect(entity(config, keys(UPSEC_NIA_NONE, 0)), "uplink");
        CHECK(pdu.len == 6u + formats[i].header_len + formats[i].mac_len);
        CHECK(memcmp(pdu.data, formats[i].header, formats[i].header_len) == 0);
        receive(node, pdu);
        upsec_packet_t sdu = collect();
        CHECK(is(sdu, "uplink") && sdu.count == 0x12345 && sdu.was_ciphered && !sdu.was_verified);
    }
}

TEST(the_sdap_header_stays_clear_in_its_direction_only)
{
    upsec_pdcp_t *with = entity(CONFIG(.sdap_header_dl = true), keys(UPSEC_NIA2, 0));
    upsec_pdcp_t *without = entity(CONFIG(.sdap_header_ul = true), keys(UPSEC_NIA2, 0));
    CHECK(protect(with, "Qdata").data[3] == 'Q' && protect(without, "Qdata").data[3] != 'Q');
}

TEST(reordering_follows_its_configuration)
{
    upsec_pdcp_t *node = entity(CONFIG(), keys(UPSEC_NIA2, 0));
    upsec_packet_t a = protect(node, "a"), b = protect(node, "b"), c = protect(node, "c");
#define UE(...) entity(CONFIG(.side = UPSEC_UE, __VA_ARGS__), keys(UPSEC_NIA2, 0))

    upsec_pdcp_t *ue = UE(.t_reordering_ms = 0);
    receive(ue, b), receive(ue, a);
    CHECK(is(collect(), "b") && collect().status == UPSEC_ERR_DUPLICATE);

    ue = UE(.t_reordering_ms = 10, .out_of_order_delivery = true);
    receive(ue, b), receive(ue, a);
    CHECK(is(collect(), "b") && is(collect(), "a"));

    ue = UE(.t_reordering_ms = 10, .max_held_packets = 1);
    receive(ue, b);
    CHECK(nothing_to_collect());
    receive(ue, c);
    CHECK(is(collect(), "b") && is(collect(), "c"));

    ue = UE(.t_reordering_ms = UPSEC_INFINITY);
    receive(ue, b);
    CHECK(upsec_pdcp_poll_timeout(ue) == UINT64_MAX);
    MUST(upsec_pdcp_set_reordering(ue, 5 * MS, 10));
    MUST(upsec_pdcp_handle_timeout(engine, 15 * MS - 1, ue, NULL));
    CHECK(nothing_to_collect());
    MUST(upsec_pdcp_handle_timeout(engine, 15 * MS, ue, NULL));
    CHECK(is(collect(), "b"));
}

TEST(a_freed_entity_hands_back_what_it_holds)
{
    upsec_pdcp_t *node = entity(CONFIG(.kind = UPSEC_SRB), NULL), *ue;
    MUST(upsec_pdcp_new(CONFIG(.kind = UPSEC_SRB, .side = UPSEC_UE), NULL, &ue));
    receive(ue, protect(node, "delivered"));
    protect(node, "lost");
    receive(ue, protect(node, "held"));
    upsec_pdcp_free(engine, ue);
    upsec_packet_t first = collect(), second = collect();
    CHECK(is(first, "delivered") && second.status == UPSEC_ERR_RELEASED);
    CHECK(!first.entity && !second.entity);
}

// TS 38.331 5.3.4
TEST(an_srb_passes_through_the_security_mode_procedure)
{
    upsec_pdcp_t *node = entity(CONFIG(.kind = UPSEC_SRB), NULL);
    upsec_pdcp_t *ue = entity(CONFIG(.kind = UPSEC_SRB, .side = UPSEC_UE), NULL);
    upsec_security_t rrc = *keys(UPSEC_NIA2, 0);

    MUST(upsec_pdcp_start_integrity(node, UPSEC_DOWNLINK, 0, &rrc));
    MUST(upsec_pdcp_start_ciphering(node, UPSEC_DOWNLINK, 1, &rrc));
    receive(ue, protect(node, "command"));
    upsec_packet_t command = collect();
    CHECK(is(command, "command") && !command.was_verified && !command.was_ciphered);

    // Only now does the UE know the key. The header and MAC-I still lie around the message.
    upsec_security_t integrity_alone = rrc;
    integrity_alone.cipher = UPSEC_NEA0;
    upsec_suite_t *suite;
    MUST(upsec_suite_new(&integrity_alone, &suite));
    upsec_job_t job = {.suite = suite,
                       .pdu = command.data - 2,
                       .len = 2 + command.len + 4,
                       .count = command.count,
                       .direction = UPSEC_DOWNLINK};
    MUST(upsec_crypto_unprotect(engine, &job, 1));
    upsec_suite_free(suite);

    MUST(upsec_pdcp_start_integrity(ue, UPSEC_DOWNLINK, 1, &rrc));
    MUST(upsec_pdcp_start_ciphering(ue, UPSEC_DOWNLINK, 1, &rrc));
    receive(ue, protect(node, "secret"));
    upsec_packet_t secret = collect();
    CHECK(is(secret, "secret") && secret.was_verified && secret.was_ciphered);
}

TEST(am_sends_again_what_is_unconfirmed_under_the_new_key)
{
    upsec_pdcp_config_t *config = CONFIG(.kind = UPSEC_DRB_AM, .status_report_required = true,
                                         .sn_bits_dl = 12, .first_count_dl = 4094);
    upsec_pdcp_t *node = entity(config, keys(UPSEC_NIA2, 0));
    config->side = UPSEC_UE;
    upsec_pdcp_t *ue = entity(config, keys(UPSEC_NIA2, 0));
    receive(ue, protect(node, "confirmed")), receive(ue, protect(node, "reported"));
    CHECK(is(collect(), "confirmed") && is(collect(), "reported"));
    protect(node, "lost");
    MUST(upsec_pdcp_confirm(node, 4094));

    upsec_packet_t pdu = packet(node, "room for a whole PDU");
    MUST(upsec_pdcp_recover(node));
    CHECK(upsec_pdcp_poll_transmit(engine, &pdu) == UPSEC_STATUS_REPORT);
    CHECK(upsec_pdcp_poll_transmit(engine, &pdu) == UPSEC_OK && pdu.count == 4095);
    // A PDU that did not fit is not kept across a change of keys.
    upsec_packet_t small = packet(node, "x");
    REFUSED(upsec_pdcp_poll_transmit(engine, &small), UPSEC_ERR_NO_ROOM, "has 10 bytes");

    MUST(upsec_pdcp_reestablish(engine, node, keys(UPSEC_NIA2, 1)));
    MUST(upsec_pdcp_reestablish(engine, ue, keys(UPSEC_NIA2, 1)));
    pdu.entity = ue;
    CHECK(upsec_pdcp_poll_transmit(engine, &pdu) == UPSEC_STATUS_REPORT);
    receive(node, pdu);
    CHECK(collect().status == UPSEC_STATUS_REPORT);

    pdu.entity = node;
    CHECK(upsec_pdcp_poll_transmit(engine, &small) == UPSEC_STATUS_REPORT);
    CHECK(upsec_pdcp_poll_transmit(engine, &small) == UPSEC_ERR_NO_ROOM);
    CHECK(upsec_pdcp_poll_transmit(engine, &pdu) == UPSEC_OK && pdu.count == 4096);
    receive(ue, pdu);
    CHECK(is(collect(), "lost"));
    CHECK(upsec_pdcp_poll_transmit(engine, &pdu) == UPSEC_NOTHING_DUE);
}

TEST(am_is_bounded_and_discards_on_time)
{
    upsec_pdcp_t *node =
        entity(CONFIG(.kind = UPSEC_DRB_AM, .discard_timer_ms = 10, .max_unconfirmed_bytes = 1),
               keys(UPSEC_NIA2, 0));
    upsec_packet_t burst[] = {packet(node, "a"), packet(node, "b")};
    CHECK(upsec_pdcp_protect(engine, 5 * MS, burst, 2) == UPSEC_ERR_SOME_FAILED);
    CHECK(burst[0].status == UPSEC_OK && burst[1].status == UPSEC_ERR_QUEUE_FULL);
    int64_t discarded;
    MUST(upsec_pdcp_handle_timeout(engine, 14 * MS, node, &discarded));
    CHECK(discarded == -1 && upsec_pdcp_poll_timeout(node) == 15 * MS);
    MUST(upsec_pdcp_handle_timeout(engine, 15 * MS, node, &discarded));
    CHECK(discarded == 0 && protect(node, "b").count == 1);
}

TEST(count_never_repeats_under_one_key)
{
    upsec_pdcp_t *node =
        entity(CONFIG(.first_count_dl = UINT32_MAX - 1, .soft_count_limit = UINT32_MAX),
               keys(UPSEC_NIA2, 0));
    protect(node, "a");
    CHECK(upsec_pdcp_poll_alert(node) == UPSEC_ALERT_NONE);
    upsec_packet_t burst[] = {packet(node, "b"), packet(node, "c")};
    CHECK(upsec_pdcp_protect(engine, 0, burst, 2) == UPSEC_ERR_SOME_FAILED);
    CHECK(burst[0].count == UINT32_MAX && burst[1].status == UPSEC_ERR_COUNT_EXHAUSTED);
    CHECK(upsec_pdcp_poll_alert(node) == UPSEC_ALERT_NEW_KEY_NEEDED);
    CHECK(upsec_pdcp_poll_alert(node) == UPSEC_ALERT_COUNT_EXHAUSTED);
    uint64_t next;
    MUST(upsec_pdcp_next_count(node, UPSEC_DOWNLINK, &next));
    CHECK(next == UINT64_C(1) << 32);

    MUST(upsec_pdcp_suspend(engine, node));
    CHECK(upsec_pdcp_protect(engine, 0, burst + 1, 1) && burst[1].status == UPSEC_ERR_SUSPENDED);
    REFUSED(upsec_pdcp_reestablish(engine, node, keys(UPSEC_NIA2, 0)), UPSEC_ERR_SAME_KEY, "key");
    MUST(upsec_pdcp_reestablish(engine, node, keys(UPSEC_NIA2, 1)));
    CHECK(protect(node, "c").count == 0);
}

TEST(forgeries_raise_the_alarm)
{
    upsec_packet_t forged = protect(entity(CONFIG(.side = UPSEC_UE), keys(UPSEC_NIA2, 9)), "a");
    upsec_pdcp_t *nodes[] = {
        entity(CONFIG(.alarm_failures = 2, .alarm_packets = 10), keys(UPSEC_NIA2, 0)),
        entity(CONFIG(.alarm_failures = 2, .alarm_ms = 1), keys(UPSEC_NIA2, 0)),
    };
    for (int i = 0; i < 4; i++) {
        receive(nodes[i % 2], forged);
        CHECK(collect().status == UPSEC_ERR_INTEGRITY);
        CHECK(upsec_pdcp_poll_alert(nodes[i % 2]) ==
              (i < 2 ? UPSEC_ALERT_NONE : UPSEC_ALERT_INTEGRITY));
    }
}
