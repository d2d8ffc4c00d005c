//! The command's failures as Python's exceptions.

use contango::failure::Failure;
use pyo3::{PyErr, import_exception};
use serde::de::DeserializeOwned;

import_exception!(contango._errors, InputError);
import_exception!(contango._errors, RunError);
import_exception!(contango._errors, InternalError);

pub fn raise(failure: Failure) -> PyErr {
    match failure {
        Failure::Input(message) => InputError::new_err(message),
        Failure::Other(message) | Failure::Warned(message) => RunError::new_err(message),
    }
}

/// Reads what the Python half has encoded. Only a value such as a huge integer can fail.
pub fn decode<T: DeserializeOwned>(what: &str, json: &str) -> Result<T, Failure> {
    serde_json::from_str(json).map_err(|error| {
        let cause = error.to_string();
        Failure::Input(format!("{what}: {}", cause.split(" at line ").next().unwrap_or_default()))
    })
}
