//! `contango._native`. It takes JSON and the command's own flags; `python/contango` makes those of
//! what users pass.

mod commands;
mod errors;
mod findings;
mod model;
mod supervise;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::commands::{import_cme, init, main, run, worker_main};
    #[pymodule_export]
    use crate::findings::Findings;
    #[pymodule_export]
    use crate::model::{Model, estimate};
    #[pymodule_export]
    use crate::supervise::panic;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
