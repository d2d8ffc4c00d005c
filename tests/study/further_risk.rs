//! Gamma, theta, rho, the smiles' shapes, parameters and scenarios, against closed forms and other runs.

use contango_quant::black::{self, Right, normal_cdf};
use contango_tests::TestJob;
use serde_json::Value;

use crate::{assert_near, estimate, notice, number, rows, until};

pub const RATE: f64 = 0.0175;
const YEARS: f64 = 91.0 / 365.0;
pub const BOOK: &str = r#"[
    { name = "put", type = "european", option = "put", strike = 0.95, maturity = 2020-03-16, initial_level = 100, notional = -1e6 },
    { name = "digital", type = "script", script = "on 2020-03-16 { if S >= 1.05 { pay 1 } }", initial_level = 100, notional = 1e5 },
]"#;

pub fn stochastic() -> TestJob {
    let job = TestJob::example("paper")
        .fixed_parameters()
        .remove("market.index_options")
        .remove("macro")
        .remove("risk");
    job.set("products", BOOK).set("numerics", "{ pricing_paths = 131072 }")
}

/// The index is lognormal, with a vol of 30%.
fn flat() -> TestJob {
    let job =
        stochastic().set("micro", "{ a = 0, beta = 0, chi = 0, rho = 0, kappa = 1, theta = 1, v0 = 1 }");
    let futures = job.read("futures.csv");
    let quotes = futures
        .lines()
        .skip(1)
        .take(6)
        .flat_map(|line| [50, 55, 60, 65, 70].map(|strike| format!("{},{strike},0.3\n", &line[..5])));
    job.write("futures_options.csv", format!("contract,strike,vol\n{}", quotes.collect::<String>()))
}

/// The two trades' prices on a level that has grown by `growth`.
fn prices(growth: f64, years: f64, vol: f64, rate: f64) -> [f64; 2] {
    let deviation = vol * years.sqrt();
    [
        black::price(Right::Put, growth, 0.95, years, vol),
        normal_cdf((growth / 1.05).ln() / deviation - 0.5 * deviation),
    ]
    .map(|it| it * (-rate * years).exp())
}

/// Changes one column of a table, given the row's cells.
pub fn edited(job: TestJob, table: &str, column: &str, change: impl Fn(&[&str], f64) -> f64) -> TestJob {
    let text = job.read(table);
    let (header, body) = text.split_once('\n').unwrap();
    let at = header.split(',').position(|name| name == column).unwrap();
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        let changed = change(&cells, cells[at].parse().unwrap()).to_string();
        [&cells[..at], &[&changed[..]], &cells[at + 1..]].concat().join(",") + "\n"
    };
    let body: String = body.lines().map(row).collect();
    job.write(table, format!("{header}\n{body}"))
}

/// Checks a figure of each trade against the change of its price between two runs, over `step`.
#[track_caller]
fn assert_repriced(
    results: &Value,
    figure: impl Fn(&Value) -> &Value,
    [before, after]: [&Value; 2],
    step: f64,
) {
    for trade in 0..2 {
        let [before, after] = [before, after].map(|run| estimate(&run["products"][trade]["micro"]["price"]));
        assert_near(
            figure(&results["products"][trade]["micro"]),
            (after.0 - before.0) / step,
            3.0 * before.1.hypot(after.1) / step,
        );
    }
}

#[test]
fn a_european_and_a_digital_have_their_closed_forms() {
    let risk = "{ delta = true, gamma = true, theta = true, rho = true, grid = { futures = [-0.1, 0], vols = [0, 0.05] } }";
    let results = flat()
        .set("risk", risk)
        .set("scenarios", "[{ name = 'crash', futures = -0.2, vols = 0.1 }]")
        .results();
    let mut book_theta = 0.0;
    for (at, product) in rows(&results["products"]).iter().enumerate() {
        let (micro, price) = (&product["micro"], |growth, years, vol| prices(growth, years, vol, RATE)[at]);
        let (now, step) = (price(1.0, YEARS, 0.3), 1e-3);
        assert_near(
            &micro["index_gamma"],
            (price(1.0 + step, YEARS, 0.3) - 2.0 * now + price(1.0 - step, YEARS, 0.3)) / (step * step),
            0.0,
        );
        assert_near(&micro["theta"], price(1.0, YEARS - 1.0 / 365.0, 0.3) - now, 1e-6);
        assert_near(&micro["rho"], -YEARS * now, 2e-6);
        assert_near(&micro["scenarios"][0], price(0.8, YEARS, 0.4) - now, 1e-5);
        assert_eq!(rows(&micro["grid"]).len(), 4);
        for point in rows(&micro["grid"]) {
            assert_near(
                point,
                price(1.0 + number(&point["futures"]), YEARS, 0.3 + number(&point["vols"])) - now,
                1e-5,
            );
        }
        assert!(estimate(&micro["index_gamma"]).1 < 0.03 && estimate(&micro["theta"]).1 < 5e-5, "{micro}");
        book_theta += number(&product["notional"]) * estimate(&micro["theta"]).0;
    }
    assert!((estimate(&results["book"]["micro"]["theta"]).0 - book_theta).abs() < 1e-6);
}

#[test]
fn a_total_return_index_grows_with_the_rate_and_not_while_it_is_held() {
    let results =
        flat().set("index.total_return", "true").set("risk", "{ theta = true, rho = true }").results();
    for (at, product) in rows(&results["products"]).iter().enumerate() {
        let price = |years: f64, rate: f64| prices((rate * years).exp(), years, 0.3, rate)[at];
        assert_near(
            &product["micro"]["rho"],
            (price(YEARS, RATE + 1e-4) - price(YEARS, RATE - 1e-4)) / 2e-4,
            2e-6,
        );
        assert_near(&product["micro"]["theta"], price(YEARS - 1.0 / 365.0, RATE) - price(YEARS, RATE), 1e-6);
    }
}

#[test]
fn a_listed_option_is_hedged_by_itself() {
    let option = "[{ name = 'put', type = 'european', option = 'put', underlying = 'CLJ20', initial_level = 1, strike = 55, maturity = 2020-03-17, notional = -10000 }]";
    let job = flat().set("products", option).set("risk", "{ delta = true, vega = true, smile = true }");
    let results = job
        .write("futures_options.csv", "contract,strike,vol\nCLJ20,55,0.33\nCLJ20,60,0.3\nCLJ20,65,0.29\n")
        .results();
    let micro = &results["products"][0]["micro"];
    assert_eq!(rows(&micro["vega_hedge"]).len(), 4, "{micro}");
    for leg in rows(&micro["vega_hedge"]) {
        // Three quotes give the smile's slope only roughly, which the future's lots feel.
        let (expected, allowance) = if leg["option"]["strike"] == 55.0 {
            (10.0, 0.02)
        } else if leg["option"].is_null() {
            (0.0, 0.3)
        } else {
            (0.0, 0.02)
        };
        assert_near(leg, expected, allowance);
    }
    assert!(estimate(&micro["smile_risk"][0]["skew"]).0 > 0.4 * estimate(&micro["total_vega"]).0);
}

#[test]
fn a_future_whose_options_are_beyond_the_model_is_named_as_unhedged() {
    let quotes = "contract,expiry,strike,vol\nCLJ20,2020-03-17,60,0.3\nCLZ20,2020-03-17,45,0.3\n";
    let job = flat().set("micro.a", "3").set("risk", "{ vega = true }").set("numerics.pricing_paths", "4096");
    let results = job.write("futures_options.csv", quotes).results();
    assert!(notice(&results, "unhedged").unwrap().ends_with("their vega: CLZ20."));
    let legs = rows(&results["book"]["micro"]["vega_hedge"]);
    assert!(legs.len() == 1 && legs[0]["contract"] == "CLJ20", "{legs:?}");
}

#[test]
fn under_the_stochastic_model_each_is_what_another_run_gives() {
    let scenarios = "[{ name = 'both', futures = -0.1, vols = 0.05 }, { name = 'steeper', skew = 0.004 }, { name = 'flatter', skew = -0.004 }]";
    let risk = "{ vega = true, smile = true, gamma = true, theta = true, parameters = true }";
    let results = stochastic().set("risk", risk).set("scenarios", scenarios).results();
    let plain = || stochastic().set("numerics", "{ pricing_paths = 1048576 }");
    let at_level = |growth: f64| plain().set("index.level", &(100.0 * growth).to_string());
    let base = plain().results();
    let moved = edited(at_level(0.9), "futures_options.csv", "vol", |_, vol| vol + 0.05).results();
    assert_repriced(&results, |micro| &micro["scenarios"][0], [&base, &moved], 1.0);
    let tomorrow = plain().set("valuation_date", "2019-12-17").results();
    assert_repriced(&results, |micro| &micro["theta"], [&base, &tomorrow], 1.0);
    let [slow, fast] = ["0.238619", "0.438619"].map(|a| plain().set("micro.a", a).results());
    assert_repriced(&results, |micro| &micro["parameter_risk"][0], [&slow, &fast], 0.2);
    let [down, up] = [0.97, 1.03].map(|growth| at_level(growth).results());
    for (trade, product) in rows(&results["products"]).iter().enumerate() {
        let ([down, now, up], micro) = (
            [&down, &base, &up].map(|run| estimate(&run["products"][trade]["micro"]["price"])),
            &product["micro"],
        );
        assert_near(&micro["index_gamma"], (down.0 - 2.0 * now.0 + up.0) / 9e-4, 3.0 * now.1 / 9e-4);
        let skews: Vec<_> = rows(&micro["smile_risk"]).iter().map(|rung| estimate(&rung["skew"])).collect();
        let [steeper, flatter] = [1, 2].map(|at| estimate(&micro["scenarios"][at]));
        let noise = skews.iter().map(|it| it.1).sum::<f64>().hypot((steeper.1 + flatter.1) / 0.008);
        let (ladder, repriced) = (skews.iter().map(|it| it.0).sum::<f64>(), (steeper.0 - flatter.0) / 0.008);
        assert!(
            ladder.abs() > 3.0 * noise && (ladder - repriced).abs() < 3.0 * noise,
            "{ladder} against {repriced} ± {noise}"
        );
        assert!(micro["parameter_range"].is_null());
    }
}

#[test]
fn the_range_reaches_the_prices_of_parameters_that_fit_as_well() {
    let micro = "{ a = { start = 0.3, min = 0, max = 1 }, beta = 0.172338, chi = 1.4, rho = 0.40985, kappa = 1, theta = 1, v0 = 1 }";
    let job = until(TestJob::small(), "2020-03-16").remove("macro").set("micro", micro).set("products", BOOK);
    let results = job.set("risk", "{ parameters = true }").set("numerics.risk_paths", "65536").results();
    let (fit, put) = (&results["micro"], &results["products"][0]["micro"]);
    let mut moves: Vec<f64> = rows(&fit["alternatives"][0])
        .iter()
        .map(|end| number(&end["a"]) - number(&fit["parameters"]["a"]))
        .collect();
    moves.sort_by(f64::total_cmp);
    let (uncertainty, slope) =
        (number(&fit["identification"][0]["uncertainty"]), estimate(&put["parameter_risk"][0]).0);
    assert!(
        slope > 0.0 && moves.iter().all(|size| (size.abs() / uncertainty - 1.0).abs() < 0.25),
        "{moves:?} against {uncertainty}"
    );
    assert_near(&put["parameter_range"]["down"], slope * moves[0], 0.05 * slope.abs() * uncertainty);
    assert_near(&put["parameter_range"]["up"], slope * moves[1], 0.05 * slope.abs() * uncertainty);
}

#[test]
fn a_worst_of_two_has_the_exchange_options_cross_gamma_and_correlation_risk() {
    let job = flat();
    let brent = job.read("futures.csv").replace("CL", "B");
    let job = job
        .write("brent.csv", brent)
        .remove("market.futures")
        .remove("market.futures_options")
        .remove("index");
    let results = job
        .set("commodities", "{ CL = { futures = 'futures.csv', futures_options = 'futures_options.csv' }, B = { futures = 'brent.csv', smiles_from = 'CL' } }")
        .set("correlations", "{ CL = { B = 0.5 } }")
        .set("products", "[{ name = 'worst', type = 'script', underlying = 'worst(CLK20, BK20)', script = 'on 2020-03-16 { pay S }' }]")
        .set("risk", "{ gamma = true, correlation = true }")
        .set("scenarios", "[{ name = 'apart', correlations = -0.4, futures = { B = 0.1 } }]")
        .results();
    let micro = &results["products"][0]["micro"];
    let price = |brent: f64, correlation: f64| {
        (brent - black::price(Right::Call, brent, 1.0, YEARS, 0.3 * (2.0 - 2.0 * correlation).sqrt()))
            * (-RATE * YEARS).exp()
    };
    let gamma = (price(1.001, 0.5) - 2.0 * price(1.0, 0.5) + price(0.999, 0.5)) / 1e-6;
    for (pair, sign) in rows(&micro["pairs"]).iter().zip([1.0, -1.0, 1.0]) {
        assert_near(&pair["cross_gamma"], sign * gamma, 0.0);
    }
    assert_near(&micro["pairs"][1]["correlation"], (price(1.0, 0.501) - price(1.0, 0.499)) / 0.002, 0.0);
    assert_near(&micro["scenarios"][0], price(1.1, 0.1) - price(1.0, 0.5), 1e-5);
    assert_near(&micro["index_gamma"], 0.0, 1e-3);
}

#[test]
fn a_scenario_that_leaves_no_market_is_refused() {
    for (scenario, words) in [
        ("name = 'x', futures = -20", "scenario `x`, futures: must be from -0.99 to 3"),
        ("name = 'x', vols = -0.4", "leaves no positive vol to an option on CL"),
        ("name = 'x', vols = { NG = 0.1 }", "`NG` is none of the job's commodities or futures"),
        ("name = 'x', correlations = 0.1", "needs several commodities"),
        ("name = 'x', future = 0.1", "did you mean `futures`"),
        ("futures = 0.1", "scenario 1, name: is missing"),
    ] {
        stochastic().set("scenarios", &format!("[{{ {scenario} }}]")).check().is_refused(&[words]);
    }
}

#[test]
fn a_parameter_whose_step_cannot_keep_the_smiles_is_warned_of() {
    // Under `a` = 2 April's options leave almost no variance of their own, and under less they leave none.
    let warning = |april: f64| {
        let job = stochastic()
            .write("futures_options.csv", format!("contract,strike,vol\nCLH20,60,0.45\nCLJ20,60,{april}\n"))
            .set("micro", "{ a = 2, beta = 0, chi = 0, rho = 0, kappa = 1, theta = 1, v0 = 1 }")
            .set(
                "products",
                "[{ name = 'put', type = 'european', option = 'put', strike = 1, maturity = 2020-03-02 }]",
            )
            .set("numerics", "{ pricing_paths = 1000, max_refinement = 1 }");
        notice(&job.set("risk", "{ parameters = true }").results(), "inexact-bump").map(String::from)
    };
    assert!(warning(0.311).unwrap().contains("`a` at 1.900, the smiles are held only to within"));
    assert_eq!(warning(0.33), None);
}
