//! The farm's use of NATS: how to connect, and what lives on the server.

pub mod backoff;
pub mod connection;
mod login;
pub mod names;
pub mod objects;
pub mod options;
pub mod streams;
