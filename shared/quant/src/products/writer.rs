//! What terms are written with: it takes their payments and endings in the order of time.

use std::collections::BTreeMap;

use jiff::ToSpan;
use jiff::civil::Date;

use super::checks::{self, refuse};
use super::levels::Levels;
use super::payoff::{Flow, Payoff};
use super::{Deal, Status, TermError};
use crate::graph::{Direction, Graph, Value};
use crate::markets::Markets;

/// From today to a trade's last date.
const MOST_YEARS: i16 = 15;
const LARGEST_SPREAD: f64 = 0.5;

pub struct Writer<'a> {
    pub markets: &'a Markets,
    pub deal: &'a Deal,
    pub today: Date,
    pub levels: Levels<'a>,
    /// Payment dates by their observations, where the terms list them.
    pub payment_dates: BTreeMap<Date, Date>,
    /// Sentences on what is past, for people.
    pub state: Vec<String>,
    /// The key of the terms that shows the trade to have begun before today.
    pub running_key: Option<&'static str>,
    dates: Vec<Date>,
    last_key: &'static str,
    alive: Value,
    ended_on: Option<Date>,
    can_be_called: bool,
    is_touched_today: bool,
    /// The coupons that are missed and remembered after today's close.
    owed: f64,
    flows: Vec<Flow>,
    endings: Vec<(Date, Value)>,
    knocked_in: Option<Value>,
    value: Value,
}

impl Markets {
    /// Checks a deal's terms, and works out what it pays from today on. [`Self::check_reach`] then checks the curves.
    pub fn payoff(&self, deal: &Deal) -> Result<Payoff, TermError> {
        if !(-LARGEST_SPREAD..=LARGEST_SPREAD).contains(&deal.funding_spread) {
            return refuse("funding_spread", "must be a decimal from -0.5 to 0.5, such as 0.008 for 80 bp");
        }
        let mut writer = Writer {
            markets: self,
            deal,
            today: self.valuation_date,
            levels: Levels::new(self, deal)?,
            payment_dates: BTreeMap::new(),
            state: Vec::new(),
            running_key: None,
            dates: Vec::new(),
            last_key: "maturity",
            alive: Value::ONE,
            ended_on: None,
            can_be_called: false,
            is_touched_today: false,
            owed: 0.0,
            flows: Vec::new(),
            endings: Vec::new(),
            knocked_in: None,
            value: Value::ZERO,
        };
        deal.terms.write(&mut writer)?;
        Ok(writer.finish())
    }
}

impl Writer<'_> {
    pub fn graph(&mut self) -> &mut Graph {
        &mut self.levels.graph
    }

    /// Declares all of the trade's dates, under the key that holds the last, and moves them to business days.
    pub fn observe(&mut self, key: &'static str, dates: &[Date]) -> Result<Vec<Date>, TermError> {
        (self.dates, self.last_key) = (checks::closes(key, dates, &self.markets.calendar)?, key);
        let latest = self.markets.calendar.following(self.today.saturating_add(MOST_YEARS.years()));
        match (self.dates[0], self.dates[self.dates.len() - 1], self.levels.strike_dates.last()) {
            (_, last, _) if last > latest => refuse(
                key,
                format!("{last} is beyond the limit of {MOST_YEARS} years after the valuation date"),
            ),
            (first, _, Some(&struck)) if first < struck => {
                refuse("strike_date", format!("{struck} is after the first observation, {first}"))
            }
            _ => Ok(self.dates.clone()),
        }
    }

    pub fn paid_on(&self, observed: Date) -> Date {
        let lagged = || self.markets.calendar.business_days_from(observed).nth(self.deal.payment_lag.into());
        self.payment_dates.get(&observed).copied().or_else(lagged).unwrap_or(observed)
    }

    /// Whether what is observed on `date` has been paid before today.
    pub fn is_settled(&self, date: Date) -> bool {
        date < self.today && self.paid_on(date) < self.today
    }

    /// Whether it ended before today, so that later dates need no fixings.
    pub fn is_over(&self) -> bool {
        self.ended_on.is_some_and(|date| date < self.today)
    }

    /// Whether it has paid all that it could, so that no date needs a fixing.
    pub fn has_matured(&self) -> bool {
        self.dates.last().is_some_and(|&last| self.is_settled(last))
    }

    /// For terms whose state can be given by hand: whether to take `called`, and so leave out the settled
    /// dates, or to work it out from the fixings.
    pub fn takes_state(&mut self, called: Option<bool>) -> Result<bool, TermError> {
        (self.running_key, self.can_be_called) = (called.map(|_| "called"), true);
        if called == Some(true) {
            (self.alive, self.ended_on) = (Value::ZERO, Some(Date::MIN));
        }
        let (first, is_given) = (self.dates[0], called.is_some() || self.has_matured());
        if first < self.today && !is_given && !self.levels.has_fixings() {
            return refuse(
                "called",
                format!(
                    "{first} is past; add `called = false` if the trade is still alive, or give `market.fixings`"
                ),
            );
        }
        Ok(is_given)
    }

    /// Requires a trade whose dates have begun to say where it was struck.
    pub fn require_strike(&self) -> Result<(), TermError> {
        if self.dates[0] < self.today
            && self.levels.strike_dates.is_empty()
            && self.deal.initial_levels.is_empty()
        {
            return refuse(
                "strike_date",
                format!("is missing, although {} is past; give it, or an `initial_level`", self.dates[0]),
            );
        }
        Ok(())
    }

    /// Whether any close from `from` to `to` is at or beyond `barrier`. `earlier` says so of the closes before today.
    pub fn touched(
        &mut self,
        (direction, barrier): (Direction, f64),
        (from, to): (Date, Date),
        earlier: Option<bool>,
    ) -> Result<Value, TermError> {
        let today = self.today;
        let mut between = |from: Date, to: Date| -> Result<Value, TermError> {
            if from > to {
                return Ok(Value::ZERO);
            }
            let extreme = self.levels.extreme(direction, from, to)?;
            let (high, low) = if direction == Direction::Up {
                (extreme, barrier.into())
            } else {
                (barrier.into(), extreme)
            };
            Ok(self.levels.graph.at_least(high, low))
        };
        let yesterday = today.yesterday().unwrap_or(today);
        if earlier.map_or_else(|| between(from, to.min(yesterday)).map(|it| it == Value::ONE), Ok)? {
            self.state.push("its barrier has been touched".into());
            return Ok(Value::ONE);
        }
        let (now, ahead) = (between(from.max(today), to.min(today))?, between(from.max(today), to)?);
        self.is_touched_today |= now == Value::ONE;
        Ok(ahead)
    }

    /// Pays `amount` for the observation on `date`, where the trade is alive and `condition` holds.
    pub fn pay(&mut self, date: Date, condition: Value, amount: Value) {
        let (paid, graph) = (self.paid_on(date), &mut self.levels.graph);
        let weight = graph.multiply(self.alive, condition);
        let amount = graph.multiply(weight, amount);
        if amount == Value::ZERO {
            return;
        }
        let years = self.markets.years_to(paid);
        let discount = self.markets.discount.factor(years) * libm::exp(-self.deal.funding_spread * years);
        if paid >= self.today {
            self.value = graph.add(self.value, amount * discount);
        }
        match self.flows.last_mut() {
            Some(flow) if flow.observed == date => flow.amount = graph.add(flow.amount, amount),
            _ => self.flows.push(Flow { observed: date, paid, discount, amount }),
        }
    }

    /// Pays `coupon` where it `is_paid`. With memory, `missed` is what has been missed, and is paid with it.
    pub fn pay_coupon(&mut self, date: Date, is_paid: Value, coupon: f64, missed: Option<&mut Value>) {
        let due = missed.as_deref().map_or(coupon.into(), |&missed| missed + coupon);
        self.pay(date, is_paid, due);
        if let Some(missed) = missed {
            *missed = self.levels.graph.multiply(!is_paid, due);
            if let Some(owed) = missed.known().filter(|_| date <= self.today) {
                self.owed = owed;
            }
        }
    }

    /// Ends the trade on `date`, where `condition` holds.
    pub fn end(&mut self, date: Date, condition: Value) {
        let graph = &mut self.levels.graph;
        let ending = graph.multiply(self.alive, condition);
        self.alive = graph.multiply(self.alive, !condition);
        if ending == Value::ONE && date <= self.today {
            self.ended_on = Some(date);
        }
        match self.endings.last_mut() {
            Some((last, so_far)) if *last == date => *so_far = graph.add(*so_far, ending),
            _ => self.endings.push((date, ending)),
        }
    }

    /// Counts the trade as knocked in, where it is alive and `condition` holds.
    pub fn knock_in(&mut self, condition: Value) {
        let graph = &mut self.levels.graph;
        let now = graph.multiply(self.alive, condition);
        self.knocked_in = Some(self.knocked_in.map_or(now, |earlier| graph.or(earlier, now)));
    }

    fn finish(self) -> Payoff {
        let Self { today, levels, mut state, mut endings, .. } = self;
        let last = self.dates[self.dates.len() - 1];
        let (settled, flows): (Vec<Flow>, Vec<Flow>) =
            self.flows.into_iter().partition(|flow| flow.paid < today);
        let end = self.ended_on.unwrap_or(last);
        let status = match () {
            _ if end < today && flows.is_empty() => Status::Ended,
            _ if end < today => Status::AwaitingPayment,
            _ if end == today && end < last => Status::CalledToday,
            _ if self.is_touched_today => Status::TouchedToday,
            _ if end == today => Status::MaturesToday,
            _ => Status::Live,
        };
        if self.owed > 0.0 && end > today {
            state.push(format!(
                "coupons of {} are missed, and can still be paid",
                (self.owed * 1e9).round() / 1e9
            ));
        }
        if end < last && end > Date::MIN {
            state.push(format!("it was called on {end}"));
        }
        // A trade that can end on its last date alone has no endings to show.
        let can_end_early = self.can_be_called || endings.first().is_some_and(|&(first, _)| first < last);
        endings.retain(|&(date, _)| date >= today && end >= today && can_end_early);
        let initial = levels
            .initial
            .iter()
            .filter_map(|(series, level)| Some((series.clone(), level.known()?)))
            .collect();
        Payoff {
            dates: self.dates,
            status,
            flows,
            settled,
            initial,
            state,
            running_key: self.running_key,
            endings,
            knocked_in: self.knocked_in,
            value: self.value,
            last_key: self.last_key,
            series: levels.series,
            graph: levels.graph,
        }
    }
}
