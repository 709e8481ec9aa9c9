//! The thread that follows Linux's routes. It holds the RIB for one batch at a time.

use std::io;
use std::time::{Duration, Instant};

use super::netlink::{Dump, Notifications};
use super::remote::Remote;
use crate::linux::Event;
use crate::rib::{Need, Rib};
use crate::stopping::Stopping;

/// Of notifications, or of the routes of a dump.
const BATCH: usize = 2048;
/// A notification that comes during a batch of a dump waits this long at most for the rest to be read.
const LONGEST_READ: Duration = Duration::from_millis(5);
/// How soon a reload is noticed.
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// From the end of one dump to the next, so that a link that flaps does not keep a core busy.
const DUMP_PAUSE: Duration = Duration::from_millis(500);
const RETRY_PAUSE: Duration = Duration::from_secs(5);

/// Goes on from where `ahead` has got to, if there is one.
pub(super) fn follow(remote: Remote, mut ahead: Option<Follower>) {
    let follow = move || -> Result<(), Stopping> {
        loop {
            if remote.learn(Vec::new())? == Need::Off {
                ahead = None;
                std::thread::sleep(LONGEST_WAIT);
                continue;
            }
            match ahead.take().map_or_else(Follower::open, Ok) {
                Ok(mut follower) => follower.run(&remote)?,
                Err(error) => {
                    tracing::error!("linux-routes: cannot listen to Linux: {error}");
                    std::thread::sleep(RETRY_PAUSE);
                }
            }
        }
    };
    let thread = std::thread::Builder::new().name("linux-routes".to_owned());
    thread.spawn(follow).expect("a thread can be started");
}

/// Gives all of Linux's routes to a RIB that no worker reads yet. `None` if there is no `linux-routes`.
pub(super) fn load_ahead(rib: &mut Rib) -> io::Result<Option<Follower>> {
    if rib.learn([]) == Need::Off {
        return Ok(None);
    }
    let (mut follower, mut is_listed) = (Follower::open()?, false);
    while !is_listed || follower.need == Need::Sweep {
        let events = follower.read();
        if events.iter().any(|event| matches!(event, Event::DumpFailed)) {
            return Err(io::Error::other("the listing failed"));
        }
        is_listed |= events.iter().any(|event| matches!(event, Event::DumpEnded));
        follower.need = rib.learn(events);
    }
    Ok(Some(follower))
}

pub(super) struct Follower {
    notifications: Notifications,
    need: Need,
    dump: Option<Dump>,
    next_dump: Instant,
}

impl Follower {
    fn open() -> io::Result<Self> {
        Ok(Self {
            notifications: Notifications::open()?,
            need: Need::Dump,
            dump: None,
            next_dump: Instant::now(),
        })
    }

    /// Until a reload turns `linux-routes` off.
    fn run(&mut self, remote: &Remote) -> Result<(), Stopping> {
        while self.need != Need::Off {
            self.need = remote.learn(self.read())?;
        }
        Ok(())
    }

    /// The next batch.
    fn read(&mut self) -> Vec<Event> {
        if self.dump.is_none() && self.need != Need::Sweep {
            self.notifications.wait(LONGEST_WAIT);
        }
        let mut events = Vec::new();
        // Linux reports no further loss until the queue has been emptied, so a dump must not begin before.
        let is_drained = self.notifications.read(&mut events, BATCH);
        if is_drained && let Err(error) = self.advance_dump(self.need, &mut events) {
            tracing::error!("linux-routes: cannot list Linux's routes: {error}");
            events.push(Event::DumpFailed);
            (self.dump, self.next_dump) = (None, Instant::now() + RETRY_PAUSE);
        }
        events
    }

    fn advance_dump(&mut self, need: Need, events: &mut Vec<Event>) -> io::Result<()> {
        let start = Instant::now();
        if self.dump.is_none() && need == Need::Dump && start >= self.next_dump {
            events.push(Event::DumpBegan);
            self.dump = Some(Dump::begin()?);
        }
        while let Some(dump) = &mut self.dump {
            if dump.read(events)? {
                // A deletion that made the dump leave a route out must be known by its end.
                if !self.notifications.read(events, BATCH) {
                    events.push(Event::DumpInterrupted);
                }
                events.push(Event::DumpEnded);
                (self.dump, self.next_dump) = (None, Instant::now() + DUMP_PAUSE);
            } else if events.len() >= BATCH || start.elapsed() >= LONGEST_READ {
                break;
            }
        }
        Ok(())
    }
}
