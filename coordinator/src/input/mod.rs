//! Reads and validates what users hand in.

pub(crate) mod arbitrage;
pub(crate) mod cme;
mod job_file;
pub(crate) mod limits;
pub(crate) mod market;
pub(crate) mod problems;
pub(crate) mod table;
#[cfg(test)]
mod tests;
pub(crate) mod text;

use std::path::Path;

pub use self::job_file::load_job;
use crate::failure::Failure;
use crate::job::{MICRO_PARAMETERS, OPTIONAL_PARAMETER};
use crate::results::{FORMAT, Results};

/// Reads the results that `--from` names: an output folder, or its `results.json`.
pub fn load_earlier(folder: &Path) -> Result<Results, Failure> {
    #[derive(serde::Deserialize)]
    struct Version {
        format: u32,
    }
    let path = if folder.is_file() { folder.to_owned() } else { folder.join("results.json") };
    let refuse = |cause: String| {
        Failure::Input(format!(
            "{}: {cause}; --from needs the output folder of a finished run",
            path.display()
        ))
    };
    let json = text::decode(&text::read(&path, limits::RESULTS_BYTES).map_err(refuse)?, None).text;
    let damaged = |error: serde_json::Error| refuse(error.to_string());
    let Version { format } = serde_json::from_str(&json).map_err(damaged)?;
    if format != FORMAT {
        return Err(refuse(format!("has format {format}, and this version reads format {FORMAT}")));
    }
    let results: Results = serde_json::from_str(&json).map_err(damaged)?;
    let macro_parameters = results.macro_model.iter().flat_map(|model| &model.parameters);
    for (name, value) in results.micro.parameters.iter().chain(macro_parameters) {
        if !job_file::domain(name).contains(value) {
            return Err(refuse(format!("{value} is no possible value of {}", problems::quoted(name))));
        }
    }
    let mut required = MICRO_PARAMETERS.iter().filter(|&&name| name != OPTIONAL_PARAMETER);
    match required.find(|name| !results.micro.parameters.contains_key(**name)) {
        Some(name) => Err(refuse(format!("has no micro parameter `{name}`"))),
        None => Ok(results),
    }
}
