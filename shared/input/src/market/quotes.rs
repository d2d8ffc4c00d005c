//! An option's quote: a vol, a premium, or a bid and an ask.

use clap::ValueEnum;
use contango_quant::black::Right;
use contango_quant::market::Quote;

use super::Context;
use crate::table::number::tidy;
use crate::table::source::Source;
use crate::table::{Entry, Table};
use contango_study::warning::Code;

/// Which columns count where a table quotes an option in several ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum QuotedAs {
    Vol,
    Premium,
    BidAsk,
}

/// Each row's right, where it has one, and quote.
pub type Quoted = Vec<(Option<Right>, Entry<Quote>)>;

/// `use_spreads` is whether a bid and an ask give their spread as well as their mid.
pub fn read(
    table: &Table,
    source: &Source,
    choice: Option<QuotedAs>,
    use_spreads: bool,
    context: &Context,
) -> Option<Quoted> {
    let uses = |way: QuotedAs, fields: &[&str]| {
        choice.is_none_or(|it| it == way) && fields.iter().all(|it| table.has(it))
    };
    let by_vol = uses(QuotedAs::Vol, &["vol"]);
    let by_premium = uses(QuotedAs::Premium, &["type", "premium"]);
    let by_spread = uses(QuotedAs::BidAsk, &["type", "bid", "ask"]);
    if !(by_vol || by_premium || by_spread) {
        let needs = match choice {
            None => "a vol column, or type and premium, or type, bid and ask",
            Some(QuotedAs::Vol) => "a vol column",
            Some(QuotedAs::Premium) => "type and premium columns",
            Some(QuotedAs::BidAsk) => "type, bid and ask columns",
        };
        let missing = if table.has("type") {
            "premium"
        } else if table.has("premium") {
            "type"
        } else {
            "vol"
        };
        let how = source.how_to_name(&format!("columns.{missing}"));
        table.refuse(format_args!("needs {needs}. If a column has another name, {how}"));
        return None;
    }
    let blank = || vec![Entry::Blank; table.rows().len()];
    let vols = if by_vol { table.ratios("vol", source.dialect.vol_unit) } else { blank() };
    let amounts = |used: bool, field: &str| if used { table.amounts(field) } else { blank() };
    let (premiums, bids, asks) =
        (amounts(by_premium, "premium"), amounts(by_spread, "bid"), amounts(by_spread, "ask"));
    let rights = rights(table);
    let quote = |row: usize| {
        let refuse = |field: &str, cause: String| {
            table.complain(row, field, cause);
            Entry::Bad
        };
        let premium = |premium: f64, half_spread: f64| {
            let right = table.need(row, "type", &rights);
            right.map_or(Entry::Bad, |right| Entry::Value(Quote::Premium { right, premium, half_spread }))
        };
        let cells = [("vol", vols[row]), ("premium", premiums[row]), ("bid", bids[row]), ("ask", asks[row])];
        if let Some((field, _)) =
            cells.iter().find(|(_, entry)| entry.value().is_some_and(|value| value < 0.0))
        {
            return refuse(field, format!("the {field} {} is negative", table.text(row, field)));
        }
        match (vols[row].value(), premiums[row].value(), bids[row].value().zip(asks[row].value())) {
            _ if cells.iter().any(|(_, entry)| *entry == Entry::Bad) => Entry::Bad,
            (Some(vol), also, spread) => {
                if also.is_some() || spread.is_some() {
                    context.problems.warn(
                        Code::QuoteChosen,
                        "Options have both a vol and a premium, and the vol is used; market.quotes chooses.",
                    );
                }
                Entry::Value(Quote::Vol(vol))
            }
            (None, Some(amount), _) => premium(amount, 0.0),
            (None, None, Some((bid, ask))) if bid > ask => {
                refuse("bid", format!("the bid {bid} is above the ask {ask}"))
            }
            (None, None, Some((bid, ask))) => {
                premium(tidy(0.5 * (bid + ask)), if use_spreads { tidy(0.5 * (ask - bid)) } else { 0.0 })
            }
            (None, None, None) => Entry::Blank,
        }
    };
    Some(table.rows().map(|row| (rights[row].value(), quote(row))).collect())
}

/// The `type` column.
pub fn rights(table: &Table) -> Vec<Entry<Right>> {
    table.entries("type", |_, text| match text.to_ascii_lowercase().as_str() {
        "c" | "call" | "calls" => Ok(Right::Call),
        "p" | "put" | "puts" => Ok(Right::Put),
        _ => Err("is neither call nor put".into()),
    })
}
