//! One value of the file, and the means to complain about it.

use super::report::Report;
use crate::error::{Location, Mistake, quoted};
use crate::values::Parsed;
use crate::yaml::{Entry, Node, Value};

#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub(super) node: &'a Node<'a>,
    pub(super) report: &'a Report<'a>,
}

/// A parsed value, and where it came from.
pub type Located<'a, T> = (T, Field<'a>);

impl From<Field<'_>> for Location {
    fn from(field: Field) -> Location {
        field.location()
    }
}

impl<'a> Field<'a> {
    pub(super) fn new(node: &'a Node<'a>, report: &'a Report<'a>) -> Self {
        Self { node, report }
    }

    pub fn text(self) -> &'a str {
        self.node.text()
    }

    pub fn offset(self) -> u32 {
        self.node.offset
    }

    pub fn location(self) -> Location {
        self.report.document.locate(self.node.offset)
    }

    pub fn is_list(self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    /// The keys and values of a mapping, with no checks.
    pub fn members(self) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        let entries = if let Value::Map(entries) = &self.node.value { &entries[..] } else { &[] };
        entries.iter().map(move |entry| (entry.key.text().trim(), Field::new(&entry.value, self.report)))
    }

    pub fn is_empty(self) -> bool {
        match &self.node.value {
            Value::Null(_) => true,
            Value::Scalar(_) => false,
            Value::List(items) => items.is_empty(),
            Value::Map(entries) => entries.is_empty(),
        }
    }

    pub fn is_mapping(self) -> bool {
        matches!(self.node.value, Value::Map(_))
    }

    pub fn refuse(self, mistake: Mistake) {
        self.report.add(self.node, mistake);
    }

    pub fn error(self, problem: impl Into<String>, help: impl Into<String>) {
        self.report.add(self.node, Mistake::new(problem, help));
    }

    /// An error whose message ends with the place of `other`.
    pub fn collides(self, other: impl Into<Location>, problem: impl Into<String>, help: impl Into<String>) {
        self.report.add(self.node, Mistake::new(problem, help).against(other));
    }

    /// Reports the mistake, if there is one.
    pub fn check<T>(self, result: Parsed<T>) -> Option<T> {
        result.map_err(|mistake| self.report.add(self.node, mistake)).ok()
    }

    pub fn parse<T>(self, parser: impl FnOnce(&'a str) -> Parsed<T>) -> Option<T> {
        self.check(match self.node.value {
            Value::Null("") => Err(Mistake::new("there is no value", "give one, or remove this entry")),
            Value::Null(_) | Value::Scalar(_) => parser(self.text().trim()),
            Value::List(_) | Value::Map(_) => Err(self.wrong_shape("a single value", "write one value here")),
        })
    }

    pub fn locate<T>(self, parser: impl FnOnce(&'a str) -> Parsed<T>) -> Option<Located<'a, T>> {
        Some((self.parse(parser)?, self))
    }

    /// A lone value stands for a list of one.
    pub fn items(self) -> impl ExactSizeIterator<Item = Field<'a>> {
        let items = match &self.node.value {
            Value::List(items) => items,
            _ if self.is_empty() => &[][..],
            _ => std::slice::from_ref(self.node),
        };
        items.iter().map(move |item| Field::new(item, self.report))
    }

    /// `None`, with an error, if this is no mapping.
    pub(super) fn entries(self, help: impl FnOnce() -> String) -> Option<&'a [Entry<'a>]> {
        match &self.node.value {
            Value::Map(entries) => Some(entries),
            _ if self.is_empty() => Some(&[]),
            _ => self.check(Err(self.wrong_shape("a mapping", help()))),
        }
    }

    fn wrong_shape(self, expected: &str, help: impl Into<String>) -> Mistake {
        let found = match self.node.value {
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "a mapping".to_owned(),
            Value::Null(_) | Value::Scalar(_) => quoted(self.text()),
        };
        Mistake::new(format!("expected {expected}, found {found}"), help)
    }
}
