//! The options of an IPv4 header (RFC 791 §3.1).

const END_OF_LIST: u8 = 0;
const NO_OPERATION: u8 = 1;
pub const RECORD_ROUTE: u8 = 7;
pub const TIMESTAMP: u8 = 68;
pub const LOOSE_SOURCE_ROUTE: u8 = 131;
pub const STRICT_SOURCE_ROUTE: u8 = 137;
/// The bit of an option's type that asks for it in every fragment.
pub const COPIED: u8 = 0x80;

/// Each option whole, up to the end of the list. One whose length is impossible is `None`, and the last.
pub fn iter(mut options: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || {
        let option = match *options {
            [] | [END_OF_LIST, ..] => return None,
            [NO_OPERATION, ..] => options.get(..1),
            [_, len @ 2..=u8::MAX, ..] => options.get(..len.into()),
            _ => None,
        };
        options = option.map_or(&[], |option| &options[option.len()..]);
        Some(option)
    })
}
