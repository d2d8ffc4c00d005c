//! Runs that are disturbed, on a real NATS server and in process, against the same run left alone.
#![cfg(unix)]

mod bad_messages;
mod failing_tasks;
mod limits;
mod logins;
mod monitoring;
mod resuming;
mod rig;
mod security;
mod servers;
mod workers;
