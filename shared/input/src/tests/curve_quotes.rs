//! Spread options and history.

use contango_quant::black::Right;
use jiff::civil::date;

use super::Case;

const HISTORY: &str = include_str!("../../../../examples/files/history.csv");

fn spreads(rows: &str) -> Case {
    let table = format!("near,far,expiry,strike,type,premium\n{rows}\n");
    Case::new().file("spreads.csv", table).set("market.spread_options=spreads.csv")
}

fn history(table: &str) -> Case {
    Case::new().file("history.csv", table).set("market.history=history.csv")
}

#[test]
fn spread_options_are_read_under_other_names_with_the_exchanges_expiry() {
    let table = "Front Month;Back Month;Put/Call;Strike Price;Settle\nJUN20;DEC20;P;-0,5;0,12\nMAR20;APR20;C;0,5;0,07\n";
    let quotes = spreads("").file("spreads.csv", table).job().commodities.remove(0).spread_quotes;
    let terms = quotes
        .iter()
        .map(|it| (it.option.far.month(), it.option.expiry, it.option.strike, it.option.right, it.premium));
    let expected =
        [(4, date(2020, 2, 19), 0.5, Right::Call, 0.07), (12, date(2020, 5, 18), -0.5, Right::Put, 0.12)];
    assert_eq!(terms.collect::<Vec<_>>(), expected);
}

#[test]
fn a_faulty_spread_option_is_refused_by_row_and_cause() {
    for (row, words) in [
        ("CLJ20,CLH20,,0,C,0.1", ["(near)", "CLJ20 must deliver before the far month CLH20"]),
        ("CLJ20,CLJ20,,0,C,0.1", ["(near)", "must deliver before"]),
        ("CLJ20,CLZ29,,0,C,0.1", ["(far)", "CLZ29 has no price"]),
        ("CLJ20,,,0,C,0.1", ["(far)", "the far is missing"]),
        ("CLJ20,NGK20,,0,C,0.1", ["(far)", "a contract on NG"]),
        ("CLJ20,CLK20,2020-04-01,0,C,0.1", ["(expiry)", "after CLJ20's last trade date"]),
        ("CLJ20,CLK20,,0,C,-0.1", ["(premium)", "is negative"]),
        ("CLH20,CLJ20,,0.5,C,0.2", ["(premium)", "also in row 2"]),
    ] {
        spreads(&format!("CLH20,CLJ20,,0.5,C,0.1\n{row}"))
            .is_refused(&[&["spreads.csv, row 3"][..], &words].concat());
    }
    spreads("").is_refused(&["spreads.csv", "has a header and no rows"]);
}

#[test]
fn expired_and_unpriced_spread_options_are_left_out_by_name() {
    let case = spreads("CLH20,CLJ20,,0.5,C,0.1\nCLZ19,CLF20,2019-11-19,0,C,0.1\nCLH20,CLJ20,,1,C,");
    case.warns("have expired are left out: CLZ19-CLF20");
    assert_eq!(
        case.warns("without a premium are left out: CLH20-CLJ20 1 call")
            .commodities
            .remove(0)
            .spread_quotes
            .len(),
        1
    );
}

#[test]
fn history_after_the_valuation_date_changes_nothing() {
    let later = format!("{HISTORY}2019-12-17,CLH20,-5\n2019-12-17,CLJ20,500\n");
    let job = history(HISTORY).job();
    assert!(
        job.commodities[0].history.is_some_and(|it| it.last == date(2019, 12, 16))
            && job == history(&later).job()
    );
}

#[test]
fn a_short_history_is_refused_and_a_stale_or_negative_one_is_named() {
    let first = |rows: usize| HISTORY.lines().take(rows).flat_map(|line| [line, "\n"]).collect::<String>();
    history(&first(100)).is_refused(&["history.csv", "too few days", "of at least 60"]);
    history(&first(600)).warns("market.history ends on");
    history(&format!("{HISTORY}2019-12-13,CLZ21,-1\n")).warns("are left out: CLZ21 on 2019-12-13");
    history(&format!("{HISTORY}2019-12-13,CLZ21,\n")).warns("are left out: CLZ21 on 2019-12-13");
    history(&format!("{HISTORY}2019-12-13,CLZ21,n0ne\n"))
        .is_refused(&["history.csv, row", "is not a number"]);
}
