//! The study's figures, as a user gets them from `contango run`.

mod calibration;
mod commodities;
mod coverage;
mod curve;
mod explanation;
mod further_risk;
mod markets;
mod risk;
mod self_check;
mod term_sheets;
mod warnings;

use contango_tests::TestJob;
use serde_json::Value;

/// The `(value, stderr)` of an estimate.
fn estimate(estimate: &Value) -> (f64, f64) {
    (number(&estimate["value"]), number(&estimate["stderr"]))
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn rows(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[track_caller]
fn assert_near(got: &Value, expected: f64, allowance: f64) {
    let (value, stderr) = estimate(got);
    assert!((value - expected).abs() <= 3.5 * stderr + allowance, "{got} against {expected}");
}

fn has_warning(results: &Value, words: &str) -> bool {
    rows(&results["warnings"]).iter().any(|warning| warning.as_str().unwrap().contains(words))
}

/// The text of the warning with that code.
fn notice<'a>(results: &'a Value, code: &str) -> Option<&'a str> {
    results["notices"].as_array()?.iter().find(|notice| notice["code"] == code)?["text"].as_str()
}

/// Keeps the index options that expire by `last`, which makes a run that much shorter.
fn until(job: TestJob, last: &str) -> TestJob {
    let table = job.read("index_options.csv");
    let kept = table.lines().enumerate().filter(|&(i, line)| i == 0 || &line[..10] <= last);
    job.write("index_options.csv", kept.flat_map(|(_, line)| [line, "\n"]).collect::<String>())
}

const FIXED_HESTON: &str = "{ kappa = 1, theta = 0.1, chi = 0.5, rho = -0.6, v0 = 0.07 }";
/// A three-month Athena, in a list.
const SHORT_ATHENA: &str = r#"[{ name = "athena", type = "athena", call_date = 2020-01-16, maturity = 2020-03-16, call_level = 1.0, call_premium = 0.05, coupon = 0.025, participation = 1.5, barrier = 0.85 }]"#;
