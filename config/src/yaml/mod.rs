//! From bytes to a tree whose values keep their spelling and their position.

mod encoding;
mod limits;
mod merge;
mod parser;
mod screen;
mod syntax;
mod tree;

pub use encoding::decode;
pub use limits::{MAX_BYTES, check_size};
pub use merge::MERGE_KEY;
pub use tree::{Entry, Node, Value};

use crate::error::Finding;

pub fn parse(text: &str) -> Result<Node<'_>, Finding> {
    parser::parse(text, &screen::screen(text)?)
}
