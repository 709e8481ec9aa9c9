//! Walks the tree on behalf of the sections, and notes each mistake without stopping.

mod field;
mod names;
mod report;
mod section;

pub use field::{Field, Located};
pub use names::Names;
pub use report::Report;
pub use section::Section;
