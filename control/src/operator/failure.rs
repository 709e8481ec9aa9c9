//! Why a command failed.

use std::io;

use sixway_dataplane::tables::TunnelId;

use crate::compile::Blueprint;
use crate::reload::Refusal;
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

pub(super) fn find_tunnel(blueprint: &Blueprint, name: &str) -> Result<TunnelId, Failure> {
    let index = blueprint.config.tunnels.iter().position(|tunnel| &*tunnel.name == name);
    index.map(|index| TunnelId(index as u32)).ok_or_else(|| {
        Failure::new(format!("there is no tunnel named {name:?}"), "`sixway show tunnels` lists them")
    })
}
