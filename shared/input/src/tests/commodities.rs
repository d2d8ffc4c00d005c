//! Jobs of several commodities, from the energy example.

use std::fs;
use std::path::Path;

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use contango_quant::market::Quote;
use jiff::civil::date;

use super::Case;

fn energy() -> Case {
    let read = |name: &str| {
        fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/energy").join(name)).unwrap()
    };
    ["job.toml", "futures.csv", "futures_options.csv"]
        .into_iter()
        .fold(Case::new(), |case, name| case.file(name, read(name)))
}

#[test]
fn each_commodity_takes_its_own_rows_rules_and_parameters() {
    let job = energy().job();
    assert!(job.warnings.is_empty(), "{:?}", job.warnings);
    let lots: Vec<_> =
        job.commodities.iter().map(|it| (it.root(), it.lot_size, it.market.roll.months[1])).collect();
    assert_eq!(lots, [("B", 1e3, 5), ("CL", 1e3, 3), ("G", 100.0, 3), ("HO", 42e3, 3), ("NG", 1e4, 3)]);
    let a = |root: &str| job.commodity(root).unwrap().micro[0].1;
    assert!(a("NG") != a("CL") && a("CL") == a("B"));

    let [gasoil, heating_oil] = ["G", "HO"].map(|root| &job.commodity(root).unwrap().market);
    let smiles = |market: &contango_quant::market::Market| -> Vec<(Date, Quote, f32)> {
        market
            .futures_options
            .iter()
            .map(|it| (it.expiry, it.quote, (it.strike / market.future(it.contract).unwrap().price) as f32))
            .collect()
    };
    assert_eq!(smiles(gasoil), smiles(heating_oil));
}

#[test]
fn a_missing_or_impossible_correlation_is_named() {
    energy()
        .set("correlations.HO.NG=")
        .is_refused(&["correlations.HO.NG: the correlation of HO and NG is missing"]);
    energy()
        .set("correlations.CL.B=-0.5")
        .is_refused(&["job.toml", "no market has the correlations of B, CL, G together"]);
    energy().set("correlations.CL.B=95").is_refused(&["correlations.CL.B: must be a number from -1 to 1"]);
    energy().set("correlations.B.CL=0.9").is_refused(&["is 0.95, but B.CL is 0.9"]);
    energy().set("correlations.CL.GC=0").is_refused(&["GC is none of the job's commodities"]);
    // A commodity that the index does not hold needs none.
    energy().set("index.commodities=['CL', 'NG']").set("correlations={ NG.CL = 0.2 }").job();
}

#[test]
fn a_matrix_may_be_half_filled_and_a_key_wins_over_it() {
    let three = || {
        energy()
            .set("index.commodities=['CL', 'NG', 'B']")
            .set("correlations={ matrix = 'm.csv', NG.B = 0.1 }")
    };
    let job = three().file("m.csv", ",CL,GC,B,NG\nCL,1\nGC,0,1\nb,95%,0,1\nNG,-0.1,0,0.2,1\n").job();
    let pairs: Vec<_> = job.correlations.pairs().map(|(one, other, it)| (one, other, it.value)).collect();
    assert_eq!(pairs, [("B", "CL", 0.95), ("B", "NG", 0.1), ("CL", "NG", -0.1)]);
    three()
        .file("m.csv", ",CL,B,NG\nCL,1,0.9,0\nB,0.8,1,0\nNG,0,0,1\n")
        .is_refused(&["m.csv, row 3", "0.8 here, and 0.9 the other way round"]);
    three().file("m.csv", ",CL,B\nCL,1,0.9\nB,0.9,1\n").is_refused(&["no column is headed `NG`"]);
}

/// A year of both commodities' March 2026, whose weekly returns are opposite. On 2026-01-07 they are 50 and 4.
fn history() -> String {
    let days =
        Calendar::Nymex.business_days_from(date(2025, 1, 2)).take_while(|&day| day <= date(2026, 1, 21));
    let rows = days.map(|day| {
        let factor = 1.0 + 0.01 * (f64::from(day.day_of_year()) - 7.0).sin();
        format!("{day},CLH26,{}\n{day},NGH26,{}\n", 50.0 * factor, 4.0 / factor)
    });
    "date,contract,price\n".to_owned() + &rows.collect::<String>()
}

#[test]
fn history_gives_the_correlations_and_januarys_quantities() {
    let case = || {
        energy()
            .file("past.csv", history())
            .set("correlations={ history = 'past.csv' }")
            .set("index={ weights = { CL = 60, NG = 40 } }")
    };
    let job = case().job();
    let correlation = job.correlations.get("NG", "CL").unwrap();
    assert!((correlation.value + 1.0).abs() < 1e-9 && correlation.weeks == Some(55), "{correlation:?}");
    assert_eq!(job.index.quantities[&2026], [("CL".into(), 1.2), ("NG".into(), 10.0)].into());
    case()
        .file("past.csv", history().replace("2025-", "2019-"))
        .is_refused(&["correlations.history: CL, NG have only"]);
}

#[test]
fn weights_come_by_year_and_may_not_name_strangers_in_silence() {
    let table =
        "year,commodity,quantity\n2020,SI,9\n2025,CL,10\n2025,NG,90\n2026,CL,12\n2026,NG,80\n2026,GC,1\n";
    let case = || energy().file("cpw.csv", table).set("index={ quantities = 'cpw.csv' }");
    let refusal = case()
        .is_refused(&["index.quantities: GC is none of the job's commodities; `index.commodities` picks"]);
    assert!(!refusal.contains("SI"));
    let index = case().set("index.commodities=['CL', 'NG']").job().index;
    assert_eq!(
        (index.constituents.len(), index.quantities[&2026]["NG"], index.constituents["CL"].roll.months[0]),
        (2, 80.0, 2)
    );
    case().set("index.commodities=['CL', 'B']").is_refused(&["has nothing for B"]);
    case().edit("cpw.csv", "12", "-12").is_refused(&["cpw.csv, row 5", "negative"]);
}

#[test]
fn holdings_override_one_commodity() {
    let job = energy()
        .file("held.csv", "date,contract,share\n2026-02-02,CLZ26,1\n")
        .set("index.holdings=held.csv")
        .job();
    let held = |root: &str| {
        job.index.constituents[root].roll.holdings(date(2026, 2, 2), &Calendar::Nymex)[0].contract
    };
    assert_eq!([held("CL"), held("NG")], [12, 3].map(|month| Contract::new(2026, month).unwrap()));
}

#[test]
fn what_cannot_be_told_apart_is_refused() {
    energy().edit("futures.csv", "NGK26", "MAY26").is_refused(&["futures.csv", "`MAY26` names no commodity"]);
    energy()
        .set("commodities.G.smiles_from=GC")
        .is_refused(&["commodities.G.smiles_from: GC is no commodity of this job"]);
    energy().set("commodities.G={}").is_refused(&["has no quote of G"]);
    energy().set("commodities.RB={}").is_refused(&["has no price of a future of RB"]);
    energy().set("commodities.BRN={}").is_refused(&["B and BRN are one contract"]);
    energy().set("index.lot_size=1000").is_refused(&["index.lot_size: belongs under its commodity"]);
    energy().set("micro.a=").is_refused(&["commodities.CL.micro.a: is missing"]);
}
