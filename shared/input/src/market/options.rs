//! Options on the futures.

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::commodity::future_in;
use contango_quant::contract::Contract;
use contango_quant::market::{Future, FuturesOption, Quote};

use super::names::{self, STRIKE_NAMES};
use super::option_files::{self, NamedAfter};
use super::option_terms::{self, Notes, Terms};
use super::quotes::{self, Quoted, QuotedAs};
use super::rows::Rows;
use super::{Context, beyond_horizon, strikes};
use crate::limits;
use crate::table::source::Source;
use crate::table::{Across, Entry, Field, Need, Shape, Table};
use contango_study::warning::Code;

pub const SHAPE: Shape = Shape {
    grids: &[
        Across { top: "contract", is_top: is_month, side: "label", cells: "vol" },
        Across { top: "label", is_top: strikes::is_label, side: "contract", cells: "vol" },
        Across { top: "expiry", is_top: names::is_date, side: "label", cells: "vol" },
    ],
    sided: names::SIDED,
    ..Shape::of(&[
        Field { need: Need::Usual, ..names::CONTRACT },
        Field::usual("strike", STRIKE_NAMES),
        names::OPTION_EXPIRY,
        names::VOL,
        names::RIGHT,
        names::PREMIUM,
        names::BID,
        names::ASK,
        Field::helpful("moneyness", &["relativestrike"], strikes::is_label),
        Field::helpful("delta", &[], strikes::is_label),
        names::LAST,
        names::PRODUCT,
        names::YEAR,
        names::TRADE_DATE,
        names::TIME,
    ])
};

/// `10P` is no October contract.
fn is_month(text: &str) -> bool {
    names::is_contract(text) && !strikes::is_label(text)
}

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

/// Every quote in canonical order, and the exchange's code of their product where the table has it.
/// Without a valid curve, only the cells are checked.
pub fn read(
    wanted: &OptionSource,
    curve: Option<&[Future]>,
    context: &Context,
) -> (Vec<FuturesOption>, Option<String>) {
    let (problems, errors, name) = (context.problems, context.problems.count(), wanted.source.name());
    let (mut quotes, mut notes, mut product) = (Vec::new(), Notes::default(), None);
    let files = option_files::list(&wanted.source.path).map_err(|cause| problems.in_file(&name, cause));
    for path in files.unwrap_or_default() {
        let source = Source { path, ..wanted.source.clone() };
        let Some(mut table) = context.open(&source, &SHAPE, Rows::Options) else { continue };
        if quotes.len() + table.rows().len() > limits::FUTURES_OPTIONS {
            problems.in_file(
                &name,
                format_args!("has more than the limit of {} quotes", limits::FUTURES_OPTIONS),
            );
            return (Vec::new(), None);
        }
        let Some(first) = table.rows().next() else { continue };
        let root = crate::table::ticker::code_in(table.text(first, "contract"), context.today)
            .and_then(|code| code.root);
        product = product.or(table.has("product").then(|| table.text(first, "product").to_owned())).or(root);
        let Some(quoted) = quotes::read(&mut table, wanted.quotes, wanted.use_spreads, context) else {
            continue;
        };
        let Some(terms) = option_terms::read(&mut table, wanted.named_after, curve, context, &mut notes)
        else {
            continue;
        };
        let rows = rows(&table, &quoted, &terms, context, &mut notes);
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
    for (code, what, items) in [
        (Code::RowUnused, "Options without a quote are left out", notes.unquoted),
        (Code::DateMoved, "Option expiries that are no business day move to the next", notes.moved),
        (Code::SerialOptions, "Options of a serial month exercise into a later future", notes.serial),
        (
            Code::ContractAssumed,
            "Options are taken on their own month's future, as the curve lacks the one that they exercise into",
            notes.own_month,
        ),
        (
            Code::ExpiryAssumed,
            "Options that name no contract are taken to be on the next to expire",
            notes.next_to_expire,
        ),
    ] {
        problems.warn_of(code, what, items);
    }
    (one_vol_a_strike(quotes, curve.unwrap_or_default(), context), product)
}

fn rows(
    table: &Table,
    quoted: &Quoted,
    terms: &[Option<Terms>],
    context: &Context,
    notes: &mut Notes,
) -> Vec<(Key, Quote, usize)> {
    let Some(places) = strikes::read(table, |row| Some(terms[row]?.future.price), context.today) else {
        return Vec::new();
    };
    // A fault of a whole smile is reported at its first row.
    let (mut rows, mut reported) = (Vec::new(), std::collections::BTreeSet::new());
    for row in table.rows() {
        let (Some(place), Some(Terms { future, expiry })) = (table.need(row, "strike", &places), terms[row])
        else {
            continue;
        };
        let (code, last_trade) = (context.code(future.contract), future.last_trade);
        let too_late = (expiry > last_trade)
            .then(|| format!("options on {code} expire on {expiry}, after its last trade date {last_trade}"));
        if let Some(cause) = too_late
            .or_else(|| beyond_horizon(context.today, expiry))
            .filter(|cause| reported.insert(cause.clone()))
        {
            table.complain(row, "expiry", cause);
        }
        let (right, quote) = quoted[row];
        let years = contango_quant::calendar::years_between(context.today, expiry);
        let deviation = if let Entry::Value(Quote::Vol(vol)) = quote {
            Some(vol * years.sqrt()).filter(|&it| it > 0.0)
        } else {
            None
        };
        let key = place.strike(future.price, deviation).map(|strike| Key {
            expiry,
            contract: future.contract,
            strike,
            right,
        });
        match (quote, key) {
            (Entry::Bad, _) => {}
            (Entry::Value(quote), Some(key)) => rows.push((key, quote, row)),
            (_, key) => notes.unquoted.push(
                key.map_or_else(|| format!("a delta of {code} of {expiry}"), |key| describe(&key, context)),
            ),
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

fn describe(key: &Key, context: &Context) -> String {
    let right = key.right.map(|right| format!(" {}", right.name())).unwrap_or_default();
    format!("{} {}{right} of {}", context.code(key.contract), key.strike, key.expiry)
}
