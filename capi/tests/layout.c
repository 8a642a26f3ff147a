// The layout that programs built against an earlier header rely on, on 64-bit systems. A struct
// with a `size` may gain fields at its end. Nothing else here may ever change.

#include <upsec.h>

#define AT(field, offset) _Static_assert(offsetof(STRUCT, field) == (offset), #field " has moved")
#define FIXED(len) _Static_assert(sizeof(STRUCT) == (len), "the size has changed")
// Padding at the end would let a new field leave `size` as it was.
#define ENDS_WITH(field) FIXED(offsetof(STRUCT, field) + sizeof((STRUCT *)0)->field)

#if UINTPTR_MAX == UINT64_MAX

#define STRUCT upsec_security_t
AT(size, 0); AT(cipher, 4); AT(integrity, 8); AT(cipher_key, 12); AT(integrity_key, 28);
ENDS_WITH(integrity_key);
#undef STRUCT

#define STRUCT upsec_job_t
AT(suite, 0); AT(pdu, 8); AT(len, 16); AT(count, 20); AT(bearer, 24); AT(direction, 25);
AT(header_len, 26); AT(reserved, 27); AT(status, 28); FIXED(32);
#undef STRUCT

#define STRUCT upsec_pdcp_config_t
AT(size, 0); AT(rat, 4); AT(side, 8); AT(kind, 12); AT(id, 16); AT(sn_bits_ul, 17);
AT(sn_bits_dl, 18); AT(sdap_header_ul, 19); AT(sdap_header_dl, 20); AT(out_of_order_delivery, 21);
AT(status_report_required, 22); AT(header_compression, 23); AT(t_reordering_ms, 24);
AT(discard_timer_ms, 28); AT(first_count_ul, 32); AT(first_count_dl, 36); AT(soft_count_limit, 40);
AT(max_held_packets, 44); AT(max_unconfirmed_bytes, 48); AT(alarm_failures, 52);
AT(alarm_packets, 56); AT(alarm_ms, 60); AT(user, 64); ENDS_WITH(user);
#undef STRUCT

#define STRUCT upsec_packet_t
AT(entity, 0); AT(data, 8); AT(user, 16); AT(len, 24); AT(headroom, 28); AT(tailroom, 32);
AT(count, 36); AT(status, 40); AT(was_ciphered, 44); AT(was_verified, 45); AT(reserved, 46);
FIXED(48);
#undef STRUCT

#define STRUCT upsec_key_t
AT(system, 0); AT(bytes, 4); FIXED(36);
#undef STRUCT

#define STRUCT upsec_request_t
AT(size, 0); AT(integrity, 4); AT(confidentiality, 8); AT(rat, 12); AT(ue_ciphers, 16);
AT(ue_integrity, 18); AT(max_64kbps_ul, 20); AT(max_64kbps_dl, 21); AT(dry_run, 22);
AT(mnc_digits, 23); AT(mcc, 24); AT(mnc, 26); AT(has_slice, 28); AT(sst, 29); AT(sd, 32);
AT(bit_rate, 40); AT(guaranteed_bit_rate, 48); ENDS_WITH(guaranteed_bit_rate);
#undef STRUCT

#define STRUCT upsec_decision_t
AT(size, 0); AT(cipher, 4); AT(integrity, 8); AT(cause, 12); AT(rate_limit_ul, 16);
AT(rate_limit_dl, 24); AT(expected_load, 32); AT(integrity_reason, 40);
AT(confidentiality_reason, 72); AT(text, 104); ENDS_WITH(text);
#undef STRUCT

#endif
