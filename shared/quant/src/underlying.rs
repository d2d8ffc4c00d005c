//! What a trade is written on: an index, a nearby or a named future, or a combination of them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::commodity::Future;
use crate::contract::{Contract, MONTH_CODES};
use crate::index::Index;
use crate::market::CurveGap;
use crate::markets::Markets;

/// Something that has one close a day.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Series {
    /// [`Markets::index`].
    Index,
    /// One of [`Markets::indices`].
    NamedIndex(String),
    /// The `number`-th future, from 1, of those that still trade. One that `switches_early` leaves a future
    /// on its last trade date, and not after it.
    Nearby {
        root: String,
        number: u8,
        switches_early: bool,
    },
    Future {
        root: String,
        contract: Contract,
    },
}

/// Each part counts by its *performance*: its level over its own initial fixing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Underlying {
    One(Series),
    /// The weights add up to 1.
    Basket(Vec<(Underlying, f64)>),
    Worst(Vec<Underlying>),
    Best(Vec<Underlying>),
}

/// For each series, the last close that is wanted of it.
pub type Needs = BTreeMap<Series, Date>;

/// Adds to `needs`; of two dates for one series, the later counts.
#[doc(hidden)]
pub fn extend_needs(needs: &mut Needs, more: impl IntoIterator<Item = (Series, Date)>) {
    for (series, date) in more {
        needs.entry(series).and_modify(|last| *last = date.max(*last)).or_insert(date);
    }
}

/// Past closes, by the name of their series.
pub type Fixings = BTreeMap<String, BTreeMap<Date, f64>>;

impl Underlying {
    pub const INDEX: Self = Self::One(Series::Index);

    /// Each series that it reads, once.
    pub fn series(&self) -> BTreeSet<&Series> {
        match self {
            Self::One(series) => [series].into(),
            Self::Basket(parts) => parts.iter().flat_map(|(part, _)| part.series()).collect(),
            Self::Worst(parts) | Self::Best(parts) => parts.iter().flat_map(Self::series).collect(),
        }
    }
}

/// As a job writes it.
impl fmt::Display for Series {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Index => write!(out, "index"),
            Self::NamedIndex(name) => write!(out, "{name}"),
            Self::Nearby { root, number, switches_early } => {
                write!(out, "{root}{number}{}", if *switches_early { EARLY } else { "" })
            }
            Self::Future { root, contract } => write!(out, "{root}{contract}"),
        }
    }
}

const EARLY: &str = " early";

impl fmt::Display for Underlying {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let names = |parts: &[Self]| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
        match self {
            Self::One(series) => series.fmt(out),
            Self::Basket(parts) => {
                let parts: Vec<String> =
                    parts.iter().map(|(part, weight)| format!("{weight} {part}")).collect();
                write!(out, "basket({})", parts.join(", "))
            }
            Self::Worst(parts) => write!(out, "worst({})", names(parts)),
            Self::Best(parts) => write!(out, "best({})", names(parts)),
        }
    }
}

/// `text` cut at the commas that are in no brackets.
fn parts(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    text.split(move |letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ',' && depth == 0
    })
}

const MOST_BRACKETS: usize = 32;

impl Markets {
    /// Reads a series' name, `worst(a, b)`, `best(a, b)`, `basket(60% a, 40% b)` or, with equal weights, `basket(a, b)`.
    pub fn underlying_named(&self, text: &str) -> Result<Underlying, String> {
        let text = text.trim();
        let Some((kind, inside)) = text
            .strip_suffix(')')
            .and_then(|text| text.split_once('('))
            .filter(|_| text.matches('(').count() <= MOST_BRACKETS)
        else {
            let (names, root): (String, _) = (
                self.indices.keys().map(|name| format!("{name}, ")).collect(),
                self.curves.keys().next().map_or("CL", |root| root),
            );
            let shown: String = text.chars().take(60).collect();
            let known = || {
                format!(
                    "{shown:?} is none of index, {names}a nearby future such as {root}1, a future such as {root}Z26, worst(…), best(…) and basket(…)"
                )
            };
            return self.series_named(text).map(Underlying::One).ok_or_else(known);
        };
        let each = || parts(inside).map(|part| self.underlying_named(part)).collect::<Result<Vec<_>, _>>();
        let weighted = |part: &str| {
            let (weight, rest) = part.trim().split_once(' ')?;
            let weight = weight
                .strip_suffix('%')
                .map_or_else(|| weight.parse(), |percent| format!("{percent}e-2").parse())
                .ok()?;
            Some(self.underlying_named(rest).map(|part| (part, weight)))
        };
        match &kind.trim().to_lowercase()[..] {
            "worst" => each().map(Underlying::Worst),
            "best" => each().map(Underlying::Best),
            "basket" => {
                let equally = || {
                    each().map(|all| all.iter().map(|part| (part.clone(), 1.0 / all.len() as f64)).collect())
                };
                parts(inside)
                    .map(weighted)
                    .collect::<Option<Result<_, _>>>()
                    .unwrap_or_else(equally)
                    .map(Underlying::Basket)
            }
            _ => Err("a combination is worst(…), best(…) or basket(…)".into()),
        }
    }

    /// The series that is written `index`, an index's name, `CL1`, `CL1 early` or `CLZ26`, in any letter case.
    pub fn series_named(&self, text: &str) -> Option<Series> {
        let text = text.trim().to_lowercase();
        let of_curve = |root: &String| {
            let (rest, root) = (text.strip_prefix(&root.to_lowercase())?, root.clone());
            let number = |text: &str| text.parse::<u8>().ok().filter(|_| !text.starts_with('+'));
            if let Some(number) =
                number(rest.strip_suffix(EARLY).unwrap_or(rest)).filter(|&number| number > 0)
            {
                return Some(Series::Nearby { root, number, switches_early: rest.ends_with(EARLY) });
            }
            let month =
                MONTH_CODES.iter().position(|letter| rest.starts_with(letter.to_ascii_lowercase()))?;
            let year = i16::from(number(&rest[1..]).filter(|_| rest.len() == 3)?);
            let century = (self.valuation_date.year() - year + 50).div_euclid(100);
            Some(Series::Future { root, contract: Contract::new(100 * century + year, month as i8 + 1)? })
        };
        let named = self
            .indices
            .keys()
            .find(|name| name.to_lowercase() == text)
            .map(|name| Series::NamedIndex(name.clone()));
        (text == "index")
            .then_some(Series::Index)
            .or(named)
            .or_else(|| self.curves.keys().rev().find_map(of_curve))
    }

    /// `None` for a series of futures, or a name that no index has.
    pub fn index_of(&self, series: &Series) -> Option<&Index> {
        match series {
            Series::Index => Some(&self.index),
            Series::NamedIndex(name) => self.indices.get(name),
            Series::Nearby { .. } | Series::Future { .. } => None,
        }
    }

    /// The commodities that a series reads; none if these markets do not have it.
    pub fn roots_of<'a>(&'a self, series: &'a Series) -> Vec<&'a str> {
        match series {
            Series::Nearby { root, .. } | Series::Future { root, .. } => {
                self.curves.get(root).map(|_| &root[..]).into_iter().collect()
            }
            _ => self
                .index_of(series)
                .iter()
                .flat_map(|index| index.constituents.keys())
                .map(String::as_str)
                .collect(),
        }
    }

    /// The commodities that any of `series` reads, in order.
    pub fn roots_of_all<'a>(&'a self, series: impl IntoIterator<Item = &'a Series>) -> Vec<&'a str> {
        Vec::from_iter(series.into_iter().flat_map(|series| self.roots_of(series)).collect::<BTreeSet<_>>())
    }

    /// The future whose price a series of futures is at the close of `day`.
    pub fn future_of(&self, series: &Series, day: Date) -> Result<&Future, CurveGap> {
        let future = match series {
            Series::Future { root, contract } => self.future(root, *contract),
            Series::Nearby { root, number, switches_early } => self.curves.get(root).and_then(|curve| {
                let gone = curve
                    .partition_point(|it| it.last_trade < day || (*switches_early && it.last_trade == day));
                curve.get((gone + usize::from(*number)).checked_sub(1).filter(|_| *number > 0)?)
            }),
            Series::Index | Series::NamedIndex(_) => None,
        };
        let (contract, held_on) = (|| series.to_string(), day);
        match future {
            None => Err(CurveGap::Missing { contract: contract(), held_on }),
            Some(&Future { price, .. }) if price <= 0.0 => {
                Err(CurveGap::NotPositive { contract: contract(), held_on, price })
            }
            Some(&Future { last_trade, .. }) if last_trade < day => {
                Err(CurveGap::Expired { contract: contract(), held_on, last_trade })
            }
            Some(future) => Ok(future),
        }
    }

    /// Today's close, in the series' own units.
    pub fn level_of(&self, series: &Series) -> Result<f64, CurveGap> {
        self.index_of(series)
            .map_or_else(|| Ok(self.future_of(series, self.valuation_date)?.price), |index| Ok(index.level))
    }

    /// Checks that the curves give a series every close up to that of `horizon`.
    pub fn check_until(&self, series: &Series, horizon: Date) -> Result<(), CurveGap> {
        match self.index_of(series) {
            Some(index) => self.with_index(index.clone()).check_index_until(horizon),
            None => self
                .closes_until(horizon)
                .into_iter()
                .try_for_each(|day| self.future_of(series, day).map(drop)),
        }
    }

    /// The same curves under another index, and no others.
    #[doc(hidden)]
    pub fn with_index(&self, index: Index) -> Self {
        let (calendar, discount, curves) =
            (self.calendar.clone(), self.discount.clone(), self.curves.clone());
        Self {
            valuation_date: self.valuation_date,
            calendar,
            discount,
            curves,
            index,
            indices: BTreeMap::new(),
            fixings: Fixings::new(),
        }
    }

    /// One commodity's part: each index that holds it becomes that commodity's own, with the same roll.
    #[doc(hidden)]
    pub fn of_commodity(&self, root: &str, own_index: Index) -> Self {
        let alone = |(name, index): (&String, &Index)| {
            Some((name.clone(), Index::single(1.0, root, index.constituents.get(root)?.roll.clone())))
        };
        let mut markets =
            Self { indices: self.indices.iter().filter_map(alone).collect(), ..self.with_index(own_index) };
        markets.curves.retain(|other, _| other == root);
        markets
    }
}

/// Why a series has no close on a day. The gap's own words are for an index.
#[doc(hidden)]
pub fn describe_gap(series: &Series, gap: &CurveGap) -> String {
    match (series, gap) {
        (Series::Index, _) => gap.to_string(),
        (Series::NamedIndex(name), _) => format!("{name}: {gap}"),
        (_, CurveGap::Missing { held_on, .. }) => {
            format!("the futures table has nothing that is {series} on {held_on}")
        }
        (_, CurveGap::NotPositive { held_on, price, .. }) => {
            format!("the future that is {series} on {held_on} has the price {price}, which is not positive")
        }
        (_, CurveGap::Expired { last_trade, .. }) => format!("{series} last trades on {last_trade}"),
    }
}
