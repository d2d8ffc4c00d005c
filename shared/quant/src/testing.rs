//! Markets and models that the tests share.

use jiff::civil::{Date, date};

use crate::calendar::Calendar;
use crate::chain::Chain;
use crate::contract::{Contract, MONTH_CODES};
use crate::discount::Discount;
use crate::local_vol::Fit;
use crate::market::{Exercise, Future, FuturesOption, IndexOption, Market, Quote};
use crate::parameters::{Dynamics, Variance};
use crate::products::Deal;
use crate::roll::RollRule;
use crate::simulation::Block;

pub const PAPER: Dynamics = Dynamics {
    a: 0.338619,
    beta: 0.172338,
    variance: Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.40985, v0: 1.0 },
};
/// With a flat local vol, the index is lognormal.
pub const LOGNORMAL: Dynamics = Dynamics {
    a: 0.0,
    beta: 0.0,
    variance: Variance { kappa: 1.0, theta: 1.0, chi: 0.0, rho: 0.0, v0: 1.0 },
};
pub const ONE_YEAR: Date = date(2020, 12, 16);

fn rows(table: &str) -> impl Iterator<Item = Vec<&str>> {
    table.lines().skip(1).map(|line| line.split(',').collect())
}

fn contract(code: &str) -> Contract {
    let month = MONTH_CODES.iter().position(|&letter| code[2..].starts_with(letter)).unwrap();
    Contract::new(2000 + code[3..].parse::<i16>().unwrap(), month as i8 + 1).unwrap()
}

/// The example: the curve of 2019-12-16 with synthetic quotes.
pub fn example() -> Market {
    let future = |row: Vec<&str>| Future {
        contract: contract(row[0]),
        last_trade: row[1].parse().unwrap(),
        price: row[2].parse().unwrap(),
    };
    let option = |row: Vec<&str>| FuturesOption {
        contract: contract(row[0]),
        expiry: row[1].parse().unwrap(),
        strike: row[2].parse().unwrap(),
        quote: Quote::Vol(row[3].parse().unwrap()),
    };
    let index_option = |row: Vec<&str>| IndexOption {
        expiry: row[0].parse().unwrap(),
        moneyness: row[1].parse().unwrap(),
        vol: row[2].parse().unwrap(),
    };
    Market {
        valuation_date: date(2019, 12, 16),
        calendar: Calendar::Nymex,
        discount: Discount::Rate(0.0175),
        root: "CL".into(),
        futures: rows(include_str!("../../../examples/paper/futures.csv")).map(future).collect(),
        futures_options: rows(include_str!("../../../examples/paper/futures_options.csv"))
            .map(option)
            .collect(),
        exercise: Exercise::American,
        tick: 0.01,
        index_options: rows(include_str!("../../../examples/paper/index_options.csv"))
            .map(index_option)
            .collect(),
        index_level: 100.0,
        roll: RollRule::default(),
    }
}

pub fn fit(market: &Market, a: f64, horizon: Date) -> Fit {
    Fit::new(a, Chain::new(market, Some(horizon)).smiles()).unwrap()
}

pub fn blocks(count: u32, paths: u32, particles: u32) -> impl Iterator<Item = Block> {
    (0..count).map(move |number| Block { seed: 1, purpose: 0, number, paths, particles })
}

/// The mean and the largest of some absolute vol errors, in basis points.
pub fn mean_and_worst(errors: &[f64]) -> (f64, f64) {
    let in_bp = errors.iter().map(|error| 1e4 * error.abs());
    (in_bp.clone().sum::<f64>() / errors.len() as f64, in_bp.fold(0.0, f64::max))
}

/// A deal on the index, from the TOML of a product's terms. Its dates are written without quotation marks.
pub fn deal(kind: &str, terms: &str) -> Deal {
    fn as_text(value: &mut toml::Value) {
        match value {
            toml::Value::Datetime(date) => *value = date.to_string().into(),
            toml::Value::Array(items) => items.iter_mut().for_each(as_text),
            toml::Value::Table(table) => table.iter_mut().for_each(|(_, item)| as_text(item)),
            _ => {}
        }
    }
    let mut terms = toml::Value::from(format!("[{kind}]\n{terms}").parse::<toml::Table>().unwrap());
    as_text(&mut terms);
    Deal::new(terms.try_into().unwrap())
}

pub fn script(text: &str, parameters: &str) -> Deal {
    deal("script", &format!("script = '''{text}'''\nparameters = {{ {parameters} }}"))
}
