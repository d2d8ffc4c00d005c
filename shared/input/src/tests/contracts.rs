//! The built-in contracts against dates that the exchanges have published, and a job's own contracts.

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::contract::{Contract, option_expiry};
use contango_quant::discount::Discount;
use contango_quant::market::Exercise;
use jiff::civil::date;

use super::Case;
use crate::contracts::{Contracts, Rules};
use crate::table::code::Code;

fn rules(root: &str) -> Rules {
    Contracts::built_in().rules(Some(root), date(2020, 1, 2), &Calendar::Nymex)
}

fn dated(text: &str, date_of: impl Fn(&Rules, Contract) -> Date) {
    for case in text.split(',') {
        let (code, expected) = case.trim().split_once(' ').unwrap();
        let code = Code::parse(code, date(2020, 1, 2)).unwrap();
        assert_eq!(date_of(&rules(&code.root.unwrap()), code.contract).to_string(), expected, "{case}");
    }
}

#[test]
fn futures_last_trade_on_the_exchanges_dates() {
    dated(
        "CLK20 2020-04-21, NGZ20 2020-11-25, HOM21 2021-05-28, RBF21 2020-12-31, BF13 2012-12-14, BH16 2016-01-29, \
         BG21 2020-12-30, BV20 2020-08-28, GK20 2020-05-12, GJ20 2020-04-08, GCZ20 2020-12-29, SIK21 2021-05-26, \
         HGH20 2020-03-27, CN20 2020-07-14, ZWH21 2021-03-12, SX20 2020-11-13",
        Rules::last_trade,
    );
}

#[test]
fn options_expire_on_the_exchanges_dates() {
    dated(
        "CLH20 2020-02-14, NGZ20 2020-11-24, HOJ20 2020-03-26, BG21 2020-12-23, GCZ20 2020-11-24, GCJ20 2020-03-26, \
         GCF21 2020-12-28, CZ20 2020-11-20, CF21 2020-12-24",
        |rules, month| rules.option_expiry(month, None),
    );
}

#[test]
fn crude_oils_data_is_its_released_rule() {
    let (rules, first) = (rules("CL"), Contract::new(2000, 1).unwrap());
    for contract in (0..480).map(|months| first.months_later(months)) {
        let last_trade = contract.last_trade(&Calendar::Nymex);
        assert_eq!(
            (rules.last_trade(contract), rules.option_expiry(contract, None)),
            (last_trade, option_expiry(last_trade, &Calendar::Nymex))
        );
    }
}

#[test]
fn englands_holidays_move_off_weekends_and_by_proclamation() {
    let holidays: Vec<String> =
        rules("B").calendar.holidays_in(2022..=2022).map(|day| day.to_string()[5..].into()).collect();
    assert_eq!(holidays.join(" "), "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27");
}

fn with_codes(futures: &str, options: &str) -> Case {
    Case::options(format!("contract,strike,type,premium\n{options}"))
        .file("futures.csv", format!("contract,price\n{futures}"))
        .set("index={}")
}

#[test]
fn the_root_picks_the_lot_the_tick_the_style_and_the_months() {
    let of = |case: Case| {
        let job = case.job();
        assert!(job.warnings.is_empty(), "{:?}", job.warnings);
        let (lot_size, market) = (job.commodities[0].lot_size, job.commodities[0].market.clone());
        (
            lot_size,
            market.tick,
            market.exercise,
            market.discount == Discount::Rate(0.0),
            market.roll.months[0],
        )
    };
    assert_eq!(
        of(with_codes("NGH20,2.2", "NGH20,2.3,C,0.1")),
        (10_000.0, 0.0001, Exercise::European, false, 2)
    );
    // Only the options show that these months are gas.
    assert_eq!(of(with_codes("MAR20,2.2", "NGH20,2.3,C,0.1")).0, 10_000.0);
    assert_eq!(of(with_codes("BJ20,64", "BJ20,65,C,2")), (1000.0, 0.01, Exercise::European, true, 3));
    assert_eq!(of(with_codes("ZCH20,388", "OZCH20,390,C,9")), (50.0, 0.125, Exercise::American, false, 3));
    assert_eq!(
        of(with_codes("MAR20,2.2", "MAR20,2.3,C,0.1").set("market.root=NG").set("index.family=bcom")).4,
        3
    );
    let in_cents = || with_codes("HOH20,200", "HOH20,205,C,6");
    in_cents().warns("looks like cents");
    assert_eq!(of(in_cents().set("market.price_unit=cents")), (420.0, 0.01, Exercise::American, false, 2));
}

#[test]
fn a_serial_option_exercises_into_the_next_main_month() {
    let job =
        with_codes("GCH20,1478\nGCJ20,1480", "GCH20,1500,C,20\nGCJ20,1500,C,28").warns("GCH20 into GCJ20");
    let options: Vec<_> =
        job.commodities[0].market.futures_options.iter().map(|it| (it.contract.month(), it.expiry)).collect();
    assert_eq!(options, [(4, date(2020, 2, 25)), (4, date(2020, 3, 26))]);
    with_codes("GCH20,1478", "GCH20,1500,C,20").warns("the curve lacks the one that they exercise into");
}

#[test]
fn what_is_assumed_of_an_unknown_root_is_said() {
    with_codes("MAR20,2.2", "MAR20,2.3,C,0.1").warns("The tables name no commodity, so last trade dates");
    let sugar = || with_codes("SBH20,13.3\nSBK20,13.4", "SBH20,14,C,0.3");
    sugar().warns("SB is no built-in contract, so options are American with a tick of 0.01");
    let hedged = with_codes("SBG20,13.3\nSBH20,13.4", "SBH20,14,C,0.3").set("products=[{ name = 'x', type = 'european', option = 'call', strike = 1, maturity = 2020-01-16, notional = 1e6 }]");
    hedged.warns("a lot is 1,000 units");
    hedged.warns("the index rolls every month");
    hedged.set("risk={ delta = false, vega = true }").warns("a lot is 1,000 units");

    let defined = || {
        sugar().set(
            "contracts.SB={ lot_size = 112000, price_unit = 'cents', tick = 0.01, months = 'HKNV', gsci_months = 'HHKKNNVVVHHH', \
             last_trade = { day = 1, business_days_before = 1 }, option_expiry = { month = -1, day = 15 } }",
        )
    };
    let (job, market) = (defined().job(), defined().job().commodities.remove(0).market);
    assert!(job.warnings.is_empty() && job.commodities[0].lot_size == 1120.0);
    assert_eq!(
        (market.futures[0].last_trade, market.futures_options[0].expiry),
        (date(2020, 2, 28), date(2020, 2, 14))
    );
    assert_eq!(
        sugar().set("contracts.SB={ like = 'C', lot_size = 112000 }").job().commodities.remove(0).market.tick,
        0.125
    );
    defined()
        .set("contracts.SB.last_trade.dya=1")
        .is_refused(&["contracts.SB.last_trade.dya: unknown key; did you mean `day`?"]);
    defined().set("contracts.SB.months=HKA").is_refused(&["contracts.SB.months: needs month letters"]);
    defined().set("contracts.SB.tick=").is_refused(&["contracts.SB.tick: is missing"]);
    sugar().set("contracts.SB.like=CK").is_refused(&["`CK` is no built-in contract"]);
}

#[test]
fn holidays_can_be_added_and_a_table_that_drops_them_is_named() {
    let is_open = |case: &Case, day| case.job().markets().calendar.is_business_day(day);
    let (added, christmas) = (date(2020, 3, 3), date(2019, 12, 25));
    let listed = Case::new().file("days.csv", "date\n2020-03-03\n");
    for case in
        [Case::new().set("market.extra_holidays=[2020-03-03]"), listed.set("market.extra_holidays=days.csv")]
    {
        assert!(
            !is_open(&case, added)
                && !is_open(&case, christmas)
                && case.job().warnings == Case::new().job().warnings
        );
    }
    let replaced = Case::new().file("days.csv", "date\n2020-03-03\n").set("market.holidays=days.csv");
    assert!(is_open(&replaced, christmas));
    replaced.warns("`market.extra_holidays` adds to it, so these are business days: 2019-12-25");
}
