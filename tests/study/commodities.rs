//! Jobs of several commodities.

use std::fs;

use contango_quant::black::{self, Right};
use contango_tests::TestJob;
use serde_json::Value;

use crate::{assert_near, estimate, notice, number, rows};

const CALL: &str = "[{ name = 'call', type = 'european', option = 'call', strike = 1, maturity = 2026-02-04, notional = -1e7 }]";
const YEARS: f64 = 14.0 / 365.0;

/// Crude at 30% and corn at 20%, with 60% and 40% of the index, which does not roll before the call expires.
fn flat() -> TestJob {
    let job = TestJob::example("energy").remove("macro").set("risk.compare", "false").set("products", CALL);
    job.write("futures.csv", "contract,price\nCLH26,60\nCH26,400\nGCJ26,4000\n")
        .write("futures_options.csv", "contract,strike,vol\nCLH26,60,0.3\nCH26,400,0.2\nGCJ26,4000,0.2\n")
        .set("commodities", "{ CL = {}, C = {}, GC = {} }")
        .set("correlations", "{ CL.C = 0.4 }")
        .set("index", "{ quantities = { CL = 1, C = 10 } }")
        .set("micro", "{ a = 0, beta = 0, chi = 0, rho = 0, kappa = 1, theta = 1, v0 = 1 }")
        .set("numerics", "{ pricing_paths = 65536 }")
}

fn named<'a>(list: &'a Value, key: &str, name: &str) -> &'a Value {
    rows(list).iter().find(|row| row[key] == name).unwrap_or_else(|| panic!("no {name} in {list}"))
}

#[test]
fn a_call_on_two_commodities_is_hedged_in_each_ones_lots() {
    let results = flat().results();
    // Over two weeks the mix is lognormal to a part in ten thousand.
    let (discount, vol) =
        ((-0.03 * YEARS).exp(), (0.18_f64 * 0.18 + 0.08 * 0.08 + 2.0 * 0.4 * 0.18 * 0.08).sqrt());
    let call = &results["products"][0]["micro"];
    assert_near(&call["price"], discount * black::price(Right::Call, 1.0, 1.0, YEARS, vol), 3e-6);
    for (contract, weight, lot_value, own_vol, other) in
        [("CLH26", 0.6, 60e3, 0.3, 0.08), ("CH26", 0.4, 20e3, 0.2, 0.18)]
    {
        let vol_slope = weight * (weight * own_vol + 0.4 * other) / vol;
        assert_near(
            named(&call["vegas"], "contract", contract),
            discount * black::vega(1.0, 1.0, YEARS, vol) * vol_slope,
            1e-4,
        );
        let share =
            discount * weight * black::normal_cdf(YEARS.sqrt() * (own_vol * vol_slope / weight - 0.5 * vol));
        let lots = 1e7 * share / lot_value;
        assert_near(&named(&call["deltas"], "contract", contract)["hedge_lots"], lots, 0.003 * lots);
        assert_near(
            &named(&call["by_commodity"], "root", &contract[..contract.len() - 3])["index_delta"],
            share,
            0.003 * share,
        );
    }
    assert!((number(&named(&results["commodities"], "root", "C")["weight"]) - 0.4).abs() < 1e-12);
}

#[test]
fn a_commodity_that_no_trade_reads_is_not_simulated() {
    let (with_gold, without) = (flat().results(), flat().remove("commodities.GC").results());
    assert_eq!(with_gold["products"], without["products"]);
    let gold = named(&with_gold["commodities"], "root", "GC");
    assert!(
        gold["weight"].is_null()
            && gold["micro"]["self_check"].is_null()
            && rows(&gold["micro"]["futures_fit"]).len() == 1
    );
    flat()
        .remove("index")
        .remove("correlations")
        .check()
        .is_refused(&["the job has no index", "`index.quantities`"]);
}

#[test]
fn each_commodity_is_calibrated_as_it_is_alone_and_carried_over_by_its_root() {
    let alone = crate::until(TestJob::calibration(), "2020-02-16");
    let own = "{ futures = 'futures.csv', futures_options = 'futures_options.csv', index_options = 'index_options.csv' }";
    let expected = alone.results()["micro"].clone();
    let several = ["futures", "futures_options", "index_options"]
        .into_iter()
        .fold(alone, |job, key| job.remove(&format!("market.{key}")));
    let brent = several.read("futures.csv").replace("CL", "B");
    let several = several.write("brent.csv", brent).remove("index").set("commodities.CL", own);
    let several = several.set(
        "commodities.B",
        "{ futures = 'brent.csv', smiles_from = 'CL', micro = { a = 0.2, beta = 0, chi = 0, rho = 0 } }",
    );
    let results: Value = serde_json::from_str(&several.run("both", &[])).unwrap();
    let crude = &named(&results["commodities"], "root", "CL")["micro"];
    assert_eq!(
        (&crude["parameters"], &crude["index_fit"]),
        (&expected["parameters"], &expected["index_fit"])
    );
    assert!(notice(&results, "borrowed-smiles").unwrap().starts_with("B: its smiles are those of CL"));

    let from = several.file("out");
    let next: Value =
        serde_json::from_str(&several.run("next", &["--from", from.to_str().unwrap()])).unwrap();
    assert_eq!(named(&next["commodities"], "root", "CL")["micro"]["search"]["global_evaluations"], 0);
    assert!(notice(&next, "earlier-run").unwrap().contains("has no B"));
}

#[test]
fn the_energy_example_runs_both_models_and_tells_its_commodities_apart() {
    let products = CALL.replace("2026-02-04", "2026-03-20");
    let job = TestJob::example("energy")
        .set("products", &products)
        .set("numerics", "{ pricing_paths = 65536, risk_paths = 8192 }");
    let job = job.set("macro", crate::FIXED_HESTON);
    let metrics = job.file("last.prom");
    let results: Value =
        serde_json::from_str(&job.run("out", &["--strict", "--metrics-file", metrics.to_str().unwrap()]))
            .unwrap();
    let call = &results["products"][0];
    // The macro model is fitted to the micro model's vanillas, of which this is one.
    assert_near(&call["gap"]["difference"], 0.0, 1e-4);
    assert_near(&call["macro"]["vol_shift"], estimate(&call["micro"]["vol_shift"]).0, 3e-5);
    assert_near(&call["micro"]["total_vega"], 100.0 * estimate(&call["micro"]["vol_shift"]).0, 1e-3);
    let parts: f64 =
        rows(&call["micro"]["by_commodity"]).iter().map(|row| estimate(&row["index_delta"]).0).sum();
    assert!((parts - estimate(&call["micro"]["index_delta"]).0).abs() < 1e-9);

    let metrics = fs::read_to_string(metrics).unwrap();
    assert!(
        metrics.contains(
            r#"contango_last_success_fit_parameter{commodity="NG",model="micro",parameter="a",run="default"} 0.9"#
        ),
        "{metrics}"
    );
    assert_eq!(metrics.matches("\ncontango_last_success_self_check_error_ratio{").count(), 6);
    assert!(job.read("out/parameters.csv").contains("micro,a,0.9,,,,,,NG\n"));
    assert!(job.read("out/report.html").contains("Show G: its curve"));
}
