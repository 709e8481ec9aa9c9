//! Walks the tree on behalf of the sections, and notes each mistake without stopping.

mod field;
mod findings;
mod names;
mod report;
mod section;

pub use field::{Field, Located};
pub use findings::Findings;
pub use names::{NameList, Names, Namespace, named_entries};
pub use section::Section;
