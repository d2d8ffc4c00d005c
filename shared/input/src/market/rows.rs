//! Picks one commodity's rows of one kind and one day, from a file that may be a whole exchange's.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_study::warning::Code;

use super::{Context, names, quotes};
use crate::contracts::Contracts;
use crate::problems::{Problems, some_of};
use crate::table::date::Readings;
use crate::table::source::{Commodities, Source};
use crate::table::ticker::{Ticker, code_in};
use crate::table::{Entry, Field, Shape, Table, code, is_blank};

/// What a reader wants of a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Futures,
    Options,
    SpreadOptions,
    /// Futures of every day.
    History,
}

pub fn names_a_future(text: &str) -> bool {
    ["f", "fut", "future", "futures"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl Context<'_> {
    /// Opens a table with only the rows that are wanted.
    pub(super) fn open<'t>(&'t self, source: &'t Source, shape: &Shape, wanted: Rows) -> Option<Table<'t>> {
        Table::open_picking(source, shape, self.problems, |table| {
            let field = if wanted == Rows::SpreadOptions { "near" } else { "contract" };
            // The rows of a product of another kind would pass for those of an alias.
            pick_kind(table, wanted, self.today);
            if table.has("product") && !self.is_own_word(table) {
                self.pick_products(table, wanted)?;
            } else if source.commodities != Commodities::One {
                let is_other = |table: &Table, row| {
                    root_in(table.text(row, field), self.today)
                        .is_some_and(|root| !self.rules.is_called(&root))
                };
                table.leave_out("of other commodities", is_other);
            }
            if wanted == Rows::History { Some(()) } else { self.pick_day(table) }
        })
    }

    /// Whether the product column holds one word that is no exchange's code, such as `Oil`.
    fn is_own_word(&self, table: &Table) -> bool {
        let word = table
            .rows()
            .next()
            .map(|row| table.text(row, "product").to_ascii_uppercase())
            .unwrap_or_default();
        let contracts = Contracts::built_in();
        let is_code = contracts.0.contains_key(contracts.listed_root(&word))
            || self.rules.spread_months(&word).is_some();
        !is_code
            && table.source().products.is_empty()
            && table.rows().all(|row| table.text(row, "product").eq_ignore_ascii_case(&word))
    }

    fn pick_products(&self, table: &mut Table, wanted: Rows) -> Option<()> {
        let listed: BTreeSet<&str> = table.rows().map(|row| table.text(row, "product")).collect();
        let listed: Vec<String> = listed.into_iter().map(str::to_ascii_uppercase).collect();
        let first_listed = |codes: &Vec<String>| codes.iter().find(|code| listed.contains(code)).cloned();
        let taken: Vec<String> = match (&table.source().products[..], wanted) {
            (chosen @ [_, ..], _) => chosen.iter().filter(|code| listed.contains(code)).cloned().collect(),
            (_, Rows::SpreadOptions)
                if self.rules.spread_codes().iter().any(|codes| first_listed(codes).is_some()) =>
            {
                self.rules.spread_codes().iter().filter_map(first_listed).collect()
            }
            _ => first_listed(&self.rules.codes(wanted == Rows::Options)).into_iter().collect(),
        };
        if wanted == Rows::Futures && table.source().commodities == Commodities::One && listed.len() > 1 {
            table.refuse(format_args!(
                "has the futures of {}; market.root says which to take",
                some_of(&listed)
            ));
            return None;
        }
        if taken.is_empty() && !listed.is_empty() && table.source().commodities != Commodities::Shared {
            let how = table.source().how_to_set("product = \"…\"");
            table.refuse(format_args!(
                "has no product of {}, among {}; see market.root, or {how}",
                self.rules.root,
                some_of(&listed)
            ));
            return None;
        }
        // Such a row would pass for another product's, and be lost.
        for row in table.rows() {
            let text = table.text(row, "product");
            if !text.bytes().all(|byte| byte.is_ascii_alphanumeric())
                && taken.iter().any(|code| text.to_ascii_uppercase().contains(code))
            {
                table.complain(
                    row,
                    "product",
                    format_args!("{} is no product's code", crate::problems::quoted(text)),
                );
            }
        }
        let what = format!("of products other than {}", taken.join(", "));
        table.leave_out(what, |table, row| {
            !taken.iter().any(|code| code.eq_ignore_ascii_case(table.text(row, "product")))
        });
        Some(())
    }

    /// Keeps the rows of the valuation date, where the table dates its prices.
    pub(super) fn pick_day(&self, table: &mut Table) -> Option<()> {
        if !table.has("date") || table.rows().is_empty() {
            return Some(());
        }
        let (close, errors) = (self.calendar.preceding(self.today), self.problems.count());
        let is_today = |day: Date| day == self.today || day == close;
        // Two readings of a date swap its day and its month, so at most one is today.
        let readings = |row: usize| Readings::new(table.text(row, "date"));
        let shows_today = table
            .rows()
            .find(|&row| readings(row).is_ambiguous() && readings(row).all().into_iter().any(is_today));
        let days = table.dates_where("date", |row, day| shows_today != Some(row) || is_today(day));
        let listed: BTreeSet<Date> = days.iter().filter_map(|day| day.value()).collect();
        if table.is_titled("date", "date")
            && listed.len() > 1
            && listed.first().is_some_and(|&first| first > self.today)
        {
            table.ignore("date", "dates that are still to come");
            return Some(());
        }
        let (Some(&first), Some(&last)) = (listed.first(), listed.last()) else { return Some(()) };
        let Some(taken) = listed.iter().copied().rfind(|&day| is_today(day)) else {
            let (dated, how) = (
                if first == last { first.to_string() } else { format!("{first} to {last}") },
                table.source().how_to_set("columns.date = \"\""),
            );
            table.refuse(format_args!("has prices of {dated}, by its column {}, but `valuation_date` is {}. To take them all the same, {how}", table.title("date"), self.today));
            return None;
        };
        if first != last {
            for row in table.rows() {
                table.need(row, "date", &days);
            }
        }
        table.leave_out(format_args!("of days other than {taken}"), |_, row| {
            days[row].value().is_some_and(|day| day != taken)
        });
        (self.problems.count() == errors).then_some(())
    }

    /// A column of contracts. `near` gives a date close to each row's delivery, for short years.
    pub(super) fn contracts(
        &self,
        table: &Table,
        field: &str,
        near: impl Fn(usize) -> Option<Date>,
    ) -> Vec<Entry<Contract>> {
        table.entries(field, |row, _| self.contract(table, (row, field), near(row)))
    }

    /// One of them, or what is wrong with its cell.
    pub(super) fn contract(
        &self,
        table: &Table,
        (row, field): (usize, &str),
        near: Option<Date>,
    ) -> Result<Contract, String> {
        let (text, near) = (table.text(row, field), near.unwrap_or(self.today));
        let with_year = || {
            code::Code::parse(&format!("{} {text}", table.text(row, "year").trim_end_matches(".0")), near)
                .filter(|_| table.has("year"))
        };
        let code =
            code_in(text, near).or_else(with_year).ok_or("is not a contract code such as CLH20 or MAR20")?;
        match code.root {
            _ if table.has("product") && !table.source().products.is_empty() => Ok(code.contract),
            Some(own) if !self.rules.is_called(&own) && self.rules.spread_months(&own).is_none() => {
                Err(format!(
                    "is a contract on {own}, but this market is {}; {} picks one commodity's rows",
                    self.rules.root,
                    if table.source().key.is_some() { "market.root" } else { "--commodity" }
                ))
            }
            None if table.source().commodities == Commodities::Shared && !table.has("product") => {
                Err("names no commodity, in a table that serves several; write it as CLH20".into())
            }
            _ => Ok(code.contract),
        }
    }

    /// Warns if a file's name says that it was taken on another day.
    pub(super) fn warn_of_other_day(&self, days: &[Date]) {
        if let Some(day) = days.first().filter(|_| !days.contains(&self.today)) {
            self.problems.warn(
                Code::ValuationDate,
                format!("A file's name says that it is of {day}, but `valuation_date` is {}.", self.today),
            );
        }
    }
}

/// Tells a file's futures from its options, where it has both.
fn pick_kind(table: &mut Table, wanted: Rows, today: Date) {
    let has_strike = |table: &Table, row| {
        !is_blank(table.text(row, "strike"))
            && table.text(row, "strike").contains(|c| ('1'..='9').contains(&c))
    };
    let has_ticker = |table: &Table, row| {
        !table.has("strike") && Ticker::parse(table.text(row, "contract"), today).is_some()
    };
    let is_future = |table: &Table, row| {
        let kind = table.text(row, "type");
        names_a_future(kind) || (is_blank(kind) && !has_strike(table, row) && !has_ticker(table, row))
    };
    match wanted {
        Rows::Futures | Rows::History => {
            let has_side = |table: &Table, row| {
                table.has("strike") && quotes::right_named(table.text(row, "type")).is_some()
            };
            table.leave_out("of options", |table, row| {
                has_strike(table, row) || has_side(table, row) || has_ticker(table, row)
            });
        }
        // With no type, a blank strike is a fault.
        _ if table.has("type") || table.has("product") || table.rows().any(|row| has_ticker(table, row)) => {
            let is_gridded = table.has("label");
            table.leave_out("of futures", |table, row| !is_gridded && is_future(table, row));
        }
        _ => {}
    }
}

fn root_in(text: &str, today: Date) -> Option<String> {
    code_in(text, today).filter(|_| !code::is_cash(text))?.root
}

/// The roots that a table shows, in order of appearance. Its faults are left to its reader.
pub fn roots_shown(source: &Source, today: Date) -> Vec<String> {
    const FIELDS: &[Field] = &[Field { need: crate::table::Need::Usual, ..names::CONTRACT }, names::PRODUCT];
    let (unheard, contracts, mut roots) = (Problems::default(), Contracts::built_in(), Vec::new());
    let mut source = source.clone();
    source.columns.retain(|field, _| FIELDS.iter().any(|it| it.name == field));
    let shape = Shape { grids: super::roll::PRICES.grids, ..Shape::of(FIELDS) };
    let Some(table) = Table::open(&source, &shape, &unheard) else { return roots };
    let mut seen = BTreeSet::new();
    for row in
        table.rows().filter(|&row| seen.insert((table.text(row, "contract"), table.text(row, "product"))))
    {
        let product = table.text(row, "product").to_ascii_uppercase();
        let product = Some(contracts.listed_root(&product))
            .filter(|root| contracts.0.contains_key(*root))
            .map(String::from);
        let root = product.or_else(|| root_in(table.text(row, "contract"), today));
        roots.extend(root.filter(|root| !roots.contains(root) && roots.len() < crate::limits::COLUMNS));
    }
    roots
}
