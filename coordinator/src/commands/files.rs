//! Writing for the user: new files that replace nothing, and the standard streams.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use crate::failure::Failure;
use contango_input::text;

/// Writes `(name, content)` files into a folder. If one exists with other content, writes none.
pub fn write_new(folder: &Path, files: &[(&str, &str)]) -> Result<(), Failure> {
    let exists = |name: &str| folder.join(name).symlink_metadata().is_ok();
    let is_same = |name: &str, content: &str| {
        text::read(&folder.join(name), content.len() as u64).is_ok_and(|bytes| bytes == content.as_bytes())
    };
    let differing = files.iter().filter(|(name, content)| exists(name) && !is_same(name, content));
    let differing: Vec<&str> = differing.map(|&(name, _)| name).collect();
    if !differing.is_empty() {
        let (folder, names) = (folder.display(), differing.join(", "));
        return Err(Failure::Input(format!(
            "{folder} already holds {names} with other content, so nothing was written; choose another folder"
        )));
    }
    fs::create_dir_all(folder)
        .map_err(|error| Failure::Input(format!("{}: cannot be made a folder: {error}", folder.display())))?;
    for (name, content) in files.iter().filter(|(name, _)| !exists(name)) {
        // A file cut short by an interruption would later pass for the user's own.
        let (partial, path) = (folder.join(format!(".{name}.partial")), folder.join(name));
        (fs::write(&partial, content).and_then(|()| fs::rename(&partial, &path)))
            .map_err(|error| Failure::Other(format!("{}: cannot be written: {error}", path.display())))?;
    }
    Ok(())
}

/// Writes to standard output. A reader that has left, as `head` does, is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Other(format!("standard output cannot be written: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes warnings to standard error, if it is open.
pub fn warn(warnings: &[String]) {
    for warning in warnings {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
}

/// A path as a word of a shell command.
pub fn shell_word(path: &Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
