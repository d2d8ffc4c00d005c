//! The `contango` command. This library exists for the binary and its benchmarks and is no stable
//! interface; programs use the command, its files, or the `contango-quant` crate.
#![doc(hidden)]

pub mod cli;
pub mod commands;
pub mod dispatch;
pub mod failure;
pub mod farm;
mod folder;
pub mod input;
pub mod job;
pub mod journal;
pub mod metrics;
pub mod output;
pub mod progress;
pub mod results;
pub mod speedup;
pub mod study;
pub mod warning;
