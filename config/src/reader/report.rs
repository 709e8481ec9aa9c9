//! Gives each mistake in one document its position and its key path.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::Write;
use std::ptr;

use super::findings::{Findings, Key};
use crate::error::{Excerpt, Mistake, Site};
use crate::yaml::{Document, Node, Value};

pub struct Report<'a> {
    pub document: &'a Document<'a>,
    pub findings: &'a Findings,
    /// The mistakes that may be shown, by the address of their node.
    without_path: RefCell<HashMap<usize, Vec<Key>>>,
}

impl<'a> Report<'a> {
    pub fn new(document: &'a Document<'a>, findings: &'a Findings) -> Self {
        Self { document, findings, without_path: RefCell::default() }
    }

    pub fn add(&self, node: &Node, mistake: Mistake) {
        let site = Site { location: self.document.locate(node.offset), key_path: String::new() };
        if let Some(key) = self.findings.insert(site, mistake) {
            self.without_path.borrow_mut().entry(address(node)).or_default().push(key);
        }
    }

    /// Key paths are worked out only at the end, so that a correct file pays nothing for them.
    pub fn find_key_paths(&self) {
        if !self.without_path.borrow().is_empty() {
            self.walk(&self.document.root, &mut self.document.key_path.to_owned());
        }
    }

    fn walk(&self, node: &Node, path: &mut String) {
        for &key in self.without_path.borrow().get(&address(node)).into_iter().flatten() {
            self.findings.set_key_path(key, path);
        }
        let length = path.len();
        match &node.value {
            Value::List(items) => {
                for (index, item) in items.iter().enumerate() {
                    let _ = write!(path, "[{index}]");
                    self.walk(item, path);
                    path.truncate(length);
                }
            }
            Value::Map(entries) => {
                for entry in entries {
                    let _ =
                        write!(path, "{}{}", if length == 0 { "" } else { "." }, Excerpt(entry.key.text()));
                    self.walk(&entry.key, path);
                    self.walk(&entry.value, path);
                    path.truncate(length);
                }
            }
            Value::Null(_) | Value::Scalar(_) => {}
        }
    }
}

fn address(node: &Node) -> usize {
    ptr::from_ref(node).addr()
}
