//! Calibrating the curve to spread options and history.

use contango_tests::{TestJob, contango, example, finish};
use serde_json::Value;

use crate::{assert_near, estimate, has_warning, number, rows, until};

const FREE_CURVE: &str = "{ a = 0.34, beta = { start = 0.1, min = 0, max = 0.5 }, zeta = { start = 0.02, min = 0, max = 1 }, \
                          chi = 1.4, rho = 0.41, kappa = 1, theta = 1, v0 = 1 }";

/// The example's smiles with spread options, one and three months wide, that the model itself has
/// priced at a = 0.34, beta = 0.012 and zeta = 0.15.
fn made_up_spreads() -> TestJob {
    let legs = [("H", "J", 0.4), ("K", "M", 0.5), ("N", "Q", 0.5), ("J", "N", 1.4)];
    let table = |premium: &dyn Fn(usize) -> f64| {
        let options = legs.iter().flat_map(|&(near, far, spread)| {
            [(-0.4, "put"), (-0.1, "put"), (0.1, "call"), (0.4, "call")]
                .map(|(distance, right)| format!("CL{near}20,CL{far}20,{:.1},{right}", spread + distance))
        });
        let lines = options.enumerate().map(|(i, option)| format!("{option},{:.4}\n", premium(i)));
        "near,far,strike,type,premium\n".to_owned() + &lines.collect::<String>()
    };
    let job = TestJob::smiles().remove("search").remove("numerics").set("market.tick", "0.001");
    let job = job.set("market.spread_options", "'spreads.csv'").write("spreads.csv", table(&|_| 0.1));
    let job = job.set("micro", FREE_CURVE).set("micro.beta", "0.012").set("micro.zeta", "0.15");
    let truth: Value = serde_json::from_str(&job.run("truth", &["--set", "seed=99"])).unwrap();
    // The results are in order of expiry, and the last pair of the table expires second.
    let place = |i: usize| 4 * [0, 2, 3, 1][i / 4] + i % 4;
    let table = table(&|i| number(&truth["micro"]["spread_fit"][place(i)]["model_premium"]));
    job.write("spreads.csv", table).set("micro", FREE_CURVE).set("search.spread_tolerance", "3")
}

fn with_history(job: TestJob) -> TestJob {
    job.set("market.history", &format!("{:?}", example("files").join("history.csv")))
}

#[test]
fn made_up_spread_quotes_give_back_their_parameters_and_the_next_night_the_same() {
    let job = made_up_spreads().set("micro.rho", "{ start = 0.41, min = -1, max = 1 }");
    let results = job.results();
    let (micro, parameter) = (&results["micro"], |name: &str| number(&results["micro"]["parameters"][name]));
    assert!(
        (parameter("beta") - 0.012).abs() < 0.001 && (parameter("zeta") - 0.15).abs() < 0.03,
        "{}",
        micro["parameters"]
    );
    assert!(
        parameter("rho") == 0.41
            && micro["sources"]["rho"] == "start"
            && micro["sources"]["beta"] == "quotes"
    );
    for row in rows(&micro["spread_fit"]) {
        let (market, model) = (number(&row["market_premium"]), number(&row["model_premium"]));
        assert!(row["used"] == true && (model - market).abs() < 0.006, "{row}");
        assert!(estimate(&row["paper_premium"]).0 > 2.0 * market);
    }

    let earlier = job.file("out");
    let next: Value =
        serde_json::from_str(&job.run("next", &["--set", "seed=2", "--from", earlier.to_str().unwrap()]))
            .unwrap();
    assert_eq!(next["micro"]["parameters"], micro["parameters"]);
    assert_eq!(next["micro"]["sources"]["beta"], "earlier_run");
}

#[test]
fn index_options_and_spread_options_that_disagree_are_shown_to() {
    // The example's index options were made at beta = 0.172, with independent variances.
    let job = until(made_up_spreads(), "2020-06-16").set("market.index_options", "'index_options.csv'");
    let job = job
        .set("numerics", "{ calibration_paths = 8192, pricing_paths = 16384 }")
        .set("search.global_evaluations", "0");
    let results = job.set("micro.zeta", "{ start = 0.02, min = 0, max = 50 }").results();
    let [both, index, spreads] = rows(&results["micro"]["fits_by_kind"]) else {
        panic!("three fits are due")
    };
    assert!(index["fitted_to"] == "index_options" && spreads["fitted_to"] == "spread_options");
    assert!(number(&index["index_error"]) < 0.5 * number(&both["index_error"]), "{index} {both}");
    assert!(number(&index["spread_error"]) > 0.1 && number(&spreads["spread_error"]) < 0.005);
    assert!(has_warning(&results, "the index options and the spread options disagree"));
}

#[test]
fn spread_options_beyond_the_book_add_no_rung_and_move_no_price() {
    let put = r#"[{ name = "put", type = "european", option = "put", strike = 1.0, maturity = 2020-02-03 }]"#;
    let job = TestJob::smiles().set("products", put).set("risk.vega", "true");
    let alone = job.results()["products"][0]["micro"].clone();
    let table = "near,far,strike,type,premium\nCLU20,CLV20,0.5,call,0.2\nCLU20,CLV20,-1,call,0.2\n";
    let results = job.set("market.spread_options", "'spreads.csv'").write("spreads.csv", table).results();
    let beside = &results["products"][0]["micro"];
    assert_eq!(rows(&beside["vegas"]).len(), rows(&alone["vegas"]).len());
    assert!((estimate(&beside["price"]).0 - estimate(&alone["price"]).0).abs() < 1e-5);
    assert!(has_warning(&results, "CLU20-CLV20 -1 call: left out: its premium is below its intrinsic value"));
    assert!(has_warning(&results, "without micro.zeta"));
}

#[test]
fn history_alone_gives_a_and_beta_and_says_so() {
    // The history was simulated at a = 0.34 and beta = 0.01.
    let job = with_history(TestJob::calibration().remove("market.index_options"));
    let results = job.results();
    let micro = &results["micro"];
    for (name, truth) in [("a", 0.34), ("beta", 0.01)] {
        assert_near(&micro["history"]["parameters"][name], truth, 0.0);
        assert_eq!(micro["parameters"][name], micro["history"]["parameters"][name]["value"]);
        assert_eq!(micro["sources"][name], "history");
    }
    assert!(
        micro["parameters"]["chi"] == 0.03
            && micro["sources"]["chi"] == "start"
            && micro.get("search").is_none()
    );
    assert!(has_warning(&results, "takes a, beta from history, and chi, rho from the job's start values"));

    // What came from history follows it the next night, and the rest is held.
    let earlier = job.file("out");
    let flags = ["--from", earlier.to_str().unwrap(), "--set", "valuation_date=2019-12-02"];
    let next: Value = serde_json::from_str(&job.run("next", &flags)).unwrap();
    assert!(next["micro"]["sources"]["a"] == "history" && next["micro"]["sources"]["chi"] == "earlier_run");
}

#[test]
fn history_holds_a_where_spread_options_cannot_and_yields_to_index_options() {
    let free_a = "{ start = 0.9, min = 0, max = 1 }";
    let spreads = with_history(made_up_spreads()).set("micro.a", free_a).results();
    assert!(
        (number(&spreads["micro"]["parameters"]["a"]) - 0.34).abs() < 0.05,
        "{}",
        spreads["micro"]["parameters"]
    );

    let index = with_history(until(TestJob::smiles(), "2020-12-16"))
        .set("market.index_options", "'index_options.csv'");
    let index = index.set("micro.beta", "{ start = 0.1, min = 0, max = 2 }").remove("search");
    let results = index.set("numerics.calibration_paths", "8192").results();
    assert!(number(&results["micro"]["parameters"]["beta"]) > 0.1, "{}", results["micro"]["parameters"]);
    assert!(
        results["micro"]["sources"]["beta"] == "quotes_and_history"
            && has_warning(&results, "far from history's")
    );
}

#[test]
fn a_report_alone_is_calibrated() {
    // Its spread options were made at a = 0.34, beta = 0.01 and zeta = 0.02, and rounded to cents.
    let (job, files) = (TestJob::smiles(), example("files"));
    let (report, history, folder) =
        (files.join("cme-report.txt"), files.join("history.csv"), job.file("wti"));
    contango(&[&"import", &"cme", &report, &"--out", &folder, &"--calibrate", &"--history", &history])
        .succeeds();
    let mut run = contango_tests::command("contango");
    finish(run.arg("run").arg(folder.join("job.toml")).arg("--out").arg(job.file("out"))).succeeds();
    let results: Value = serde_json::from_str(&job.read("out/results.json")).unwrap();
    let used = rows(&results["micro"]["spread_fit"]).iter().filter(|row| row["used"] == true);
    let errors: Vec<f64> =
        used.map(|row| (number(&row["model_premium"]) - number(&row["market_premium"])).abs()).collect();
    assert!(errors.len() > 10 && errors.iter().sum::<f64>() < 0.005 * errors.len() as f64, "{errors:?}");
    assert!(has_warning(&results, "spread options alone do not pin down"));
    contango(&[&"import", &"cme", &report, &"--out", &folder, &"--history", &history])
        .is_refused(&["--calibrate"]);
}

#[test]
fn the_example_prices_in_the_report_are_what_the_model_gives() {
    let job = TestJob::example("paper")
        .fixed_parameters()
        .remove("macro")
        .remove("risk")
        .remove("market.index_options");
    let job = job.set("numerics.pricing_paths", "524288");
    let paper = job.results();
    let market_like: Value =
        serde_json::from_str(&job.run("market", &["--set", "micro.beta=0.01", "--set", "micro.zeta=0.02"]))
            .unwrap();
    let report = job.read("out/report.html");
    let (_, table) = report.split_once("five notes").unwrap();
    for (trade, cells) in table.split("<tr>").skip(2).take(5).enumerate() {
        let figures: Vec<f64> = cells.split(['<', '>']).filter_map(|text| text.trim().parse().ok()).collect();
        assert_near(&paper["products"][trade]["micro"]["price"], figures[0], 1e-4);
        assert_near(&market_like["products"][trade]["micro"]["price"], figures[1], 1e-4);
    }
}
