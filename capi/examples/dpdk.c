// Protects DPDK mbufs where they lie: bursts come from port 0, pass PDCP on four bearers, and leave
// by the same port. To check them, a UE first opens a copy of each PDU.
//
//     cc dpdk.c -o mbufs $(pkg-config --cflags --libs upsec libdpdk)
//     ./mbufs --no-huge --no-pci --vdev net_null0,size=1400
//     ./mbufs --no-huge --no-pci --vdev net_pcap0,rx_pcap=in.pcap,tx_pcap=out.pcap

#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_mbuf.h>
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

enum { PORT = 0, BURST = 64, BEARERS = 4, MAX_PACKETS = 4096 };

// An mbuf of one segment, as upsec takes it.
static upsec_packet_t describe(struct rte_mbuf *mbuf, upsec_pdcp_t *entity)
{
    CHECK(rte_pktmbuf_is_contiguous(mbuf));
    return (upsec_packet_t){
        .entity = entity,
        .data = rte_pktmbuf_mtod(mbuf, uint8_t *),
        .len = mbuf->data_len,
        .headroom = rte_pktmbuf_headroom(mbuf),
        .tailroom = rte_pktmbuf_tailroom(mbuf),
        .user = mbuf,
    };
}

// The packet's mbuf, told where its bytes now start and end.
static struct rte_mbuf *mbuf_of(const upsec_packet_t *packet)
{
    struct rte_mbuf *mbuf = packet->user;
    mbuf->data_off = packet->headroom;
    mbuf->pkt_len = mbuf->data_len = packet->len;
    return mbuf;
}

static struct rte_mempool *start_port(void)
{
    struct rte_mempool *pool =
        rte_pktmbuf_pool_create("mbufs", 1023, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    CHECK(pool && rte_eth_dev_configure(PORT, 1, 1, &(struct rte_eth_conf){0}) == 0);
    CHECK(rte_eth_rx_queue_setup(PORT, 0, 256, SOCKET_ID_ANY, NULL, pool) == 0);
    CHECK(rte_eth_tx_queue_setup(PORT, 0, 256, SOCKET_ID_ANY, NULL) == 0);
    CHECK(rte_eth_dev_start(PORT) == 0);
    return pool;
}

static upsec_pdcp_t *make_bearer(intptr_t index, upsec_side_t side)
{
    upsec_key_t kgnb = {.system = UPSEC_5GS, .bytes = {index}};
    upsec_security_t security = {
        .size = sizeof security, .cipher = UPSEC_NEA1 + index % 3, .integrity = UPSEC_NIA2};
    upsec_pdcp_config_t config = {
        .size = sizeof config, .side = side, .id = 1, .t_reordering_ms = 40, .user = (void *)index};
    upsec_pdcp_t *entity;
    MUST(upsec_derive_keys(&kgnb, UPSEC_KEYS_UP, &security));
    MUST(upsec_pdcp_new(&config, &security, &entity));
    return entity;
}

static struct rte_mbuf *copy(const struct rte_mbuf *mbuf)
{
    struct rte_mbuf *it = rte_pktmbuf_copy(mbuf, mbuf->pool, 0, UINT32_MAX);
    CHECK(it);
    return it;
}

// Receives the PDUs last first, so that the entities hold mbufs and hand them back in order.
static void check_at_ue(upsec_engine_t *engine, upsec_pdcp_t **ues, struct rte_mbuf **pdus,
                        struct rte_mbuf **sdus, int n)
{
    upsec_packet_t packets[BURST];
    for (int i = 0; i < n; i++)
        packets[n - 1 - i] = describe(copy(pdus[i]), ues[i % BEARERS]);
    MUST(upsec_pdcp_receive(engine, 0, packets, n));
    CHECK(upsec_engine_collect(engine, packets, BURST) == n);

    int delivered[BEARERS] = {0};
    for (upsec_packet_t *it = packets; it < packets + n; it++) {
        CHECK(it->status == UPSEC_OK && it->was_ciphered && it->was_verified);
        intptr_t bearer = (intptr_t)upsec_pdcp_user(it->entity);
        struct rte_mbuf *opened = mbuf_of(it), *sdu = sdus[bearer + BEARERS * delivered[bearer]++];
        CHECK(opened->data_len == sdu->data_len);
        CHECK(memcmp(rte_pktmbuf_mtod(opened, void *), rte_pktmbuf_mtod(sdu, void *), it->len) ==
              0);
        rte_pktmbuf_free(opened);
    }
}

int main(int argc, char **argv)
{
    CHECK(rte_eal_init(argc, argv) >= 0);
    struct rte_mempool *pool = start_port();
    upsec_engine_t *engine;
    upsec_pdcp_t *bearers[BEARERS], *ues[BEARERS];
    MUST(upsec_engine_new(NULL, &engine));
    for (int i = 0; i < BEARERS; i++) {
        bearers[i] = make_bearer(i, UPSEC_NODE);
        ues[i] = make_bearer(i, UPSEC_UE);
    }

    struct rte_mbuf *mbufs[BURST], *originals[BURST];
    upsec_packet_t packets[BURST];
    int sent = 0;
    for (int n; sent < MAX_PACKETS && (n = rte_eth_rx_burst(PORT, 0, mbufs, BURST)) > 0;
         sent += n) {
        for (int i = 0; i < n; i++)
            originals[i] = copy(mbufs[i]);

        // All that a node needs. The PDU starts in the headroom, and its payload has not moved.
        for (int i = 0; i < n; i++)
            packets[i] = describe(mbufs[i], bearers[i % BEARERS]);
        MUST(upsec_pdcp_protect(engine, 0, packets, n));
        for (int i = 0; i < n; i++)
            CHECK(mbuf_of(&packets[i])->data_off == RTE_PKTMBUF_HEADROOM - 3);

        check_at_ue(engine, ues, mbufs, originals, n);
        rte_pktmbuf_free_bulk(originals, n);
        CHECK(rte_eth_tx_burst(PORT, 0, mbufs, n) == n);
    }
    CHECK(sent > 0 && rte_mempool_in_use_count(pool) == 0);
    printf("DPDK: %d mbufs protected in place and verified\n", sent);

    for (int i = 0; i < BEARERS; i++) {
        upsec_pdcp_free(engine, bearers[i]);
        upsec_pdcp_free(engine, ues[i]);
    }
    upsec_engine_free(engine);
    CHECK(rte_eth_dev_stop(PORT) == 0 && rte_eal_cleanup() == 0);
    return 0;
}
