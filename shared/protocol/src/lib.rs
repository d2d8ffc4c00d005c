//! What coordinators and workers say to each other. Internal to Contango: no stable interface.
#![doc(hidden)]

pub mod blob;
pub mod codec;
pub mod frame;
pub mod message;
#[cfg(feature = "service")]
pub mod nats;
pub mod piece;
#[cfg(feature = "service")]
pub mod settings;
pub mod task;
