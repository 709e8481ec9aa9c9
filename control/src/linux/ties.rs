//! What a notification does to the routes that share its key.
//!
//! IPv4 keeps them as a list, and prefers the first. IPv6 does too, but merges those that have a gateway into one
//! multipath route, whose members can be deleted singly.

use super::message::{Action, Hop, NextHops, Tie};

/// Later ones are not followed.
pub const MAX_TIES: usize = 16;

#[derive(Debug, PartialEq)]
pub enum Outcome {
    Certain,
    /// Only a dump can tell whether Linux did the same.
    Guessed,
}

/// It does no harm if `ties` have the change already, as they may after a dump.
pub fn apply(ties: &mut Vec<Tie>, action: Action, route: &Tie, is_ipv6: bool) -> Outcome {
    let same = ties.iter().position(|tie| tie == route);
    let is_merged = |route: &Tie| is_ipv6 && route.next_hops.hops().iter().any(|hop| hop.gateway.is_some());
    let is_named = |hop: &Hop| {
        route.next_hops.hops().iter().any(|it| (it.interface, it.gateway) == (hop.interface, hop.gateway))
    };
    let merged = ties.iter().position(|tie| is_merged(tie) && tie.next_hops.hops().iter().any(is_named));
    let was_full = ties.len() == MAX_TIES;
    match (action, same, merged) {
        (Action::Create, ..) => *ties = vec![route.clone()],
        (Action::Delete, Some(index), _) => drop(ties.remove(index)),
        (Action::Delete, None, Some(index)) => {
            match Vec::from_iter(ties[index].next_hops.hops().iter().copied().filter(|hop| !is_named(hop))) {
                rest if rest.is_empty() => drop(ties.remove(index)),
                rest => ties[index].next_hops = NextHops::list(rest),
            }
        }
        (Action::Delete, None, None) | (_, Some(_), _) => {}
        (Action::Replace, ..) if !ties.is_empty() => {
            let like = ties.iter().position(|tie| is_merged(tie) == is_merged(route));
            ties[like.unwrap_or(0)] = route.clone();
            // A route from a Router Advertisement has a gateway, and yet is not merged.
            if is_ipv6 && ties.len() > 1 {
                return Outcome::Guessed;
            }
        }
        // The notification has the members that were there before, too.
        (_, None, Some(index)) => ties[index] = route.clone(),
        (Action::Prepend, ..) if !is_ipv6 => ties.insert(0, route.clone()),
        _ => ties.push(route.clone()),
    }
    ties.truncate(MAX_TIES);
    if was_full && ties.len() < MAX_TIES { Outcome::Guessed } else { Outcome::Certain }
}

/// Each step is what Linux 6.18 notified for an `ip route` command, and what `ip route show` then listed.
#[cfg(test)]
mod tests {
    use super::Action::*;
    use super::*;

    /// Gateway 0 stands for none.
    fn via(gateways: &[u8]) -> Tie {
        let hop = |&n| Hop { interface: 3, gateway: (n != 0).then_some([n; 16].into()), weight: 1 };
        NextHops::list(gateways.iter().map(hop).collect()).into()
    }

    /// What is done, with which gateways, and the routes that there are then.
    type Step<'a> = (Action, &'a [u8], &'a [&'a [u8]]);

    #[track_caller]
    fn check(is_ipv6: bool, steps: &[Step]) {
        let mut ties = Vec::new();
        for &(action, route, expected) in steps {
            for _ in 0..2 {
                apply(&mut ties, action, &via(route), is_ipv6);
                assert_eq!(ties, Vec::from_iter(expected.iter().map(|it| via(it))), "{action:?} {route:?}");
            }
        }
    }

    #[test]
    fn ipv4_keeps_a_list() {
        check(
            false,
            &[
                (Create, &[2], &[&[2]]),
                (Append, &[3], &[&[2], &[3]]),
                (Prepend, &[4], &[&[4], &[2], &[3]]),
                (Replace, &[5], &[&[5], &[2], &[3]]),
                (Delete, &[5], &[&[2], &[3]]),
            ],
        );
    }

    #[test]
    fn ipv6_merges_the_routes_that_have_a_gateway() {
        check(
            true,
            &[
                (Create, &[2], &[&[2]]),
                (Append, &[3, 2], &[&[2, 3]]),
                (Prepend, &[4, 2, 3], &[&[2, 3, 4]]),
                (Append, &[0], &[&[2, 3, 4], &[0]]),
                (Delete, &[3], &[&[2, 4], &[0]]),
                (Replace, &[9], &[&[9], &[0]]),
                (Delete, &[9], &[&[0]]),
            ],
        );
    }
}
