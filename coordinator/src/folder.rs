//! The output folder: one run at a time, and files that are replaced whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::thread;

use crate::failure::Failure;

const LOCK_NAME: &str = ".lock";
/// Replaced last: until it is, `--from` still finds the run that this one started from.
const RESULTS_NAME: &str = "results.json";

/// By the names of their files.
pub type Drafts = Vec<(&'static str, Draft)>;

/// Holds the folder's lock, which the system releases however the process ends.
pub struct OutputFolder {
    path: PathBuf,
    lock: File,
}

impl OutputFolder {
    pub fn lock(path: &Path) -> Result<Self, Failure> {
        let unusable = |error: io::Error| {
            let message = format!("cannot use {} as the output folder: {error}", path.display());
            match error.kind() {
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Failure::Other(message),
                _ => Failure::Input(message),
            }
        };
        fs::create_dir_all(path).map_err(unusable)?;
        let lock = File::options().create(true).append(true).open(path.join(LOCK_NAME)).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), lock }),
            Err(TryLockError::WouldBlock) => Err(Failure::Input(format!(
                "another run is using {}: wait for it to end, or choose another folder",
                path.display()
            ))),
            Err(TryLockError::Error(error)) => Err(unusable(error)),
        }
    }

    fn unwritten(&self, name: &str, error: io::Error) -> Failure {
        Failure::Other(format!("cannot write {}: {error}", self.path.join(name).display()))
    }

    /// Writes `files` to the disk beside their places, all at once so that they share its waits.
    pub fn draft(&self, files: Vec<(&'static str, Vec<u8>)>) -> Result<Drafts, Failure> {
        let write = |name, content: Vec<u8>| {
            Ok((
                name,
                Draft::write(&self.path.join(name), &content).map_err(|error| self.unwritten(name, error))?,
            ))
        };
        thread::scope(|scope| {
            let writers: Vec<_> =
                files.into_iter().map(|(name, content)| scope.spawn(move || write(name, content))).collect();
            writers
                .into_iter()
                .map(|writer| writer.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .collect()
        })
    }

    /// Puts `drafts` in place, and removes the files of `known_names` that are not among them.
    pub fn publish(&self, mut drafts: Drafts, known_names: &[&str]) -> Result<(), Failure> {
        drafts.sort_by_key(|(name, _)| *name == RESULTS_NAME);
        for stale in known_names.iter().filter(|known| drafts.iter().all(|(name, _)| name != *known)) {
            match fs::remove_file(self.path.join(stale)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(self.unwritten(stale, error));
                }
                _ => {}
            }
        }
        drafts
            .into_iter()
            .try_for_each(|(name, draft)| draft.install().map_err(|error| self.unwritten(name, error)))?;
        // Not every file system can sync a folder.
        File::open(&self.path).and_then(|folder| folder.sync_all()).ok();
        Ok(())
    }
}

impl Drop for OutputFolder {
    /// Closing the file is not enough where the process has forked meanwhile.
    fn drop(&mut self) {
        self.lock.unlock().ok();
    }
}

pub fn replace_file(path: &Path, content: &[u8]) -> io::Result<()> {
    Draft::write(path, content)?.install()
}

/// A file's next content, beside it. Its name is fixed, so a killed run's draft is overwritten.
pub struct Draft {
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    fn write(target: &Path, content: &[u8]) -> io::Result<Self> {
        if target.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let draft = Self { path: target.with_added_extension("partial"), target: target.to_owned() };
        let mut file = File::create(&draft.path)?;
        file.write_all(content)?;
        file.sync_all()?;
        Ok(draft)
    }

    fn install(self) -> io::Result<()> {
        fs::rename(&self.path, &self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(folder: &Path) -> Vec<(String, String)> {
        let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let mut contents: Vec<_> = files
            .filter(|path| path.is_file() && !path.ends_with(LOCK_NAME))
            .map(|path| (path.file_name().unwrap().display().to_string(), fs::read_to_string(path).unwrap()))
            .collect();
        contents.sort();
        contents
    }

    #[test]
    fn stale_outputs_go_and_other_files_stay() {
        let path = tempfile::tempdir().unwrap();
        fs::write(path.path().join("old.csv"), "old").unwrap();
        fs::write(path.path().join("notes.txt"), "mine").unwrap();
        let folder = OutputFolder::lock(path.path()).unwrap();
        folder
            .publish(folder.draft(vec![(RESULTS_NAME, b"new".into())]).unwrap(), &[RESULTS_NAME, "old.csv"])
            .unwrap();
        assert_eq!(
            contents(path.path()),
            [("notes.txt".into(), "mine".into()), (RESULTS_NAME.into(), "new".into())]
        );
    }

    #[test]
    fn a_file_that_cannot_be_written_leaves_every_earlier_one() {
        let path = tempfile::tempdir().unwrap();
        let folder = OutputFolder::lock(path.path()).unwrap();
        folder
            .publish(
                folder.draft(vec![("a.csv", b"first".into()), ("old.csv", b"first".into())]).unwrap(),
                &[],
            )
            .unwrap();
        let before = contents(path.path());
        fs::create_dir(path.path().join("b.csv")).unwrap();
        let failure = folder.draft(vec![("a.csv", b"second".into()), ("b.csv", b"second".into())]);
        assert!(failure.is_err_and(|failure| failure.to_string().contains("b.csv")));
        assert_eq!(contents(path.path()), before);
    }
}
