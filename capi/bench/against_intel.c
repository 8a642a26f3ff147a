// The crypto stage through libupsec.so against Intel's multi-buffer library, in one program and on
// one wall clock. Both sides choose the bearers, write the headers and describe the packets within
// their time. Run it with `make -C capi compare`.

#define main yardstick_main
#include "../../bench/yardstick/yardstick.c"
#undef main

#include <math.h>
#include <upsec.h>

enum { BEARERS = 1024, TURNS = 15, IMIX = 0 };
static const double TURN_SECONDS = 0.01;

static upsec_engine_t *engine;
static Bearer bearers[BEARERS];
static struct {
    upsec_suite_t *suite;
    uint32_t count;
} ours[BEARERS];
static _Alignas(64) uint8_t memory[POOL * STRIDE];
static Work pool[POOL];

static void require(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "%s\n", what);
        exit(1);
    }
}

static upsec_job_t describe(const Work *work, uint32_t bearer)
{
    const uint32_t count = ours[bearer].count++;
    work->pdu[0] = 0x80 | (count >> 16 & 3), work->pdu[1] = count >> 8, work->pdu[2] = count;
    return (upsec_job_t){.suite = ours[bearer].suite,
                         .pdu = work->pdu,
                         .len = HEADER + work->sdu_len + (integrity ? MAC : 0),
                         .count = count,
                         .direction = UPSEC_DOWNLINK,
                         .header_len = HEADER};
}

// The yardstick's `run`, with upsec.
static double run_upsec(double seconds)
{
    upsec_job_t jobs[BURST];
    uint64_t bytes = 0;
    const double start = now();
    do {
        for (Work *burst = pool; burst < pool + POOL; burst += BURST) {
            for (int i = 0; i < BURST; i++) {
                jobs[i] = describe(&burst[i], (uint64_t)next_random() * BEARERS >> 32);
                bytes += burst[i].sdu_len;
            }
            require(upsec_crypto_protect(engine, jobs, BURST) == UPSEC_OK, "a job has failed");
        }
    } while (now() - start < seconds);
    return bytes * 8 / (now() - start) / 1e9;
}

// Intel's library protects a burst, and upsec must make the same PDUs.
static void check(void)
{
    static uint8_t theirs[BURST * STRIDE];
    upsec_job_t jobs[BURST];
    memset(memory, 0x5a, sizeof memory);
    for (int i = 0; i < BURST; i++)
        prepare(&pool[i], &bearers[i]);
    protect(pool, TWO_PASSES);
    memcpy(theirs, memory, sizeof theirs);

    memset(memory, 0x5a, sizeof memory);
    for (int i = 0; i < BURST; i++)
        jobs[i] = describe(&pool[i], i);
    require(upsec_crypto_protect(engine, jobs, BURST) == UPSEC_OK, "a job has failed");
    for (int i = 0; i < BURST; i++)
        require(memcmp(jobs[i].pdu, theirs + (jobs[i].pdu - memory), jobs[i].len) == 0,
                "the two libraries give different bytes");
}

static void set_up(uint32_t size)
{
    for (int i = 0; i < BEARERS; i++) {
        key_bearer(&bearers[i]);
        upsec_security_t security = {.size = sizeof security,
                                     .cipher = cipher,
                                     .integrity = integrity ? integrity : UPSEC_NIA_NONE};
        memcpy(security.cipher_key, bearers[i].cipher_key, 16);
        memcpy(security.integrity_key, bearers[i].mac_key, 16);
        upsec_suite_free(ours[i].suite);
        require(upsec_suite_new(&security, &ours[i].suite) == UPSEC_OK, "no suite");
        ours[i].count = 0;
    }
    for (int i = 0; i < POOL; i++) {
        pool[i].pdu = memory + i * STRIDE + HEADROOM - HEADER;
        pool[i].sdu_len = size == IMIX ? imix() : size;
    }
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

// The median of upsec's rate over that of the fastest way to use Intel's library.
static double compare(void)
{
    double ratios[TURNS];
    for (int turn = 0; turn < TURNS; turn++) {
        double best = 0;
        for (Method method = 0; method < METHODS; method++)
            best = fmax(best, run(pool, bearers, BEARERS, method, TURN_SECONDS));
        ratios[turn] = run_upsec(TURN_SECONDS) / best;
    }
    qsort(ratios, TURNS, sizeof *ratios, ascending);
    return ratios[TURNS / 2];
}

int main(void)
{
    const uint32_t sizes[] = {64, IMIX, 1500};
    mgr = alloc_mb_mgr(0);
    init_mb_mgr_auto(mgr, NULL);
    require(upsec_engine_new(NULL, &engine) == UPSEC_OK, "no engine");

    printf("upsec's rate on %s over that of Intel's library\n\n", upsec_engine_backend(engine));
    printf("%-10s %7s %7s %7s\n", "", "64 B", "imix", "1,500 B");
    double log_sum = 0, cases = 0;
    for (cipher = 1; cipher <= 3; cipher++) {
        for (integrity = 0; integrity <= cipher; integrity += cipher) {
            printf(integrity ? "nea%d+nia%d " : "nea%d      ", cipher, integrity);
            for (size_t size = 0; size < sizeof sizes / sizeof *sizes; size++, cases++) {
                set_up(sizes[size]);
                check();
                const double ratio = compare();
                log_sum += log(ratio);
                printf(" %7.2f", ratio);
            }
            puts("");
        }
    }
    printf("\ngeometric mean %.2f\n", exp(log_sum / cases));
    return 0;
}
