//! `contango check`.

use std::path::PathBuf;

use crate::failure::Failure;
use crate::{input, study};

#[derive(Debug, clap::Args)]
pub struct CheckArgs {
    /// The job file
    job: PathBuf,
}

pub fn execute(args: CheckArgs) -> Result<(), Failure> {
    let job = input::load_job(&args.job, &[])?;
    println!("{:?} {:?}", study::describe(&job, None)?, job.warnings);
    Ok(())
}
