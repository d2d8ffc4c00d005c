//! Ambiguous and faulty tables: the message names the place, the cause and the key that settles it.

use contango_quant::market::Quote;

use super::{Case, clean, respell};

#[test]
fn day_or_month_first() {
    let case = Case::options("contract,expiry,strike,vol\nCLZ20,03/04/2020,60,0.3");
    case.is_refused(&["futures_options.csv, row 2, column 2 (expiry)", "03/04/2020", "market.date_order"]);
    let case = case.set("market.date_order=day-first");
    assert_eq!(case.job().commodities.remove(0).market.futures_options[0].expiry.to_string(), "2020-04-03");
    let case = case.set("market.futures_options.date_order=month-first");
    assert_eq!(case.job().commodities.remove(0).market.futures_options[0].expiry.to_string(), "2020-03-04");
}

#[test]
fn mixed_date_orders() {
    let rows = "CLZ20,13/05/2020,60,0.3\nCLZ20,14/05/2020,60,0.3\nCLZ20,05/15/2020,60,0.3";
    Case::options(format!("contract,expiry,strike,vol\n{rows}"))
        .is_refused(&["row 4", "has the month first"]);
}

#[test]
fn vols_in_percent_without_a_sign() {
    let plain = Case::options("contract,strike,vol\nCLH20,55,28.1\nCLH20,60,25.3").job();
    assert_eq!(plain.commodities[0].market.futures_options[1].quote, Quote::Vol(0.253));
    // Gold's vol has been 6%, and a crash day's 600%.
    let case = Case::options("contract,strike,vol\nCLH20,55,6.1\nCLH20,60,5.3");
    case.is_refused(&["column 3 (vol)", "percentages without their sign", "market.vol_unit"]);
    assert_eq!(
        case.set("market.vol_unit=decimal").job().commodities.remove(0).market.futures_options[1].quote,
        Quote::Vol(5.3)
    );
    Case::new().edit("futures_options.csv", "0.306233", "30.6233").is_refused(&["row 3", "among decimals"]);
    Case::new()
        .set("market.vol_unit=percent")
        .is_refused(&["index_options.csv", "too small for a percentage"]);
}

#[test]
fn a_crash_days_vol_is_no_percentage() {
    let case = Case::options("contract,strike,vol\nCLG20,60,6.35\nCLH20,60,1.4\nCLJ20,60,0.9");
    assert_eq!(case.job().commodities.remove(0).market.futures_options[0].quote, Quote::Vol(6.35));
}

#[test]
fn a_separator_that_may_be_either() {
    let case = Case::options("contract;strike;vol\nCLH20;1,234;25%");
    case.is_refused(&["row 2, column 2", "`1,234`", "market.decimal"]);
    assert_eq!(
        case.set("market.decimal=comma").job().commodities.remove(0).market.futures_options[0].strike,
        1.234
    );
}

#[test]
fn two_prices_for_one_quote() {
    let twice = |price: &str| {
        Case::new().file("futures.csv", format!("{}CLG20,2020-01-21,{price}\n", clean("futures.csv")))
    };
    twice("60.2").is_refused(&["row 28, column 3", "CLG20 is also in row 2", "market.duplicates"]);
    for (choice, price) in [("first", 60.14), ("last", 60.2)] {
        let job = twice("60.2").set(&format!("market.duplicates={choice}")).warns("chose one: CLG20");
        assert_eq!(job.commodities[0].market.futures[0].price, price);
    }
    assert_eq!(
        twice("60.14").warns("counted once: CLG20").commodities.remove(0).market,
        Case::new().job().commodities.remove(0).market
    );
    let options =
        Case::options("contract,strike,type,premium\nCLH20,60,C,2.1\nCLH20,60,P,2.2\nCLH20,60.0,C,2.3");
    options.is_refused(&["row 4", "CLH20 60 call of 2020-02-14 is also in row 2"]);
}

#[test]
fn all_errors_of_all_files_come_at_once_and_in_order() {
    let case = Case::new()
        .edit("futures.csv", "contract", "A title\r\n\r\ncontract")
        .edit("futures.csv", "59.46", "59.4six")
        .edit("futures.csv", "2020-02-20", "2020-02-30")
        .edit("futures.csv", "CLG20", "CLA20")
        .edit("futures_options.csv", "51.0", "")
        .edit("index_options.csv", "0.283408", "-0.28")
        .edit("job.toml", "seed", "sead");
    let message = case.is_refused(&["6 problems"]);
    let expected = [
        "futures.csv, row 4, column 1 (contract): `CLA20` is not a contract code",
        "futures.csv, row 5, column 2 (expiry): `2020-02-30` is not a date",
        "futures.csv, row 6, column 3 (price): `59.4six` is not a number",
        "futures_options.csv, row 3, column 3 (strike): the strike is missing",
        "index_options.csv, row 2, column 3 (vol): the vol -0.28 is not positive",
        "job.toml, line 7: sead: unknown key; did you mean `seed`?",
    ];
    for (line, expected) in message.lines().skip(1).zip(expected) {
        assert!(line.contains(expected), "{line}");
    }
}

#[test]
fn faults_of_the_curve() {
    for (old, new, words) in [
        ("60.14", "60,14", "row 2, column 4: `14` lies beyond the header"),
        ("60.14", "\"60.14", "row 2 opens a quotation mark"),
        ("60.14", "60%", "is a percentage"),
        ("60.14", "1e300", "beyond the limit"),
        ("CLH20", "BZH20", "a contract on BZ, but this market is CL"),
        ("2020-02-20", "2021-02-20", "too far from the delivery of CLH20"),
        ("2020-02-20", "2020-01-17", "CLH20 must last trade after CLG20"),
        (
            "price",
            "worth",
            "no price column among `contract`, `expiry`, `worth`; name it with market.futures",
        ),
        ("expiry", "Price", "both `Price` and `price` could be the price column"),
        ("contract,expiry,price\n", "", "has no header with contract, price"),
    ] {
        Case::new().edit("futures.csv", old, new).is_refused(&["futures.csv", words]);
    }
    Case::new().file("futures.csv", "").is_refused(&["futures.csv: is empty"]);
    Case::new().file("futures.csv", b"\xd0\xcf\x11\xe0").is_refused(&["save it as .xlsx"]);
    Case::new().set("market.futures=absent.csv").is_refused(&["absent.csv: cannot be read"]);
}

#[test]
fn faults_of_the_options() {
    for (table, words) in [
        ("contract,strike,vol\nCLZ29,60,0.3", "CLZ29 has options, but no price"),
        ("contract,expiry,strike,vol\nCLH20,2020-02-21,60,0.3", "after its last trade date 2020-02-20"),
        ("contract,strike,premium\nCLH20,60,2", "columns.type"),
        ("contract,strike,type,premium\nCLH20,60,straddle,2", "neither call nor put"),
        ("contract,strike,type,premium\nCLH20,60,C,-2", "the premium -2 is negative"),
        ("contract,strike,type,bid,ask\nCLH20,60,C,2.2,2.1", "the bid 2.2 is above the ask 2.1"),
        ("contract,strike,Vol,IV\nCLH20,60,0.2,0.3", "both `Vol` and `IV` could be the vol column"),
        ("contract,strike,vol\n", "has a header and no rows"),
    ] {
        Case::options(table).is_refused(&["futures_options.csv", words]);
    }
}

#[test]
fn index_strikes_need_the_index_level() {
    let strikes = respell(&clean("index_options.csv"), &["moneyness"], |it| format!("{it}e2"))
        .replace("moneyness", "strike");
    Case::new().file("index_options.csv", strikes).set("index.level=").is_refused(&["90 times index.level"]);
}

#[test]
fn faults_of_the_discount_curve_and_the_holdings() {
    let discount = |rows: &str| {
        Case::new()
            .file("d.csv", format!("date,discount\n{rows}"))
            .set("market.rate=")
            .set("market.discount=d.csv")
    };
    discount("2020-12-16,98.2").is_refused(&["d.csv, row 2, column 2", "cannot be the discount factor"]);
    discount("2019-12-13,1").is_refused(&["before the valuation date"]);
    let holdings = |rows: &str| {
        Case::new().file("h.csv", format!("date,contract,share\n{rows}")).set("index.holdings=h.csv")
    };
    holdings("2020-01-02,CLG20,0.5\n2020-01-02,CLH20,0.4")
        .is_refused(&["h.csv, row 2", "add up to 0.900000"]);
    holdings("2020-01-04,CLG20,1").is_refused(&["no business day"]);
    holdings("2020-03-02,CLG20,100%").is_refused(&["holds CLG20 on 2020-03-03, but it last trades"]);
}
