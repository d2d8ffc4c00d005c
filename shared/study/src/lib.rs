//! Calibrates the models to a [`Job`](job::Job) and prices its book, on any [`Farm`](farm::Farm).
//!
//! The study is plain sequential code that asks the farm for batches of tasks. It reads no files and
//! starts no runtime. `contango-input` reads jobs, and `contango-report` shows their results.

mod error;
pub mod farm;
mod in_process;
pub mod job;
mod plan;
pub mod progress;
pub mod results;
mod run;
mod search;
mod stages;
pub mod warning;
#[doc(hidden)]
pub mod wording;

pub use self::error::StudyError;
pub use self::in_process::InProcess;
pub use self::run::{Preview, preview, run};
