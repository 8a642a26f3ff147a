// From C++: handles in smart pointers, and an LTE DRB against test set 1 of TS 33.401 C.1.
//
//     c++ bearer.cpp -o bearer $(pkg-config --cflags --libs upsec)

#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <upsec.h>

// Stops the program at the first thing that is wrong.
#define CHECK(holds) ((holds) ? (void)0 : fail(__LINE__, #holds))
#define MUST(call) CHECK((call) == UPSEC_OK)

static void fail(int line, const char *what)
{
    std::fprintf(stderr, "line %d: %s does not hold (%s)\n", line, what, upsec_last_error());
    std::exit(1);
}

struct Free {
    void operator()(upsec_engine_t *it) const { upsec_engine_free(it); }
    void operator()(upsec_pdcp_t *it) const { upsec_pdcp_free(nullptr, it); }
};

template <typename T, typename Make, typename... Args>
std::unique_ptr<T, Free> make(Make upsec_new, Args... args)
{
    T *handle;
    MUST(upsec_new(args..., &handle));
    return std::unique_ptr<T, Free>(handle);
}

int main()
{
    upsec_security_t security{};
    security.size = sizeof security;
    security.cipher = UPSEC_NEA2;
    security.integrity = UPSEC_NIA_NONE;
    std::memcpy(security.cipher_key,
                "\xd3\xc5\xd5\x92\x32\x7f\xb1\x1c\x40\x35\xc6\x68\x0a\xf8\xc6\xd1", 16);

    upsec_pdcp_config_t config{};
    config.size = sizeof config;
    config.rat = UPSEC_LTE;
    config.id = 0x15 + 1;
    config.first_count_dl = 0x398a59b4;

    auto engine = make<upsec_engine_t>(upsec_engine_new, "auto");
    auto drb = make<upsec_pdcp_t>(upsec_pdcp_new, &config, &security);

    std::array<uint8_t, 6> buffer{{0, 0, 0x98, 0x1b, 0xa6, 0x82}};
    upsec_packet_t packet{};
    packet.entity = drb.get();
    packet.headroom = 2;
    packet.data = &buffer[2];
    packet.len = 4;
    MUST(upsec_pdcp_protect(engine.get(), 0, &packet, 1));
    CHECK((buffer == std::array<uint8_t, 6>{{0x89, 0xb4, 0xe9, 0xfe, 0xd8, 0xa6}}));
    std::puts("C++: the PDU matches");
}
