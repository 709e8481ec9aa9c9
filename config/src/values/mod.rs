//! Parsers for single values. They see only text, so quotes make no difference.

mod address;
mod device;
mod scalar;

pub use address::*;
pub use device::*;
pub use scalar::*;

use crate::error::{Mistake, quoted};

pub type Parsed<T> = Result<T, Mistake>;

/// `"text" fault`, as in `"x" is not a number`.
fn refuse<T>(text: &str, fault: impl AsRef<str>, help: impl Into<String>) -> Parsed<T> {
    Err(Mistake::new(format!("{} {}", quoted(text), fault.as_ref()), help))
}
