/* What bindgen cannot reach in DPDK's headers: inline functions, macros, and
 * fields whose nesting differs from one release to the next. */
#pragma once

#include <rte_config.h>

#include <stdbool.h>
#include <stddef.h>

#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_mbuf.h>
#include <rte_version.h>

/* Rust reads these fields by offset, so the build checks the width that it assumes. */
#define MBUF_FIELD(name, field, type)                                                   \
	_Static_assert(sizeof(((struct rte_mbuf *)0)->field) == sizeof(type), #field); \
	static const size_t SIXWAY_MBUF_##name = offsetof(struct rte_mbuf, field)

MBUF_FIELD(BUF_ADDR, buf_addr, void *);
MBUF_FIELD(BUF_LEN, buf_len, uint16_t);
MBUF_FIELD(DATA_LEN, data_len, uint16_t);
MBUF_FIELD(DATA_OFF, data_off, uint16_t);
MBUF_FIELD(NB_SEGS, nb_segs, uint16_t);
MBUF_FIELD(PKT_LEN, pkt_len, uint32_t);
MBUF_FIELD(VLAN_TCI, vlan_tci, uint16_t);

static const uint64_t SIXWAY_RSS_IP = RTE_ETH_RSS_IP;
static const uint64_t SIXWAY_RSS_ALL_IPV6 = RTE_ETH_RSS_IPV6;
static const uint64_t SIXWAY_RSS_PORTS = RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP;
static const uint32_t SIXWAY_REPORTS_REMOVAL = RTE_ETH_DEV_INTR_RMV;

uint16_t sixway_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count);
uint16_t sixway_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count);
struct rte_mbuf *sixway_mbuf_alloc(struct rte_mempool *pool);
void sixway_mbuf_free(struct rte_mbuf *mbuf);

/* Does not wait. The speed is 0 when unknown. Returns 0 or a negative errno. */
int sixway_link(uint16_t port, bool *up, uint32_t *speed_mbps);

enum sixway_fault { SIXWAY_NO_FAULT, SIXWAY_RESET, SIXWAY_REMOVED };

/* From now on, notes it when the port's device is reset or removed. Returns 0 or a negative errno. */
int sixway_watch(uint16_t port);
enum sixway_fault sixway_fault(uint16_t port);
void sixway_run_timers(void);

/* A pool in which each buffer fills one page of this size, with no gap between them. */
static const uint32_t SIXWAY_BUFFER_PAGE = 4096;
struct rte_mempool *sixway_pool_of_pages(const char *name, unsigned count, unsigned cache, int node);

int sixway_errno(void);
bool sixway_thread_is_registered(void);

/* Sends all that DPDK and its libraries log to `sink`, on the thread that logs it. Call it once. */
typedef void (*sixway_log_sink)(uint32_t level, const char *text, size_t length);
void sixway_log_to(sixway_log_sink sink);
