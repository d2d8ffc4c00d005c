//! Computes tasks. Internal to Contango, whose coordinator embeds it: no stable interface.
#![doc(hidden)]

pub mod cache;
#[cfg(feature = "service")]
pub mod cli;
pub mod compute;
#[cfg(feature = "service")]
pub mod daemon;
pub mod engine;
mod pool;
#[cfg(feature = "service")]
pub mod service;
