//! The change in value since an earlier run.

use contango_tests::TestJob;
use serde_json::Value;

use crate::further_risk::{BOOK, RATE, edited, stochastic};
use crate::{assert_near, estimate, notice, rows};

const CAUSES: [&str; 8] = ["time", "cash", "curves", "vols", "rates", "parameters", "new", "ended"];
const NOTE: &str = "{ name = 'note', type = 'note', dates = [2019-12-16, 2020-01-16, 2020-03-16], coupon = { rate = 0.02, barrier = 0.8 }, knock_in = 0.85, initial_level = 100, notional = 2e6 }";

fn with_trades(job: TestJob, more: &str) -> TestJob {
    job.set("products", &BOOK.replace("\n]", &format!("{NOTE}, {more}]")))
}

/// The results of the day after `job`'s, as `change` makes it.
fn next_day(job: TestJob, change: impl FnOnce(TestJob) -> TestJob) -> (Value, Value) {
    let before = serde_json::from_str(&job.run("before", &[])).unwrap();
    let job = job
        .set("valuation_date", "2019-12-17")
        .write("fixings.csv", "date,underlying,level\n2019-12-16,index,100\n");
    let job = change(job.set("market.fixings", "'fixings.csv'"));
    (
        before,
        serde_json::from_str(&job.run("after", &["--from", job.file("before").to_str().unwrap()])).unwrap(),
    )
}

#[test]
fn a_day_with_a_move_of_prices_and_vols_is_explained_by_them() {
    let call = |name: &str| {
        format!(
            "{{ name = '{name}', type = 'european', option = 'call', strike = 1, maturity = 2020-02-14, notional = 5e5 }}"
        )
    };
    let job = with_trades(stochastic(), &call("old"))
        .set("risk", "{ delta = true, vega = true, gamma = true, theta = true, rho = true }");
    let (before, after) = next_day(job, |job| {
        let job = edited(
            edited(job, "futures.csv", "price", |_, price| 1.03 * price),
            "futures_options.csv",
            "strike",
            |_, strike| 1.03 * strike,
        );
        let job = edited(job, "futures_options.csv", "vol", |_, vol| vol + 0.01)
            .remove("risk")
            .set("micro.a", "0.4");
        with_trades(job, &call("new"))
            .set("index.level", "103")
            .set("market.rate", &(RATE + 0.001).to_string())
    });
    assert_eq!(after["explained_from"], "2019-12-16");
    let valuations = |results: &Value| -> Vec<Value> {
        rows(&results["products"]).iter().chain([&results["book"]]).map(|it| it["micro"].clone()).collect()
    };
    for valuation in valuations(&after) {
        let part = |name: &str| estimate(&valuation["explanation"][name]).0;
        let [sum, sizes] =
            [|part: f64| part, f64::abs].map(|of| CAUSES.iter().map(|name| of(part(name))).sum::<f64>());
        assert!(
            (sum + part("remainder") - part("change")).abs() < 1e-9 * sizes
                && part("remainder").abs() < 0.05 * sizes,
            "{valuation}"
        );
        assert_near(&valuation["explanation"]["remainder"], 0.0, 1e-5);
    }
    let (put, parts) = (&before["products"][0]["micro"], &after["products"][0]["micro"]["explanation"]);
    let greek = |name: &str| estimate(&put[name]).0;
    for (cause, expected, share) in [
        ("time", greek("theta"), 0.01),
        ("curves", 0.03 * greek("index_delta") + 0.5 * 0.0009 * greek("index_gamma"), 0.02),
        // The put is further from the money by then.
        ("vols", 0.01 * greek("total_vega"), 0.15),
        ("rates", 0.001 * greek("rho"), 0.4),
    ] {
        assert_near(&parts[cause], expected, share * expected.abs());
    }
    // A faster reversion puts more of a future's variance in the month when the index holds it.
    assert!(estimate(&parts["parameters"]).0 > 5e-5, "{parts}");
    let (book, price) = (&after["book"]["micro"]["explanation"], |results: &Value| {
        5e5 * estimate(&results["products"][3]["micro"]["price"]).0
    });
    for (cause, expected) in [("cash", -0.02 * 2e6), ("new", price(&after)), ("ended", -price(&before))] {
        assert!((estimate(&book[cause]).0 - expected).abs() < 1e-3, "{cause} in {book}");
    }
}

#[test]
fn an_amended_trade_shows_in_the_remainder_and_an_older_run_is_warned_of() {
    let job = || stochastic().set("numerics", "{ pricing_paths = 16384 }");
    let (_, after) = next_day(job(), |job| {
        let mut earlier: Value = serde_json::from_str(&job.read("before/results.json")).unwrap();
        earlier.as_object_mut().unwrap().remove("zero_rates");
        job.write("before/results.json", earlier.to_string()).set("products", &BOOK.replace("0.95", "1.05"))
    });
    assert!(estimate(&after["products"][0]["micro"]["explanation"]["remainder"]).0 > 0.03);
    assert!(notice(&after, "unexplained").unwrap().contains("does not give its rates"));
    let (_, unexplained) = next_day(job(), |job| job.set("risk", "{ explain = false }"));
    assert!(unexplained["book"]["micro"]["explanation"].is_null());
}

#[test]
fn cash_that_rests_on_a_missing_fixing_is_warned_of() {
    let note = |state: &str| {
        format!(
            "[{{ name = 'digital', type = 'autocallable', coupon = 0.01, coupon_style = 'digital', initial_level = 100, \
             dates = [2019-12-17, 2020-01-16], barriers = [1.2, 0.7], coupon_strikes = [0.9, 0.9]{state} }}]"
        )
    };
    let job = stochastic().set("numerics", "{ pricing_paths = 4096 }").set("products", &note(""));
    job.run("before", &[]);
    let job = job.set("valuation_date", "2019-12-18").set("products", &note(", called = false"));
    let warning = |job: &TestJob| {
        let results = job.run("after", &["--from", job.file("before").to_str().unwrap()]);
        notice(&serde_json::from_str(&results).unwrap(), "unexplained").map(String::from)
    };
    assert!(warning(&job).unwrap().contains("a fixing since the earlier run is missing"));
    let job = job.write("fixings.csv", "date,level\n2019-12-17,85\n").set("market.fixings", "'fixings.csv'");
    assert_eq!(warning(&job), None);
}
