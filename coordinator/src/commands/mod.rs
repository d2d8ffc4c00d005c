//! One module for each command.

mod ambiguities;
pub mod check;
pub mod example;
mod files;
pub mod import;
pub mod replay;
pub mod run;
pub mod status;

pub use self::files::print;
