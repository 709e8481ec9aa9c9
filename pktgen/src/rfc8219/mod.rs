//! The benchmarks of RFC 8219 §7.1 to §7.4, for one encapsulating box, and their report.

mod chart;
mod departures;
mod estimate;
mod method;
mod page;
mod results;
mod run;

pub use estimate::{Progress, Test};
pub use method::{FRAME_SIZES, MIN_FRAME_SIZE, Medium, Method, packet_size};
pub use page::page;
pub use results::{Case, Delay, Fact, LossPoint, Results, Summary};
pub use run::run;
