//! The market's tables.

pub mod curves;
pub mod futures;
pub mod history;
pub mod index_options;
pub mod option_files;
pub mod options;
pub mod quotes;
pub mod roll;
pub mod spread_options;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use jiff::ToSpan;

use super::limits;
use super::problems::Problems;
use super::table::Root;
use contango_study::warning::Code;

/// The commodity whose expiry rules are built in, and that a code without a root is taken for.
pub const CRUDE_OIL: &str = "CL";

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
    pub calendar: &'a Calendar,
    pub root: &'a Root,
    pub problems: &'a Problems,
}

impl Context<'_> {
    pub fn root(&self) -> &str {
        self.root.get().map_or(CRUDE_OIL, String::as_str)
    }

    fn code(&self, contract: Contract) -> String {
        contract.code(self.root())
    }

    /// The business day that a coming date moves to; a move is added to `moved`.
    fn following(&self, day: Date, moved: &mut Vec<String>) -> Date {
        let next = if day > self.today { self.calendar.following(day) } else { day };
        if next != day {
            moved.push(format!("{day} to {next}"));
        }
        next
    }

    /// Says that crude oil's rule gave dates of another commodity.
    fn warn_if_not_crude(&self, what: &str) {
        if self.root() != CRUDE_OIL {
            let root = self.root();
            self.problems.warn(Code::ExpiryAssumed, format!(
                "{what} of {root} were not given and follow the rule of NYMEX crude oil; add an expiry column."
            ));
        }
    }
}

pub fn right_name(right: Right) -> &'static str {
    match right {
        Right::Call => "call",
        Right::Put => "put",
    }
}

/// The cause, if `day` lies too far ahead.
pub fn beyond_horizon(today: Date, day: Date) -> Option<String> {
    let years = limits::HORIZON_YEARS;
    (day > today.saturating_add(years.years()))
        .then(|| format!("{day} is beyond the limit of {years} years after the valuation date"))
}
