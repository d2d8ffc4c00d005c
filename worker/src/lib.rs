//! Computes tasks. Internal to Contango, whose coordinator embeds it: no stable interface.
#![doc(hidden)]

pub mod cache;
pub mod compute;
pub mod daemon;
pub mod engine;
mod pool;
pub mod service;
