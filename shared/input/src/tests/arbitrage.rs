//! Each kind of arbitrage is found where it is planted, and none elsewhere.

use contango_quant::american;
use contango_quant::black::Right;

use super::Case;
use crate::arbitrage::{Kind, violations};

fn found(case: Case) -> Vec<(Kind, String, f64)> {
    violations(&case.job().commodities.remove(0).market)
        .into_iter()
        .map(|it| (it.kind, it.quotes, it.amount))
        .collect()
}

fn premiums(rows: &str) -> Case {
    Case::options(format!("contract,strike,type,premium\n{rows}"))
}

#[test]
fn clean_smiles_have_none() {
    assert_eq!(found(Case::new()), []);
}

#[test]
fn rounding_and_early_exercise_are_no_arbitrage() {
    let mut rows = String::new();
    for strike in (30..90).map(f64::from) {
        for right in [Right::Call, Right::Put] {
            let premium = american::premium(right, 59.85, strike, 60.0 / 365.0, 0.4, 0.2);
            rows += &format!("CLH20,{strike},{right:?},{premium:.2}\n");
        }
    }
    assert_eq!(found(premiums(&rows).set("market.rate=0.2")), []);
    let as_european = found(premiums(&rows).set("market.rate=0.2").set("market.exercise=european"));
    assert!(as_european.iter().any(|(kind, ..)| *kind == Kind::Parity));
}

#[test]
fn planted_faults_are_named_and_measured() {
    for (rows, kind, quotes, amount) in [
        ("CLH20,60,C,2.0\nCLH20,61,C,1.9\nCLH20,64,C,0.8", Kind::Butterfly, "calls 60/61/64", 0.2),
        ("CLH20,50,P,0.5\nCLH20,51,P,0.4", Kind::Butterfly, "put spread 50/51", 0.1),
        ("CLH20,60,C,2.0\nCLH20,60,P,2.45", Kind::Parity, "call and put 60", 0.3),
        ("CLH20,50,C,9.35", Kind::Intrinsic, "call 50", 0.5),
    ] {
        let [(found_kind, found_quotes, found_amount)] = &found(premiums(rows).set("market.rate=0"))[..]
        else {
            panic!("{rows}")
        };
        assert_eq!((found_kind, found_quotes), (&kind, &format!("CLH20 of 2020-02-14, {quotes}")));
        assert!((found_amount - amount).abs() < 1e-6, "{rows}: {found_amount}");
    }
}

#[test]
fn a_spread_excuses_a_butterfly() {
    let table = "contract,strike,type,bid,ask\nCLH20,60,C,1.8,2.2\nCLH20,61,C,1.7,2.1\nCLH20,64,C,0.7,0.9";
    assert_eq!(found(Case::options(table)).len(), 1);
    assert_eq!(found(Case::options(table).set("market.use_spreads=true")), []);
}

#[test]
fn falling_total_variance_is_a_calendar_arbitrage() {
    let rows = "CLG20,55,0.25\nCLG20,65,0.25\nCLJ20,55,0.35\nCLJ20,65,0.35\nCLN20,58,0.05";
    let [(kind, quotes, _)] = &found(Case::options(format!("contract,strike,vol\n{rows}")))[..] else {
        panic!()
    };
    assert_eq!(*kind, Kind::Calendar);
    assert!(quotes.starts_with("CLN20") && quotes.contains("against CLJ20"), "{quotes}");
    let index = found(Case::new().edit("index_options.csv", "0.245293", "0.6"));
    assert!(
        index.iter().any(
            |(kind, quotes, _)| *kind == Kind::Calendar && quotes.contains("against index of 2020-01-16")
        )
    );
}
