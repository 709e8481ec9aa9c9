/* For rte_dev_event_callback_register, in older releases. */
#define ALLOW_EXPERIMENTAL_API

#include "shim.h"

#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include <rte_errno.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_memzone.h>
#ifdef RTE_LIB_TIMER
#include <rte_timer.h>
#endif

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

/* Written on DPDK's own threads. */
static atomic_int faults[RTE_MAX_ETHPORTS];

static int note_port_event(uint16_t port, enum rte_eth_event_type event, void *own __rte_unused,
			   void *detail __rte_unused)
{
	faults[port] = event == RTE_ETH_EVENT_INTR_RMV ? SIXWAY_REMOVED : SIXWAY_RESET;
	return 0;
}

/* vfio-pci asks for a card back this way, and waits until it is closed. A UIO driver lets go unasked. */
static void note_device_event(const char *name __rte_unused, enum rte_dev_event_type event, void *fault)
{
	if (event == RTE_DEV_EVENT_REMOVE)
		*(atomic_int *)fault = SIXWAY_REMOVED;
}

int sixway_watch(uint16_t port)
{
	static const enum rte_eth_event_type events[] = {
		RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_RECOVERY_FAILED};
	static bool is_monitoring;
	struct rte_eth_dev_info info;
	int status = rte_eth_dev_info_get(port, &info);

	/* Otherwise a worker gets SIGBUS when a UIO card's registers go. DPDK logs it if this fails. */
	if (!is_monitoring && rte_dev_hotplug_handle_enable() == 0)
		rte_dev_event_monitor_start();
	is_monitoring = true;

	for (size_t i = 0; status == 0 && i < RTE_DIM(events); i++)
		status = rte_eth_dev_callback_register(port, events[i], note_port_event, NULL);
	if (status != 0)
		return status;
	return rte_dev_event_callback_register(rte_dev_name(info.device), note_device_event, &faults[port]);
}

enum sixway_fault sixway_fault(uint16_t port)
{
	return port < RTE_MAX_ETHPORTS ? faults[port] : SIXWAY_NO_FAULT;
}

void sixway_run_timers(void)
{
#ifdef RTE_LIB_TIMER
	if (rte_lcore_id() != LCORE_ID_ANY)
		rte_timer_manage();
#endif
}

struct rte_mempool *sixway_pool_of_pages(const char *name, unsigned count, unsigned cache, int node)
{
	const unsigned flags = RTE_MEMPOOL_F_NO_SPREAD;
	const unsigned overhead = rte_mempool_calc_obj_size(SIXWAY_BUFFER_PAGE, flags, NULL) - SIXWAY_BUFFER_PAGE;
	const size_t length = RTE_ALIGN_CEIL((size_t)count * SIXWAY_BUFFER_PAGE, (size_t)getpagesize());
	const struct rte_memzone *zone = rte_memzone_reserve_aligned(name, length, node, 0, getpagesize());
	struct rte_mempool *pool;
	int status;

	if (zone == NULL)
		return NULL;
	pool = rte_mempool_create_empty(name, count, SIXWAY_BUFFER_PAGE - overhead, cache,
					sizeof(struct rte_pktmbuf_pool_private), node, flags);
	if (pool == NULL)
		return NULL;
	status = rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL);
	if (status == 0)
		status = rte_mempool_populate_virt(pool, zone->addr, length, zone->hugepage_sz, NULL, NULL);
	if (status != (int)count) {
		rte_errno = status < 0 ? -status : ENOMEM;
		return NULL;
	}
	rte_pktmbuf_pool_init(pool, NULL);
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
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

static ssize_t write_error(void *cookie __rte_unused, const char *text, size_t length)
{
	log_sink(RTE_LOG_WARNING, text, length);
	return length;
}

void sixway_log_to(sixway_log_sink sink)
{
	log_sink = sink;
	/* A null stream, should this fail, leaves DPDK logging to standard error. */
	rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
#ifdef __GLIBC__
	/* getopt, libbpf and parts of the EAL write here. Rust does not use this stream. */
	FILE *errors = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_error});

	if (errors != NULL && setvbuf(errors, NULL, _IOLBF, 0) == 0)
		stderr = errors;
#endif
}
