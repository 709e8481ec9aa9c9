//! Parsing takes as long as checking, so a second thread does it for a large configuration.

use std::sync::mpsc::sync_channel;

/// Fewer than these are not worth a thread.
const MIN_ITEMS: usize = 8;
const QUEUED: usize = 4;

/// Gives `consume` the items in order, while another thread works out the next ones.
pub fn run_ahead<T: Send, R>(
    mut items: impl ExactSizeIterator<Item = T> + Send,
    consume: impl FnOnce(&mut dyn Iterator<Item = T>) -> R,
) -> R {
    if items.len() < MIN_ITEMS || std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1) {
        return consume(&mut items);
    }
    let (sender, receiver) = sync_channel(QUEUED);
    std::thread::scope(|scope| {
        scope.spawn(move || items.try_for_each(|item| sender.send(item)).is_ok());
        consume(&mut receiver.into_iter())
    })
}
