//! The commands that prepare and check input, and the command line itself.

mod check;
mod examples;
mod import;
mod replay;
mod usage;
