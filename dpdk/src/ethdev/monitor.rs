//! A thread that makes a card's control calls. A virtual function asks its parent, and may wait seconds for
//! the answer, which is longer than BFD lets the control thread wait.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nix::errno::Errno;

use crate::{Link, PortStats};

const LINK_INTERVAL: Duration = Duration::from_millis(50);
const LINK_POLLS_PER_STATS: usize = 10;

pub(super) trait Monitored: Send + 'static {
    fn link(&mut self) -> Link;
    fn stats(&mut self) -> nix::Result<PortStats>;
    fn set_groups(&mut self, groups: &[[u8; 6]]) -> nix::Result<()>;
}

/// Never locked during a call to the card.
#[derive(Default)]
pub(super) struct Board {
    pub link: Link,
    /// The last that could be read.
    pub stats: PortStats,
    /// The multicast addresses that the card should accept.
    pub groups: Vec<[u8; 6]>,
    is_closing: bool,
}

#[derive(Clone, Default)]
pub(super) struct SharedBoard(Arc<Mutex<Board>>);

impl SharedBoard {
    pub(super) fn lock(&self) -> MutexGuard<'_, Board> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Dropping it waits for the thread, after which the card gets no more calls.
pub(super) struct Monitor {
    board: SharedBoard,
    thread: Option<JoinHandle<()>>,
}

impl Monitor {
    pub(super) fn start(name: String, mut card: impl Monitored, board: &SharedBoard) -> nix::Result<Self> {
        board.lock().link = card.link();
        let shared = board.clone();
        let thread = thread::Builder::new().name("card".into()).spawn(move || poll(&name, card, &shared));
        Ok(Self { board: board.clone(), thread: Some(thread.map_err(|_| Errno::EAGAIN)?) })
    }
}

fn poll(name: &str, mut card: impl Monitored, board: &SharedBoard) {
    let mut given = Vec::new();
    for turn in (0..LINK_POLLS_PER_STATS).cycle().take_while(|_| !board.lock().is_closing) {
        let link = card.link();
        board.lock().link = link;
        if turn == 0
            && let Ok(stats) = card.stats()
        {
            board.lock().stats = stats;
        }
        let groups = board.lock().groups.clone();
        if groups != given {
            match card.set_groups(&groups) {
                Ok(()) | Err(Errno::ENOTSUP) => {}
                Err(errno) => tracing::warn!(
                    "card {name} refused a list of {} multicast groups ({}); a virtual function then needs \
                     `ip link set PARENT vf NUMBER trust on` on its host",
                    groups.len(),
                    errno.desc()
                ),
            }
            given = groups;
        }
        thread::park_timeout(LINK_INTERVAL);
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.board.lock().is_closing = true;
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

    use super::*;

    /// Each call for statistics blocks until the test answers it.
    struct SlowCard(Receiver<nix::Result<PortStats>>, Sender<Vec<[u8; 6]>>);

    impl Monitored for SlowCard {
        fn link(&mut self) -> Link {
            Link { up: true, speed_mbps: 10_000 }
        }

        fn stats(&mut self) -> nix::Result<PortStats> {
            self.0.recv().unwrap_or(Err(Errno::EIO))
        }

        fn set_groups(&mut self, groups: &[[u8; 6]]) -> nix::Result<()> {
            self.1.send(groups.to_vec()).map_err(|_| Errno::EIO)
        }
    }

    #[test]
    fn a_card_that_blocks_or_fails_leaves_the_last_values_and_gets_each_list_once() {
        let ((answer, answers), (to_test, lists)) = (sync_channel(0), channel());
        let board = SharedBoard::default();
        let monitor = Monitor::start("slow".into(), SlowCard(answers, to_test), &board).unwrap();
        assert!(board.lock().link.up);

        let (all_nodes, counted) =
            ([0x33, 0x33, 0, 0, 0, 1], PortStats { rx_missed: 7, ..Default::default() });
        board.lock().groups = vec![all_nodes];
        for result in [Ok(counted), Err(Errno::EIO)] {
            answer.send(result).unwrap();
        }
        drop((answer, monitor));
        assert_eq!(board.lock().stats, counted);
        assert_eq!(Vec::from_iter(lists), [[all_nodes]]);
    }
}
