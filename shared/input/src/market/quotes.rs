//! An option's quote: a vol, a premium, or a bid and an ask.

use clap::ValueEnum;
use contango_quant::black::Right;
use contango_quant::market::Quote;

use super::Context;
use super::prices::{self, Allowed, Price};
use crate::table::number::Numeral;
use crate::table::ticker::Ticker;
use crate::table::{Entry, Table, is_blank};
use contango_study::warning::Code;

/// A vendor writes a vol under this where it has none.
const NO_VOL: f64 = 1e-3;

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
    table: &mut Table,
    choice: Option<QuotedAs>,
    use_spreads: bool,
    context: &Context,
) -> Option<Quoted> {
    let rights = rights(table, context);
    let has_sides = table.has("type") || rights.iter().any(|right| right.value().is_some());
    let allows = |way: QuotedAs| choice.is_none_or(|it| it == way);
    let allowed = Allowed {
        single: allows(QuotedAs::Premium) && has_sides && table.has("premium"),
        bid_and_ask: allows(QuotedAs::BidAsk) && has_sides && table.has("bid") && table.has("ask"),
    };
    let has_premiums = allowed.single || allowed.bid_and_ask;
    if has_premiums && choice.is_none() && table.source().dialect.vol_unit.is_none() && is_volume(table) {
        table.ignore("vol", "whole numbers, as a volume does");
    }
    let by_vol = allows(QuotedAs::Vol) && table.has("vol");
    if !(by_vol || has_premiums) {
        let needs = match choice {
            None => "a vol column, or type and premium, or type, bid and ask",
            Some(QuotedAs::Vol) => "a vol column",
            Some(QuotedAs::Premium) => "type and premium columns",
            Some(QuotedAs::BidAsk) => "type, bid and ask columns",
        };
        let missing = if has_sides {
            "premium"
        } else if table.has("premium") {
            "type"
        } else {
            "vol"
        };
        let how = table.source().how_to_name(&format!("columns.{missing}"));
        table.refuse(format_args!("needs {needs}. If a column has another name, {how}"));
        return None;
    }
    let vols = if by_vol {
        table.ratios("vol", table.source().dialect.vol_unit)
    } else {
        vec![Entry::Blank; table.rows().len()]
    };
    let premiums = prices::read(table, "premium", allowed, context);
    let quote = |row: usize| {
        let (vol, premium) = (vols[row].value(), premiums[row].value());
        let signed = [("vol", vol), ("premium", premium.map(|it| it.value))];
        if let Some((field, _)) = signed.iter().find(|(_, value)| value.is_some_and(|value| value < 0.0)) {
            table.complain(row, field, format_args!("the {field} {} is negative", table.text(row, field)));
            return Entry::Bad;
        }
        match (vol, premium) {
            _ if vols[row] == Entry::Bad || premiums[row] == Entry::Bad => Entry::Bad,
            (Some(vol), None) => Entry::Value(Quote::Vol(vol)),
            (Some(vol), Some(_)) if vol >= NO_VOL => {
                context.problems.warn(
                    Code::QuoteChosen,
                    "Options have both a vol and a premium, and the vol is used; market.quotes chooses.",
                );
                Entry::Value(Quote::Vol(vol))
            }
            (vol, Some(Price { value, half_spread })) => {
                vol.inspect(|_| table.note("took the premium where the vol is zero".into()));
                let half_spread = if use_spreads { half_spread } else { 0.0 };
                table.need(row, "type", &rights).map_or(Entry::Bad, |right| {
                    Entry::Value(Quote::Premium { right, premium: value, half_spread })
                })
            }
            (None, None) => Entry::Blank,
        }
    };
    Some(table.rows().map(|row| (rights[row].value(), quote(row))).collect())
}

/// Whether a column headed just `Vol` counts trades.
fn is_volume(table: &Table) -> bool {
    let is_count =
        |text: &str| is_blank(text) || Numeral::new(text).is_some_and(|numeral| numeral.is_whole());
    table.is_titled("vol", "vol")
        && !table.title("vol").contains('%')
        && table.rows().all(|row| is_count(table.text(row, "vol")))
}

/// 1 for a call and 0 for a put are the FIX protocol's, which CME's files follow.
pub(super) fn right_named(text: &str) -> Option<Right> {
    let is_among =
        |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text.trim_end_matches(".0")));
    [(Right::Call, &["c", "call", "calls", "1"][..]), (Right::Put, &["p", "put", "puts", "0", "-1"])]
        .iter()
        .find(|it| is_among(it.1))
        .map(|it| it.0)
}

/// From the `type` column, or else from a letter after the strike, or from the ticker. They must agree.
fn rights(table: &Table, context: &Context) -> Vec<Entry<Right>> {
    let elsewhere = |row: usize| {
        let flag = Numeral::new(table.text(row, "strike")).and_then(|strike| strike.flag);
        flag.and_then(|flag| right_named(&flag.to_string()))
            .or_else(|| Some(Ticker::parse(table.text(row, "contract"), context.today)?.right))
    };
    let given = table.entries("type", |row, text| match (right_named(text), elsewhere(row)) {
        (Some(right), Some(other)) if right != other => {
            Err(format!("contradicts the {} that its strike or its ticker names", other.name()))
        }
        (right, _) => right.ok_or("is neither call nor put".into()),
    });
    let filled =
        |(row, right)| if right == Entry::Blank { elsewhere(row).map_or(right, Entry::Value) } else { right };
    given.into_iter().enumerate().map(filled).collect()
}
