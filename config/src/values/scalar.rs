//! Numbers, switches, keywords and names.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;

use super::{Parsed, refuse};

const MAX_NAME_BYTES: usize = 255;
/// With every byte escaped, it is still within the limit on a value.
const MAX_DESCRIPTION_BYTES: usize = 1000;

pub fn number<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Parsed<T>
where
    T: TryFrom<i128> + PartialOrd + std::fmt::Display,
{
    move |text| {
        let help = || format!("give a whole number from {} to {}", range.start(), range.end());
        let digits = text.replace('_', "");
        let parsed = match digits.strip_prefix("0x") {
            Some(hex) => i128::from_str_radix(hex, 16),
            None => digits.parse(),
        };
        match parsed.map(T::try_from) {
            Ok(Ok(number)) if range.contains(&number) => Ok(number),
            Ok(_) => refuse(text, "is out of range", help()),
            Err(_) => refuse(text, "is not a whole number", help()),
        }
    }
}

/// What `parser` takes, or `None` for `word`.
pub fn or_word<T>(word: &str, parser: impl Fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Option<T>> {
    move |text| {
        if text.eq_ignore_ascii_case(word) || word == "false" && switch(text) == Some(false) {
            return Ok(None);
        }
        parser(text).map(Some).map_err(|mut mistake| {
            mistake.help += &format!(", or `{word}`");
            mistake
        })
    }
}

/// The spellings of YAML 1.1 too, which many tools still write.
pub fn switch(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    is_among(["true", "yes", "on"]).then_some(true).or(is_among(["false", "no", "off"]).then_some(false))
}

pub fn boolean(text: &str) -> Parsed<bool> {
    switch(text).map_or_else(|| refuse(text, "is neither true nor false", "write `true` or `false`"), Ok)
}

pub fn keyword<T: Copy>(choices: &[(&str, T)]) -> impl Fn(&str) -> Parsed<T> {
    move |text| match choices.iter().find(|(word, _)| text.eq_ignore_ascii_case(word)) {
        Some(&(_, choice)) => Ok(choice),
        None => {
            let words: Vec<_> = choices.iter().map(|(word, _)| format!("`{word}`")).collect();
            refuse(text, "is not one of the choices", format!("write {}", words.join(" or ")))
        }
    }
}

/// Text that can be logged, and passed to C.
pub fn printable(text: &str) -> Parsed<String> {
    if text.is_empty() {
        refuse(text, "is empty", "give a value, or remove this entry")
    } else if text.contains(char::is_control) {
        refuse(text, "has a control character", "remove it")
    } else {
        Ok(text.to_owned())
    }
}

pub fn name(text: &str) -> Parsed<()> {
    if text.is_empty() || text.len() > MAX_NAME_BYTES || text.contains(char::is_control) {
        let help = format!("a name has 1 to {MAX_NAME_BYTES} bytes and no control characters");
        return refuse(text, "cannot be a name", help);
    }
    Ok(())
}

pub fn description(text: &str) -> Parsed<Box<str>> {
    if text.len() > MAX_DESCRIPTION_BYTES {
        return refuse(
            text,
            "is too long",
            format!("a description has at most {MAX_DESCRIPTION_BYTES} bytes"),
        );
    }
    Ok(text.into())
}

/// Bits a second, such as `64000`, `100M` or `2.5 Gbit/s`. The prefixes are powers of 1000.
pub fn bit_rate(text: &str) -> Parsed<NonZeroU64> {
    let help = "give bits a second, from 1k to 1T, as in 512k, 100M or 2.5G";
    let rate = ["bit/s", "bps", "bit"].iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text);
    let prefixes = [(['k', 'K'], 1e3), (['m', 'M'], 1e6), (['g', 'G'], 1e9), (['t', 'T'], 1e12)];
    let scaled = prefixes.iter().find_map(|&(prefix, factor)| Some((rate.strip_suffix(prefix)?, factor)));
    let (digits, factor) = scaled.unwrap_or((rate, 1.0));
    match digits.trim_end().replace('_', "").parse::<f64>().map(|number| (number * factor).round()) {
        Ok(bits @ 1e3..=1e12) => Ok(NonZeroU64::new(bits as u64).expect("it is in range")),
        Ok(_) => refuse(text, "is out of range", help),
        Err(_) => refuse(text, "is not a rate", help),
    }
}

/// A path, which may have the wildcards of a shell.
pub fn file_pattern(text: &str) -> Parsed<String> {
    match glob::Pattern::new(text) {
        _ if text.contains("**") => {
            refuse(text, "has `**`", "give each depth a pattern of its own, as in `*/*.yaml`")
        }
        Err(error) => refuse(
            text,
            format!("is not a pattern: {}", error.msg),
            "close each `[`, or write `[[]` for the character",
        ),
        Ok(_) => printable(text),
    }
}
