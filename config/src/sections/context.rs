//! What the main file's sections need to know of each other.

use super::claims::Claims;
use super::hosts::Hosts;
use super::own_addresses::OwnAddresses;
use crate::index::TunnelTable;
use crate::reader::Names;

pub struct Context<'a> {
    pub ports: Names<'a>,
    pub tunnels: &'a TunnelTable,
    pub own: OwnAddresses,
    pub claims: Claims<'a>,
    pub hosts: Hosts,
}
