//! A clean stop is the one moment at which no packet is on its way, so that the books must balance exactly.

use sixway_dpdk::Pool;

use super::instance::Instance;

impl Instance {
    /// Stops the workers, closes the ports, and logs what became of every packet and buffer.
    pub(super) fn stop_and_audit(mut self) {
        drop(std::mem::take(&mut self.workers));
        while self.supervisor.turn(self.clock.now()) {}
        let (totals, held) = (self.supervisor.totals(), self.supervisor.held() as u64);
        let pools = Vec::from_iter(self.dpdk.pools().iter().filter(|pool| pool.gets_all_back()).cloned());
        drop(self);

        let (received, forwarded, consumed, dropped) =
            (totals.received(), totals.forwarded, totals.consumed, totals.dropped());
        let free: u32 = pools.iter().map(Pool::available).sum();
        let buffers: u32 = pools.iter().map(Pool::capacity).sum();
        let books = format!(
            "{received} packets received, {forwarded} forwarded, {consumed} consumed, {dropped} dropped, \
             {held} held; {free} of {buffers} buffers are back in their pools"
        );
        if received == forwarded + consumed + dropped + held && free == buffers {
            tracing::info!("stopped in balance: {books}");
        } else {
            tracing::warn!("stopped out of balance: {books}");
        }
    }
}
