// What the C interface costs: the same bursts through libupsec.so and through the Rust calls of
// native.rs, in turns. Each side's time includes describing the packets and reading the results.
// Run it with `make -C capi bench`.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <upsec.h>

enum { BEARERS = 1024, BUFFERS = 256, BURST = 64, HEADER_LEN = 3, IMIX = 0 };
enum { TURNS = 51, ROUNDS_A_TURN = 25, WARM_UP_ROUNDS = 15 };

typedef struct {
    uint8_t *pdu;
    uint32_t pdu_len, sdu_len, bearer, count;
} sample_t;

typedef bool burst_fn(void *node, const sample_t *burst);

void *native_new(uint32_t bearers, uint8_t cipher, int8_t integrity);
void native_free(void *node);
burst_fn native_crypto_protect, native_crypto_unprotect, native_pdcp_protect, native_pdcp_receive;

static void require(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "%s\n", what);
        exit(1);
    }
}

// ---- The C side ----

typedef struct {
    upsec_engine_t *engine;
    upsec_suite_t *suites[BEARERS];
    upsec_pdcp_t *entities[BEARERS];
} node_t;

static node_t *node_new(upsec_side_t side, upsec_cipher_t cipher, upsec_integrity_t integrity)
{
    node_t *node = calloc(1, sizeof *node);
    require(node && upsec_engine_new(NULL, &node->engine) == UPSEC_OK, "no engine");
    upsec_security_t security[BEARERS];
    for (uint32_t i = 0; i < BEARERS; i++) {
        security[i] =
            (upsec_security_t){sizeof *security, cipher, integrity, {i, i >> 8}, {i, i >> 8}};
        require(upsec_suite_new(&security[i], &node->suites[i]) == UPSEC_OK, upsec_last_error());
    }
    for (uint32_t i = 0; i < BEARERS; i++) {
        upsec_pdcp_config_t config = {.size = sizeof config, .side = side, .id = i % 32 + 1};
        require(upsec_pdcp_new(&config, &security[i], &node->entities[i]) == UPSEC_OK,
                upsec_last_error());
    }
    return node;
}

static void node_free(node_t *node)
{
    for (int i = 0; i < BEARERS; i++) {
        upsec_suite_free(node->suites[i]);
        upsec_pdcp_free(NULL, node->entities[i]);
    }
    upsec_engine_free(node->engine);
    free(node);
}

static void describe_jobs(const node_t *node, const sample_t *burst, upsec_job_t *jobs)
{
    for (int i = 0; i < BURST; i++)
        jobs[i] = (upsec_job_t){.suite = node->suites[burst[i].bearer],
                                .pdu = burst[i].pdu,
                                .len = burst[i].pdu_len,
                                .count = burst[i].count,
                                .bearer = burst[i].bearer % 32,
                                .direction = UPSEC_DOWNLINK,
                                .header_len = HEADER_LEN};
}

static bool crypto_protect(void *it, const sample_t *burst)
{
    node_t *node = it;
    upsec_job_t jobs[BURST];
    describe_jobs(node, burst, jobs);
    return upsec_crypto_protect(node->engine, jobs, BURST) == UPSEC_OK;
}

static bool crypto_unprotect(void *it, const sample_t *burst)
{
    node_t *node = it;
    upsec_job_t jobs[BURST];
    describe_jobs(node, burst, jobs);
    return upsec_crypto_unprotect(node->engine, jobs, BURST) == UPSEC_OK;
}

static bool pdcp_protect(void *it, const sample_t *burst)
{
    node_t *node = it;
    upsec_packet_t sdus[BURST];
    for (int i = 0; i < BURST; i++)
        sdus[i] = (upsec_packet_t){.entity = node->entities[burst[i].bearer],
                                   .data = burst[i].pdu + HEADER_LEN,
                                   .len = burst[i].sdu_len,
                                   .headroom = HEADER_LEN,
                                   .tailroom = UPSEC_MAC_LEN};
    return upsec_pdcp_protect(node->engine, 0, sdus, BURST) == UPSEC_OK;
}

static bool pdcp_receive(void *it, const sample_t *burst)
{
    node_t *node = it;
    upsec_packet_t packets[BURST];
    for (int i = 0; i < BURST; i++)
        packets[i] = (upsec_packet_t){.entity = node->entities[burst[i].bearer],
                                      .data = burst[i].pdu,
                                      .len = burst[i].pdu_len};
    upsec_pdcp_receive(node->engine, 0, packets, BURST);
    int delivered = 0;
    for (int n; (n = upsec_engine_collect(node->engine, packets, BURST)) > 0;)
        for (int i = 0; i < n; i++)
            delivered += packets[i].status == UPSEC_OK && packets[i].len >= 64;
    return delivered == BURST;
}

// ---- The workload and the clock ----

typedef struct {
    const char *name;
    burst_fn *c, *rust;
    burst_fn *peer; // makes the PDUs to receive, outside the timed part
} call_t;

typedef struct {
    burst_fn *run;
    void *node;
    node_t *peer;
    uint64_t random;
    uint32_t next_count;
} side_t;

// A stride that spreads the packets over the cache's sets. Each SDU starts a line.
static _Alignas(64) uint8_t pool[BUFFERS][27 * 64];

static double now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static uint32_t below(side_t *side, uint32_t limit)
{
    side->random = side->random * 6364136223846793005u + 1442695040888963407u;
    return (side->random >> 33) % limit;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values, int n)
{
    qsort(values, n, sizeof *values, ascending);
    return values[n / 2];
}

// One side's turn. Returns the nanoseconds a packet of its median round, which nothing interrupted.
static double take_turn(side_t *side, const call_t *call, uint32_t size, uint32_t mac_len)
{
    sample_t samples[BUFFERS];
    double spent[ROUNDS_A_TURN];
    memset(pool, 0, sizeof pool);
    for (int round = -WARM_UP_ROUNDS; round < ROUNDS_A_TURN; round++) {
        for (int i = 0; i < BUFFERS; i++) {
            uint32_t len = size != IMIX ? size : i % 12 < 7 ? 64 : i % 12 < 11 ? 576 : 1500;
            samples[i] = (sample_t){&pool[i][64 - HEADER_LEN], HEADER_LEN + len + mac_len, len,
                                    below(side, BEARERS), side->next_count++};
        }
        for (int i = 0; call->peer && i < BUFFERS; i += BURST)
            require(call->peer(side->peer, samples + i), "the peer has failed");
        double start = now_ns();
        for (int i = 0; i < BUFFERS; i += BURST)
            require(side->run(side->node, samples + i), "a packet has failed");
        if (round >= 0) // the rounds before bring this side back into the cache
            spent[round] = now_ns() - start;
    }
    return median(spent, ROUNDS_A_TURN) / BUFFERS;
}

// Prints and returns the median of C's rate over Rust's.
static double compare(const call_t *call, int cipher, int integrity, uint32_t size)
{
    static uint8_t first_output[sizeof pool];
    side_t sides[2] = {{.run = call->c, .node = node_new(UPSEC_NODE, cipher, integrity)},
                       {.run = call->rust, .node = native_new(BEARERS, cipher, integrity)}};
    for (int i = 0; i < 2; i++)
        sides[i].peer = node_new(UPSEC_UE, cipher, integrity);

    double ratios[TURNS], extra_ns[TURNS], ns[2];
    uint32_t mac_len = integrity == UPSEC_NIA_NONE ? 0 : UPSEC_MAC_LEN;
    for (int turn = 0; turn < TURNS; turn++) {
        int first = turn % 2;
        ns[first] = take_turn(&sides[first], call, size, mac_len);
        memcpy(first_output, pool, sizeof pool);
        ns[!first] = take_turn(&sides[!first], call, size, mac_len);
        require(memcmp(first_output, pool, sizeof pool) == 0, "C and Rust give different bytes");
        ratios[turn] = ns[1] / ns[0];
        extra_ns[turn] = ns[0] - ns[1];
    }
    node_free(sides[0].node);
    native_free(sides[1].node);
    node_free(sides[0].peer);
    node_free(sides[1].peer);

    double ratio = median(ratios, TURNS);
    printf("  %5.3f (%+5.1f)", ratio, median(extra_ns, TURNS));
    return ratio;
}

int main(void)
{
    const call_t calls[] = {
        {"crypto_protect", crypto_protect, native_crypto_protect, NULL},
        {"crypto_unprotect", crypto_unprotect, native_crypto_unprotect, crypto_protect},
        {"pdcp_protect", pdcp_protect, native_pdcp_protect, NULL},
        {"pdcp_receive", pdcp_receive, native_pdcp_receive, pdcp_protect},
    };
    const struct {
        const char *name;
        int cipher, integrity;
    } suites[] = {{"nea2", UPSEC_NEA2, UPSEC_NIA_NONE},
                  {"nea2+nia2", UPSEC_NEA2, UPSEC_NIA2},
                  {"nea1+nia1", UPSEC_NEA1, UPSEC_NIA1},
                  {"nea3+nia3", UPSEC_NEA3, UPSEC_NIA3}};
    const uint32_t sizes[] = {64, IMIX, 1500};

    puts("The rate of the C call over that of the Rust call (and its extra ns a packet)\n");
    printf("%-28s %14s %14s %14s\n", "", "64 B", "imix", "1,500 B");
    double log_sum = 0, cells = 0;
    for (size_t call = 0; call < sizeof calls / sizeof *calls; call++) {
        for (size_t suite = 0; suite < sizeof suites / sizeof *suites; suite++) {
            printf("%-18s%-10s", calls[call].name, suites[suite].name);
            for (size_t size = 0; size < sizeof sizes / sizeof *sizes; size++, cells++)
                log_sum += log(compare(&calls[call], suites[suite].cipher, suites[suite].integrity,
                                       sizes[size]));
            puts("");
        }
    }
    printf("\ngeometric mean %.3f\n", exp(log_sum / cells));
    return 0;
}
