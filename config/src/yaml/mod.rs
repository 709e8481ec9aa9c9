//! From bytes to a tree whose values keep their spelling and their position.

mod encoding;
mod limits;
mod merge;
mod parser;
mod screen;
mod syntax;

use std::borrow::Cow;

pub use encoding::decode;
pub use limits::{MAX_BYTES, check_size};
pub use merge::MERGE_KEY;

use crate::error::Finding;

#[derive(Debug)]
pub struct Node<'a> {
    /// In the decoded text. A list or a mapping has its key's, or else its first member's.
    pub offset: u32,
    pub value: Value<'a>,
}

#[derive(Debug)]
pub enum Value<'a> {
    /// Nothing, `~` or `null`, as it was spelt.
    Null(&'a str),
    Scalar(Cow<'a, str>),
    List(Box<[Node<'a>]>),
    /// With merges applied. A key that was given twice is here twice.
    Map(Box<[Entry<'a>]>),
}

#[derive(Debug)]
pub struct Entry<'a> {
    pub key: Node<'a>,
    pub value: Node<'a>,
}

impl Node<'_> {
    /// Empty for a list or a mapping.
    pub fn text(&self) -> &str {
        match &self.value {
            Value::Null(text) => text,
            Value::Scalar(text) => text,
            Value::List(_) | Value::Map(_) => "",
        }
    }
}

pub fn parse(text: &str) -> Result<Node<'_>, Finding> {
    parser::parse(text, &screen::screen(text)?)
}
