use contango_tests::{command, contango, example};

#[test]
fn version_help_and_completions() {
    assert_eq!(contango(&[&"--version"]).succeeds(), format!("contango {}\n", env!("CARGO_PKG_VERSION")));
    assert!(contango(&[&"--help"]).succeeds().contains("Examples:"));
    for name in ["demo", "init", "import", "check", "run", "replay", "completions"] {
        assert!(
            contango(&[&name, &"--help"]).succeeds().contains(&format!("\n  contango {name} ")),
            "{name}"
        );
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(contango(&[&"completions", &shell]).succeeds().contains("roll-first-day"));
    }
}

#[test]
fn bad_usage_exits_with_two() {
    contango(&[]).is_refused(&["Usage"]);
    contango(&[&"chek"]).is_refused(&["check"]);
    contango(&[&"check", &"absent.toml"]).is_refused(&["absent.toml: cannot be read"]);
    contango(&[&"check", &example("paper")]).is_refused(&["name the job file"]);
}

#[test]
fn closed_pipes_are_no_failure() {
    let job = example("paper").join("job.toml");
    for (args, code) in
        [(["check", job.to_str().unwrap()], 0), (["completions", "bash"], 0), (["check", "absent"], 2)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status =
            command("contango").args(args).stdout(writer.try_clone().unwrap()).stderr(writer).status();
        assert_eq!(status.unwrap().code(), Some(code), "{args:?}");
    }
}
