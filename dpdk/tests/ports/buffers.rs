use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{iter, thread};

use sixway_dpdk::{Dpdk, HugePages, Mbuf, Settings, register_thread};

use crate::lab::*;
use crate::reservation::Reservation;

fn with_buffers(buffers: u32) -> Dpdk {
    start(&Settings { buffers: Some(buffers), ..settings(1, &[vdev("net_null0")]) })
}

fn keep(mbuf: &mut Mbuf, headroom: usize, part: Range<usize>) -> Option<()> {
    mbuf.rewrite(headroom, |_| Ok::<_, ()>(((), part)))?.ok()
}

#[test]
fn a_frame_grows_into_its_headroom_and_shrinks_again() {
    isolated(|| {
        let dpdk = with_buffers(500);
        let mut mbuf = dpdk.pools()[0].copy(b"payload").unwrap();
        assert_eq!(keep(&mut mbuf, 129, 0..1), None);
        let prepend = |room: &mut [u8]| {
            room[123..128].copy_from_slice(b"head:");
            Ok::<_, ()>(((), 123..135))
        };
        mbuf.rewrite(128, prepend).unwrap().unwrap();
        assert_eq!((mbuf.bytes(), mbuf.len()), (&b"head:payload"[..], 12));
        keep(&mut mbuf, 0, 8..12).unwrap();
        assert_eq!(mbuf.rewrite::<(), _>(0, |_| Err("refused")), Some(Err("refused")));
        assert_eq!(mbuf.bytes(), b"load");
        keep(&mut mbuf, 0, 0..0).unwrap();
        assert!(mbuf.is_empty());
    });
}

#[test]
fn a_frame_cannot_leave_its_buffer() {
    isolated(|| {
        let dpdk = with_buffers(500);
        let fits = |start, end| {
            let mut mbuf = dpdk.pools()[0].copy(b"frame").unwrap();
            catch_unwind(AssertUnwindSafe(|| keep(&mut mbuf, 128, start..end).unwrap())).is_ok()
        };
        assert!(fits(0, 133) && fits(133, 133));
        for (start, end) in [(0, 134), (134, 134), (2, 1), (usize::MAX, 0), (1, usize::MAX)] {
            assert!(!fits(start, end), "{start}..{end}");
        }
    });
}

#[test]
fn a_pool_has_exactly_its_buffers_and_gets_them_all_back() {
    isolated(|| {
        let dpdk = with_buffers(777);
        let pool = &dpdk.pools()[0];
        assert!(pool.copy(&[]).is_none() && pool.copy(&[0; 2049]).is_none());

        let mut all: Vec<_> = iter::from_fn(|| pool.copy(&[0; 2048])).collect();
        assert_eq!((all.len(), pool.capacity(), pool.available()), (777, 777, 0));
        let mut burst: Burst = all.drain(..64).collect();
        Mbuf::free_all(&mut burst);
        assert_eq!((burst.len(), pool.available()), (0, 64));

        let worker = thread::spawn(|| {
            let _registration = register_thread().unwrap();
            drop(register_thread().unwrap());
            drop(all);
        });
        worker.join().unwrap();
        assert_eq!(pool.available(), 777);
    });
}

#[test]
fn buffers_and_queues_may_outlive_dpdk() {
    isolated(|| {
        let mut dpdk = start(&settings(1, &[vdev("net_ring0")]));
        let mbuf = dpdk.pools()[0].copy(b"kept").unwrap();
        let mut queues = Queues::of(&mut dpdk, 0);
        drop(dpdk);

        queues.send(0, &[frame(1, 60)]);
        queues.expect(&[frame(1, 60)]);
        drop(queues);
        assert_eq!(mbuf.bytes(), b"kept");
    });
}

#[test]
fn memory_without_huge_pages_follows_the_size_of_the_pool() {
    isolated(|| assert_eq!(with_buffers(150_000).pools()[0].available(), 150_000));
}

#[test]
fn huge_pages_are_used_when_enough_are_free() {
    isolated(|| {
        let _pages = Reservation::new();
        let mut dpdk = start(&Settings { huge_pages: HugePages::Auto, ..settings(1, &[vdev("net_ring0")]) });
        assert!(dpdk.uses_huge_pages());
        let mut queues = Queues::of(&mut dpdk, 0);
        queues.send(0, &[frame(1, 60)]);
        queues.expect(&[frame(1, 60)]);
        assert_eq!(warnings(), "");
    });
}
