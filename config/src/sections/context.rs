//! What the sections need to know of each other.

use super::claims::Claims;
use super::own_addresses::OwnAddresses;
use crate::reader::Names;

pub struct Context<'a> {
    pub ports: Names<'a>,
    pub tunnels: Names<'a>,
    pub own: OwnAddresses<'a>,
    pub claims: Claims<'a>,
}
