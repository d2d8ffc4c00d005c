//! Tables that read well but give no sensible market. Each gets one message, with the cause.

use super::Case;

/// Calls and puts at 58 to 61 on a future of 59.85, with strikes and premiums scaled.
fn chain(strikes: f64, premiums: f64, [call, put]: [&str; 2]) -> String {
    let quotes = [(58.0, 3.44, 1.6), (59.0, 2.83, 1.98), (60.0, 2.28, 2.43), (61.0, 1.8, 2.95)];
    let rows = quotes.map(|(strike, of_call, of_put)| {
        let row = |right, premium: f64| {
            format!("CLH20,{:.2},{right},{:.2}\n", strike * strikes, premium * premiums)
        };
        row(call, of_call) + &row(put, of_put)
    });
    format!("contract,strike,type,premium\n{}", rows.concat())
}

#[test]
fn another_unit_is_said_once_with_the_key_that_mends_it() {
    let right = Case::options(chain(1.0, 1.0, ["C", "P"])).job();
    for (strikes, premiums, key) in [
        (100.0, 1.0, "scale.strike = 0.01"),
        (1.0, 1000.0, "scale.premium = 0.001"),
        (1.0, 100.0, "scale.premium = 0.01"),
    ] {
        let case = Case::options(chain(strikes, premiums, ["C", "P"]));
        assert_eq!(case.is_refused(&["futures_options.csv", key]).lines().count(), 1);
        let mended =
            case.set(&format!("market.futures_options={{ file = 'futures_options.csv', {key} }}")).job();
        assert!(mended == right, "{key}");
    }
}

#[test]
fn swapped_sides_are_refused() {
    Case::options(chain(1.0, 1.0, ["P", "C"])).is_refused(&["the two are swapped"]);
}

#[test]
fn a_curve_of_another_day_shows_in_parity() {
    let case = Case::options(chain(1.0, 1.0, ["C", "P"]));
    assert!(case.job().warnings.iter().all(|it| !it.text.contains("parity")));
    case.edit("futures.csv", "59.85", "60.65")
        .warns("the options imply a future of 59.85 where the curve has 60.65");
}

#[test]
fn trade_dates_must_have_the_valuation_date() {
    let case = Case::options("contract,strike,vol,Trade Date\nCLH20,60,0.24,12/18/2019\n");
    case.is_refused(&["has prices of 2019-12-18", "`valuation_date` is 2019-12-16", "columns.date"]);
    case.set("market.futures_options={ file = 'futures_options.csv', columns.date = '' }").job();
}

#[test]
fn a_last_price_of_another_day_is_no_quote() {
    let job =
        Case::options("contract,strike,type,last,time\nCLH20,58,P,2.1,11/27/19\nCLH20,60,C,2.28,12/16/19\n")
            .warns("Last prices of other days");
    assert_eq!(job.commodities[0].market.futures_options.len(), 1);
}

#[test]
fn holidays_that_end_early_or_are_only_a_header_are_not_taken_in_silence() {
    let with = |table: &str| Case::new().file("days.csv", table).set("market.holidays=days.csv");
    let job = with("date\n2018-12-25\n2019-01-01\n").warns("`market.holidays` ends on 2019-01-01");
    assert!(!job.commodities[0].market.calendar.is_business_day(jiff::civil::date(2019, 12, 25)));
    with("date\n").is_refused(&["days.csv: has a header and no rows"]);
}

#[test]
fn a_last_price_above_a_lone_ask_is_no_quote() {
    let job =
        Case::options("contract,strike,type,bid,ask,last\nCLH20,56,P,,0.97,1.7\nCLH20,58,P,,1.62,1.6\n")
            .warns("beyond a lone bid or ask");
    assert_eq!(
        job.commodities[0].market.futures_options.iter().map(|it| it.strike).collect::<Vec<_>>(),
        [58.0]
    );
}

#[test]
fn a_damaged_code_is_not_taken_for_another_products() {
    let rows = "Sym,MMY,Strike,Type,Settle\nLO,202003,56,P,0.95\n*LO*,202003,58,P,1.6\nLO,202003,60,C,2.28\n";
    Case::options(rows).is_refused(&["row 3", "`*LO*` is no product's code"]);
}
