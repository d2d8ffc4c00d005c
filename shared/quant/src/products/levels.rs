//! A deal's underlying on any date: from the fixings, from today's market, or from the paths.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::checks::{positive, refuse};
use super::{Deal, TermError};
use crate::graph::{Direction, Graph, Input, Value};
use crate::markets::Markets;
use crate::underlying::{Series, Underlying, describe_gap};

/// These bound the time and the memory of one trade.
const MOST_READINGS: usize = 2_000_000;
pub const MOST_NODES: usize = 200_000;
const MOST_PARTS: usize = 64;
const WEIGHT_ROUNDING: f64 = 1e-4;

pub struct Levels<'a> {
    markets: &'a Markets,
    deal: &'a Deal,
    pub graph: Graph,
    /// What [`Input::series`] counts in.
    pub series: Vec<Series>,
    /// Empty for a deal that names none.
    pub strike_dates: Vec<Date>,
    /// Those that have been needed.
    pub initial: BTreeMap<Series, Value>,
    readings: usize,
}

impl<'a> Levels<'a> {
    pub fn new(markets: &'a Markets, deal: &'a Deal) -> Result<Self, TermError> {
        check(&deal.underlying, &mut 0)?;
        let series: Vec<Series> = deal.underlying.series().into_iter().cloned().collect();
        match series.iter().find(|series| markets.roots_of(series).is_empty()) {
            Some(Series::Index) => {
                return refuse(
                    "underlying",
                    "the job has no index; name another underlying, or give `index.quantities` or `index.weights`",
                );
            }
            Some(unknown) => return refuse("underlying", format!("the job has no {unknown}")),
            None => {}
        }
        for (named, &level) in &deal.initial_levels {
            positive("initial_level", level)?;
            if !series.contains(named) {
                return refuse("initial_level", format!("{named} is no part of the underlying"));
            }
        }
        let strike_dates = deal
            .strike_date
            .as_ref()
            .map(|dates| dates.closes("strike_date", &markets.calendar))
            .transpose()?
            .unwrap_or_default();
        if let Some(unfixed) = series
            .iter()
            .find(|it| !deal.initial_levels.contains_key(it))
            .filter(|_| strike_dates.is_empty() && !deal.initial_levels.is_empty())
        {
            return refuse(
                "initial_level",
                format!("has nothing for {unfixed}; give one for each part, or a `strike_date`"),
            );
        }
        Ok(Self {
            markets,
            deal,
            graph: Graph::default(),
            series,
            strike_dates,
            initial: BTreeMap::new(),
            readings: 0,
        })
    }

    /// The date from which its performance is known.
    pub fn start(&self) -> Date {
        self.strike_dates.last().copied().unwrap_or(self.markets.valuation_date)
    }

    pub fn has_fixings(&self) -> bool {
        self.series.iter().any(|series| self.markets.fixings.contains_key(&series.to_string()))
    }

    /// Its series, if it is on just one.
    pub fn only(&self) -> Option<Series> {
        if let Underlying::One(series) = &self.deal.underlying { Some(series.clone()) } else { None }
    }

    /// The underlying over its initial fixing.
    pub fn performance(&mut self, date: Date) -> Result<Value, TermError> {
        let deal = self.deal;
        self.combine(&deal.underlying, &mut |levels, series| levels.performance_of(series, date))
    }

    pub fn performance_of(&mut self, series: &Series, date: Date) -> Result<Value, TermError> {
        let (initial, close) = (self.initial(series)?, self.close(series, date)?);
        Ok(self.graph.divide(close, initial))
    }

    pub fn mean(&mut self, dates: &[Date]) -> Result<Value, TermError> {
        self.mean_of(dates, Self::performance)
    }

    /// The lowest or the highest performance from `from` to `to`, both included. `from` is no later than `to`.
    pub fn extreme(&mut self, direction: Direction, from: Date, to: Date) -> Result<Value, TermError> {
        let (deal, markets, today) = (self.deal, self.markets, self.markets.valuation_date);
        let is_watched = has_extreme_of_its_parts(&deal.underlying, direction);
        let closes = markets.calendar.closes(from, if is_watched { to.min(today) } else { to });
        let mut extreme = None;
        for close in closes
            .into_iter()
            .chain((from..=to).contains(&today).then_some(today))
            .filter(|&close| close <= today || !is_watched)
        {
            let level = self.performance(close)?;
            extreme = Some(extreme.map_or(level, |so_far| self.graph.extreme(direction, so_far, level)));
        }
        if !is_watched || to <= today {
            return Ok(extreme.unwrap_or(Value::ONE));
        }
        let watch = Some((direction, from.max(today.tomorrow().unwrap_or(today))));
        let ahead = self.combine(&deal.underlying, &mut |levels, series| {
            let (initial, level) = (levels.initial(series)?, levels.ahead(series, to, watch)?);
            Ok(levels.graph.divide(level, initial))
        })?;
        Ok(extreme.map_or(ahead, |so_far| self.graph.extreme(direction, ahead, so_far)))
    }

    pub fn initial(&mut self, series: &Series) -> Result<Value, TermError> {
        if let Some(&initial) = self.initial.get(series) {
            return Ok(initial);
        }
        let initial = match self.deal.initial_levels.get(series) {
            Some(&level) => level.into(),
            None if self.strike_dates.is_empty() => self.close(series, self.markets.valuation_date)?,
            None => self.mean_of(&self.strike_dates.clone(), |levels, date| levels.close(series, date))?,
        };
        if self.graph.range(initial).0 <= 0.0 {
            return refuse("strike_date", format!("the initial fixing of {series} is not positive"));
        }
        self.initial.insert(series.clone(), initial);
        Ok(initial)
    }

    /// In the series' own units.
    pub fn close(&mut self, series: &Series, date: Date) -> Result<Value, TermError> {
        self.readings += 1;
        if self.readings > MOST_READINGS || self.graph.nodes().len() > MOST_NODES {
            return refuse(
                "type",
                format!(
                    "the payoff is over the limit of {MOST_NODES} operations, or of {MOST_READINGS} closes read"
                ),
            );
        }
        if date >= self.markets.valuation_date {
            return self.ahead(series, date, None);
        }
        match self.markets.fixings.get(&series.to_string()).and_then(|closes| closes.get(&date)) {
            Some(&level) if level.is_finite() => Ok(level.into()),
            _ => refuse("fixings", format!("{series} has no fixing on {date}; add it to `market.fixings`")),
        }
    }

    fn ahead(
        &mut self,
        series: &Series,
        date: Date,
        watch: Option<(Direction, Date)>,
    ) -> Result<Value, TermError> {
        let today =
            self.markets.level_of(series).or_else(|gap| refuse("underlying", describe_gap(series, &gap)))?;
        let series = self.series.partition_point(|other| other < series);
        Ok(if date == self.markets.valuation_date {
            today.into()
        } else {
            self.graph.input(Input { series, date, watch }) * today
        })
    }

    fn mean_of(
        &mut self,
        dates: &[Date],
        read: impl Fn(&mut Self, Date) -> Result<Value, TermError>,
    ) -> Result<Value, TermError> {
        let mut sum = Value::ZERO;
        for &date in dates {
            let level = read(self, date)?;
            sum = self.graph.add(sum, level);
        }
        Ok(sum / dates.len() as f64)
    }

    fn combine(
        &mut self,
        underlying: &Underlying,
        read: &mut dyn FnMut(&mut Self, &Series) -> Result<Value, TermError>,
    ) -> Result<Value, TermError> {
        let (parts, direction) = match underlying {
            Underlying::One(series) => return read(self, series),
            Underlying::Basket(parts) => {
                return parts.iter().try_fold(Value::ZERO, |sum, (part, weight)| {
                    let part = self.combine(part, read)?;
                    Ok(self.graph.add(sum, part * *weight))
                });
            }
            Underlying::Worst(parts) => (parts, Direction::Down),
            Underlying::Best(parts) => (parts, Direction::Up),
        };
        let first = self.combine(&parts[0], read)?;
        parts[1..].iter().try_fold(first, |so_far, part| {
            let part = self.combine(part, read)?;
            Ok(self.graph.extreme(direction, so_far, part))
        })
    }
}

/// The lowest of a worst is the worst of its parts' lowest, so no close need be kept.
fn has_extreme_of_its_parts(underlying: &Underlying, direction: Direction) -> bool {
    match (underlying, direction) {
        (Underlying::One(_), _) => true,
        (Underlying::Worst(parts), Direction::Down) | (Underlying::Best(parts), Direction::Up) => {
            parts.iter().all(|part| has_extreme_of_its_parts(part, direction))
        }
        _ => false,
    }
}

fn check(underlying: &Underlying, parts_seen: &mut usize) -> Result<(), TermError> {
    *parts_seen += 1;
    match underlying {
        _ if *parts_seen > MOST_PARTS => {
            refuse("underlying", format!("has more than the limit of {MOST_PARTS} parts"))
        }
        Underlying::One(_) => Ok(()),
        Underlying::Basket(parts) => match parts.iter().map(|part| part.1).sum::<f64>() {
            total if (total - 1.0).abs() <= WEIGHT_ROUNDING => {
                parts.iter().try_for_each(|part| check(&part.0, parts_seen))
            }
            total => refuse("underlying", format!("a basket's weights must add up to 1, not to {total}")),
        },
        Underlying::Worst(parts) | Underlying::Best(parts) if parts.is_empty() => {
            refuse("underlying", "the worst or the best of nothing is undefined")
        }
        Underlying::Worst(parts) | Underlying::Best(parts) => {
            parts.iter().try_for_each(|part| check(part, parts_seen))
        }
    }
}
