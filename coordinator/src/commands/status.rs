//! `contango status`.

use crate::failure::Failure;

#[derive(Debug, clap::Args)]
pub struct StatusArgs {}

pub fn execute(_args: StatusArgs) -> Result<(), Failure> {
    Ok(())
}
