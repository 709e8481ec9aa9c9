//! The parsed file: values that keep their spelling and their position.

use std::borrow::Cow;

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
