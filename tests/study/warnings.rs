//! Warnings' codes, `--strict`, and trades whose terms or state need a word.

use contango_tests::{TestJob, finish};

use crate::{assert_near, notice, rows};

fn book(trades: &[&str]) -> TestJob {
    let trade = |(i, terms): (usize, &&str)| format!("{{ name = 't{i}', {terms} }}");
    TestJob::smiles().set(
        "products",
        &format!("[{}]", trades.iter().enumerate().map(trade).collect::<Vec<_>>().join(", ")),
    )
}

const PUT: &str = "option = 'put', maturity = 2020-01-16";
const NOTE: &str =
    "type = 'autocallable', coupon_style = 'snowball', barriers = [1.0, 0.7], coupon_strikes = [0.9, 0.9]";

#[test]
fn unsafe_defaults_and_units_are_named_by_trade_and_key() {
    let job = book(&[
        &format!(
            "type = 'barrier', knock = 'down-in', strike = 1, barrier = 0.7, start = 2019-07-15, touched = false, {PUT}"
        ),
        &format!("type = 'european', strike = 90, {PUT}"),
        &format!("{NOTE}, coupon = 5, dates = [2019-11-18, 2020-01-16], called = false, missed_coupons = 0"),
        &format!("type = 'european', strike = 1, initial_level = 0.984, {PUT}"),
        &format!("type = 'european', strike = 1.2, initial_level = 98.4, {PUT}"),
    ]);
    let results = job.results();
    let unfixed = notice(&results, "no-fixing").unwrap();
    assert!(
        unfixed.contains("`initial_level`")
            && unfixed.ends_with("`t0`, which has `start`, `t2`, which has `called`.")
    );
    let units: Vec<_> = rows(&results["notices"])
        .iter()
        .filter(|it| it["code"] == "term-units")
        .map(|it| it["text"].as_str().unwrap())
        .collect();
    let endings = [": `t3` at 0.984.", ": `strike` = 90 of `t1`.", ": `coupon` = 5 of `t2`."];
    assert!(
        units.len() == 3 && units.iter().zip(endings).all(|(text, end)| text.ends_with(end)),
        "{units:?}"
    );
    let without_level = job.remove("index.level").results();
    assert!(
        notice(&without_level, "no-index-level")
            .is_some_and(|it| it.contains("`index.level`") && it.contains("`t4` at 98.4"))
    );
}

#[test]
fn todays_close_and_earlier_ends_are_observed_and_reported() {
    let barrier = |knock: &str| {
        format!(
            "type = 'barrier', knock = '{knock}', strike = 1, barrier = 0.7, initial_level = 145, start = 2019-07-15, touched = false, {PUT}"
        )
    };
    let note = |dates: &str, state: &str| {
        format!("{NOTE}, coupon = 0.01, initial_level = 100, dates = [{dates}]{state}")
    };
    let job = book(&[
        &barrier("down-in"),
        &barrier("down-out"),
        &note("2019-12-16, 2020-01-16", ""),
        &note("2019-11-18, 2029-01-16", ", called = true"),
        &note("2019-10-18, 2019-11-18", ""),
        &format!("type = 'european', strike = 1, initial_level = 145, {PUT}"),
    ]);
    let results =
        job.set("risk", "{ delta = true, vega = true }").set("macro", crate::FIXED_HESTON).results();
    let trades = rows(&results["products"]);
    let statuses: Vec<_> = trades.iter().map(|trade| trade["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, ["touched_today", "touched_today", "called_today", "ended", "ended", "live"]);
    let mut knocked_in = trades[0]["micro"].clone();
    assert_near(&knocked_in.as_object_mut().unwrap().remove("knock_in_chance").unwrap(), 1.0, 0.0);
    assert_eq!(knocked_in, trades[5]["micro"]);
    for (trade, price) in trades[1..5].iter().zip([0.0, 1.01, 0.0, 0.0]) {
        assert_near(&trade["macro"]["price"], price, 1e-6);
        assert_near(&trade["micro"]["index_delta"], 0.0, 0.0);
    }
    for (code, names) in
        [("barrier-touched", "`t0`, `t1`."), ("trade-event", "`t2`."), ("trade-ended", "`t3`, `t4`.")]
    {
        assert!(notice(&results, code).unwrap().ends_with(names), "{code}");
    }
}

#[test]
fn strict_fails_after_writing_the_results_unless_the_job_accepts_the_code() {
    // The maturity is a holiday, which is said and changes nothing.
    let job = book(&["type = 'european', option = 'put', strike = 90, maturity = 2020-01-20"]);
    let metrics = job.file("run.prom");
    let done = finish(job.run_command("out").arg("--strict").arg("--metrics-file").arg(&metrics));
    assert!(done.code == Some(4) && done.stderr.contains("accept_warnings = [\"term-units\"]"), "{done:?}");
    assert!(
        done.stdout.find("[term-units, can change figures]")
            < done.stdout.find("[date-moved, changes no figure]")
    );
    assert!(job.file("out/results.json").exists());
    let metrics = job.read("run.prom");
    assert!(
        metrics.contains("last_run_exit_code{run=\"default\"} 4")
            && metrics.contains("last_run_success{run=\"default\"} 1")
    );

    let job = job.set("accept_warnings", "['term-units']");
    assert!(finish(job.run_command("out").arg("--strict")).succeeds().contains("[term-units, accepted]"));
    job.set("accept_warnings", "['term-unit']")
        .check()
        .is_refused(&["accept_warnings", "did you mean `term-units`?"]);
}
