//! From bytes to a tree whose values keep their spelling and their position.

mod encoding;
pub mod limits;
mod merge;
mod outline;
mod parser;
mod screen;
mod source;
mod syntax;
mod tree;

pub use encoding::decode;
pub use merge::MERGE_KEY;
pub use source::{Document, Source};
pub use tree::{Entry, Node, Value};
