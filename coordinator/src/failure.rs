//! How a command fails.

use crate::study::StudyError;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Bad input or usage.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Other(String),
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Other(_) => 1,
        }
    }
}

impl From<StudyError> for Failure {
    fn from(error: StudyError) -> Self {
        match error {
            StudyError::Input(cause) => Self::Input(cause),
            StudyError::Halted(cause) => Self::Other(cause.to_string()),
        }
    }
}
