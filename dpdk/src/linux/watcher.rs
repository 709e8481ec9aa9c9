//! Keeps a port on the Linux interface that has its name, and reports what that is like. Asking takes a lock in
//! the kernel that a routing daemon may hold for long, so this runs on a thread of its own.

use std::ffi::c_int;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::claim::{Claim, Request};
use super::filter::Filter;
use super::interface::{Interface, LinkLayer};
use super::kernel_view::{self, Changes, KernelView};
use super::netlink;
use super::packet_queue::{Endpoint, Mailbox};
use super::shut_out::ShutOut;
use crate::{Error, Link};

/// After an interface could not be taken.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// Reading Linux's routes gets at most one part in this many of the time, however many there are.
const READING_SHARE: u32 = 10;

/// What the watcher and the port tell each other. Its lock is never held while the kernel is asked.
#[derive(Default)]
pub(crate) struct Status {
    pub link: Link,
    pub mac: [u8; 6],
    pub mtu: u16,
    pub is_headerless: bool,
    /// How many interfaces the port has had.
    pub claims: u32,
    /// On a shared port.
    pub kernel: Option<Arc<KernelView>>,
    pub missed: u64,
    endpoints: Vec<Arc<Endpoint>>,
    /// Set by the port.
    pub takes_ipv6: bool,
}

impl Status {
    pub(super) fn count_missed(&mut self) {
        self.missed += self.endpoints.iter().map(|it| u64::from(it.ring.socket.take_drops())).sum::<u64>();
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Watcher {
    pub request: Request,
    pub status: Arc<Mutex<Status>>,
    /// For each worker.
    pub mailboxes: Vec<[Mailbox; 2]>,
    /// `Some` once the kernel is to be kept out, from this interface and from its successors.
    pub shut_out: Option<ShutOut>,
    claim: Option<Claim>,
    /// Those of former claims that a queue still has.
    retired: Vec<Arc<Endpoint>>,
    /// The interface that could not be taken, and when.
    refused: Option<(c_int, Instant)>,
    sharing: Option<Sharing>,
}

struct Sharing {
    changes: Changes,
    is_stale: bool,
    takes_ipv6: bool,
    next_reading: Instant,
}

impl Watcher {
    /// Takes the interface. Only a shared one may be missing or down, since it is Linux's to bring up.
    pub(super) fn new(request: Request) -> Result<Self, Error> {
        let changes = request.port.device.is_shared().then(Changes::watch).transpose().map_err(|errno| {
            Error::new(format!("cannot follow Linux's addresses: {}", errno.desc()), "allow netlink sockets")
        })?;
        let sharing = changes.map(|changes| Sharing {
            changes,
            is_stale: true,
            takes_ipv6: false,
            next_reading: Instant::now(),
        });
        let kernel = sharing.as_ref().map(|_| Arc::default());
        let status = Status { mac: request.made_up_mac, mtu: request.port.mtu, kernel, ..Status::default() };
        let mut watcher = Self {
            request,
            status: Arc::new(status.into()),
            mailboxes: Vec::new(),
            shut_out: None,
            claim: None,
            retired: Vec::new(),
            refused: None,
            sharing,
        };
        match watcher.find() {
            Some(interface) => watcher.claim = Some(Claim::take(interface, &watcher.request)?),
            None if watcher.sharing.is_some() => {
                tracing::warn!("{}: the interface is missing or down; waiting for it", watcher.request.port)
            }
            None => return Err(super::no_such_interface()),
        }
        Ok(watcher)
    }

    fn find(&self) -> Option<Interface> {
        let is_up = |it: &Interface| it.flags().is_ok_and(|flags| flags & libc::IFF_UP != 0);
        Interface::open(&self.request.name).ok().filter(|it| self.sharing.is_none() || is_up(it))
    }

    /// Gives the queues the present claim's sockets.
    pub(super) fn hand_out(&mut self) {
        let endpoints = self.claim.as_ref().map_or(Vec::new(), |claim| claim.endpoints.clone());
        for (mailboxes, endpoint) in self.mailboxes.iter().zip(&endpoints) {
            mailboxes.iter().for_each(|mailbox| drop(mailbox.force_push(endpoint.clone())));
        }
        self.sharing.iter_mut().for_each(|sharing| sharing.is_stale = true);
        let mut status = lock(&self.status);
        status.count_missed();
        (status.link, status.claims) = (Link::default(), status.claims + 1);
        self.retired.extend(std::mem::replace(&mut status.endpoints, endpoints));
    }

    pub(super) fn look(&mut self) {
        self.follow_name();
        self.follow_kernel();
        self.follow_link();
        self.retired.retain(|endpoint| Arc::strong_count(endpoint) > 1);
    }

    /// An interface that is renamed stays the port's, until another gets the name.
    fn follow_name(&mut self) {
        let found = self.find();
        let is_current = |claim: &Claim| {
            claim.is_bound() && found.as_ref().is_none_or(|it| it.index() == claim.interface().index())
        };
        if self.claim.take_if(|claim| !is_current(claim)).is_some() {
            tracing::info!("{}: the interface has gone; waiting for it", self.request.port);
            self.hand_out();
        }
        let Some(interface) = found.filter(|_| self.claim.is_none()) else { return };
        let index = interface.index();
        let refused = self.refused.filter(|&(refused, _)| refused == index);
        if refused.is_some_and(|(_, when)| when.elapsed() < RETRY_AFTER) {
            return;
        }
        match Claim::take(interface, &self.request) {
            Ok(claim) => {
                tracing::info!("{}: the interface has appeared", self.request.port);
                (self.claim, self.refused) = (Some(claim), None);
                if self.shut_out.take().is_some() {
                    self.shut_out_kernel();
                }
                self.hand_out();
            }
            Err(error) => {
                if refused.is_none() {
                    tracing::warn!("{}", error.about(&self.request.port));
                }
                self.refused = Some((index, Instant::now()));
            }
        }
    }

    pub(super) fn shut_out_kernel(&mut self) {
        let Request { name, port, .. } = &self.request;
        self.shut_out.get_or_insert_with(|| {
            ShutOut::new(name).unwrap_or_else(|cause| {
                tracing::warn!(
                    "{port}: the kernel also takes packets for a host interface's addresses from this one: {cause}"
                );
                ShutOut::default()
            })
        });
    }

    fn follow_kernel(&mut self) {
        let Some(sharing) = &mut self.sharing else { return };
        let (takes_ipv6, start) = (lock(&self.status).takes_ipv6, Instant::now());
        sharing.is_stale |= sharing.changes.take() | (takes_ipv6 != sharing.takes_ipv6);
        if !sharing.is_stale || start < sharing.next_reading {
            return;
        }
        let read = |claim: &Claim| {
            let view = KernelView::read(&claim.interface().name()?, claim.interface().index() as u32)?;
            let elsewhere = kernel_view::addresses(None)?.filter(|net| !view.addresses.contains(net));
            let all = view.addresses.iter().copied().chain(elsewhere.filter(|net| !is_scoped(net.addr())));
            claim.set_filter(&Filter::shared(&Vec::from_iter(all.map(|net| net.addr())), takes_ipv6))?;
            nix::Result::Ok(view)
        };
        match self.claim.as_ref().map_or(Ok(KernelView::default()), read) {
            Ok(view) => {
                (sharing.is_stale, sharing.takes_ipv6) = (false, takes_ipv6);
                sharing.next_reading = start + start.elapsed() * READING_SHARE;
                lock(&self.status).kernel = Some(view.into());
            }
            Err(errno) => {
                tracing::warn!("{}: cannot follow Linux's addresses: {}", self.request.port, errno.desc());
                sharing.next_reading = start + RETRY_AFTER;
            }
        }
    }

    fn follow_link(&mut self) {
        let Some(interface) = self.claim.as_ref().map(Claim::interface) else { return };
        let (up, mut link) = (netlink::is_link_up(interface.index() as u32), lock(&self.status).link);
        if up != link.up {
            link = Link { up, speed_mbps: up.then(|| interface.speed_mbps()).flatten().unwrap_or(0) };
        }
        let (link_layer, mtu, port) = (interface.link_layer(), interface.mtu(), &self.request.port);
        let mut status = lock(&self.status);
        status.link = link;
        if let (Ok(link_layer), Ok(mtu)) = (link_layer, mtu) {
            status.mtu = mtu.min(port.mtu.into()) as u16;
            (status.mac, status.is_headerless) = match link_layer {
                LinkLayer::Ethernet(own) => (port.mac.unwrap_or(own), false),
                _ => (self.request.made_up_mac, true),
            };
        }
    }
}

/// On another interface's link, another node may have the same address.
fn is_scoped(address: IpAddr) -> bool {
    address.is_loopback() || matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
}
