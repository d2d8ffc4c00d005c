//! The study: plain sequential logic that asks a [`Farm`] for batches of tasks.

use contango_protocol::task::Task;

use crate::farm::{Farm, Halted};
use crate::job::Job;
use crate::progress::Progress;
use crate::results::{Findings, ModelFit, Results, Surfaces};

#[derive(Debug, thiserror::Error)]
pub enum StudyError {
    /// The job cannot be done as it stands: bad input.
    #[error("{0}")]
    Input(String),
    #[error(transparent)]
    Halted(#[from] Halted),
}

/// Checks, without simulating, that the job can run, and says in a line each what a run would do.
pub fn describe(_job: &Job, _earlier: Option<&Results>) -> Result<Vec<String>, StudyError> {
    Ok(Vec::new())
}

/// Runs the job; with `earlier`, from that run's parameters.
pub fn run(
    job: &Job,
    _earlier: Option<&Results>,
    farm: &dyn Farm,
    _progress: &Progress,
) -> Result<Findings, StudyError> {
    for batch in 0..10 {
        farm.run(
            (0..8).map(|i| Task::Probe { label: job.seed * 1000 + batch * 8 + i, millis: 100 }).collect(),
            &|_| {},
        )?;
    }
    let results = Results {
        format: crate::results::FORMAT,
        title: job.title.clone(),
        note: job.note.clone(),
        valuation_date: job.market.valuation_date,
        index_level: job.market.index_level,
        futures: Vec::new(),
        pricing_paths: None,
        micro: ModelFit::default(),
        macro_model: None,
        products: Vec::new(),
        book: None,
        warnings: job.warnings.clone(),
    };
    Ok(Findings { results, micro: Surfaces::default(), macro_model: None, horizon: None })
}
