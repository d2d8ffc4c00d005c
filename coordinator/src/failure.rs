//! How a command fails.

use contango_input::InputError;
use contango_protocol::nats::connection::ConnectFailure;
use contango_protocol::settings::SettingsError;
use contango_study::StudyError;

use crate::journal::JournalError;

/// 3 is taken by `deploy/contango-nightly`.
pub const STRICT_EXIT_CODE: u8 = 4;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Bad input or usage.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Other(String),
    /// The results are written, but have warnings that `--strict` does not let pass.
    #[error("{0}")]
    Warned(String),
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Other(_) => 1,
            Self::Warned(_) => STRICT_EXIT_CODE,
        }
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<StudyError> for Failure {
    fn from(error: StudyError) -> Self {
        if error.is_bad_input() { Self::Input(error.to_string()) } else { Self::Other(error.to_string()) }
    }
}

impl From<SettingsError> for Failure {
    fn from(error: SettingsError) -> Self {
        Self::Input(error.0)
    }
}

impl From<ConnectFailure> for Failure {
    fn from(failure: ConnectFailure) -> Self {
        match failure {
            ConnectFailure::Refused(cause) => Self::Input(cause),
            ConnectFailure::Unreachable(cause) => Self::Other(cause),
        }
    }
}

impl From<JournalError> for Failure {
    fn from(error: JournalError) -> Self {
        match error {
            JournalError::OtherFormat { .. } => Self::Input(error.to_string()),
            JournalError::Storage { .. } => Self::Other(error.to_string()),
        }
    }
}
