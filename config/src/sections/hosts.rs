//! The names of host interfaces, which share one namespace with the Linux interfaces that are ports.

use std::collections::HashMap;

use crate::error::{Location, Mistake, quoted};
use crate::model::MAX_TUNNEL_HOSTS;
use crate::reader::{Field, Located, Section};
use crate::values;

/// All but those of configured tunnels.
#[derive(Default)]
pub struct Hosts {
    pub taken: HashMap<String, Location>,
    /// How many belong to 6to4 and 6rd.
    pub of_domains: usize,
}

impl Hosts {
    /// For a port's `device`.
    pub fn reserve(&mut self, interface: &str, field: Field) {
        self.taken.insert(interface.to_owned(), field.location());
    }

    /// The section's `host`.
    pub fn read<'a>(&mut self, section: &Section<'a>) -> Option<Located<'a, String>> {
        let (host, field) = section.locate("host", values::interface_name)?;
        if let Some(first) = self.taken.insert(host.clone(), field.location()) {
            field.refuse(in_use(&host).against(first));
        }
        Some((host, field))
    }

    /// The same for 6to4 or a 6rd domain.
    pub fn read_of_domain(&mut self, section: &Section) -> Option<String> {
        let (host, field) = self.read(section)?;
        self.of_domains += 1;
        if self.of_domains == MAX_TUNNEL_HOSTS + 1 {
            field.refuse(one_too_many(&host));
        }
        Some(host)
    }
}

pub fn in_use(host: &str) -> Mistake {
    let problem = format!("the interface {} is already in use", quoted(host));
    Mistake::new(problem, "sixway creates the `host` interface, so give it a new name")
}

pub fn one_too_many(host: &str) -> Mistake {
    let help = format!("at most {MAX_TUNNEL_HOSTS} tunnels may have a `host`");
    Mistake::new(format!("the interface {} is one too many", quoted(host)), help)
}

/// `proxy` is as in `proxy "home"`.
pub fn on_upstream(host: &str, proxy: &str) -> Mistake {
    let problem = format!("the upstream tunnel of {proxy} cannot have the interface {}", quoted(host));
    Mistake::new(problem, "the proxied link is on the ports too, so give one of those the `host`")
}
