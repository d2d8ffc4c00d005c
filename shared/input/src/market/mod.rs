//! The market's tables.

pub mod correlations;
pub mod curves;
pub mod futures;
pub mod history;
pub mod index_options;
pub mod option_files;
pub mod options;
pub mod quotes;
pub mod roll;
pub mod spread_options;
pub mod weights;

use contango_quant::Date;

use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use jiff::ToSpan;

use super::limits;
use super::problems::Problems;
use crate::contracts::Rules;
use crate::table::code;
use crate::table::source::{Commodities, Source};
use crate::table::{Entry, Field, Table};
use contango_study::warning::Code;

const CONTRACT_NAMES: &[&str] = &[
    "contractcode contractmonth contractname deliverymonth futurescontract underlyingcontract",
    "symbol ticker code future futures underlying underlyingsymbol",
    "month delivery instrument security",
];
const EXPIRY_NAMES: &str = "expirydate expiration expirationdate expdate exp expires maturity maturitydate";
const SETTLEMENT_NAMES: &str = "settle settlement sett settleprice settlementprice pxsettle";
const STRIKE_NAMES: &[&str] = &["strikeprice exerciseprice optstrikepx", "k"];
/// Beside an implied vol, `vol` may well be the volume.
const VOL_NAMES: &[&str] = &[
    "vol impliedvol impliedvolatility iv ivol implvol impvol volatility blackvol",
    "midvol midiv ivolmid sigma",
];

const RIGHT_NAMES: &[&str] =
    &["callput putcall cp pc optiontype optputcall cpflag", "type", "right option side"];
const PREMIUM_NAMES: &[&str] =
    &[SETTLEMENT_NAMES, "optionprice price", "mid midprice", "close", "last lastprice pxlast"];

/// What reading any of the tables needs.
pub struct Context<'a> {
    pub today: Date,
    /// That of the job's closes.
    pub calendar: &'a Calendar,
    pub rules: &'a Rules,
    pub problems: &'a Problems,
}

impl Context<'_> {
    fn code(&self, contract: Contract) -> String {
        contract.code(&self.rules.root)
    }

    /// The business day of `calendar` that a coming date moves to; a move is added to `moved`.
    fn following(&self, calendar: &Calendar, day: Date, moved: &mut Vec<String>) -> Date {
        let next = if day > self.today { calendar.following(day) } else { day };
        if next != day {
            moved.push(format!("{day} to {next}"));
        }
        next
    }

    /// Says so if crude oil's rule gives the dates of what may be another commodity.
    fn warn_if_assumed(&self, dates: &str) {
        if let Some(text) = self.rules.assumption(&format!("{dates} that no expiry column gives are")) {
            self.problems.warn(Code::ExpiryAssumed, text);
        }
    }

    /// Opens a table, without the rows whose `field` is a contract of another commodity, where it may have such.
    fn open<'t>(&'t self, source: &'t Source, fields: &[Field], field: &str) -> Option<Table<'t>> {
        let mut table = Table::open(source, fields, self.problems)?;
        if source.commodities != Commodities::One {
            table.leave_out(|table, row| {
                root_in(table.text(row, field), self.today).is_some_and(|root| !self.rules.is_called(&root))
            });
        }
        Some(table)
    }

    /// A column of contracts. `near` gives a date close to each row's delivery, for short years.
    fn contracts(
        &self,
        table: &Table,
        field: &str,
        near: impl Fn(usize) -> Option<Date>,
    ) -> Vec<Entry<Contract>> {
        table.entries(field, |row, text| {
            let code = code::Code::parse(text, near(row).unwrap_or(self.today));
            let code = code.ok_or("is not a contract code such as CLH20 or MAR20")?;
            match code.root {
                Some(own) if !self.rules.is_called(&own) => Err(format!(
                    "is a contract on {own}, but this market is {}; {} picks one commodity's rows",
                    self.rules.root,
                    if table.source().key.is_some() { "market.root" } else { "--commodity" }
                )),
                None if table.source().commodities == Commodities::Shared => {
                    Err("names no commodity, in a table that serves several; write it as CLH20".into())
                }
                _ => Ok(code.contract),
            }
        })
    }
}

fn root_in(text: &str, today: Date) -> Option<String> {
    code::Code::parse(text, today).filter(|_| !code::is_cash(text))?.root
}

/// The roots that a table's contract codes show, in order of appearance. Its faults are left to its reader.
pub fn roots_shown(source: &Source, today: Date) -> Vec<String> {
    const FIELDS: &[Field] = &[Field::required("contract", CONTRACT_NAMES)];
    let (unheard, mut roots) = (Problems::default(), Vec::new());
    let Some(table) = Table::open(source, FIELDS, &unheard) else { return roots };
    for root in table.rows().filter_map(|row| root_in(table.text(row, "contract"), today)) {
        if !roots.contains(&root) && roots.len() < limits::COLUMNS {
            roots.push(root);
        }
    }
    roots
}

/// The cause, if `day` lies too far ahead.
pub fn beyond_horizon(today: Date, day: Date) -> Option<String> {
    let years = limits::HORIZON_YEARS;
    (day > today.saturating_add(years.years()))
        .then(|| format!("{day} is beyond the limit of {years} years after the valuation date"))
}

/// Whether `text` can be a commodity's root.
pub fn is_root(text: &str) -> bool {
    (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}
