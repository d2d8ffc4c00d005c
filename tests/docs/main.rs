//! Runs the commands that the README and the docs show.
//!
//! A page's `sh` blocks run in order, in a scratch folder with a copy of `examples/`. Runs get few
//! paths, `cargo run` becomes the built binary, and other `cargo` commands do nothing. A block that
//! needs a server, root or a long time is marked `console`, and only its flags are checked.
#![cfg(unix)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use contango_tests::{SMALL, binary, command, finish, repository};
use tempfile::tempdir;

fn pages() -> Vec<PathBuf> {
    let mut pages = Vec::new();
    let mut folders = vec![repository(), repository().join("docs"), repository().join("examples")];
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() && folder != repository() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "md") {
                pages.push(path);
            }
        }
    }
    pages.sort();
    pages
}

/// The lines of a page's fenced blocks of one language.
fn blocks(page: &Path, language: &str) -> String {
    let (mut lines, mut open) = (String::new(), None);
    let text = fs::read_to_string(page).unwrap();
    for line in text.lines() {
        match (line.trim_start().strip_prefix("```"), open) {
            (Some(mark), None) => open = Some(mark.trim()),
            (Some(_), Some(_)) => open = None,
            (None, Some(mark)) if mark == language => lines += &format!("{line}\n"),
            (None, _) => {}
        }
    }
    lines
}

fn prelude() -> String {
    let small = SMALL.map(|setting| format!("--set '{setting}'")).join(" ");
    format!(
        r#"set -euo pipefail
contango() {{
    case "${{1-}}" in
        run | demo) command contango "$@" {small} ;;
        *) command contango "$@" ;;
    esac
}}
cargo() {{
    [ "$1" = run ] || return 0
    while [ "$1" != -- ]; do shift; done
    shift
    contango "$@"
}}
set -x
"#
    )
}

#[test]
fn the_commands_run() {
    let binaries = binary("contango").parent().unwrap().to_owned();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let scripts: Vec<_> = pages().into_iter().map(|page| (blocks(&page, "sh"), page)).collect();
    assert!(scripts.iter().any(|(script, _)| script.contains("contango run")));
    for (script, page) in scripts.iter().filter(|(script, _)| !script.is_empty()) {
        let folder = tempdir().unwrap();
        finish(Command::new("cp").arg("-R").arg(repository().join("examples")).arg(folder.path())).succeeds();
        let done = finish(
            Command::new("bash").arg("-c").arg(prelude() + script).env("PATH", &path).current_dir(&folder),
        );
        assert_eq!(done.code, Some(0), "{}:\n{}", page.display(), done.stderr);
    }
}

#[test]
fn the_commands_that_are_not_run_have_real_flags() {
    for page in pages() {
        for line in blocks(&page, "console").replace("\\\n", " ").lines() {
            let words = line.split_whitespace().skip_while(|word| *word == "$" || word.contains('='));
            let words: Vec<&str> =
                words.take_while(|word| !["|", "&&", "&", "#", ">"].contains(word)).collect();
            let Some((&name @ ("contango" | "contango-worker"), args)) = words.split_first() else {
                continue;
            };
            let depth = if args.first() == Some(&"import") { 2 } else { usize::from(name == "contango") };
            let help = finish(command(name).args(args.iter().take(depth)).arg("--help")).succeeds();
            for flag in args.iter().filter(|word| word.starts_with("--")) {
                let flag = flag.split('=').next().unwrap();
                assert!(help.split([' ', ',', '\n']).any(|word| word == flag), "{}: {line}", page.display());
            }
        }
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let exists = link.contains("://") || page.parent().unwrap().join(link).exists();
            assert!(exists, "{} links to {link}", page.display());
        }
    }
}
