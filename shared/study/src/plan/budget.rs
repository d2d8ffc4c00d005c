//! How many evaluations a search may take.

use super::space::Space;
use crate::job::{Job, SearchMethod};

#[derive(Clone, Copy)]
pub struct Budget {
    pub method: SearchMethod,
    pub global: usize,
    pub local: usize,
    pub starts: usize,
}

/// The evaluations of a job that names none. The local ones are for each free parameter.
struct Defaults {
    global: usize,
    cold_local: usize,
    warm_local: usize,
}

impl Budget {
    pub fn micro(job: &Job, space: &Space) -> Self {
        let defaults = match job.search.method {
            SearchMethod::TrustRegion => Defaults { global: 60, cold_local: 25, warm_local: 6 },
            SearchMethod::Direct => Defaults { global: 300, cold_local: 90, warm_local: 30 },
        };
        Self::new(job, space, defaults)
    }

    pub fn macro_model(job: &Job, space: &Space) -> Self {
        let defaults = match job.search.method {
            SearchMethod::TrustRegion => Defaults { global: 160, cold_local: 100, warm_local: 30 },
            SearchMethod::Direct => Defaults { global: 600, cold_local: 300, warm_local: 100 },
        };
        Self::new(job, space, defaults)
    }

    fn new(job: &Job, space: &Space, defaults: Defaults) -> Self {
        // A round of a trust region takes one evaluation more than there are parameters, which
        // weighs most where they are few.
        let fewest = if job.search.method == SearchMethod::TrustRegion { 3 } else { 0 };
        let parameters = if space.free.is_empty() { 0 } else { space.free.len().max(fewest) };
        let local = parameters * if space.warm { defaults.warm_local } else { defaults.cold_local };
        Self {
            method: job.search.method,
            global: if space.warm { 0 } else { job.search.global_evaluations.unwrap_or(defaults.global) },
            local: job.search.local_evaluations.unwrap_or(local),
            starts: job.search.starts.unwrap_or(2).max(1),
        }
    }
}
