//! Detects a file's encoding, as YAML 1.2 §5.2 does.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

/// What cannot be decoded becomes U+FFFD, which the screen lets pass in comments only.
pub fn decode(bytes: Vec<u8>) -> String {
    let text = match transcode(&bytes) {
        Cow::Borrowed(text) if text.len() == bytes.len() => String::from_utf8(bytes).expect("it is UTF-8"),
        text => text.into_owned(),
    };
    // Text pasted from a web page has no-break spaces, which look like spaces in every editor.
    if text.contains('\u{a0}') { text.replace('\u{a0}', " ") } else { text }
}

fn transcode(bytes: &[u8]) -> Cow<'_, str> {
    match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 1..=0x7f, ..] => UTF_16BE.decode(bytes).0,
        [1..=0x7f, 0, ..] => UTF_16LE.decode(bytes).0,
        // A byte-order mark overrides the encoding named here.
        _ => UTF_8.decode(bytes).0,
    }
}

fn utf32(bytes: &[u8], code_point: fn([u8; 4]) -> u32) -> Cow<'static, str> {
    let character = |&unit| char::from_u32(code_point(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).skip_while(|&first| first == '\u{feff}').collect()
}
