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

#[test]
fn several_reports_of_one_day_become_one_job() {
    let (crude, folder) = (example("files").join("cme-report.txt"), tempdir().unwrap());
    // The same rows as silver's, whose strikes are in cents too.
    let text = fs::read_to_string(&crude)
        .unwrap()
        .replace("\nCL ", "\nSI Silver ")
        .replace("\nLO ", "\nSO ")
        .replace("Light Sweet Crude Oil", "Silver");
    let (silver, out) = (folder.path().join("comex.txt"), folder.path().join("job"));
    let import = |roots: &str| {
        contango(&[
            &"import",
            &"cme",
            &crude,
            &silver,
            &"--out",
            &out,
            &"--commodity",
            &roots,
            &"--rate",
            &"0.02",
        ])
    };
    fs::write(&silver, text.replace("12/16/19", "12/17/19")).unwrap();
    import("CL,SI").is_refused(&["its SI is of 2019-12-17, but CL is of 2019-12-16"]);
    fs::write(&silver, text).unwrap();
    import("CL,NG").is_refused(&["none of the reports has NG futures"]);
    import("B").is_refused(&["choose from C, CL, GC"]);
    assert!(import("si,CL").succeeds().contains("14 futures"));
    let checked = contango(&[&"check", &out.join("job.toml")]).succeeds();
    assert!(
        checked.contains("a lot gains 5000 a point") && checked.contains("CL: fit the local vol"),
        "{checked}"
    );
}
