//! Computes tasks. Internal to Contango, whose coordinator embeds it: no stable interface.
#![doc(hidden)]

pub mod cache;
pub mod compute;
