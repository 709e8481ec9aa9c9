//! What the sections need to know of each other.

use super::claims::Claims;
use super::hosts::Hosts;
use super::own_addresses::OwnAddresses;
use super::tunnel_subnets::TunnelSubnets;
use crate::reader::Names;

pub struct Context<'a> {
    pub ports: Names<'a>,
    pub tunnels: Names<'a>,
    pub own: OwnAddresses<'a>,
    pub tunnel_subnets: TunnelSubnets,
    pub claims: Claims<'a>,
    pub hosts: Hosts<'a>,
}
