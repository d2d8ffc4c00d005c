//! The `contango` command. This library exists for the binary, its benchmarks and the Python package,
//! and is no stable interface; Rust programs use `contango-study`.
#![doc(hidden)]

pub mod cli;
pub mod commands;
pub mod dispatch;
pub mod failure;
mod folder;
pub mod journal;
mod load;
pub mod metrics;
pub mod progress_display;
pub mod speedup;
