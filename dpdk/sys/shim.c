#include "shim.h"

#include <stdio.h>

#include <rte_errno.h>

uint16_t sixway_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count)
{
	return rte_eth_rx_burst(port, queue, mbufs, count);
}

uint16_t sixway_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count)
{
	return rte_eth_tx_burst(port, queue, mbufs, count);
}

struct rte_mbuf *sixway_mbuf_alloc(struct rte_mempool *pool)
{
	return rte_pktmbuf_alloc(pool);
}

void sixway_mbuf_free(struct rte_mbuf *mbuf)
{
	rte_pktmbuf_free(mbuf);
}

int sixway_link(uint16_t port, bool *up, uint32_t *speed_mbps)
{
	struct rte_eth_link link;
	int status = rte_eth_link_get_nowait(port, &link);

	if (status == 0) {
		*up = link.link_status == RTE_ETH_LINK_UP;
		*speed_mbps = link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN ? 0 : link.link_speed;
	}
	return status;
}

int sixway_errno(void)
{
	return rte_errno;
}

bool sixway_thread_is_registered(void)
{
	return rte_lcore_id() != LCORE_ID_ANY;
}

static sixway_log_sink log_sink;

static ssize_t write_log(void *cookie __rte_unused, const char *text, size_t length)
{
	log_sink(rte_log_cur_msg_loglevel(), text, length);
	return length;
}

void sixway_log_to(sixway_log_sink sink)
{
	log_sink = sink;
	/* A null stream, should this fail, leaves DPDK logging to standard error. */
	rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
}
