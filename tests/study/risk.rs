//! Prices, deltas, vegas and gaps through the whole pipeline.

use contango_tests::TestJob;
use serde_json::Value;

use crate::{FIXED_HESTON, SHORT_ATHENA, assert_near, estimate, has_warning, number, rows, until};

fn short_job() -> TestJob {
    until(TestJob::small(), "2020-03-16")
        .fixed_parameters()
        .set("products", SHORT_ATHENA)
        .remove("macro")
        .remove("risk")
}

#[test]
fn on_a_flat_market_both_models_give_the_athenas_known_figures() {
    let job = TestJob::example("paper").fixed_parameters().remove("market.index_options");
    let contracts = job.read("futures.csv");
    let flat = contracts.lines().skip(1).take(13).map(|line| format!("{},60,0.26\n", &line[..5]));
    let athena = SHORT_ATHENA
        .replace("2020-01-16", "2020-06-16")
        .replace("2020-03-16", "2020-12-16")
        .replace("0.85", "0.7");
    let results = job
        .write("futures_options.csv", format!("contract,strike,vol\n{}", flat.collect::<String>()))
        .set("micro", "{ a = 0, beta = 0, chi = 0, rho = 0, kappa = 1, theta = 1, v0 = 1 }")
        .set("macro", "{ kappa = 1, theta = 0.1, chi = 0, rho = 0, v0 = 0.1 }")
        .set("numerics", "{ pricing_paths = 131072, risk_paths = 32768, particles = 2048 }")
        .set("products", &athena)
        .results();
    let product = &results["products"][0];
    for model in ["micro", "macro"] {
        // By quadrature. The Dupire grid's 0.3 bp of vol is worth 1e-5 of price.
        assert_near(&product[model]["price"], 1.006636, 1e-5);
        assert_near(&product[model]["index_delta"], 0.3115, 0.0);
        assert_near(&product[model]["total_vega"], -0.3318, 0.0);
        // The index ends above its fixing after half a year with a chance of N(-σ√t / 2).
        assert_near(&product[model]["endings"][0], 0.463329, 0.0);
    }
    assert_eq!(product["gap"]["verdict"], "not relevant");
}

#[test]
fn ladders_add_up_to_the_parallel_move_and_the_book_to_its_trades() {
    let trade = |name: &str, knock: &str, notional: f64| {
        format!(
            r#"{{ name = "{name}", type = "barrier", option = "put", knock = "{knock}", strike = 1.0, barrier = 0.85, maturity = 2020-03-16, notional = {notional:?} }}"#
        )
    };
    let put = r#"{ name = "put", type = "european", option = "put", strike = 1.0, maturity = 2020-03-16, notional = -1e6 }"#;
    let job = short_job()
        .set("macro", FIXED_HESTON)
        .set("risk", "{ compare = true, delta = true, vega = true }")
        .set("numerics.pricing_paths", "32768")
        .set(
            "products",
            &format!("[{}, {}, {put}]", trade("in", "down-in", 1e6), trade("out", "down-out", 1e6)),
        );
    let results = job.results();

    let put = &results["products"][2];
    let (total, shift) = (estimate(&put["micro"]["total_vega"]).0, estimate(&put["micro"]["vol_shift"]).0);
    assert!((total * 0.01 / shift - 1.0).abs() < 0.01);
    // In the macro model an at-the-money put has Black's vega, all of it at its own expiry.
    let vegas = rows(&put["macro"]["vegas"]);
    assert_eq!(
        vegas.iter().map(|vega| vega["expiry"].as_str().unwrap()).collect::<Vec<_>>(),
        ["2020-01-16", "2020-02-18", "2020-03-16"]
    );
    for (vega, expected) in vegas.iter().zip([0.0, 0.0, 0.1979]) {
        assert_near(vega, expected, 5e-4);
    }
    // The short put gains as February rises: 1e6 times its delta over 1,000 barrels a lot.
    let front = &put["micro"]["deltas"][0];
    assert_eq!(front["contract"], "CLG20");
    assert!((number(&front["hedge_lots"]["value"]) - 1000.0 * number(&front["value"])).abs() < 1e-9);
    assert!((60.14 * number(&front["value"]) - estimate(&put["micro"]["index_delta"]).0).abs() < 1e-12);

    // In plus out less the vanilla is nothing on every path, so the book has no error either.
    for (figure, rounding) in [("price", 0.1), ("index_delta", 10.0), ("total_vega", 10.0)] {
        let (value, stderr) = estimate(&results["book"]["micro"][figure]);
        assert!(value.abs() < rounding && stderr < rounding, "{figure}: {value} ± {stderr}");
    }
}

#[test]
fn the_papers_bump_is_one_point_up() {
    let results = short_job().set("risk", r#"{ vega = true, vega_bump = "paper" }"#).results();
    let vegas = rows(&results["products"][0]["micro"]["vegas"]);
    assert!(vegas.len() == 3 && vegas.iter().all(|vega| vega["bump"] == 0.01));
}

#[test]
fn paths_are_added_until_a_standard_error_is_met_or_the_cap_is() {
    let job = short_job()
        .remove("market.index_options")
        .set("numerics", "{ price_stderr = 4e-5, particles = 2048 }");
    let stderr = |results: &Value| estimate(&results["products"][0]["micro"]["price"]).1;
    let met = job.results();
    assert!(stderr(&met) <= 4e-5 && number(&met["pricing_paths"]) > 262_144.0, "{}", met["pricing_paths"]);
    assert_eq!(job.run("again", &["--threads", "1"]), job.read("out/results.json"));

    let capped = job.set("numerics.max_pricing_paths", "32768").results();
    assert!(
        capped["pricing_paths"] == 32768
            && stderr(&capped) > 4e-5
            && has_warning(&capped, "max_pricing_paths")
    );
}

#[test]
fn an_error_that_paths_do_not_reduce_ends_the_rounds() {
    let call =
        r#"[{ name = "call", type = "european", option = "call", strike = 1.0, maturity = 2019-12-18 }]"#;
    let job = short_job().remove("market.index_options").set("products", call).set("risk", "{ vega = true }");
    let results = job.set("numerics", "{ vega_stderr = 1e-6, price_stderr = 1.0 }").results();
    assert!(results["risk_paths"] == 1_048_576 && has_warning(&results, "more paths do not reduce it"));
}

#[test]
fn running_trades_start_from_their_state() {
    let products = r#"[
        { name = "expires today", type = "european", option = "call", strike = 1.0, maturity = 2019-12-16, initial_level = 80.0 },
        { name = "knocked out", type = "barrier", option = "put", knock = "down-out", strike = 1.0, barrier = 0.6, maturity = 2020-03-16, start = 2019-06-03, touched = true },
        { name = "called today", type = "autocallable", coupon = 0.01, coupon_style = "snowball", dates = [2019-10-16, 2019-11-18, 2019-12-16, 2020-01-16], barriers = [1.0, 1.0, 1.0, 0.7], coupon_strikes = [0.9, 0.9, 0.9, 0.9], called = false, missed_coupons = 2 },
        { name = "old fixing", type = "european", option = "call", strike = 0.0, maturity = 2020-03-16, initial_level = 125.0 },
    ]"#;
    let results = short_job().set("products", products).set("risk", "{ delta = true }").results();
    let forward = 0.8 * (-0.0175_f64 * 91.0 / 365.0).exp();
    for (product, (price, delta)) in
        rows(&results["products"]).iter().zip([(0.25, 0.0), (0.0, 0.0), (1.03, 0.0), (forward, forward)])
    {
        assert_near(&product["micro"]["price"], price, 1e-6);
        assert_near(&product["micro"]["index_delta"], delta, 0.0);
    }
}
