//! Where a job comes from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Table;

use crate::table::frame::Frame;
use crate::table::source::Source;

pub enum JobKeys {
    File(PathBuf),
    /// Paths in it are relative to the working folder.
    Table(Table),
}

pub struct JobSource {
    pub keys: JobKeys,
    /// The `KEY=VALUE` texts of `--set`.
    pub overrides: Vec<String>,
    /// Tables in memory, by the name that the job gives in place of a file's.
    pub frames: BTreeMap<String, Arc<Frame>>,
}

impl JobSource {
    pub fn file(path: &Path, overrides: &[String]) -> Self {
        Self { keys: JobKeys::File(path.into()), overrides: overrides.to_vec(), frames: BTreeMap::new() }
    }

    /// The table that the job calls `name`.
    pub(super) fn table(&self, name: &str) -> Source {
        let frame = self.frames.get(name).cloned();
        let path = match &self.keys {
            JobKeys::File(job) if frame.is_none() => job.parent().unwrap_or(Path::new("")).join(name),
            _ => name.into(),
        };
        Source { path, frame, ..Source::default() }
    }
}
