//! Notes and scripts on several underlyings, against values from a separate simulation.

use super::*;

/// `(value, stderr)` by name.
#[track_caller]
fn assert_prices(results: &Value, expected: &[(&str, f64, f64)], allowance: f64) {
    for &(name, value, stderr) in expected {
        let price = &trade(results, name)["micro"]["price"];
        let (got, own) = estimate(price);
        assert!(
            (got - value).abs() <= 3.5 * own.hypot(stderr) + allowance,
            "{name}: {price} against {value}"
        );
    }
}

fn trade<'a>(results: &'a Value, name: &str) -> &'a Value {
    rows(&results["products"]).iter().find(|trade| trade["name"] == name).unwrap()
}

fn example() -> TestJob {
    TestJob::example("term-sheets").set("numerics", "{ pricing_paths = 131072, particles = 256 }")
}

#[test]
fn the_eleven_notes_have_their_prices_cash_flows_and_pictures() {
    let job = example();
    let results = job.results();
    let expected = [
        ("phoenix", 0.968446, 0.000125),
        ("running-phoenix", 0.89813, 0.000133),
        ("step-down", 0.909588, 0.000134),
        ("buffered", 0.956749, 0.000034),
        ("digital", 0.917028, 0.000114),
        ("worst-of", 0.920626, 0.000158),
        ("basket", 1.054811, 0.000127),
        ("range-accrual", 1.010981, 0.000019),
        ("cliquet", 0.999611, 0.000027),
        ("twin-win", 1.027889, 0.000091),
        ("energy-call", 0.122581, 0.000125),
    ];
    assert_prices(&results, &expected, 0.0);
    for trade in rows(&results["products"]) {
        let discounted: f64 = rows(&trade["micro"]["cash_flows"])
            .iter()
            .map(|flow| number(&flow["value"]) * number(&flow["discount"]))
            .sum();
        assert!((discounted - estimate(&trade["micro"]["price"]).0).abs() < 1e-9, "{}", trade["name"]);
    }
    let phoenix = &trade(&results, "phoenix")["micro"];
    let first = &phoenix["cash_flows"][0];
    assert_eq!((&first["observed"], &first["paid"]), (&"2026-04-21".into(), &"2026-04-24".into()));
    // N(d₂) at 35%: over 0.7 after 90 days, and over 1 after 181.
    assert_near(first, 0.025 * 0.975_313, 1e-6);
    assert_near(&phoenix["endings"][0], 0.450_961, 0.0);
    assert_near(&phoenix["call_chance"], 1.0 - number(&phoenix["endings"][6]["value"]), 0.0);
    assert!((0.1..0.25).contains(&estimate(&phoenix["knock_in_chance"]).0));
    assert!(job.read("out/cash_flows.csv").contains("phoenix,micro,2026-04-21,2026-04-24,"));
    assert!(job.read("out/report.html").contains("twin-win: payoff"));

    let checked = job.check().succeeds();
    for words in [
        "running-phoenix: note on crude, live",
        "crude at 125",
        "0.025 on 2025-07-24",
        "coupons of 0.05 are missed",
        "2026-04-21 (paid 2026-04-24)",
    ] {
        assert!(checked.contains(words), "no {words:?} in {checked}");
    }
}

#[test]
fn options_on_the_front_future_under_the_stochastic_model() {
    let products = r#"[
        { name = "knock-in", type = "barrier", underlying = "CL1", option = "put", knock = "down-in", strike = 1.0, barrier = 0.6, maturity = 2020-12-16 },
        { name = "june", type = "script", underlying = "CL1", script = "on 2020-06-30 { pay max(mean(closes(2020-05-29, date)) - 1, 0) }" },
    ]"#;
    let job = TestJob::example("paper")
        .remove("macro")
        .remove("risk")
        .remove("market.index_options")
        .set("products", products);
    let job = job.set(
        "micro",
        "{ a = 0.34, beta = 0.01, zeta = 0.02, chi = 1.4, rho = 0.41, kappa = 1, theta = 1, v0 = 1 }",
    );
    let results = job.set("numerics", "{ pricing_paths = 524288 }").results();
    assert_prices(&results, &[("knock-in", 0.059249, 0.000271), ("june", 0.050823, 0.00011)], 0.0);
}

#[test]
fn a_term_is_solved_for() {
    let with = |price: &str| {
        let note = format!(
            "type = 'note', underlying = 'gold', maturity = 2027-01-21, coupon = 0.03, solve = {{ term = 'coupon.rate', price = {price} }}"
        );
        let strike = "type = 'script', underlying = 'gold', script = 'on 2027-01-21 { pay max(k - S, 0) }', parameters.k = 0.7, solve = { term = 'parameters.k', price = 0.069593 }";
        example().set("products", &format!("[{{ name = 'note', {note} }}, {{ name = 'put', {strike} }}]"))
    };
    // At 18% and 3%, a put at the money is worth 0.069593, and the note a bond less that put.
    let results = with("0.98").results();
    assert_near(&trade(&results, "note")["solved"], (0.98 + 0.069_593) * 0.03_f64.exp() - 1.0, 2e-6);
    assert_near(&trade(&results, "put")["solved"], 1.0, 1e-5);
    assert_near(&trade(&results, "note")["micro"]["price"], 0.98, 2e-5);
    let job = with("2.0");
    contango_tests::finish(&mut job.run_command("out"))
        .is_refused(&["\"note\"", "no \"coupon.rate\" from 0 to 0.12 gives the price 2"]);
}

#[test]
fn each_trade_has_the_risk_of_its_own_underlyings() {
    let call = |on: &str| {
        format!(
            "{{ name = '{on}', type = 'european', underlying = '{on}', option = 'call', strike = 1.0, maturity = 2026-04-21 }}"
        )
    };
    let products = format!("[{}]", ["index", "CLM26", "gold", "worst(crude, brent)"].map(call).join(", "));
    let job = example()
        .set("products", &products)
        .set("index", "{ commodities = ['CL'], level = 100 }")
        .set("macro", FIXED_HESTON);
    let job = job
        .set("risk", "{ delta = true, vega = true, compare = true }")
        .set("numerics", "{ pricing_paths = 32768 }")
        .set("correlations", "{ CL.B = 0.9 }");
    let results = job.results();
    // Black's delta and vega at the money, over 90 days.
    for (name, delta, vega, root) in [
        ("index", 0.530_683, 0.195_899, "CL"),
        ("CLM26", 0.530_683, 0.195_899, "CL"),
        ("gold", 0.514_007, 0.196_444, "GC"),
    ] {
        let micro = &trade(&results, name)["micro"];
        assert_near(&micro["index_delta"], delta, 1e-4);
        assert_near(&micro["total_vega"], vega, 3e-4);
        assert!(rows(&micro["deltas"]).iter().all(|row| row["contract"].as_str().unwrap().starts_with(root)));
    }
    assert_eq!(rows(&trade(&results, "worst(crude, brent)")["micro"]["by_commodity"]).len(), 2);
    assert!(
        trade(&results, "index")["gap"].is_object()
            && trade(&results, "gold")["macro"].is_null()
            && results["book"]["macro"].is_null()
    );
    assert!(notice(&results, "micro-only").unwrap().contains("`gold`"));
    job.remove("correlations").check().is_refused(&["the correlation of B and CL is missing"]);
}
