//! The job's trades: its `[[products]]`, the rows of its `book`, and the `[scripts]` that they share.

use std::collections::BTreeSet;

use contango_quant::markets::Markets;
use contango_quant::products::Payoff;
use contango_quant::underlying::Needs;
use contango_study::job::{Product, Solve};
use contango_study::warning::Code;
use toml::{Table, Value};

use super::deal::{self, Scripts};
use super::document::Document;
use super::doubts::Doubts;
use super::keys::Keys;
use super::market::Setting;
use super::{book_table, serde_keys};
use crate::market::beyond_horizon;
use crate::problems::{Problems, quoted};
use crate::{limits, text};

#[derive(Default)]
pub struct Trades {
    pub products: Vec<Product>,
    pub needs: Needs,
    /// The sets of commodities that some trade reads together.
    pub groups: BTreeSet<Vec<String>>,
}

/// Without markets, only keys are checked, and without a `setting` there are no files. `has_level` is whether
/// the job gives `index.level`.
pub fn read(
    job: &mut Keys,
    (markets, setting): (Option<&Markets>, Option<&Setting>),
    has_level: bool,
    problems: &Problems,
) -> Trades {
    let tables = job.tables("products");
    let scripts = setting.map(|setting| scripts(job.section("scripts"), setting)).unwrap_or_default();
    let source = setting.and_then(|setting| setting.table(job, "book", book_table::FIELDS));
    let rows = source.as_ref().map(|source| book_table::read(source, problems)).unwrap_or_default();
    if tables.len() + rows.len() > limits::PRODUCTS {
        job.complain("products", format_args!("there are more than the limit of {}", limits::PRODUCTS));
        return Trades::default();
    }
    let sheet = Document::of_rows(
        &source.map(|it| it.name()).unwrap_or_default(),
        rows.iter().map(|row| row.0),
        problems,
    );
    let listed = tables.into_iter().enumerate().map(|(position, table)| {
        (job.inner(&format!("products.{position}"), table), format!("product {}, ", position + 1))
    });
    let tabled = rows
        .into_iter()
        .map(|(row, table)| (Keys::new(&sheet, Table::new()).inner(&row.to_string(), table), String::new()));
    let mut reader = Reader {
        markets,
        scripts,
        problems,
        names: BTreeSet::new(),
        moved: Vec::new(),
        doubts: Doubts::default(),
    };
    let mut booked = Vec::new();
    for (mut keys, label) in listed.chain(tabled) {
        keys.call(label);
        booked.extend(reader.product(&mut keys).map(|(product, payoff)| (product, payoff, keys)));
    }
    problems.warn_of(
        Code::DateMoved,
        "Product dates that are no business day move to the next",
        reader.moved,
    );
    let Some(markets) = markets else { return Trades::default() };
    reader.doubts.warn(markets, has_level, problems);
    let needs = markets.check_reach(booked.iter().map(|it| &it.1)).unwrap_or_else(|faults| {
        faults.into_iter().for_each(|(at, error)| booked[at].2.complain(error.key, error.cause));
        Needs::new()
    });
    let group =
        |payoff: &Payoff| markets.roots_of_all(payoff.needs().keys()).into_iter().map(String::from).collect();
    Trades {
        groups: booked.iter().map(|it| group(&it.1)).collect(),
        products: booked.into_iter().map(|it| it.0).collect(),
        needs,
    }
}

fn scripts(mut keys: Keys, setting: &Setting) -> Scripts {
    let (given, _) = keys.rest();
    let text = |(name, value): (String, Value)| {
        let file =
            value.as_table().filter(|table| table.len() == 1).and_then(|table| table.get("file")?.as_str());
        let text = match (value.as_str(), file.map(|file| setting.job.table(file))) {
            (Some(text), _) => Ok(text.to_owned()),
            (_, Some(source)) => text::read(&source.path, limits::JOB_FILE_BYTES)
                .map(|bytes| text::decode(&bytes, None).text)
                .map_err(|cause| format!("{} {cause}", source.name())),
            _ => Err("must be a script's text, or { file = \"…\" }".into()),
        };
        let text = text.map_err(|cause| keys.complain(&name, cause)).ok();
        (name, text)
    };
    given.into_iter().map(text).collect()
}

struct Reader<'a> {
    markets: Option<&'a Markets>,
    scripts: Scripts,
    problems: &'a Problems,
    names: BTreeSet<String>,
    moved: Vec<String>,
    doubts: Doubts,
}

impl Reader<'_> {
    fn product(&mut self, keys: &mut Keys) -> Option<(Product, Payoff)> {
        let errors = self.problems.count();
        keys.require(&["name", "type"]);
        let name = keys.get("name", "text that is not empty", |value| {
            value.as_str().filter(|name| !name.trim().is_empty()).map(String::from)
        });
        if let Some(name) = &name {
            keys.call(format!("product {}, ", quoted(name)));
            if !self.names.insert(name.clone()) {
                keys.complain("name", "another product has this name");
            }
        }
        let (notional, mut dates) = (keys.number("notional", -limits::AMOUNT..=limits::AMOUNT), Vec::new());
        let solve: Option<Solve> = serde_keys::one(keys, "solve", &mut |_, _| ());
        let deal = deal::read(keys, self.markets, &self.scripts, &mut dates);
        let (name, deal, markets) = (name?, deal.filter(|_| self.problems.count() == errors)?, self.markets?);
        let today = markets.valuation_date;
        if let Some((key, cause)) =
            dates.iter().find_map(|(key, day)| Some((key, beyond_horizon(today, *day)?)))
        {
            keys.complain(key, cause);
            return None;
        }
        if let Some(Err(cause)) = solve.as_ref().map(|solve| solve.range(&deal.terms)) {
            keys.complain("solve", cause);
        }
        let payoff = markets.payoff(&deal).map_err(|error| keys.complain(error.key, error.cause)).ok()?;
        let closed = dates.iter().filter(|(_, day)| *day > today && !markets.calendar.is_business_day(*day));
        self.moved.extend(closed.map(|&(_, day)| format!("{day} to {}", markets.calendar.following(day))));
        self.doubts.look_at(&name, &deal, &payoff, today);
        let mut product = Product::new(name, deal).with_notional(notional);
        product.solve = solve;
        Some((product, payoff))
    }
}
