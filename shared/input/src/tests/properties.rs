//! Whatever the bytes, reading ends in a valid result or a refusal, never in a panic.

use jiff::civil::date;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::{Case, TABLES, clean, xlsx};
use crate::table::code::Code;
use crate::table::date::Readings;
use crate::table::number::Numeral;
use crate::table::source::DecimalMark;
use crate::{arbitrage, cme};

/// `PROPTEST_CASES` asks for a longer search.
fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").ok().and_then(|it| it.parse().ok()).unwrap_or(cases);
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// `(where, bytes removed, bytes inserted)`.
type Edit = (Index, usize, Vec<u8>);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let words = "| |,|;|\t|\n|\r|\"|.|-|%|=|[|{|0|9|e99|1e-300|nan|é|表|\u{a0}|\u{feff}|\0|9999-12-31|0000-01-01|CLZ99|99999999999";
    let word = select(words.split('|').collect::<Vec<_>>()).prop_map(|word| word.as_bytes().to_vec());
    let insert = prop_oneof![4 => word, 1 => prop::collection::vec(any::<u8>(), 0..4)];
    prop::collection::vec((any::<Index>(), 0..6usize, insert), 1..4)
}

fn damage(original: impl Into<Vec<u8>>, edits: Vec<Edit>) -> Vec<u8> {
    let mut bytes = original.into();
    for (at, removed, inserted) in edits {
        let start = at.index(bytes.len());
        bytes.splice(start..bytes.len().min(start + removed), inserted);
    }
    bytes
}

/// What is read keeps the promises of `Market`, and what is not is refused with a cause.
fn reads_or_refuses(case: Case) {
    match case.load() {
        Ok(job) => {
            job.check().unwrap();
            let market = &job.commodities[0].market;
            assert!(
                market.futures.is_sorted_by(|a, b| a.contract < b.contract && a.last_trade < b.last_trade)
            );
            assert!(market.futures_options.is_sorted_by_key(|it| (it.expiry, it.contract, it.strike)));
            assert!(
                market
                    .futures_options
                    .iter()
                    .all(|it| it.expiry <= market.future(it.contract).unwrap().last_trade)
            );
            assert!(market.index_options.iter().all(|it| it.expiry > market.valuation_date && it.vol > 0.0));
            assert!(arbitrage::violations(market).iter().all(|it| it.amount.is_finite()));
        }
        Err(failure) => {
            assert!(failure.to_string().contains(": "), "{failure}")
        }
    }
}

fn top(name: &str) -> String {
    clean(name).split_inclusive('\n').take(27).collect()
}

fn small_case() -> Case {
    Case::new().file("futures_options.csv", top("futures_options.csv"))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn damaged_tables(name in select(&TABLES[..]), edits in edits()) {
        reads_or_refuses(small_case().file(name, damage(top(name), edits)));
    }

    #[test]
    fn damaged_premiums(edits in edits()) {
        let table = "contract;strike;type;bid;ask\nCLH20;55;P;0,7;0,8\nCLH20;60;C;2,1;2,2\nCLH20;60;P;2,2;2,4\nCLJ20;58;P;2;3";
        reads_or_refuses(Case::options(damage(table, edits)));
    }

    #[test]
    fn damaged_job_files(edits in edits()) {
        let job: String = clean("job.toml").lines().map(|line| line.split('#').next().unwrap().to_owned() + "\n").collect();
        reads_or_refuses(small_case().file("job.toml", damage(job, edits)));
    }

    #[test]
    fn damaged_workbooks(edits in edits(), in_archive: bool) {
        let sheet = xlsx::sheet(&top("futures.csv"));
        let book = if in_archive {
            damage(xlsx::workbook(&[("Data", &sheet)]), edits)
        } else {
            xlsx::workbook(&[("Data", &String::from_utf8_lossy(&damage(sheet, edits)))])
        };
        reads_or_refuses(small_case().file("futures.csv", book));
    }

    #[test]
    fn arbitrary_bytes(bytes in prop::collection::vec(any::<u8>(), 0..300)) {
        prop_assert!(super::cme::parse(&bytes, "report", cme::Take::SmilesAndSpreads).is_err());
        small_case().file("futures.csv", bytes).is_refused(&["futures.csv"]);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_reports(edits in edits()) {
        if let Ok((report, _)) = super::cme::parse(&damage(super::cme::sample(), edits), "report", cme::Take::SmilesAndSpreads) {
            prop_assert!(report.options.iter().all(|option| report.futures.iter().any(|it| it.contract == option.contract)));
            prop_assert_eq!(cme::implied_rate([&report]), None);
        }
    }

    #[test]
    fn arbitrary_cells(text in "[0-9CLHMARe٣é表 ,.:/%()'$-]{0,12}") {
        let day = Readings::new(&text).certain();
        prop_assert!(day.is_none_or(|day| Readings::new(&day.to_string()).certain() == Some(day)));
        let code = Code::parse(&text, date(2020, 1, 1));
        prop_assert!(code.is_none_or(|code| (1..=12).contains(&code.contract.month())));
        let number = Numeral::new(&text).and_then(|it| it.value(DecimalMark::Point, false));
        prop_assert!(number.is_none() || text.parse().ok().is_none_or(|plain: f64| Some(plain) == number));
    }
}
