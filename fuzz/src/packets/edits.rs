//! Changes to single routes and tunnels, beside those of the configuration.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{Config, Tunnel};
use sixway_control::compile::{Origin, Path, Route};
use sixway_control::rib::Rib;
use sixway_dataplane::PortId;
use sixway_dataplane::fib::{NeighborKey, Target};

use crate::dice::Dice;
use crate::forge::{v4, v6};

/// No box has a tunnel to either.
const FAR_ENDS: [&str; 2] = ["198.18.0.7", "203.0.113.10"];
/// By device: a router in each family.
const ROUTERS: [(&str, &str); 2] = [("192.0.2.254", "2001:db8::fe"), ("203.0.113.10", "2001:db8:1::10")];

static SETTINGS: LazyLock<Config> = LazyLock::new(|| {
    let tunnels = "
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  a: {remote: 10.0.0.1}
  b: {remote: 10.0.0.2, mtu: dynamic, mss-clamp: true, outer-rpf: true, rate-limit: {packets: 20}}
  c: {remote: 10.0.0.3, probe: 5, ingress-filter: false}
  d: {remote: 10.0.0.4, rate-limit: {bits: 20k, packets: 20}}
  e: {remote: 10.0.0.5, enabled: false}
";
    crate::config::of(&[include_str!("../../boxes/ports.yaml"), tunnels].concat())
});

pub enum Edit {
    AddRoute(Route),
    /// Of those that were added, counted round.
    RemoveRoute(usize),
    SetTunnel(Arc<Tunnel>),
    RemoveTunnel(Ipv4Addr),
}

impl Dice<'_> {
    pub(super) fn edit(&mut self) -> Edit {
        match self.below(8) {
            0..=2 => Edit::AddRoute(self.route()),
            3 | 4 => Edit::RemoveRoute(self.byte().into()),
            5 | 6 => {
                let (remote, like) =
                    (v4(self.pick(&FAR_ENDS)), &SETTINGS.tunnels[self.below(SETTINGS.tunnels.len())]);
                let prefix = Ipv6Net::new_assert(self.ipv6(remote), self.pick(&[48, 64, 128])).trunc();
                let routes = Box::from_iter(is_routable(prefix.into()).then_some(prefix));
                Edit::SetTunnel(Arc::new(Tunnel {
                    name: remote.to_string().into(),
                    remote,
                    routes,
                    host: None,
                    ..Tunnel::clone(like)
                }))
            }
            _ => Edit::RemoveTunnel(v4(self.pick(&FAR_ENDS))),
        }
    }

    fn route(&mut self) -> Route {
        let (device, site) = (self.below(ROUTERS.len()), self.ipv4());
        let (to, address) = match self.rarely(2) {
            true => (IpNet::new_assert(site.into(), self.below(33) as u8), IpAddr::V4(v4(ROUTERS[device].0))),
            false => (
                IpNet::new_assert(self.ipv6(site).into(), self.below(129) as u8),
                v6(ROUTERS[device].1).into(),
            ),
        };
        let path = match self.rarely(4) {
            true => Path::Direct(self.pick(&[Target::Reject, Target::Blackhole])),
            false => Path::Via(NeighborKey { link: PortId(device as u8), address }),
        };
        Route {
            to: to.trunc(),
            from: None,
            path,
            metric: self.pick(&[50, 100, 200]),
            origin: Origin::Configured,
        }
    }
}

/// A configuration may not route what lies within these.
fn is_routable(to: IpNet) -> bool {
    let reserved =
        ["0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/96", "::ffff:0:0/96", "fe80::/10", "ff00::/8"];
    !reserved.iter().any(|text| text.parse::<IpNet>().expect("it is a prefix").contains(&to))
}

/// What has been added since the last reload.
#[derive(Default)]
pub struct Added {
    routes: Vec<Route>,
    pub tunnels: Vec<Arc<Tunnel>>,
}

impl Added {
    pub fn apply(&mut self, edit: &Edit, rib: &mut Rib) {
        match edit {
            &Edit::AddRoute(route) if is_routable(route.to) => {
                self.routes.push(route);
                rib.add_route(route);
            }
            Edit::RemoveRoute(count) if !self.routes.is_empty() => {
                rib.remove_route(self.routes.swap_remove(count % self.routes.len()));
            }
            Edit::SetTunnel(tunnel) => {
                self.tunnels.retain(|other| other.name != tunnel.name);
                self.tunnels.push(tunnel.clone());
                rib.set_tunnel(tunnel.clone());
            }
            Edit::RemoveTunnel(remote) => {
                self.tunnels.retain(|other| other.remote != *remote);
                rib.remove_tunnel(&remote.to_string());
            }
            Edit::AddRoute(_) | Edit::RemoveRoute(_) => {}
        }
    }

    pub fn undo(&mut self, rib: &mut Rib) {
        self.routes.drain(..).for_each(|route| rib.remove_route(route));
        self.tunnels.drain(..).for_each(|tunnel| rib.remove_tunnel(&tunnel.name));
    }
}
