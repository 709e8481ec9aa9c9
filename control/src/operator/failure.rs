//! Why a command failed.

use std::io;

use sixway_dataplane::fib::TunnelId;

use crate::reload::Refusal;
use crate::rib::Rib;
use crate::stopping::Stopping;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    ClientGone(#[from] io::Error),
    #[error(transparent)]
    Stopping(#[from] Stopping),
    #[error(transparent)]
    Reload(#[from] Refusal),
    #[error("error: {what}\n  help: {help}")]
    Refused { what: String, help: &'static str },
}

impl Failure {
    pub fn new(what: impl Into<String>, help: &'static str) -> Self {
        Failure::Refused { what: what.into(), help }
    }
}

pub(super) fn find_tunnel(rib: &Rib, name: &str) -> Result<TunnelId, Failure> {
    rib.tunnel_id(name).ok_or_else(|| {
        Failure::new(format!("there is no tunnel named {name:?}"), "`sixway show tunnels` lists them")
    })
}
