//! Where a tunnel and its values are written, in few bytes, so that a conflict can name its place without
//! reading its file again.

use smallvec::SmallVec;

use super::Item;
use crate::error::{Excerpt, Location, Site};
use crate::model::Tunnel;
use crate::reader::Field;

#[derive(Clone)]
pub struct Origin {
    /// Of its name.
    pub location: Location,
    /// Its `remote`, its `host`, its addresses and its routes.
    values: SmallVec<[Offset; 4]>,
}

/// From the name to a value. On another line, the column counts from 0.
#[derive(Clone, Copy, PartialEq)]
struct Offset {
    lines: u16,
    /// The top bit says that the value is in a list.
    columns: u16,
}

impl Offset {
    /// For a value that comes from `tunnel-defaults` or an anchor, or that lies too far away.
    const NONE: Self = Self { lines: 0, columns: 0 };
    const IS_LISTED: u16 = 1 << 15;
}

impl Origin {
    pub fn new(location: Location) -> Self {
        Self { location, values: SmallVec::new() }
    }

    /// For each value in turn.
    pub fn push(&mut self, value: Option<Field>, is_listed: bool) {
        let offset = value.map(Field::location).and_then(|Location { line, column, .. }| {
            let lines = line.checked_sub(self.location.line)?;
            let columns = if lines == 0 { column.checked_sub(self.location.column)? } else { column };
            let columns = u16::try_from(columns).ok().filter(|&columns| columns < Offset::IS_LISTED)?;
            Some(Offset {
                lines: lines.try_into().ok()?,
                columns: columns | (Offset::IS_LISTED * u16::from(is_listed)),
            })
        });
        self.values.push(offset.unwrap_or(Offset::NONE));
    }

    pub fn site(&self, tunnel: &Tunnel, item: Item) -> Site {
        let mut site =
            Site { location: self.location, key_path: format!("tunnels.{}", Excerpt(&tunnel.name)) };
        let (key, first, position) = match item {
            Item::Name => return site,
            Item::Remote => ("remote", 0, 0),
            Item::Host => ("host", 1, 0),
            Item::Address(position) | Item::Subnet(position) => ("addresses", 2, position),
            Item::Route(position) => ("routes", 2 + tunnel.addresses.len(), position),
        };
        let Some(&Offset { lines, columns }) =
            self.values.get(first + position as usize).filter(|&&it| it != Offset::NONE)
        else {
            return site;
        };
        site.location.line += u32::from(lines);
        site.location.column =
            u32::from(columns & !Offset::IS_LISTED) + if lines == 0 { self.location.column } else { 0 };
        site.key_path +=
            &if columns & Offset::IS_LISTED == 0 { format!(".{key}") } else { format!(".{key}[{position}]") };
        site
    }
}
