//! An earlier run's results.

use std::path::Path;

use contango_study::job::{MICRO_PARAMETERS, OPTIONAL_PARAMETER};
use contango_study::results::{FORMAT, Results};

use crate::error::InputError;
use crate::problems::quoted;
use crate::{limits, text};

/// Reads the results that `--from` names: an output folder, or its `results.json`.
pub fn load_earlier(folder: &Path) -> Result<Results, InputError> {
    #[derive(serde::Deserialize)]
    struct Version {
        format: u32,
    }
    let path = if folder.is_file() { folder.to_owned() } else { folder.join("results.json") };
    let refuse = |cause: String| {
        let cause = format!("{cause}; --from needs the output folder of a finished run");
        InputError::in_file(&path.display().to_string(), cause)
    };
    let json = text::decode(&text::read(&path, limits::RESULTS_BYTES).map_err(refuse)?, None).text;
    let damaged = |error: serde_json::Error| refuse(error.to_string());
    let results = serde_json::from_str::<Results>(&json);
    // Another format is a better cause to name than whatever it broke.
    let format = match &results {
        Ok(results) => results.format,
        Err(_) => serde_json::from_str::<Version>(&json).map_err(damaged)?.format,
    };
    if format != FORMAT {
        return Err(refuse(format!("has format {format}, and this version reads format {FORMAT}")));
    }
    let results = results.map_err(damaged)?;
    let fits: Vec<_> = results.commodity_fits().into_iter().map(|(_, fit)| fit).collect();
    for (name, value) in fits.iter().copied().chain(&results.macro_model).flat_map(|fit| &fit.parameters) {
        if !limits::parameter_range(name).contains(value) {
            return Err(refuse(format!("{value} is no possible value of {}", quoted(name))));
        }
    }
    let mut required = MICRO_PARAMETERS.iter().filter(|&&name| name != OPTIONAL_PARAMETER);
    match required.find(|name| fits.iter().any(|fit| !fit.parameters.contains_key(**name))) {
        Some(name) => Err(refuse(format!("has no micro parameter `{name}`"))),
        None => Ok(results),
    }
}
