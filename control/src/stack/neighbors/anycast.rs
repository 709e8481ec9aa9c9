//! Advertisements for an anycast address wait a random time, since every router on the link sends one
//! (RFC 4861 §7.2.7).

use std::collections::BTreeMap;
use std::time::Duration;

use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::{HeapBuffer, PortId, Time};

use crate::stack::context::Context;
use crate::stack::send;

/// §10.
const MAX_ANYCAST_DELAY_TIME: Duration = Duration::from_secs(1);
/// Any more are sent at once.
const MAX_WAITING: usize = 256;

pub struct Reply {
    pub port: PortId,
    pub to: Option<Mac>,
    pub advertisement: HeapBuffer,
}

#[derive(Default)]
pub struct AnycastReplies {
    waiting: BTreeMap<Time, Reply>,
}

impl AnycastReplies {
    pub fn next_deadline(&self) -> Option<Time> {
        self.waiting.keys().next().copied()
    }

    pub fn delay(&mut self, cx: &mut Context, reply: Reply) {
        let due = cx.now + MAX_ANYCAST_DELAY_TIME.mul_f64(cx.random.f64());
        let surplus =
            if self.waiting.len() < MAX_WAITING { self.waiting.insert(due, reply) } else { Some(reply) };
        surplus.into_iter().for_each(|reply| reply.send(cx));
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some(first) = self.waiting.first_entry().filter(|first| *first.key() <= cx.now) else {
            return false;
        };
        Some(first.remove()).filter(|reply| cx.is_link_up(reply.port)).into_iter().for_each(|it| it.send(cx));
        true
    }
}

impl Reply {
    pub fn send(self, cx: &mut Context) {
        send::nd(cx, self.port, self.to, self.advertisement);
    }
}
