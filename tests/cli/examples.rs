use std::fs;
use std::process::Command;

use contango_tests::{binary, contango, example, finish, repository};
use tempfile::tempdir;

#[test]
fn init_writes_every_file_of_each_example() {
    for name in ["paper", "nightly", "gold", "energy"] {
        let folder = tempdir().unwrap();
        assert!(contango(&[&"init", &folder.path(), &"--example", &name]).succeeds().contains("synthetic"));
        for entry in fs::read_dir(example(name)).unwrap().map(Result::unwrap).filter(|it| it.path().is_file())
        {
            assert!(
                fs::read(folder.path().join(entry.file_name())).unwrap() == fs::read(entry.path()).unwrap()
            );
        }
    }
}

#[test]
fn init_and_demo_never_replace_a_users_file() {
    let folder = tempdir().unwrap();
    let job = folder.path().join("job");
    contango(&[&"init", &job]).succeeds();
    contango(&[&"init", &job]).succeeds();
    fs::write(job.join("job.toml"), "mine").unwrap();
    fs::remove_file(job.join("futures.csv")).unwrap();
    contango(&[&"init", &job]).is_refused(&["already holds job.toml"]);
    contango(&[&"demo", &"--out", &folder.path()]).is_refused(&["already holds job.toml"]);
    assert_eq!(fs::read_to_string(job.join("job.toml")).unwrap(), "mine");
    assert!(!job.join("futures.csv").exists());
    contango(&[&"init", &job.join("job.toml")]).is_refused(&["cannot be made a folder"]);
}

#[cfg(unix)]
#[test]
fn the_release_archive_runs_the_demo_outside_the_checkout() {
    let folder = tempdir().unwrap();
    let mut release = Command::new(repository().join("deploy/release.sh"));
    release.arg("--binaries").arg(binary("contango").parent().unwrap()).arg("--out").arg(folder.path());
    let archive = finish(&mut release).succeeds();
    let mut unpack = Command::new("tar");
    finish(unpack.args(["--strip-components=1", "-xzf", archive.trim()]).current_dir(&folder)).succeeds();
    for name in ["LICENSE", "docs/job-file.md", "examples/gold/job.toml", "completions/_contango"] {
        assert!(folder.path().join(name).is_file(), "{name}");
    }
    let installed = |name: &str| Command::new(folder.path().join("bin").join(name));
    assert!(
        finish(installed("contango-worker").arg("--version")).succeeds().contains(env!("CARGO_PKG_VERSION"))
    );
    let mut demo = installed("contango");
    demo.arg("demo").current_dir(&folder);
    for setting in contango_tests::SMALL.into_iter().chain(["risk.vega=false"]) {
        demo.args(["--set", setting]);
    }
    assert!(finish(&mut demo).succeeds().contains("synthetic"));
    assert!(folder.path().join("contango-demo/report.html").is_file());
}
