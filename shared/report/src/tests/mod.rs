mod made_up;

use std::collections::BTreeMap;

use contango_quant::estimate::Estimate;
use unicode_width::UnicodeWidthStr;

use super::{FILE_NAMES, files, summary};
use contango_study::results::{Findings, Results};

fn study(trades: usize, strikes: usize) -> Findings {
    made_up::findings(&made_up::job(), trades, strikes)
}

fn written(findings: &Findings, earlier: Option<&Results>) -> BTreeMap<&'static str, String> {
    let files = files(&made_up::job(), findings, earlier).into_iter();
    files.map(|(name, content)| (name, String::from_utf8(content).unwrap())).collect()
}

/// Whether some line of `text` is `words`, whatever the spaces between them.
fn has_line(text: &str, words: &str) -> bool {
    text.lines().any(|line| line.split_whitespace().eq(words.split_whitespace()))
}

/// The words of a page, each table row on a line.
fn without_tags(html: &str) -> String {
    html.split('<').filter_map(|part| Some(part.split_once('>')?.1)).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_whole_study_writes_exactly_the_listed_files() {
    let findings = study(3, 10);
    let names: Vec<&str> =
        files(&made_up::job(), &findings, None).into_iter().map(|(name, _)| name).collect();
    let of_several =
        |name: &&str| name.contains("commodit") || name.contains("correlations") || name.contains("pairs");
    assert_eq!(names, FILE_NAMES.iter().copied().filter(|name| !of_several(name)).collect::<Vec<_>>());
    let all: Vec<&str> = crate::tables(&findings).iter().map(|table| table.file_name).collect();
    assert_eq!(all, FILE_NAMES[1..FILE_NAMES.len() - 1]);
    let json = &written(&findings, None)["results.json"];
    assert!(json.ends_with("}\n"));
    assert_eq!(serde_json::from_str::<Results>(json).unwrap(), findings.results);
}

#[test]
fn tables_hold_the_figures_under_their_headings() {
    let files = written(&study(2, 10), None);
    for (name, row) in [
        ("local_vol.csv", "until,k,vol"),
        ("local_vol.csv", "2020-01-21,0.8,0.4"),
        ("parameters.csv", "micro,a,0.5,,,,,"),
        ("parameters.csv", "macro,chi,0.5,0.0,0.5,0.01,true,max"),
        ("spread_fit.csv", "CLG20,CLH20,2020-01-21,0.25,call,true,0.2,0.21,0.001,1.5,0.015,"),
        ("fits_by_kind.csv", "index options,0.0002,0.9,beta,0.17"),
        ("parameter_sources.csv", "micro,beta,job,0.01,0.0001"),
        ("parameter_sources.csv", "micro,rho,start,,"),
        ("search.csv", "micro,local,101,0.12"),
        ("futures_fit.csv", "CLG20,2020-01-21,36.0,put,true,0.3841,0.3843,1.0,1.02,off by 2 ticks"),
        ("valuations.csv", "note-1,autocallable,1001000.0,micro,1.0,0.01,-0.003,3e-5,0.3,0.003,-0.3,0.003"),
        ("gaps.csv", "note-1,0.01,0.0001,0.3,0.003,,,undecided"),
        ("deltas.csv", "note-0,micro,CLG20,0.005,5e-5,-5.0,0.05"),
        ("book_vegas.csv", "macro,,2020-01-21,-72500.0,725.0,0.002"),
        ("endings.csv", "note-1,macro,2020-01-21,0.25,0.0025"),
        ("greeks.csv", "note-1,micro,-1.5,0.015,0.0001,1.0000000000000002e-6,-0.5,0.005"),
        ("book_vega_hedge.csv", "micro,CLG20,put,2020-01-21,55.5,12.0,0.12"),
        ("book_grid.csv", "micro,-0.2,0.1,-300000.0,3000.0"),
        ("explanation.csv", "note-0,micro,cash,0.01,0.0001"),
    ] {
        assert!(files[name].lines().any(|line| line == row), "no {row} in\n{}", files[name]);
    }
}

#[test]
fn the_summary_gives_the_answer() {
    let text = summary(&study(3, 10).results);
    for line in [
        "A made-up study",
        "The quotes are synthetic.",
        "a 0.5000 - - fixed",
        "chi 0.5000 0.0100 0 to 0.5 pinned, on its upper bound",
        "rho 0.5000 0.3000 0 to 0.5 not pinned",
        "rho 0.5000 0.3000 - 0 to 0.5 not pinned, kept from start",
        "beta 0.5000 - 0.0100 ± 0.0002 fixed",
        "micro model 0.210 1.05 0.010 0.010",
        "the paper's parameters 1.500 7.50 1.300 1.300",
        "index options 2.0 0.900 0.1700",
        "Futures options 200 180 20 2.00 2.00 2.00",
        "Fit. Errors are in bp of vol. In premium they are 0.0058 on average and 0.020 at worst.",
        "note-1 autocallable 1,001,000 1.00000 ± 0.01960 0.99000 ± 0.01940",
        "note-2 0.01000 ± 0.00020 0.60 ± 0.01 relevant",
        "note-0 -1.5000 ± 0.0294 0.000100 ± 0.000002 -0.5000 ± 0.0098",
        "CLG20 55.5 put 2020-01-21 12.0 ± 0.2",
        "<crash> -0.1000 -0.1000 -0.1000 -300,000",
        "value 3,000,000 ± 58,800 2,900,000 ± 56,840",
        "CLG20 -5.0 -5.0 -5.0 -5.0",
        "CLG20 -0.0250 -0.0250 -0.0250 -75,000",
        "± at most 0.0005 0.0005 0.0005 1,470",
        "- [poor-fit, can change figures] Warning number 2.",
        "macro 35 -8.0 ± 3.9 -3.0 4 to 1 4,096 1.5x, from -12",
    ] {
        assert!(has_line(&text, line), "no {line} in\n{text}");
    }
    let first_lines = text.lines().take(8).collect::<Vec<_>>().join(" ");
    assert!(
        first_lines.contains("is worth 3,000,000 ± 58,800. To hedge its delta, in lots: sell 5.0 CLG20,"),
        "{text}"
    );
}

#[test]
fn the_summary_says_which_rungs_it_leaves_off() {
    let mut results = study(1, 4).results;
    results.book = None;
    for delta in &mut results.products[0].micro.deltas[2..] {
        (delta.estimate.value, delta.hedge_lots) = (4e-5, Some(Estimate { value: -0.4, stderr: 0.1 }));
    }
    let text = summary(&results);
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        words.contains("10 futures under 1% of the largest") && words.contains("10 futures under half a lot")
    );
    assert!(has_line(&text, "CLH20 -5.0 ± 0.1") && !text.contains("-0.4 "), "{text}");
}

#[test]
fn a_large_book_and_chain_stay_readable() {
    let findings = study(1000, 100);
    let text = summary(&findings.results);
    let [all, further] =
        [&text[..], &text[text.find("Skew by future").unwrap()..text.find("Warnings").unwrap()]]
            .map(|it| it.lines().count());
    assert!(all - further < 250 && further < 60, "{all} lines, of which {further} on further risk");
    assert!(text.lines().all(|line| line.width() <= 100), "{text}");
    assert!(text.contains("note-999") && text.contains("333 relevant") && text.contains("985 more"));

    let page = &written(&findings, Some(&findings.results))["report.html"];
    let parts =
        page.split("<details>").map(|part| part.split_once("</details>").map_or(part, |(_, open)| open));
    let open: String = parts.collect();
    let [rows, figures] = ["<tr>", "<figure>"].map(|tag| open.matches(tag).count());
    assert!(rows < 200 && figures < 80, "{rows} rows and {figures} figures");
    assert!(page.len() < 3_000_000, "{} bytes", page.len());
    assert!((0..1000).all(|n| page.contains(&format!(">note-{n}<"))));
}

#[test]
fn users_text_stays_text() {
    let names = ["<script>alert(1)</script>", "=1+1", " @SUM(A1)", "a,\"b\"\nc", "\x1b[2J\u{202e}", "-1"];
    let mut findings = study(names.len(), 4);
    let results = &mut findings.results;
    results.products.iter_mut().zip(names).for_each(|(product, name)| product.name = name.into());
    (results.title, results.note) = (Some(names[0].into()), Some(names[0].into()));
    results.notices = names.map(made_up::notice).into();
    results.micro.futures_fit[0].reason = Some(names[0].into());
    results.products[0].micro.deltas[0].contract = names[0].into();
    assert!(summary(results).chars().all(|c| c == '\n' || !(c.is_control() || c == '\u{202e}')));

    let files = written(&findings, Some(&study(1, 4).results));
    assert!(!files["report.html"].contains("<script") && files["report.html"].contains("alert(1)"));
    for table in ["gaps.csv", "warnings.csv"] {
        let mut reader = csv::Reader::from_reader(files[table].as_bytes());
        let read: Vec<String> = reader.records().map(|row| row.unwrap()[0].to_owned()).collect();
        assert_eq!(read, [names[0], "'=1+1", "' @SUM(A1)", names[3], names[4], "'-1"]);
    }
}

#[test]
fn the_report_says_what_changed() {
    let (earlier, mut now) = (study(3, 10).results, study(3, 10));
    now.results.products[0].micro.price.value = 1.0125;
    now.results.products[1].gap = now.results.products[2].gap.clone();
    now.results.products[2].name = "fresh".into();
    now.results.micro.parameters.insert("a".into(), 0.45);
    now.results.futures[1].price += 1.5;
    now.results.book.as_mut().unwrap().micro.deltas[0].hedge_lots =
        Some(Estimate { value: 2.0, stderr: 0.0 });
    let text = without_tags(&written(&now, Some(&earlier))["report.html"]);
    for line in [
        "note-0 1.00000 1.01250 +0.01250 0.0000",
        "note-1 1.00000 1.00000 0.00000 0.0000 undecided → relevant",
        "micro a 0.5000 0.4500 -0.0500",
        "CLG20 -5.0 2.0 +7.0",
    ] {
        assert!(has_line(&text, line), "no {line} in\n{text}");
    }
    for words in ["New trades: fresh.", "no longer in the job: note-2.", "+1.50"] {
        assert!(text.contains(words), "{words}");
    }
    assert!(!written(&now, None)["report.html"].contains("Since the run"));
}

#[test]
fn parts_that_the_job_did_not_ask_for_are_absent() {
    let mut findings = study(0, 10);
    let results = &mut findings.results;
    let full = std::mem::take(&mut results.micro);
    (results.micro.parameters, results.micro.futures_fit) = (full.parameters, full.futures_fit);
    (results.macro_model, results.book, results.pricing_paths) = (None, None, None);
    (findings.micro.get_mut("CL").unwrap().leverage, findings.macro_model, findings.horizon) =
        (vec![], None, None);
    let files = written(&findings, None);
    let names = [
        "futures_fit.csv",
        "futures_used.csv",
        "local_vol.csv",
        "parameters.csv",
        "report.html",
        "results.json",
    ];
    assert!(files.keys().eq(&names));
    let sections =
        files["report.html"].split("<section id=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    assert_eq!(sections.collect::<Vec<_>>(), ["curve", "futures", "surfaces", "parameters"]);
    assert!(!summary(&findings.results).contains("Prices"));
}

#[test]
fn missing_and_absurd_figures_break_no_picture() {
    for absurd in [f64::NAN, f64::INFINITY, 1e300, 0.0] {
        let mut findings = study(2, 3);
        let results = &mut findings.results;
        results.futures.truncate(1);
        results.micro.index_fit.iter_mut().for_each(|row| (row.model_vol, row.stderr) = (None, None));
        results.micro.futures_fit[2].model_vol = Some(absurd);
        results.micro.search.as_mut().unwrap().history = vec![(1, absurd)];
        results.micro.identification[0].uncertainty = absurd;
        results.products[0].micro.vegas[0].estimate = Estimate { value: absurd, stderr: absurd };
        results.products[0].gap.as_mut().unwrap().per_micro_shift =
            Some(Estimate { value: absurd, stderr: 0.0 });
        findings.micro.get_mut("CL").unwrap().local_vol[0].points = vec![(1.0, absurd)];
        findings.horizon = Some(findings.results.valuation_date);
        let texts =
            written(&findings, Some(&findings.results)).into_values().chain([summary(&findings.results)]);
        for text in texts {
            assert!(!text.contains("NaN") && !text.contains("inf%") && !text.contains(",inf"), "{absurd}");
        }
    }
}
