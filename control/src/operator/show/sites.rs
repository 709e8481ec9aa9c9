//! `show sites`

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::hash::Hash;
use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;

use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells};
use crate::sites::{Sites, Trail};

/// Of the busiest, and as many of the most dropped.
const SHOWN: usize = 20;

#[derive(Clone, Serialize)]
struct Site {
    address: IpAddr,
    kind: &'static str,
    packets: u64,
    drops: u64,
}

impl Row for Site {
    const COLUMNS: &[Column] = &[Text("ADDRESS"), Text("KIND"), Number("PACKETS"), Number("DROPS")];

    fn cells(&self) -> Vec<String> {
        cells![self.address, self.kind, self.packets, self.drops]
    }
}

pub fn write(sites: &Sites, json: bool, out: &mut impl Write) -> io::Result<()> {
    let rows = [leaders(&sites.ipv4_sites, "site"), leaders(&sites.native_sources, "native-source")];
    table::write(out, json, rows.into_iter().flatten())
}

fn leaders<K: Copy + Ord + Hash + Into<IpAddr>>(trail: &Trail<K>, kind: &'static str) -> Vec<Site> {
    let tops = trail.packets.top(SHOWN).into_iter().chain(trail.drops.top(SHOWN));
    let row = |key: K| {
        let drops = trail.drops.count(key);
        // The summary of all packets may have forgotten a key that the one of drops has kept.
        Site { address: key.into(), kind, packets: trail.packets.count(key).max(drops), drops }
    };
    let mut rows: Vec<Site> = BTreeSet::from_iter(tops.map(|(key, _)| key)).into_iter().map(row).collect();
    rows.sort_by_key(|row| Reverse(row.packets));
    rows
}
