//! Quotes that cannot be used or matched are named, and spoil nothing else.

use contango_tests::TestJob;
use serde_json::Value;

use crate::{has_warning, number, rows};

fn with_options(table: &str) -> TestJob {
    TestJob::smiles().set("micro.a", "0.5").write("futures_options.csv", table)
}

fn reason(results: &Value, contract: &str, strike: f64, right: Option<&str>) -> String {
    let is_it = |row: &&Value| {
        row["contract"] == contract && row["strike"] == strike && row["type"].as_str() == right
    };
    let row = rows(&results["micro"]["futures_fit"]).iter().find(is_it).unwrap();
    row["reason"].as_str().unwrap_or("").into()
}

#[test]
fn each_premium_that_is_left_out_has_its_reason() {
    let cases = [
        ("CLH20", "2020-02-14", 55.0, "put", 0.85, ""),
        ("CLH20", "2020-02-14", 60.0, "call", 2.40, ""),
        ("CLH20", "2020-02-14", 55.0, "call", 5.70, "in the money"),
        ("CLH20", "2020-02-14", 40.0, "call", 19.00, "not above its intrinsic value"),
        ("CLH20", "2020-02-14", 80.0, "call", 0.02, "under 3 ticks"),
        ("CLH20", "2020-02-14", 90.0, "call", 70.0, "above what any vol gives"),
        ("CLH20", "2020-02-14", -5.0, "put", 0.05, "strike is not positive"),
        ("CLG20", "2019-12-16", 60.0, "call", 0.20, "expires today"),
        // Half a year before its last trade, this future stays above 1 - e^(-a/2) of today's price.
        ("CLU20", "2020-02-14", 10.0, "put", 0.04, "cannot reach its strike"),
    ];
    let lines = cases.map(|(contract, expiry, strike, right, premium, _)| {
        format!("{contract},{expiry},{strike},{right},{premium}\n")
    });
    let results = with_options(&format!("contract,expiry,strike,type,premium\n{}", lines.concat())).results();
    assert_eq!(rows(&results["micro"]["futures_fit"]).len(), cases.len());
    for (contract, _, strike, right, _, expected) in cases {
        let reason = reason(&results, contract, strike, Some(right));
        assert!(
            reason.contains(expected) && reason.is_empty() == expected.is_empty(),
            "{strike} {right}: {reason}"
        );
    }
    for row in rows(&results["micro"]["futures_fit"]).iter().filter(|row| row["used"] == true) {
        assert!((number(&row["model_premium"]) - number(&row["market_premium"])).abs() < 0.005);
    }
    assert!(has_warning(&results, "CLH20 40 call"));
}

#[test]
fn each_vol_that_is_missed_has_its_arbitrage_named() {
    let table = "contract,strike,vol,expiry\nCLG20,60,0.25\nCLG20,600,0.25\nCLN20,60,0.35,2020-03-17\nCLN20,58,0.05\n\
                 CLZ20,50,0.3\nCLZ20,55,0.3\nCLZ20,56,0.34\nCLZ20,57,0.3\nCLZ20,62,0.3\n";
    let results = with_options(table).results();
    assert!(reason(&results, "CLG20", 600.0, None).contains("vega is zero"));
    assert_eq!(reason(&results, "CLN20", 60.0, None), "");
    assert!(reason(&results, "CLN20", 58.0, None).contains("calendar arbitrage"));
    assert!(reason(&results, "CLZ20", 56.0, None).contains("butterfly arbitrage"));
    assert!(has_warning(&results, "CLN20 58"));
}

#[test]
fn a_negative_future_that_the_index_has_left_does_no_harm() {
    let job = TestJob::smiles().set("valuation_date", "2020-01-14");
    let futures = job.read("futures.csv").replace("60.14", "-37.63");
    let option =
        r#"[{ name = "call", type = "european", option = "call", strike = 1.0, maturity = 2020-02-03 }]"#;
    let results = job.write("futures.csv", futures).set("products", option).results();
    assert!(reason(&results, "CLG20", 60.0, None).contains("no positive price"));
    assert!(number(&results["products"][0]["micro"]["price"]["value"]) > 0.02);
}

#[test]
fn a_market_without_a_usable_quote_is_refused_by_name() {
    with_options("contract,strike,type,premium\nCLH20,80,C,0.01\n")
        .check()
        .is_refused(&["CLH20 80 call", "under 3 ticks"]);
}
