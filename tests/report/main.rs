//! The output folder of real runs, with the report in a real browser.
#![cfg(unix)]

mod browser;

use std::fs;

use browser::Browser;
use contango_tests::{TestJob, have_program};
use serde_json::{Value, json};

const SCRIPT: &str = "<script>document.title = 'run'</script><img src=missing.png>";

fn texts(browser: &mut Browser, selector: &str) -> Vec<String> {
    let expression =
        format!("[...document.querySelectorAll('{selector}')].map(node => node.textContent.trim())");
    serde_json::from_value(browser.evaluate(&expression)).unwrap()
}

/// The small study, with awkward names and notionals on two trades.
fn study() -> TestJob {
    let job = TestJob::small();
    let text = job.read("job.toml");
    let rename = |text: String, old: &str, new: &str| {
        assert!(text.contains(&format!("name = {old:?}")));
        text.replace(&format!("name = {old:?}"), &format!("name = {new:?}\nnotional = 5e6"))
    };
    let text = rename(rename(text, "bullet", SCRIPT), "digital", "=1+1");
    job.write("job.toml", text).set("title", &format!("{SCRIPT:?}"))
}

#[test]
fn the_report_of_a_study_is_whole_quiet_and_fits_any_window() {
    let (job, yesterday) = (study(), TestJob::small().remove("macro").remove("risk").fixed_parameters());
    yesterday.run("out", &[]);
    let earlier = yesterday.file("out");
    let results: Value =
        serde_json::from_str(&job.run("out", &["--from", earlier.to_str().unwrap()])).unwrap();
    assert!(job.read("out/valuations.csv").lines().any(|line| line.starts_with("'=1+1,autocallable,")));
    assert!(job.read("out/local_vol.csv").starts_with("until,k,vol\n"));
    if !have_program("chromium", "the report in a browser") {
        return;
    }

    let mut browser = Browser::start();
    for width in [1280, 360] {
        browser.open(&job.file("out/report.html"), width);
        browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)");
        let page = "document.documentElement";
        assert_eq!(browser.evaluate(&format!("{page}.scrollWidth - {page}.clientWidth")), 0, "at {width}");
        assert_eq!(browser.console(), [""; 0]);
        assert_eq!(browser.requests(), [format!("file://{}", job.file("out/report.html").display())]);
    }
    assert_eq!(browser.evaluate("document.querySelectorAll('script, img').length"), 0);
    assert_eq!(texts(&mut browser, "h1"), [SCRIPT]);
    let cells = texts(&mut browser, "#prices td");
    let price = format!("{:.5} ±", results["products"][0]["micro"]["price"]["value"].as_f64().unwrap());
    assert!(
        cells[0] == SCRIPT && cells[3].starts_with(&price) && cells.contains(&"=1+1".into()),
        "{cells:?}"
    );

    let titles = [texts(&mut browser, "h2, h3"), texts(&mut browser, "figcaption b")].concat();
    for title in [
        "Futures to trade",
        "Since the run of 2019-12-16",
        "Futures curve",
        "The roll",
        "Futures smiles",
        "Index smiles",
        "Micro local vol",
        "Macro leverage",
        "Micro model: the search",
        "Micro model: what the quotes pin down",
        "The gap and its 95% interval",
        "Delta by future",
        "Micro vega by future",
        "Macro vega by index expiry",
        "Chance of ending on each date",
    ] {
        assert!(titles.contains(&title.into()), "no {title} in {titles:?}");
    }
    let printed = browser.call("Page.printToPDF", json!({"pageRanges": "1"}));
    assert!(printed["data"].as_str().unwrap().starts_with("JVBER"), "a PDF, in Base64");
}

#[test]
fn the_browser_notices_a_faulty_page() {
    if !have_program("chromium", "the check of the browser") {
        return;
    }
    let folder = tempfile::TempDir::new().unwrap();
    let page = folder.path().join("faulty.html");
    fs::write(&page, "<img src=missing.png><svg><circle cx='NaN%'/></svg>").unwrap();
    let mut browser = Browser::start();
    browser.open(&page, 800);
    browser.evaluate("0");
    assert!(browser.requests().iter().any(|address| address.ends_with("missing.png")));
    assert!(browser.console().iter().any(|message| message.contains("NaN")), "{:?}", browser.console());
}
