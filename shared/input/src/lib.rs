//! Reads job files and their tables into a [`Job`](contango_study::job::Job), and reports all that is
//! wrong with them at once, by file and row.

mod earlier;
mod error;
mod job_file;
#[cfg(test)]
mod tests;

// These serve the command's `check`, `import` and `replay`, and are no stable interface.
#[doc(hidden)]
pub mod arbitrage;
#[doc(hidden)]
pub mod cme;
#[doc(hidden)]
pub mod contracts;
#[doc(hidden)]
pub mod limits;
#[doc(hidden)]
pub mod market;
#[doc(hidden)]
pub mod problems;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod text;

pub use self::earlier::load_earlier;
pub use self::error::{InputError, Problem};
pub use self::job_file::load_job;
#[doc(hidden)]
pub use self::job_file::{JobKeys, JobSource, read_request};
