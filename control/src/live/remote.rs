//! How a thread that serves a client gets at the control thread's state. The control thread runs a
//! short closure; formatting, and waiting for the client, stay with the caller.

use crossbeam::channel::{Receiver, Sender, bounded};

use super::Instance;

pub(super) type Request = Box<dyn FnOnce(&mut Instance) + Send>;

#[derive(Clone)]
pub(super) struct Remote(Sender<Request>);

impl Remote {
    pub fn new() -> (Self, Receiver<Request>) {
        let (sender, receiver) = bounded(16);
        (Self(sender), receiver)
    }

    /// `None` once the instance is stopping.
    pub fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Instance) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = bounded(1);
        self.0.send(Box::new(move |instance| drop(reply.send(question(instance))))).ok()?;
        answer.recv().ok()
    }
}
