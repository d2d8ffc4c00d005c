use std::fs;

use contango_tests::{contango, example};
use tempfile::tempdir;

#[test]
fn a_report_becomes_a_job_that_reprices_it() {
    let (report, folder) = (example("files").join("cme-report.txt"), tempdir().unwrap());
    let done = contango(&[&"import", &"cme", &report, &"--out", &folder.path()]);
    assert!(done.stderr.contains("implied from put-call parity"), "{}", done.stderr);
    assert!(done.succeeds().contains("7 futures and 84 options of 2019-12-16"));
    let job: toml::Table = fs::read_to_string(folder.path().join("job.toml")).unwrap().parse().unwrap();
    // The report's premiums come from a binomial tree at 1.75%.
    assert!((job["market"]["rate"].as_float().unwrap() - 0.0175).abs() < 0.002);
    assert!(job["note"].as_str().unwrap().contains("implied"));

    let out = folder.path().join("out");
    contango(&[&"run", &folder.path().join("job.toml"), &"--out", &out]).succeeds();
    let results: serde_json::Value =
        serde_json::from_slice(&fs::read(out.join("results.json")).unwrap()).unwrap();
    let rows = results["micro"]["futures_fit"].as_array().unwrap();
    assert_eq!(rows.len(), 84);
    let used: Vec<_> = rows.iter().filter(|row| row["used"] == true).collect();
    assert!(used.len() > 30);
    for row in used {
        assert!(
            (row["model_premium"].as_f64().unwrap() - row["market_premium"].as_f64().unwrap()).abs() <= 0.01,
            "{row}"
        );
    }
}

#[test]
fn a_given_rate_is_used_and_nothing_is_replaced() {
    let (report, folder) = (example("files").join("cme-report.txt"), tempdir().unwrap());
    let import =
        |rate: &str| contango(&[&"import", &"cme", &report, &"--out", &folder.path(), &"--rate", &rate]);
    import("1.75").is_refused(&["0.0175 for 1.75%"]);
    assert_eq!(import("-0.005").stderr, "");
    import("0.02").is_refused(&["already holds job.toml"]);
    assert!(fs::read_to_string(folder.path().join("job.toml")).unwrap().contains("rate = -0.005\n"));
}
