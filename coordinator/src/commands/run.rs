//! `contango run`.

use std::path::PathBuf;

use crate::failure::Failure;

#[derive(Debug, clap::Args)]
pub struct RunArgs {
    /// The job file
    pub job: PathBuf,
    /// The output folder; running into it again resumes
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    #[command(flatten)]
    pub options: RunOptions,
}

/// The flags that `run` and `demo` share.
#[derive(Debug, clap::Args)]
pub struct RunOptions {
    /// Replace a job key with a TOML value, such as numerics.pricing_paths=100000
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

pub fn execute(_args: RunArgs) -> Result<(), Failure> {
    Ok(())
}
