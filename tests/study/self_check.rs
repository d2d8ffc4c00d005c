//! Every simulation is checked against its own smiles, refined, and reported.

use contango_tests::{TestJob, finish};
use serde_json::Value;

use crate::{FIXED_HESTON, assert_near, estimate, notice, number, rows};

const DYING: &str =
    "{ a = 0, beta = 0, zeta = 0, kappa = 0.5, theta = 0.04, v0 = 0.04, chi = 0.8, rho = 0.1 }";
const PUT: &str =
    r#"[{ name = "put", type = "european", option = "put", strike = 0.85, maturity = 2020-03-17 }]"#;

fn market(vols: [f64; 4]) -> TestJob {
    let quotes = ["G", "H", "J", "K"].iter().zip(vols).map(|(month, vol)| format!("CL{month}20,60,{vol}\n"));
    let job = TestJob::smiles()
        .write("futures_options.csv", "contract,strike,vol\n".to_owned() + &quotes.collect::<String>());
    job.set("products", PUT).set("market.rate", "0").set("numerics", "{ pricing_paths = 262144 }")
}

#[test]
fn a_variance_that_often_dies_is_refined_until_a_put_has_blacks_price() {
    let results = market([0.3; 4]).set("micro", DYING).results();
    let check = &results["micro"]["self_check"];
    assert!(number(&check["first_error"]).abs() > 15e-4 && number(&check["error"]).abs() <= 10e-4, "{check}");
    assert!(number(&check["refinement"]) > 1.0 && number(&check["refinement"]) <= 16.0);
    // Black's price at 30%; 10 bp of vol is worth 1.0e-4.
    assert_near(&results["products"][0]["micro"]["price"], 0.009_912, 1.0e-4);
}

#[test]
fn what_may_not_be_refined_gets_a_warning_of_the_right_sign_everywhere() {
    let job = market([0.3; 4]).set("micro", DYING).set("numerics.max_refinement", "1");
    let metrics = job.file("run.prom");
    let summary = finish(job.run_command("out").arg("--metrics-file").arg(&metrics)).succeeds();
    let results: Value = serde_json::from_str(&job.read("out/results.json")).unwrap();
    let check = &results["micro"]["self_check"];
    assert!(check["refinement"] == 1.0 && number(&check["error"]) > 15e-4);
    assert!(estimate(&results["products"][0]["micro"]["price"]).0 > 0.009_912 + 1e-4);
    assert!(
        notice(&results, "self-check").unwrap().contains("bp too high")
            && results["notices"][0]["code"] == "self-check"
    );
    assert!(summary.contains("Self-check.") && job.read("out/report.html").contains("id=\"self-check\""));
    assert_eq!(job.read("out/self_check.csv").lines().count(), 1 + rows(&check["options"]).len());
    let metric = format!(
        "contango_last_success_self_check_error_ratio{{model=\"micro\",run=\"default\"}} {}",
        number(&check["error"])
    );
    assert!(job.read("run.prom").contains(&metric), "{}", job.read("run.prom"));

    let fixed = job
        .remove("numerics.max_refinement")
        .set("numerics.steps_per_day", "1")
        .set("numerics.waiting_stride", "5")
        .results();
    assert_eq!(fixed["micro"]["self_check"]["steps_per_day"], serde_json::json!([1, 1]));
    assert!(notice(&fixed, "self-check").unwrap().contains("`numerics.steps_per_day`"));
}

#[test]
fn a_calm_model_is_left_as_it_is_and_the_macro_model_is_checked_too() {
    let results = market([0.3; 4]).set("macro", FIXED_HESTON).results();
    for model in ["micro", "macro"] {
        let check = &results[model]["self_check"];
        assert!(
            check["refinement"] == 1.0
                && number(&check["error"]).abs() < 3e-4
                && rows(&check["options"]).len() >= 15
        );
    }
    assert_eq!(notice(&results, "self-check"), None);
}

#[test]
fn a_ladder_on_a_branched_surface_adds_up_to_its_parallel_vega() {
    let job = market([0.3, 0.6, 0.35, 0.33])
        .set("macro", FIXED_HESTON)
        .set("risk", "{ compare = true, vega = true }");
    let results = job.set("numerics", "{ pricing_paths = 65536 }").results();
    assert!(notice(&results, "surface-branches").unwrap().contains("CLJ20 of 2020-03-17 from CLG20"));
    assert_eq!((notice(&results, "quote-missed"), notice(&results, "inexact-bump")), (None, None));
    assert!((0.0..1e-5).contains(&results["capped_tangents"].as_f64().unwrap()));
    let put = &results["products"][0]["micro"];
    let (total, shift) = (estimate(&put["total_vega"]), estimate(&put["vol_shift"]));
    // A point up is convex by 0.7% here, which the central bumps are not.
    assert!((0.01 * total.0 / shift.0 - 1.0).abs() < 0.015, "{total:?} against {shift:?}");
    assert!(rows(&put["vegas"]).iter().all(|vega| estimate(vega).0.abs() > 5.0 * estimate(vega).1));
}
