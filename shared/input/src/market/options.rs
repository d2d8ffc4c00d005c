//! Options on the futures.

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::commodity::future_in;
use contango_quant::contract::Contract;
use contango_quant::market::{Future, FuturesOption, Quote};

use super::option_files::{self, NamedAfter};
use super::quotes::{self, Quoted, QuotedAs};
use super::{
    CONTRACT_NAMES, Context, EXPIRY_NAMES, PREMIUM_NAMES, RIGHT_NAMES, STRIKE_NAMES, VOL_NAMES,
    beyond_horizon,
};
use crate::limits;
use crate::table::source::Source;
use crate::table::{Entry, Field, Table};
use contango_study::warning::Code;

pub const FIELDS: [Field; 8] = [
    Field::required("contract", CONTRACT_NAMES),
    Field::required("strike", STRIKE_NAMES),
    Field::optional("expiry", &["optionexpiry optionexpiration optexpiredt", EXPIRY_NAMES]),
    Field::optional("vol", VOL_NAMES),
    Field::optional("type", RIGHT_NAMES),
    Field::optional("premium", PREMIUM_NAMES),
    Field::optional("bid", &["bidprice pxbid"]),
    Field::optional("ask", &["askprice pxask offer"]),
];

/// The job's `market.futures_options`.
pub struct OptionSource {
    pub source: Source,
    pub quotes: Option<QuotedAs>,
    pub named_after: Option<NamedAfter>,
    /// Whether a bid and an ask give their spread as well as their mid.
    pub use_spreads: bool,
}

/// What tells one quote from another, in the order that quotes are kept in.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Key {
    expiry: Date,
    contract: Contract,
    strike: f64,
    right: Option<Right>,
}

/// What the warnings list, over all files.
#[derive(Default)]
struct Notes {
    unquoted: Vec<String>,
    moved: Vec<String>,
    serial: Vec<String>,
    own_month: Vec<String>,
}

/// Every quote, in canonical order. Without a valid curve, only the cells are checked.
pub fn read(wanted: &OptionSource, curve: Option<&[Future]>, context: &Context) -> Vec<FuturesOption> {
    let (problems, errors, name) = (context.problems, context.problems.count(), wanted.source.name());
    let (mut quotes, mut notes) = (Vec::new(), Notes::default());
    let files = option_files::list(&wanted.source.path).map_err(|cause| problems.in_file(&name, cause));
    for path in files.unwrap_or_default() {
        let mut fields = FIELDS;
        fields[0].required = path == wanted.source.path && wanted.named_after.is_none();
        let source = Source { path, ..wanted.source.clone() };
        let Some(table) = context.open(&source, &fields, "contract") else { continue };
        if quotes.len() + table.rows().len() > limits::FUTURES_OPTIONS {
            problems.in_file(
                &name,
                format_args!("has more than the limit of {} quotes", limits::FUTURES_OPTIONS),
            );
            return Vec::new();
        }
        let Some(quoted) = quotes::read(&table, &wanted.source, wanted.quotes, wanted.use_spreads, context)
        else {
            continue;
        };
        let underlying = match curve {
            Some(curve) if !table.has("contract") => {
                let named = option_files::underlying(&source, wanted.named_after, curve, context);
                let Ok(named) = named.map_err(|cause| table.refuse(cause)) else { continue };
                Some(named)
            }
            _ => None,
        };
        let rows = rows(&table, &quoted, underlying, curve, context, &mut notes);
        let field = ["premium", "vol", "bid"].into_iter().find(|field| table.has(field)).unwrap_or("strike");
        quotes.extend(table.unique(rows, field, |key| describe(key, context)));
    }
    quotes.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    for [(key, ..), _] in quotes.array_windows().filter(|[one, other]| one.0 == other.0) {
        problems.in_file(&name, format_args!("{} is in two of the files", describe(key, context)));
    }
    if quotes.is_empty() && curve.is_some() && problems.count() == errors {
        problems.in_file(&name, format_args!("has no quote of {}", context.rules.root));
    }
    problems.warn_of(Code::RowUnused, "Options without a quote are left out", notes.unquoted);
    problems.warn_of(
        Code::DateMoved,
        "Option expiries that are no business day move to the next",
        notes.moved,
    );
    problems.warn_of(
        Code::SerialOptions,
        "Options of a serial month exercise into a later future",
        notes.serial,
    );
    let what =
        "Options are taken on their own month's future, as the curve lacks the one that they exercise into";
    problems.warn_of(Code::ContractAssumed, what, notes.own_month);
    one_vol_a_strike(quotes, curve.unwrap_or_default(), context)
}

/// `underlying` is what the file's name says: its contract, and perhaps its expiry.
fn rows(
    table: &Table,
    quoted: &Quoted,
    underlying: Option<(Contract, Option<Date>)>,
    curve: Option<&[Future]>,
    context: &Context,
    notes: &mut Notes,
) -> Vec<(Key, Quote, usize)> {
    let (strikes, expiries) = (table.amounts("strike"), table.dates("expiry"));
    let contracts = context.contracts(table, "contract", |row| expiries[row].value());
    let mut rows = Vec::new();
    // A fault of a whole smile is reported at its first row.
    let mut reported = std::collections::BTreeSet::new();
    for row in table.rows() {
        let named = underlying.map(|(contract, _)| contract);
        let contract = if table.has("contract") { table.need(row, "contract", &contracts) } else { named };
        let (Some(strike), Some(month), Some(curve)) = (table.need(row, "strike", &strikes), contract, curve)
        else {
            continue;
        };
        let mut refuse = |field: &str, cause: String| {
            if reported.insert(cause.clone()) {
                table.complain(row, field, cause);
            }
        };
        let contract = underlying_of(month, curve, context, notes);
        let Some(future) = future_in(curve, contract) else {
            refuse(
                "contract",
                format!("{} has options, but no price in the futures table", context.code(contract)),
            );
            continue;
        };
        let expiry = match (expiries[row], underlying) {
            (Entry::Bad, _) => continue,
            (Entry::Value(day), _) | (_, Some((_, Some(day)))) => {
                context.following(&context.rules.calendar, day, &mut notes.moved)
            }
            _ => {
                context.warn_if_assumed("option expiries");
                context.rules.option_expiry(month, future_in(curve, month).map(|it| it.last_trade))
            }
        };
        if expiry > future.last_trade {
            let (code, last_trade) = (context.code(contract), future.last_trade);
            refuse(
                "expiry",
                format!("options on {code} expire on {expiry}, after its last trade date {last_trade}"),
            );
        } else if let Some(cause) = beyond_horizon(context.today, expiry) {
            refuse("expiry", cause);
        }
        let key = Key { expiry, contract, strike, right: quoted[row].0 };
        match quoted[row].1 {
            Entry::Value(quote) => rows.push((key, quote, row)),
            Entry::Blank => notes.unquoted.push(describe(&key, context)),
            Entry::Bad => {}
        }
    }
    rows
}

/// A vol has no side: where a call and a put both give one, the out-of-the-money option's counts.
fn one_vol_a_strike(
    mut quotes: Vec<(Key, Quote, usize)>,
    curve: &[Future],
    context: &Context,
) -> Vec<FuturesOption> {
    let mut differing = Vec::new();
    quotes.dedup_by(|later, kept| {
        let sideless = Key { right: None, ..kept.0 };
        let same = sideless == Key { right: None, ..later.0 }
            && matches!((later.1, kept.1), (Quote::Vol(_), Quote::Vol(_)));
        if same && later.1 != kept.1 {
            differing.push(describe(&sideless, context));
            let side = future_in(curve, sideless.contract)
                .map(|it| Right::out_of_the_money(it.price, sideless.strike));
            if later.0.right == side {
                *kept = *later;
            }
        }
        same
    });
    context.problems.warn_of(
        Code::QuoteChosen,
        "Call and put have different vols, and the out-of-the-money one is used",
        differing,
    );
    let option =
        |(Key { expiry, contract, strike, .. }, quote, _)| FuturesOption { contract, expiry, strike, quote };
    quotes.into_iter().map(option).collect()
}

/// The future that the options of `month` exercise into. A curve that lacks it, and has `month` itself, is
/// taken at its word.
fn underlying_of(month: Contract, curve: &[Future], context: &Context, notes: &mut Notes) -> Contract {
    let by_rule = context.rules.spec.underlying(month);
    if by_rule == month {
        return month;
    }
    let is_kept = future_in(curve, by_rule).is_none() && future_in(curve, month).is_some();
    let list = if is_kept { &mut notes.own_month } else { &mut notes.serial };
    list.push(format!("{} into {}", context.code(month), context.code(by_rule)));
    if is_kept { month } else { by_rule }
}

fn describe(key: &Key, context: &Context) -> String {
    let right = key.right.map(|right| format!(" {}", right.name())).unwrap_or_default();
    format!("{} {}{right} of {}", context.code(key.contract), key.strike, key.expiry)
}
