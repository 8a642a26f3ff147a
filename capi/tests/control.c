// The policy's decision, and what the published keys leave unchecked of key derivation.

#include "support.h"

// A pointer to a request of a UE with all algorithms, with these fields.
#define REQUEST(...)                                                                               \
    (&(upsec_request_t){sizeof(upsec_request_t), .ue_ciphers = 0xe000, .ue_integrity = 0xe000,     \
                        __VA_ARGS__})

static upsec_policy_t *policy;
static upsec_decision_t decision = {.size = sizeof decision};

static bool gives(const upsec_request_t *request, upsec_cipher_t cipher,
                  upsec_integrity_t integrity)
{
    MUST(upsec_policy_decide(policy, request, &decision));
    return decision.cipher == cipher && decision.integrity == integrity && decision.cause == -1;
}

static bool refuses(const upsec_request_t *request, int cause)
{
    return upsec_policy_decide(policy, request, &decision) == UPSEC_ERR_REFUSED &&
           decision.cause == cause;
}

TEST(the_decision_follows_the_request_and_the_load)
{
    MUST(upsec_policy_new("ciphers = ['nea3', 'nea2']\nbusy_threshold = 0.5", &policy));
    upsec_request_t *silent =
        REQUEST(.integrity = UPSEC_NOT_SIGNALLED, .confidentiality = UPSEC_NOT_SIGNALLED);
    CHECK(gives(silent, UPSEC_NEA3, UPSEC_NIA2));
    CHECK(gives(REQUEST(.confidentiality = UPSEC_NOT_NEEDED), UPSEC_NEA0, UPSEC_NIA2));
    CHECK(gives(REQUEST(.max_64kbps_ul = true), UPSEC_NEA3, UPSEC_NIA2));
    CHECK(decision.rate_limit_ul == 64000 && decision.rate_limit_dl == 0);
    CHECK(refuses(REQUEST(.max_64kbps_dl = true, .guaranteed_bit_rate = 64001), 43));
    CHECK(refuses(REQUEST(.rat = UPSEC_LTE), 37));

    upsec_request_t *snow_only = REQUEST();
    snow_only->ue_ciphers = 0x8000;
    CHECK(refuses(snow_only, 38) &&
          !strcmp(decision.confidentiality_reason, "no-common-algorithm"));

    MUST(upsec_policy_set_load(policy, 0.5));
    CHECK(gives(silent, UPSEC_NEA3, UPSEC_NIA_NONE) && !strcmp(decision.integrity_reason, "busy"));
    MUST(upsec_policy_set_load(policy, 0));
    MUST(upsec_policy_set_power_saving(policy, true));
    CHECK(gives(silent, UPSEC_NEA3, UPSEC_NIA_NONE) && strstr(decision.text, "saving power"));
    upsec_policy_free(policy);
}

TEST(an_accepted_session_counts_as_load_unless_it_is_a_dry_run)
{
    MUST(upsec_policy_new(NULL, &policy));
    MUST(upsec_policy_measure_costs(policy, engine, 1));
    CHECK(gives(REQUEST(.bit_rate = 1, .dry_run = true), UPSEC_NEA2, UPSEC_NIA2));
    double cost = decision.expected_load;
    CHECK(gives(REQUEST(.bit_rate = 1), UPSEC_NEA2, UPSEC_NIA2) && decision.expected_load == cost);
    CHECK(gives(REQUEST(.bit_rate = 1), UPSEC_NEA2, UPSEC_NIA2) && decision.expected_load > cost);
    upsec_policy_free(policy);
}

TEST(tenants_and_standing_orders_see_the_core_the_slice_and_the_time)
{
    MUST(
        upsec_policy_new("power_saving = true\n"
                         "tenant = [{ core = '001-01', authorised = ['integrity', 'ciphering'] }]\n"
                         "[[standing]]\n"
                         "slice = 3\n"
                         "overrule_only = { time = 'thu', ues_above = 10 }",
                         &policy));
    CHECK(refuses(REQUEST(.mcc = 1, .mnc = 1, .mnc_digits = 3), 37));
    upsec_request_t *request = REQUEST(.integrity = UPSEC_PREFERRED, .mcc = 1, .mnc = 1,
                                       .mnc_digits = 2, .has_slice = true, .sst = 3);
    CHECK(gives(request, UPSEC_NEA2, UPSEC_NIA_NONE));
    request->sd = 0xffffff;
    MUST(upsec_policy_set_ues(policy, 11));
    CHECK(gives(request, UPSEC_NEA2, UPSEC_NIA2));
    MUST(upsec_policy_set_time(policy, 0)); // 1970 began on a Thursday
    CHECK(gives(request, UPSEC_NEA2, UPSEC_NIA_NONE));
    upsec_policy_free(policy);
}

TEST(wrong_settings_and_requests_are_named)
{
    REFUSED(upsec_policy_new("\nciphers = ['des']", &policy), UPSEC_ERR_INVALID,
            "line 2: unknown algorithm");
    REFUSED(upsec_policy_new("chipers = []", &policy), UPSEC_ERR_INVALID, "chipers");
    REFUSED(upsec_policy_new("name = '\xff'", &policy), UPSEC_ERR_INVALID, "UTF-8");
    MUST(upsec_policy_new("", &policy));
    REFUSED(upsec_policy_set_load(policy, 0.0 / 0.0), UPSEC_ERR_INVALID, "load");
    REFUSED(upsec_policy_decide(policy, REQUEST(.integrity = 3), &decision), UPSEC_ERR_INVALID,
            "integrity: 3");
    REFUSED(upsec_policy_decide(policy, REQUEST(.mcc = 1), &decision), UPSEC_ERR_INVALID,
            "mnc_digits");
    REFUSED(upsec_policy_decide(policy, REQUEST(.sst = 1), &decision), UPSEC_ERR_INVALID,
            "has_slice");
    REFUSED(upsec_policy_decide(policy, REQUEST(), NULL), UPSEC_ERR_NULL, "decision");
    REFUSED(upsec_policy_decide(policy, REQUEST(), &(upsec_decision_t){0}), UPSEC_ERR_VERSION,
            "decision");

    struct {
        upsec_decision_t known;
        uint64_t later;
    } newer = {{.size = sizeof newer}, 7};
    MUST(upsec_policy_decide(policy, REQUEST(), &newer.known));
    CHECK(newer.known.size == sizeof newer && newer.later == 0);
    upsec_policy_free(policy);
}

TEST(a_key_may_be_derived_in_place_and_keeps_its_system)
{
    upsec_key_t key = {UPSEC_EPS, {1}}, apart;
    REFUSED(upsec_derive_cell_key(&key, UPSEC_NR, 1, 1, &apart), UPSEC_ERR_INVALID, "5G key");
    REFUSED(upsec_derive_cell_key(&key, UPSEC_LTE, 504, 1, &apart), UPSEC_ERR_INVALID, "PCI");
    REFUSED(upsec_derive_node_key(&key, 1 << 24, &apart), UPSEC_ERR_INVALID, "NAS COUNT");
    MUST(upsec_derive_cell_key(&key, UPSEC_LTE, 1, 1, &apart));
    MUST(upsec_derive_cell_key(&key, UPSEC_LTE, 1, 1, &key));
    CHECK(key.system == UPSEC_EPS && memcmp(&key, &apart, sizeof key) == 0);
    MUST(upsec_derive_secondary_key(&key, UPSEC_NR, 0, &apart));
    CHECK(apart.system == UPSEC_5GS);
    REFUSED(upsec_derive_next_hop(&key, &apart, &key), UPSEC_ERR_INVALID, "previous");
    upsec_wipe(&key, sizeof key);
    CHECK(memcmp(&key, &(upsec_key_t){0}, sizeof key) == 0);
}

TEST(the_short_mac_i_equals_one_made_with_openssl)
{
    upsec_key_t kgnb = {.system = UPSEC_5GS};
    for (int i = 0; i < 32; i++)
        kgnb.bytes[i] = i;
    uint16_t mac;
    MUST(upsec_short_mac_i(&kgnb, UPSEC_NIA2, UPSEC_NR, 1, 0x4601, 0x123456789, &mac));
    CHECK(mac == 0xfb6d);
}
