//! Deltas, hedges and vegas, one future or expiry a row.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::{Model, trades};
use crate::format;
use crate::table::{Cell, Table};
use contango_study::results::{Results, Valuation, root_of};

/// With more trades than this, a ladder's table shows the book alone.
pub const MAX_TRADES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ladder {
    Hedge,
    Delta,
    Vega(Model),
    Skew,
    Curvature,
}

pub struct Rung {
    /// Empty for an expiry of the index. The rungs are ordered by it and the date.
    pub root: String,
    date: Option<Date>,
    /// What makes its size comparable with other commodities': a delta's future's price, or 1.
    scale: f64,
    pub label: String,
    pub estimate: Estimate,
}

impl Rung {
    fn key(&self) -> (&str, Option<Date>, &str) {
        (&self.root, self.date, &self.label)
    }
}

impl Ladder {
    pub fn title(self) -> &'static str {
        match self {
            Self::Hedge => "Hedge",
            Self::Delta => "Delta by future",
            Self::Skew => "Skew by future",
            Self::Curvature => "Curvature by future",
            Self::Vega(model) => model.pick("Micro vega by future", "Macro vega by index expiry"),
        }
    }

    fn note(self) -> &'static str {
        match self {
            Self::Hedge => "Lots to buy (to sell, if negative) to cancel the micro model's delta.",
            Self::Delta => "∂V/∂F, per unit of notional; the book's includes notionals.",
            Self::Skew => "Per unit of vol added a deviation below the money, and taken off one above.",
            Self::Curvature => "Per unit of vol added a deviation either side of the money.",
            Self::Vega(_) => "Per unit of vol and of notional; the book's includes notionals.",
        }
    }

    pub fn model(self) -> Model {
        if let Self::Vega(model) = self { model } else { Model::Micro }
    }

    pub fn rungs(self, results: &Results, valuation: &Valuation) -> Vec<Rung> {
        if let Self::Skew | Self::Curvature = self {
            let rungs = valuation.smile_risk.iter().map(|risk| Rung {
                root: root_of(&risk.contract).into(),
                date: Some(risk.expiry),
                scale: 1.0,
                label: risk.contract.clone(),
                estimate: if self == Self::Skew { risk.skew } else { risk.curvature },
            });
            return rungs.collect();
        }
        if let Self::Vega(_) = self {
            let rungs = valuation.vegas.iter().map(|vega| {
                let label = vega.contract.clone().unwrap_or_else(|| vega.expiry.to_string());
                Rung {
                    root: vega.contract.as_deref().map_or("", root_of).into(),
                    scale: 1.0,
                    date: Some(vega.expiry),
                    label,
                    estimate: vega.estimate,
                }
            });
            return rungs.collect();
        }
        let rungs = valuation.deltas.iter().filter_map(|delta| {
            let estimate = if self == Self::Hedge { delta.hedge_lots? } else { delta.estimate };
            let future = results.futures.iter().find(|future| future.contract == delta.contract);
            let scale = future.filter(|_| self == Self::Delta).map_or(1.0, |future| future.price);
            Some(Rung {
                root: root_of(&delta.contract).into(),
                date: future.map(|future| future.expiry),
                scale,
                label: delta.contract.clone(),
                estimate,
            })
        });
        rungs.collect()
    }

    /// One column for each trade and one for the book.
    pub fn table(self, results: &Results) -> Option<Table> {
        self.table_where(results, "", |_, _| true)
    }

    /// [`Self::table`] without the rows that nobody would trade on: nearly all of a delta sits in the
    /// one or two futures that the index holds today.
    pub fn essentials(self, results: &Results) -> Option<Table> {
        match self {
            Self::Hedge => self.table_where(results, "half a lot", |size, largest| size >= largest.min(0.5)),
            Self::Delta => {
                self.table_where(results, "1% of the largest", |size, largest| size >= 0.01 * largest)
            }
            Self::Vega(_) | Self::Skew | Self::Curvature => self.table(results),
        }
    }

    /// The rows in which some figure `matters`, given its size and the largest in its column.
    fn table_where(self, results: &Results, threshold: &str, matters: fn(f64, f64) -> bool) -> Option<Table> {
        let is_small = results.products.len() <= MAX_TRADES;
        let trades = results.products.iter().filter(|_| is_small);
        let trades = trades.map(|trade| (trade.name.as_str(), self.model().of_product(trade)));
        let book = trades::book(results).map(|book| ("book", self.model().of_book(book)));
        let columns: Vec<(&str, Vec<Rung>)> =
            trades.chain(book).filter_map(|(name, of)| Some((name, self.rungs(results, of?)))).collect();

        let (mut all, mut kept) = (BTreeSet::new(), BTreeSet::new());
        for (_, rungs) in &columns {
            let size = |rung: &Rung| (rung.scale * rung.estimate.value).abs();
            let largest = rungs.iter().map(size).fold(f64::MIN_POSITIVE, f64::max);
            all.extend(rungs.iter().map(Rung::key));
            kept.extend(rungs.iter().filter(|rung| matters(size(rung), largest)).map(Rung::key));
        }
        let keys: Vec<_> = kept.into_iter().collect();
        let mut note = self.note().to_owned();
        if all.len() > keys.len() {
            note += &format!(
                " Not shown: {} under {threshold}.",
                format::count(all.len() - keys.len(), "future")
            );
        }
        let heading = if self == Self::Vega(Model::Macro) { "expiry" } else { "future" };
        let table = Table::new(self.title(), note).words(heading, &keys, |key| Some(Cell::text(key.2)));
        let with_column = |table: Table, (name, rungs): &(&str, Vec<Rung>)| {
            let decimals = match self {
                Self::Hedge => 1,
                // The dearest commodity has the smallest deltas.
                Self::Delta => {
                    let decimals =
                        |own: &[Rung]| format::decimals(own.iter().map(|rung| rung.estimate.value), 4);
                    rungs.chunk_by(|one, next| one.root == next.root).map(decimals).max().unwrap_or(0)
                }
                Self::Vega(_) | Self::Skew | Self::Curvature => {
                    format::decimals(rungs.iter().map(|rung| rung.estimate.value), 4).min(4)
                }
            };
            table.estimates(name, &keys, decimals, |&key| {
                rungs.iter().find(|rung| rung.key() == key).map(|rung| rung.estimate)
            })
        };
        columns.iter().fold(table, with_column).if_filled()
    }
}
