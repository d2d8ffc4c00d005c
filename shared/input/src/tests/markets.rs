//! Awkward markets are read, and what was done about them is said.

use contango_quant::market::Quote;
use jiff::civil::date;

use super::{Case, clean};

#[test]
fn quotes_that_cannot_be_fitted_are_kept() {
    let rows = "CLH20,,-5,P,0.01\nCLH20,,0,C,59.85\nCLH20,,40,C,1\nCLH20,,90,C,0\nCLG20,2019-12-16,60,C,0.1";
    let case = Case::options(format!("contract,expiry,strike,type,premium\n{rows}")).edit(
        "futures.csv",
        "60.14",
        "-37.63",
    );
    let market = case.warns("at or below zero: CLG20 at -37.63").commodities.remove(0).market;
    assert_eq!(
        market.futures_options.iter().map(|it| it.strike).collect::<Vec<_>>(),
        [60.0, -5.0, 0.0, 40.0, 90.0]
    );
}

#[test]
fn cash_rows_expired_futures_and_blank_prices_are_left_out_aloud() {
    for (row, warning) in [
        ("CLY00 (Cash),2019-12-16,60.2", "cash price"),
        ("CLZ19,2019-11-20,57.11", "expired are not used: CLZ19"),
        ("CLZ29,,#N/A", "without a price are left out: CLZ29"),
    ] {
        let case = Case::new().file("futures.csv", format!("{}{row}\n", clean("futures.csv")));
        assert_eq!(
            case.warns(warning).commodities.remove(0).market,
            Case::new().job().commodities.remove(0).market
        );
    }
    let blank = Case::new().edit("futures_options.csv", "0.306233", "n/a");
    assert_eq!(blank.warns("CLG20 51 of 2020-01-15").commodities.remove(0).market.futures_options.len(), 274);
}

#[test]
fn an_expired_future_stays_for_its_options() {
    let case =
        Case::options("contract,strike,vol\nCLZ19,57,0.3").edit("futures.csv", "CLG20,2020-01-21", "CLZ19,");
    let market = case.warns("CLZ19").commodities.remove(0).market;
    assert_eq!(market.future(market.futures_options[0].contract).unwrap().last_trade, date(2019, 11, 20));
}

#[test]
fn index_quotes_expire_or_move_to_a_business_day() {
    let case =
        Case::new().file("index_options.csv", "expiry,moneyness,vol\n2019-12-16,1,0.3\n2020-01-18,1,0.3");
    case.warns("expire today, are left out: 2019-12-16");
    let quotes = case.warns("2020-01-18 to 2020-01-21").commodities.remove(0).market.index_options;
    assert_eq!(quotes.iter().map(|it| it.expiry).collect::<Vec<_>>(), [date(2020, 1, 21)]);
}

#[test]
fn a_date_in_the_file_wins_over_the_rule() {
    let case =
        Case::options("contract,strike,vol\nCLH20,60,0.3").edit("futures.csv", "2020-02-20", "2020-02-19");
    let market = case.job().commodities.remove(0).market;
    assert_eq!(
        (market.futures[1].last_trade, market.futures_options[0].expiry),
        (date(2020, 2, 19), date(2020, 2, 13))
    );
}

#[test]
fn a_gap_in_the_curve_matters_only_to_the_index() {
    let gap = |case: Case| {
        case.file("futures_options.csv", "contract,strike,vol\nCLH20,60,0.3").edit(
            "futures.csv",
            "CLJ20,2020-03-20,59.46\n",
            "",
        )
    };
    assert_eq!(gap(Case::options("")).job().commodities.remove(0).market.futures.len(), 25);
    gap(Case::new())
        .is_refused(&["market.futures: the index holds CLJ20 on 2020-02-10", "product `athena`, maturity"]);
}

#[test]
fn a_vendors_chain_with_vols_and_premiums() {
    let table = "contract,strike,Call/Put,Settle,IV\nCLH20,55,C,5.6,29%\nCLH20,55,P,0.8,28%\nCLH20,65,C,0.4,23%\nCLH20,65,P,5.5,24%";
    let quotes = Case::options(table)
        .warns("out-of-the-money one is used")
        .commodities
        .remove(0)
        .market
        .futures_options;
    assert_eq!(quotes.iter().map(|it| it.quote).collect::<Vec<_>>(), [Quote::Vol(0.28), Quote::Vol(0.23)]);
    Case::options(table).warns("market.quotes chooses");
    let job = Case::options(table).set("market.quotes=premium").job();
    assert_eq!((job.commodities[0].market.futures_options.len(), job.warnings.len()), (4, 0));
}

#[test]
fn an_unknown_commodity_is_told_of_crude_oils_rules() {
    let case = Case::options("contract,strike,vol\nPLJ20,1500,0.12")
        .file("futures.csv", "contract,price\nPLJ20,1483.2");
    assert_eq!(
        case.warns("PL is no built-in contract, so option expiries").commodities.remove(0).market.root,
        "PL"
    );
}

#[test]
fn short_holiday_and_discount_tables_are_pointed_out() {
    Case::new()
        .file("h.csv", "date\n2019-12-25")
        .set("market.holidays=h.csv")
        .warns("ends on 2019-12-25, and the job's dates on 2020-12-16");
    let case = Case::new().file("d.csv", "date,discount\n2019-12-16,1\n2020-06-16,0.99").set("market.rate=");
    let market = case
        .set("market.discount=d.csv")
        .warns("discount curve ends before 2020-12-16")
        .commodities
        .remove(0)
        .market;
    assert!((market.discount.factor(366.0 / 365.0) - 0.99 * 0.99).abs() < 1e-15);
}
