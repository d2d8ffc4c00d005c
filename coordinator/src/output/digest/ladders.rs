//! Deltas, hedges and vegas, one future or expiry a row.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::{Model, trades};
use crate::output::format;
use crate::output::table::{Cell, Table};
use crate::results::{Results, Valuation};

/// With more trades than this, a ladder's table shows the book alone.
const MAX_TRADES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ladder {
    Hedge,
    Delta,
    Vega(Model),
}

pub struct Rung {
    /// What the rungs are ordered by.
    date: Option<Date>,
    pub label: String,
    pub estimate: Estimate,
}

impl Ladder {
    pub fn title(self) -> &'static str {
        match self {
            Self::Hedge => "Hedge",
            Self::Delta => "Delta by future",
            Self::Vega(model) => model.pick("Micro vega by future", "Macro vega by index expiry"),
        }
    }

    fn note(self) -> &'static str {
        match self {
            Self::Hedge => "Lots to buy (to sell, if negative) to cancel the micro model's delta.",
            Self::Delta => "∂V/∂F, per unit of notional; the book's includes the notionals.",
            Self::Vega(_) => "∂V/∂σ per unit of vol and of notional; the book's includes the notionals.",
        }
    }

    pub fn model(self) -> Model {
        if let Self::Vega(model) = self { model } else { Model::Micro }
    }

    pub fn rungs(self, results: &Results, valuation: &Valuation) -> Vec<Rung> {
        if let Self::Vega(_) = self {
            let rungs = valuation.vegas.iter().map(|vega| {
                let label = vega.contract.clone().unwrap_or_else(|| vega.expiry.to_string());
                Rung { date: Some(vega.expiry), label, estimate: vega.estimate }
            });
            return rungs.collect();
        }
        let rungs = valuation.deltas.iter().filter_map(|delta| {
            let estimate = if self == Self::Hedge { delta.hedge_lots? } else { delta.estimate };
            let date = results.futures.iter().find(|f| f.contract == delta.contract).map(|f| f.expiry);
            Some(Rung { date, label: delta.contract.clone(), estimate })
        });
        rungs.collect()
    }

    /// One column for each trade and one for the book.
    pub fn table(self, results: &Results) -> Option<Table> {
        let is_small = results.products.len() <= MAX_TRADES;
        let trades = results.products.iter().filter(|_| is_small);
        let trades = trades.map(|trade| (trade.name.as_str(), self.model().of_product(trade)));
        let book = trades::book(results).map(|book| ("book", self.model().of_book(book)));
        let columns: Vec<(&str, Vec<Rung>)> =
            trades.chain(book).filter_map(|(name, of)| Some((name, self.rungs(results, of?)))).collect();

        let keys = columns.iter().flat_map(|(_, rungs)| rungs).map(|rung| (rung.date, rung.label.as_str()));
        let keys: Vec<_> = keys.collect::<BTreeSet<_>>().into_iter().collect();
        let heading = if self == Self::Vega(Model::Macro) { "expiry" } else { "future" };
        let table =
            Table::new(self.title(), self.note()).words(heading, &keys, |key| Some(Cell::text(key.1)));
        let with_column = |table: Table, (name, rungs): &(&str, Vec<Rung>)| {
            let decimals = match self {
                Self::Hedge => 1,
                Self::Delta => format::decimals(rungs.iter().map(|rung| rung.estimate.value), 4),
                Self::Vega(_) => format::decimals(rungs.iter().map(|rung| rung.estimate.value), 4).min(4),
            };
            table.estimates(name, &keys, decimals, |&key| {
                rungs.iter().find(|rung| (rung.date, rung.label.as_str()) == key).map(|rung| rung.estimate)
            })
        };
        columns.iter().fold(table, with_column).if_filled()
    }
}
