//! The job's `[market]` and `[index]`.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::discount::Discount;
use contango_quant::history::CurveHistory;
use contango_quant::market::{Exercise, Market};
use contango_quant::roll::RollRule;
use contango_quant::spreads::SpreadQuote;
use encoding_rs::Encoding;
use jiff::ToSpan;
use toml::{Table, Value};

use super::keys::{Keys, as_number};
use super::source::JobSource;
use crate::limits;
use crate::market::options::OptionSource;
use crate::market::{Context, curves, futures, history, index_options, options, roll, spread_options};
use crate::problems::Problems;
use crate::table::source::{Dialect, Source};
use crate::table::{Field, Root};
use contango_study::warning::Code;

/// What the tables say.
pub struct Tables {
    pub market: Market,
    pub spread_quotes: Vec<SpreadQuote>,
    pub history: Option<CurveHistory>,
}

/// Reads the tables that the keys name. `None` if anything is wrong.
pub fn read(
    keys: &mut Keys,
    index: &mut Keys,
    today: Option<Date>,
    job: &JobSource,
    problems: &Problems,
) -> Option<Tables> {
    let errors = problems.count();
    keys.require(&["futures", "futures_options"]);
    match (keys.has("rate"), keys.has("discount")) {
        (true, true) => keys.complain("rate", "give either rate or discount, not both"),
        (false, false) => {
            keys.complain("rate", "is missing; give a rate, such as 0.0175, or a discount table")
        }
        _ => {}
    }
    let rate = keys.get("rate", "a decimal from -0.5 to 0.5, such as 0.0175 for 1.75%", |value| {
        as_number(value).filter(|rate| rate.abs() <= limits::LARGEST_RATE)
    });
    let exercise = keys.get("exercise", "\"american\" or \"european\"", |value| {
        Value::from(value.as_str()?.to_lowercase()).try_into::<Exercise>().ok()
    });
    let tick = keys.positive("tick").unwrap_or(0.01);
    let root = keys.get("root", "one to four letters, such as \"CL\"", |value| {
        let is_root =
            |root: &&str| (1..=4).contains(&root.len()) && root.bytes().all(|it| it.is_ascii_alphabetic());
        value.as_str().filter(is_root).map(str::to_ascii_uppercase)
    });
    let (quotes, named_after) = (keys.choice("quotes"), keys.choice("named_after"));
    let use_spreads = keys.flag("use_spreads");
    let shared = dialect(keys, Dialect::default());
    let mut table = |key, fields: &[Field]| source(keys, key, fields, job, shared);
    let curve = table("futures", futures::FIELDS);
    let chain = table("futures_options", &options::FIELDS).map(|source| OptionSource {
        source,
        quotes,
        use_spreads,
        named_after,
    });
    let index_quotes = table("index_options", index_options::FIELDS);
    let (spreads, past) =
        (table("spread_options", spread_options::FIELDS), table("history", roll::PRICE_FIELDS));
    let (holidays, discount) =
        (table("holidays", curves::HOLIDAY_FIELDS), table("discount", curves::DISCOUNT_FIELDS));
    let holdings = source(index, "holdings", roll::HOLDING_FIELDS, job, shared);
    let (index_level, mut rule) = (index.positive("level").unwrap_or(1.0), roll_rule(index));

    let calendar = holidays.and_then(|source| curves::holidays(&source, problems)).unwrap_or_default();
    let root = root.map_or_else(Root::new, Root::from);
    let context = Context { today: today?, calendar: &calendar, root: &root, problems };
    let today = context.today;
    if !calendar.is_business_day(today) {
        problems.warn(
            Code::ValuationDate,
            format!("The valuation date {today} is no business day; the prices are taken as that day's."),
        );
    }
    if let Err(cause) =
        rule.check_window(&calendar, today, today.saturating_add(limits::HORIZON_YEARS.years()))
    {
        index.complain("roll_days", cause);
    }
    let futures = curve.and_then(|source| futures::read(&source, &context));
    let futures_options = chain.map(|chain| options::read(&chain, futures.as_deref(), &context));
    let index_options = index_quotes.and_then(|source| index_options::read(&source, index_level, &context));
    let spread_quotes = spreads.map(|source| spread_options::read(&source, futures.as_deref(), &context));
    let history =
        past.and_then(|source| history::estimate(&roll::past_prices(&source, &context)?, &source, &context));
    let discount = discount.and_then(|source| curves::discount(&source, &context));
    rule.overrides = holdings.and_then(|source| roll::holdings(&source, &context)).unwrap_or_default();

    let (mut futures, futures_options) = (futures?, futures_options?);
    // An expired future stays only so that its options can be reported as expired.
    let quoted: BTreeSet<_> = futures_options.iter().map(|option| option.contract).collect();
    futures.retain(|future| future.last_trade >= today || quoted.contains(&future.contract));
    let market = Market {
        valuation_date: today,
        root: context.root().into(),
        calendar,
        discount: discount.or(rate.map(Discount::Rate))?,
        futures,
        futures_options,
        exercise: exercise.unwrap_or_default(),
        tick,
        index_options: index_options.unwrap_or_default(),
        index_level,
        roll: rule,
    };
    (problems.count() == errors).then_some(Tables {
        market,
        spread_quotes: spread_quotes.unwrap_or_default(),
        history,
    })
}

fn roll_rule(index: &mut Keys) -> RollRule {
    let usual = RollRule::default();
    let months = index.get("months", "twelve months, such as \"GHJKMNQUVXZF\"", |value| match value {
        Value::Array(items) => {
            let word = |item: &Value| item.as_str().map_or_else(|| item.to_string(), String::from);
            Some(items.iter().map(word).collect::<Vec<_>>().join(" "))
        }
        other => other.as_str().map(String::from),
    });
    let months =
        months.and_then(|text| roll::months(&text).map_err(|cause| index.complain("months", cause)).ok());
    RollRule {
        first_day: index.count("roll_first_day", 1..=23).unwrap_or(usual.first_day),
        days: index.count("roll_days", 1..=23).unwrap_or(usual.days),
        months: months.unwrap_or(usual.months),
        ..usual
    }
}

fn dialect(keys: &mut Keys, outer: Dialect) -> Dialect {
    let encoding = keys.get("encoding", "the name of an encoding, such as \"windows-1251\"", |value| {
        Encoding::for_label_no_replacement(value.as_str()?.as_bytes())
    });
    Dialect {
        date_order: keys.choice("date_order").or(outer.date_order),
        decimal: keys.choice("decimal").or(outer.decimal),
        vol_unit: keys.choice("vol_unit").or(outer.vol_unit),
        moneyness_unit: keys.choice("moneyness_unit").or(outer.moneyness_unit),
        duplicates: keys.choice("duplicates").or(outer.duplicates),
        encoding: encoding.or(outer.encoding),
    }
}

/// A table's key: a path, or `{ file, sheet, columns, … }`.
fn source(
    outer: &mut Keys,
    key: &'static str,
    fields: &[Field],
    job: &JobSource,
    shared: Dialect,
) -> Option<Source> {
    let table = outer.get(key, "a path, or a table with a `file`", |value| match value {
        Value::String(_) => Some(Table::from_iter([("file".into(), value.clone())])),
        other => other.as_table().cloned(),
    })?;
    let mut keys = outer.inner(key, table);
    keys.require(&["file"]);
    let (file, sheet, dialect) = (keys.text("file"), keys.text("sheet"), dialect(&mut keys, shared));
    let mut titles = keys.section("columns");
    let columns =
        fields.iter().filter_map(|field| Some((field.name.into(), titles.text(field.name)?))).collect();
    Some(Source { key: Some(outer.dotted(key)), sheet, columns, dialect, ..job.table(&file?) })
}
