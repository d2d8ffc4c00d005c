//! The coordinator's metrics: live ones while a run lasts, and those that outlive it.

mod farm;
mod last_run;
mod live;
mod pushgateway;

pub use farm::{FarmMetrics, TaskCounts, WorkerShare};
pub use last_run::{Destinations, Ending};
pub use live::LiveMetrics;
