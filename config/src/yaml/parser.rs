//! The only user of `serde_yaml`.
//!
//! It tells no positions, and hands over `1e3` as a float. But a string that it lends points into the
//! text, and a visitor's error comes back with a position. So the visitor refuses every other scalar,
//! and the seed reads it from the text where that error points.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::limits::{self, Expansion, MAX_DEPTH};
use super::screen::ends_word;
use super::tree::{Entry, Node, Value};
use super::{merge, syntax};
use crate::error::{Mistake, SyntaxError};
use crate::lines::{Lines, Position};

/// Also returns how many nodes count against the limit. `text` may begin after some lines of its file.
pub fn parse<'a>(
    text: &'a str,
    masked: &[u8],
    lines: &Lines<'a>,
    lines_before: u32,
) -> Result<(Node<'a>, usize), SyntaxError> {
    let input = Input {
        text,
        masked,
        lines,
        lines_before,
        expansion: Cell::default(),
        latest_offset: Cell::new(0),
        unplaced: Cell::new(None),
        refusal: Cell::new(None),
    };
    let mut root = Node { offset: 0, value: Value::Null("") };
    for document in serde_yaml::Deserializer::from_slice(masked) {
        let seed = Seed { input: &input, depth: 0 };
        let node = seed.deserialize(document).map_err(|error| input.explain(&error))?;
        match (&root.value, &node.value) {
            (_, Value::Null(_)) => {}
            (Value::Null(_), _) => root = node,
            _ => {
                let mistake = Mistake::new("a second document begins here", "remove the `---` above it");
                return Err(mistake.at(node.offset as usize));
            }
        }
    }
    Ok((root, input.expansion.get().nodes()))
}

struct Input<'a, 's> {
    text: &'a str,
    masked: &'s [u8],
    lines: &'s Lines<'a>,
    lines_before: u32,
    expansion: Cell<Expansion>,
    /// Of the scalar read last: the place of whatever has none of its own.
    latest_offset: Cell<u32>,
    unplaced: Cell<Option<Unplaced>>,
    refusal: Cell<Option<Mistake>>,
}

/// A scalar that awaits its position.
enum Unplaced {
    Null,
    NumberOrBoolean,
    /// A string with escapes or line breaks.
    Rewritten(String),
}

impl<'a> Input<'a, '_> {
    fn ask_position<E: de::Error>(&self, scalar: Unplaced) -> Result<Node<'a>, E> {
        self.unplaced.set(Some(scalar));
        Err(E::custom(""))
    }

    fn refuse<E: de::Error>(&self, mistake: Mistake) -> E {
        self.refusal.set(Some(mistake));
        E::custom("")
    }

    fn explain(&self, error: &serde_yaml::Error) -> SyntaxError {
        let offset = error.location().map_or(self.latest_offset.get() as usize, |place| place.index());
        let refusal = self.refusal.take();
        refusal
            .unwrap_or_else(|| syntax::explain(&error.to_string(), self.text, offset, self.lines_before))
            .at(offset)
    }

    fn place(&self, scalar: Unplaced, offset: u32) -> Node<'a> {
        let value = match scalar {
            Unplaced::Null => match self.spelling(offset) {
                null @ ("~" | "null" | "Null" | "NULL") => Value::Null(null),
                _ => Value::Null(""),
            },
            Unplaced::NumberOrBoolean => Value::Scalar(Cow::Borrowed(self.spelling(offset))),
            Unplaced::Rewritten(text) => Value::Scalar(Cow::Owned(text)),
        };
        self.scalar(offset, value)
    }

    fn scalar(&self, offset: u32, value: Value<'a>) -> Node<'a> {
        self.latest_offset.set(offset);
        Node { offset, value }
    }

    /// The word at `offset`, past any anchor and tag.
    fn spelling(&self, offset: u32) -> &'a str {
        let mut rest = self.masked.get(offset as usize..).unwrap_or_default();
        let word_length = |rest: &[u8]| rest.iter().position(|&byte| ends_word(byte)).unwrap_or(rest.len());
        while let [b'&' | b'!', ..] = rest {
            rest = rest[word_length(rest)..].trim_ascii_start();
        }
        let start = self.masked.len() - rest.len();
        let word = self.text.get(start..start + word_length(rest)).unwrap_or_default();
        word.trim_matches([':', '"', '\''])
    }
}

/// A seed knows its error only as `Display`, which ends in "at line 3 column 7".
fn position_in(error: &impl fmt::Display) -> Option<Position> {
    let message = error.to_string();
    let (line, column) = message.rsplit_once(" at line ")?.1.split_once(" column ")?;
    Some((line.parse().ok()?, column.parse().ok()?))
}

#[derive(Clone, Copy)]
struct Seed<'a, 's> {
    input: &'s Input<'a, 's>,
    depth: usize,
}

impl Seed<'_, '_> {
    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(self.input.refuse(limits::too_deep()));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

impl<'de, 'a> DeserializeSeed<'de> for Seed<'a, '_> {
    type Value = Node<'a>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node<'a>, D::Error> {
        let input = self.input;
        let node = deserializer.deserialize_any(self).or_else(|error| {
            let Some(scalar) = input.unplaced.take() else { return Err(error) };
            Ok(input.place(scalar, position_in(&error).map_or(0, |at| input.lines.offset(at))))
        })?;
        input.expansion.set(input.expansion.get().count(&node).map_err(|mistake| input.refuse(mistake))?);
        Ok(node)
    }
}

macro_rules! visit_by_spelling {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, _: $type) -> Result<Node<'a>, E> {
            self.input.ask_position(Unplaced::NumberOrBoolean)
        }
    )*};
}

impl<'de, 'a> Visitor<'de> for Seed<'a, '_> {
    type Value = Node<'a>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value")
    }

    visit_by_spelling!(visit_bool: bool, visit_f64: f64);
    visit_by_spelling!(visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128);

    fn visit_unit<E: de::Error>(self) -> Result<Node<'a>, E> {
        self.input.ask_position(Unplaced::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Node<'a>, E> {
        self.visit_unit()
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Node<'a>, E> {
        self.input.ask_position(Unplaced::Rewritten(text.to_owned()))
    }

    fn visit_borrowed_str<E: de::Error>(self, lent: &'de str) -> Result<Node<'a>, E> {
        let Input { text, masked, .. } = *self.input;
        let start = lent.as_ptr().addr() - masked.as_ptr().addr();
        let Some(original) = text.get(start..start + lent.len()) else { return self.visit_str(lent) };
        let is_quoted = matches!(masked[..start].last(), Some(b'"' | b'\''));
        Ok(self.input.scalar((start - usize::from(is_quoted)) as u32, Value::Scalar(original.into())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Node<'a>, A::Error> {
        let seed = self.deeper()?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(seed)? {
            items.push(item);
        }
        let offset = items.first().map_or(self.input.latest_offset.get(), |first| first.offset);
        Ok(Node { offset, value: Value::List(items.into()) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Node<'a>, A::Error> {
        let seed = self.deeper()?;
        let mut entries = Vec::new();
        while let Some((key, mut value)) = access.next_entry_seed(seed, seed)? {
            // An alias is shown where it is used, not where its anchor is.
            if value.offset < key.offset || !matches!(value.value, Value::Scalar(_)) {
                value.offset = key.offset;
            }
            entries.push(Entry { key, value });
        }
        let offset = entries.first().map_or(self.input.latest_offset.get(), |first| first.key.offset);
        merge::apply(&mut entries);
        Ok(Node { offset, value: Value::Map(entries.into()) })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Node<'a>, A::Error> {
        let help = "remove the tag, or quote a value that begins with `!`";
        Err(self.input.refuse(Mistake::new("`!` begins a YAML tag, and sixway knows none", help)))
    }
}
