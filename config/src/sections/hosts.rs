//! The names of host interfaces, which share one namespace with the Linux interfaces that are ports.

use std::collections::HashMap;

use crate::error::quoted;
use crate::model::MAX_TUNNEL_HOSTS;
use crate::reader::{Field, Located, Section};
use crate::values;

#[derive(Default)]
pub struct Hosts<'a> {
    taken: HashMap<String, Field<'a>>,
    of_tunnels: usize,
}

impl<'a> Hosts<'a> {
    /// For a port's `device`.
    pub fn reserve(&mut self, interface: &str, field: Field<'a>) {
        self.taken.insert(interface.to_owned(), field);
    }

    /// The section's `host`.
    pub fn read(&mut self, section: &Section<'a>) -> Option<Located<'a, String>> {
        let (host, field) = section.locate("host", values::interface_name)?;
        if let Some(first) = self.taken.insert(host.clone(), field) {
            let problem = format!("the interface {} is already in use", quoted(&host));
            field.collides(first, problem, "sixway creates the `host` interface, so give it a new name");
        }
        Some((host, field))
    }

    /// The same for a tunnel, 6to4 or a 6rd domain.
    pub fn read_of_tunnel(&mut self, section: &Section<'a>) -> Option<String> {
        let (host, field) = self.read(section)?;
        self.of_tunnels += 1;
        if self.of_tunnels == MAX_TUNNEL_HOSTS + 1 {
            let help = format!("at most {MAX_TUNNEL_HOSTS} tunnels may have a `host`");
            field.error(format!("the interface {} is one too many", quoted(&host)), help);
        }
        Some(host)
    }
}
