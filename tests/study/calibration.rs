//! The search and the nightly run.

use contango_tests::{TestJob, contango, finish};
use serde_json::Value;

use crate::{FIXED_HESTON, SHORT_ATHENA, has_warning, number, rows, until};

fn mean_error(fit: &Value) -> f64 {
    let errors = rows(fit).iter().map(|row| (number(&row["model_vol"]) - number(&row["market_vol"])).abs());
    errors.sum::<f64>() / rows(fit).len() as f64
}

fn run_from(job: &TestJob, out: &str, earlier: &TestJob) -> Value {
    serde_json::from_str(&job.run(out, &["--from", earlier.file("out").to_str().unwrap()])).unwrap()
}

fn recovers_the_mean_reversion(search: &str, most_evaluations: f64) {
    let job = until(TestJob::calibration(), "2020-06-16")
        .set("numerics", "{ calibration_paths = 8192, pricing_paths = 131072 }")
        .set("search", search);
    let micro = &job.results()["micro"];
    assert!((number(&micro["parameters"]["a"]) - 0.338619).abs() < 0.03, "{}", micro["parameters"]);
    assert!(mean_error(&micro["index_fit"]) < 8e-4);
    assert!(number(&micro["search"]["evaluations"]) <= most_evaluations);
    let pinned = |name: &str| {
        rows(&micro["identification"]).iter().find(|row| row["name"] == name).unwrap()["pinned"].clone()
    };
    assert_eq!((pinned("a"), pinned("rho")), (true.into(), false.into()));
}

#[test]
fn the_search_recovers_the_mean_reversion_and_says_what_the_quotes_pin_down() {
    recovers_the_mean_reversion("{}", 160.0);
}

#[test]
fn so_does_the_papers_direct_search() {
    recovers_the_mean_reversion(
        "{ method = 'direct', global_evaluations = 40, local_evaluations = 130 }",
        170.0,
    );
}

#[test]
fn parameters_that_no_quote_sees_stay_at_their_starts_and_an_unchanged_market_moves_none() {
    // Without a vol of variance, rho and kappa do nothing.
    let job = until(TestJob::small(), "2020-03-16").remove("products").remove("risk").remove("search");
    let job = job.set("micro.chi", "0").set("micro.kappa", "{ start = 1.5, min = 0, max = 5 }");
    let first = job.results();
    for (name, start) in [("rho", -0.2), ("kappa", 1.5)] {
        assert!(first["micro"]["parameters"][name] == start && first["micro"]["sources"][name] == "start");
    }
    assert_eq!(first["micro"]["sources"]["a"], "quotes");
    let earlier = job.file("out");
    let next: Value =
        serde_json::from_str(&job.run("next", &["--set", "seed=2", "--from", earlier.to_str().unwrap()]))
            .unwrap();
    for model in ["micro", "macro"] {
        assert_eq!(next[model]["parameters"], first[model]["parameters"]);
    }
}

#[test]
fn a_parameter_that_wants_to_leave_its_box_is_reported_on_the_bound() {
    let job = until(TestJob::calibration(), "2020-03-16")
        .fixed_parameters()
        .set("micro.a", "{ start = 0.0, min = 0.0, max = 0.1 }");
    let micro = &job.set("search", "{ global_evaluations = 3, local_evaluations = 30 }").results()["micro"];
    assert_eq!(micro["identification"][0]["on_bound"], "max");
}

#[test]
fn points_that_cannot_be_evaluated_stop_nothing() {
    // At the start the variance is zero for ever.
    let job = until(TestJob::calibration(), "2020-02-18").fixed_parameters().set("micro.v0", "0");
    let results = job.set("micro.kappa", "{ start = 0.0, min = 0.0, max = 5.0 }").results();
    assert!(number(&results["micro"]["parameters"]["kappa"]) > 0.0);
}

#[test]
fn an_index_option_that_no_path_reaches_is_named_and_changes_no_parameter() {
    let job = until(TestJob::calibration(), "2020-02-18");
    let (before, quotes) = (job.results(), job.read("index_options.csv"));
    let after = job.write("index_options.csv", quotes + "2020-01-16,0.5,0.4\n").results();
    assert_eq!(after["micro"]["search"], before["micro"]["search"]);
    assert!(has_warning(&after, "leaves out the index option of 2020-01-16 at moneyness 0.5"));
}

#[test]
fn a_nightly_run_searches_locally_with_index_quotes_and_holds_the_parameters_without() {
    let job = || until(TestJob::calibration(), "2020-03-16");
    let earlier = job();
    let before = earlier.results()["micro"].clone();

    let with_quotes = run_from(&job().set("seed", "2"), "next", &earlier);
    assert_eq!(with_quotes["micro"]["search"]["global_evaluations"], 0);
    assert!(mean_error(&with_quotes["micro"]["index_fit"]) < mean_error(&before["index_fit"]) + 1e-3);

    let without = job().remove("market.index_options").set("micro.kappa", "2");
    contango(&[&"check", &without.path()]).is_refused(&["no index options", "--from"]);
    let held = run_from(&without, "next", &earlier);
    assert!(held["micro"].get("search").is_none());
    for name in ["a", "beta", "chi", "rho"] {
        assert_eq!(held["micro"]["parameters"][name], before["parameters"][name]);
    }
    assert!(held["micro"]["parameters"]["kappa"] == 2.0 && has_warning(&held, "fixes micro.kappa at 2"));
    assert!(rows(&held["micro"]["futures_fit"]).iter().all(|row| row["used"] == true));
}

#[test]
fn threads_and_simd_levels_give_the_same_bytes() {
    let job = until(TestJob::small(), "2020-02-18").set("macro", FIXED_HESTON).set("products", SHORT_ATHENA);
    let job = job.set("numerics.particles", "2048");
    finish(job.run_command("portable").args(["--threads", "1"]).env("CONTANGO_SIMD", "portable")).succeeds();
    assert!(!job.read("portable/run.json").contains("avx"));
    assert_eq!(job.run("out", &["--threads", "2"]), job.read("portable/results.json"));
}
