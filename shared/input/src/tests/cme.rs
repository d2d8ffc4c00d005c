//! Synthetic reports in the layout of CME's.

use contango_quant::american;
use contango_quant::black::Right;
use contango_quant::market::Quote;
use jiff::civil::date;

use crate::InputError;
use crate::cme::{Report, Settled, Take, implied_rate};
use crate::contracts::Style;

pub fn parse(bytes: &[u8], name: &str, take: Take) -> Result<(Settled, Vec<String>), InputError> {
    Report::parse(bytes, name)?.take("CL", take)
}

const HEADER: &str = "\
MTH/                 ---- DAILY ---                        PT                     -------  PRIOR  DAY  -------
STRIKE     OPEN      HIGH      LOW       LAST      SETT    CHGE     EST.VOL       SETT         VOL         INT";

fn row(label: &str, settlement: &str, prior: &str) -> String {
    format!(
        "{label:<6}{:>9}{:>11}{:>9}{:>10}{settlement:>10}{:>8}{:>12}{prior:>11}{:>24}\n",
        "", "9.99B", "----", "----", "UNCH", "", 12
    )
}

fn framed(status: &str, body: &str) -> String {
    format!(
        "   {status} PRICES AS OF 03/02/20 06:00 PM (CST)\n{HEADER}\n{body}TOTAL{:>70}\n*** END OF REPORT ***\n",
        99
    )
}

pub fn sample() -> String {
    let body = [
        "CL Light Sweet Crude Oil Futures\n",
        &row("JUN20", "47.10", "45.10"),
        &row("JLY20", "47.25", "45.25"),
        "CL1 WTI Crude Oil TAM Singapore Future\n",
        &row("JUN20", "1.00", "1.00"),
        "LO JLY20 Light Sweet Crude Oil Option CALL\n",
        &row("10000", ".01", ".02"),
        &row("4750", "4.05", "3.15"),
        &row("4800", "----", "2.95"),
        "LO Jly20 CRUDE OIL OPTIONS Put\n",
        &row("-500", ".01", ""),
        "LO1 JLY20 Crude Oil Weekly 1 Option CALL\n",
        &row("4700", "1.11", "1.11"),
    ];
    framed("FINAL PRE-CLEARING", &body.concat())
}

fn quotes(report: &Settled) -> Vec<String> {
    let text = |option: &contango_quant::market::FuturesOption| match option.quote {
        Quote::Premium { right, premium, .. } => {
            format!("{} {} {right:?} {premium}", option.contract, option.strike)
        }
        Quote::Vol(_) => unreachable!(),
    };
    report.options.iter().map(text).collect()
}

#[test]
fn takes_crude_oil_and_nothing_that_resembles_it() {
    let (report, notes) = parse(sample().as_bytes(), "report", Take::SmilesAndSpreads).unwrap();
    assert_eq!(report.date, date(2020, 3, 2));
    let futures: Vec<_> = report.futures.iter().map(|it| (it.last_trade, it.price)).collect();
    assert_eq!(futures, [(date(2020, 5, 19), 47.1), (date(2020, 6, 22), 47.25)]);
    assert_eq!(quotes(&report), ["N20 -5 Put 0.01", "N20 47.5 Call 4.05", "N20 100 Call 0.01"]);
    assert_eq!(report.options[0].expiry, date(2020, 6, 17));
    assert_eq!(notes, ["Rows without a settlement price are left out: CLN20 48 call."]);
    assert_eq!(
        parse(
            format!("\u{feff}{}", sample().replace('\n', "\r\n")).as_bytes(),
            "report",
            Take::SmilesAndSpreads
        )
        .unwrap()
        .0,
        report
    );
}

#[test]
fn a_preliminary_report_gives_the_prior_day_unmixed() {
    let text = sample().replace("FINAL PRE-CLEARING", "PRELIMINARY").replace("47.25", " ----");
    let (report, notes) = parse(text.as_bytes(), "report", Take::SmilesAndSpreads).unwrap();
    assert_eq!((report.date, report.futures[0].price), (date(2020, 2, 28), 45.1));
    assert_eq!(quotes(&report), ["N20 47.5 Call 3.15", "N20 48 Call 2.95", "N20 100 Call 0.02"]);
    assert!(notes[0].contains("the prior day's, of 2020-02-28"));
}

#[test]
fn damaged_reports_are_refused_by_line() {
    let sample = sample();
    for (text, words) in [
        (sample.replace("4.05", "4.O5"), "line 11: the settlement `4.O5` is not a number"),
        (sample.replace("4750 ", "47x0 "), "line 11: `47x0` is no strike"),
        (sample.replace("4750 ", "4750   "), "line 11: `4.05` is not aligned"),
        (sample.replace("4800 ", "4750 "), "line 12: `4750` is listed twice"),
        (sample[..sample.find("4800").unwrap()].into(), "is cut off"),
        (sample.replace("LO ", "ON "), "no settlement prices of LO options"),
        ("contract,price\n".into(), "is no CME settlement report"),
    ] {
        let message = parse(text.as_bytes(), "report", Take::SmilesAndSpreads).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn parity_gives_back_the_rate_of_rounded_american_premiums() {
    for rate in [0.0, 0.015, 0.05] {
        let mut body = format!("CL Crude Oil Futures\n{}", row("MAR21", "50.00", ""));
        for right in [Right::Call, Right::Put] {
            body += &format!("LO MAR21 Crude Oil Option {right:?}\n");
            for cents in (4000..6000).step_by(50) {
                let premium =
                    american::premium(right, 50.0, f64::from(cents) / 100.0, 352.0 / 365.0, 0.3, rate);
                body += &row(&cents.to_string(), &format!("{premium:.2}"), "");
            }
        }
        let (implied, _) =
            implied_rate([&parse(framed("FINAL", &body).as_bytes(), "report", Take::SmilesAndSpreads)
                .unwrap()
                .0])
            .unwrap();
        assert!((implied - rate).abs() < 5e-4, "{implied} for {rate}");
    }
    assert_eq!(
        implied_rate([&parse(sample().as_bytes(), "report", Take::SmilesAndSpreads).unwrap().0]),
        None
    );
}

#[test]
fn spread_options_are_taken_on_request_with_either_settlement() {
    let spreads = [
        "WA JUN20 WTI Calendar Spread Option - 1 Month CALL\n",
        &row("-25", ".21", ".20"),
        &row("0", "----", ".10"),
        "7A JUN20 Crude Oil Financial Calendar Spread Option - 1 Mon CALL\n",
        &row("-25", ".22", ".20"),
        &row("0", ".09", ".10"),
        "WM JUN20 WTI Calendar Spread Option - 6 Month PUT\n",
        &row("-100", ".70", ".80"),
        "WZ JUN20 Wheat Options PUT\n",
        &row("5000", "1.00", "1.00"),
        "FA JUN20 NY Harbor ULSD Calendar Spread Option - 1 Month PUT\n",
        &row("100", ".0100", ".0100"),
        "CL1 WTI",
    ];
    let text = sample().replace("CL1 WTI", &spreads.concat());
    let (report, notes) = parse(text.as_bytes(), "report", Take::SmilesAndSpreads).unwrap();
    let read = report.spreads.iter().map(|it| {
        let option = it.option;
        format!(
            "{}-{} {} {} {:?} {}",
            option.near, option.far, option.expiry, option.strike, option.right, it.premium
        )
    });
    assert_eq!(
        read.collect::<Vec<_>>(),
        ["M20-N20 2020-05-18 -0.25 Call 0.21", "M20-N20 2020-05-18 0 Call 0.09"]
    );
    let notes = notes.join(" ");
    assert!(
        notes.contains("left out: CLM20-CLZ20 -1 put")
            && notes.contains("physical one's: CLM20-CLN20 -0.25 call")
    );

    let damaged = text.replace("   .21", "   .2x");
    assert!(
        parse(damaged.as_bytes(), "report", Take::SmilesAndSpreads)
            .unwrap_err()
            .to_string()
            .contains("line 8")
    );
    assert!(parse(damaged.as_bytes(), "report", Take::Smiles).unwrap().0.spreads.is_empty());
}

#[test]
fn each_commodity_has_its_own_codes_strikes_and_months() {
    let body = [
        "RB BARREL STYLE CHEESE\n",
        &row("JLY20", "2.10", ""),
        "C Corn Futures\n",
        &row("JLY20", "338'4", ""),
        "PY JUN20 Corn Options CALL\n",
        &row("3400", "12'3", ""),
        &row("5000", "'1", ""),
        &row("6000", "CAB", ""),
        "WZ  JLY20 WTI Calendar Spread Option - 12 Month CALL\n",
        &row("100", ".50", ""),
        "GC Gold Futures\n",
        &(row("MAY20", "1590.0", "") + &row("JUN20", "1594.8", "")),
        "OG  MAY20 Gold Option PUT\n",
        &row("1550", "21.30", ""),
        "NG Henry Hub Natural Gas Futures\n",
        &row("JUN20", "1.937", ""),
        "ON JUN20 Henry Hub Natural Gas Option PUT\n",
        &(row("1750", ".051", "") + &row("1.80", ".066", "")),
    ];
    let report = Report::parse(framed("FINAL PRE-CLEARING", &body.concat()).as_bytes(), "report").unwrap();
    let [corn, gold, gas] = ["C", "GC", "NG"].map(|root| report.take(root, Take::Smiles).unwrap().0);
    assert_eq!(
        (corn.futures[0].price, quotes(&corn)),
        (338.5, vec!["N20 340 Call 12.375".into(), "N20 500 Call 0.125".into()])
    );
    assert_eq!((corn.options[0].expiry, corn.futures[0].last_trade), (date(2020, 5, 22), date(2020, 7, 14)));
    assert_eq!(
        (quotes(&gold), gold.options[0].expiry),
        (vec!["M20 1550 Put 21.3".into()], date(2020, 4, 27))
    );
    assert_eq!(quotes(&gas), ["M20 1.75 Put 0.051", "M20 1.8 Put 0.066"]);
    assert_eq!((gas.exercise, gas.tick), (Style::American, 0.001));
    let refusal = report.take("RB", Take::Smiles).unwrap_err().to_string();
    assert!(
        refusal.ends_with("no settlement prices of RB futures; --commodity can take its C, GC, NG"),
        "{refusal}"
    );
    assert!(!report.lists("W"));
}

#[test]
fn the_present_layout_has_decimal_strikes_and_may_lack_a_closing_line() {
    let rows = [
        "CL Light Sweet Crude Oil Futures\n".into(),
        row("JUL20", "47.00", "46.00"),
        "LO JUL20 Light Sweet Crude Oil Option CALL\n".into(),
        row("47.50", "3.15", "2.90"),
        row("100.00", ".02", ".01"),
    ];
    let header = HEADER.replace("   EST.VOL", "ACTUAL VOL");
    let text =
        format!("FINAL POST-CLEARING PRICES AS OF 03/02/2020 10:35 PM (CST)\n{header}\n{}", rows.concat());
    let (report, notes) = parse(text.as_bytes(), "stlnymex", Take::Smiles).unwrap();
    assert_eq!(quotes(&report), ["N20 47.5 Call 3.15", "N20 100 Call 0.02"]);
    assert!(notes[0].contains("may be cut off"));
    let cut = parse(&text.as_bytes()[..text.len() - 56], "stlnymex", Take::Smiles).unwrap_err();
    assert!(cut.to_string().contains("is cut off"));
}
