//! What exchanges and vendors call their columns, and what the cells of each look like.

use contango_quant::Date;

use crate::table::date::Readings;
use crate::table::number::Numeral;
use crate::table::{Field, ticker};

const CONTRACT_NAMES: &[&str] = &[
    "contractcode contractmonth contractname deliverymonth futurescontract underlyingcontract",
    "undlymmy underlyingmonth",
    "symbol ticker code future futures underlying underlyingsymbol",
    "month delivery instrument security strip mmy maturitymonthyear contractsymbol optionsymbol",
];
pub const EXPIRY_NAMES: &str =
    "expirydate expiration expirationdate expdate exp expires maturity maturitydate matdt";
pub const LAST_TRADE_NAMES: &str =
    "lasttradedate lasttradingday lasttradingdate lasttradeabledt lasttrddt ltd";
const SETTLEMENT_NAMES: &str = "settle settlement sett settleprice settlementprice pxsettle";
/// The price of the latest trade, however long ago.
pub const LAST_NAMES: &str = "last lastprice pxlast latest";
pub const STRIKE_NAMES: &[&str] = &["strikeprice exerciseprice optstrikepx strkpx", "k"];
const RIGHT_NAMES: &[&str] = &[
    "callput putcall putorcall cp pc optiontype optputcall cpflag contracttype",
    "type",
    "right option side",
];
/// A bare `date` may be something else, so the reader looks at its values.
pub const TRADE_DATE_NAMES: &str =
    "tradedate bizdt businessdate asof asofdate quotedate pricedate valuationdate settlementdate";

pub const CONTRACT: Field = Field::required("contract", CONTRACT_NAMES).fitting(is_contract);
pub const PRICE: Field = Field::required(
    "price",
    &[
        SETTLEMENT_NAMES,
        "futureprice futuresprice forwardprice forward",
        "close closeprice",
        "last lastprice pxlast latest mid",
    ],
);
/// Beside a settlement, a `Premium` is usually in dollars a contract.
pub const PREMIUM: Field = Field::optional(
    "premium",
    &[SETTLEMENT_NAMES, "premium", "optionprice price", "mid midprice", "close", LAST_NAMES],
);
pub const VOL: Field = Field::optional(
    "vol",
    &[
        "vol impliedvol impliedvolatility iv ivol implvol impvol volatility blackvol",
        "midvol midiv ivolmid sigma",
    ],
)
.fitting(is_no_count);
pub const RIGHT: Field = Field::optional("type", RIGHT_NAMES).fitting(is_kind);
pub const BID: Field = Field::optional("bid", &["bidprice pxbid"]);
pub const ASK: Field = Field::optional("ask", &["askprice pxask offer"]);
pub const OPTION_EXPIRY: Field =
    Field::optional("expiry", &["optionexpiry optionexpiration optexpiredt", EXPIRY_NAMES, LAST_TRADE_NAMES]);

/// A last price beside another kind.
pub const LAST: Field = Field::helpful("last", &[LAST_NAMES], is_number);
/// The exchange's code, such as `CL` or `LO`. ICE heads it `Contract`.
pub const PRODUCT: Field = Field::helpful(
    "product",
    &["productsymbol productcode sym", "root commodity contract", "product symbol"],
    is_symbol,
);
/// Beside a contract column that holds only the month.
pub const YEAR: Field = Field::helpful("year", &["contractyear deliveryyear"], is_number);
pub const TRADE_DATE: Field = Field::helpful("date", &[TRADE_DATE_NAMES, "date"], is_date);
/// When the last price was traded.
pub const TIME: Field = Field::helpful("time", &["lasttradetime lasttraded timestamp"], |_| true);
/// These two tell a file's options from its futures, in a table that wants the futures.
pub const ANY_STRIKE: Field = Field::helpful("strike", STRIKE_NAMES, is_number);
pub const ANY_RIGHT: Field = Field::helpful("type", RIGHT_NAMES, is_kind);

/// The fields that calls and puts each have where they stand side by side.
pub const SIDED: &[&str] = &["premium", "bid", "ask", "last", "vol", "type", "time"];

/// Any date serves to see whether a code is one.
const SOME_DAY: Date = jiff::civil::date(2020, 1, 1);

pub fn is_contract(text: &str) -> bool {
    ticker::code_in(text, SOME_DAY).is_some()
}

pub fn is_date(text: &str) -> bool {
    !Readings::new(text).all().is_empty()
}

fn is_number(text: &str) -> bool {
    Numeral::new(text).is_some()
}

fn is_no_count(text: &str) -> bool {
    Numeral::new(text).is_some_and(|numeral| !numeral.is_whole())
}

fn is_kind(text: &str) -> bool {
    super::quotes::right_named(text).is_some() || super::rows::names_a_future(text)
}

fn is_symbol(text: &str) -> bool {
    let is_short = text.len() <= 4 || !is_contract(text) && text.len() <= 6;
    is_short
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && text.contains(|c: char| c.is_ascii_alphabetic())
}
