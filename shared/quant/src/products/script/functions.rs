//! A script's operators and functions. None has an undefined case: one that could meet it is refused.

use jiff::civil::Date;

use super::run::Run;
use super::thing::{Placed, Thing};
use super::{Fault, Place, fault};
use crate::calendar::years_between;
use crate::graph::{Direction, Operation, Value};
use crate::products::listing::MOST_DATES;

pub(super) const FUNCTIONS: [&str; 16] = [
    "s", "close", "lowest", "highest", "mean", "min", "max", "abs", "exp", "log", "sqrt", "closes", "count",
    "first", "last", "years",
];

/// `list[number]`, counted from 1.
pub(super) fn entry(list: &Placed, number: &Placed) -> Result<Thing, Fault> {
    let (wanted, count) = (number.constant()?, count(list)?);
    if wanted.fract() != 0.0 || !(1.0..=count as f64).contains(&wanted) {
        return fault(number.1, format!("the list has entries 1 to {count}, and none numbered {wanted}"));
    }
    at(list, wanted as usize - 1)
}

fn count(list: &Placed) -> Result<usize, Fault> {
    if let Thing::Numbers(numbers) = &list.0 {
        Ok(numbers.len())
    } else {
        list.dates().map(|dates| dates.len()).or_else(|_| list.wrong("a list"))
    }
}

fn at(list: &Placed, position: usize) -> Result<Thing, Fault> {
    if let Thing::Numbers(numbers) = &list.0 {
        Ok(Thing::Number(numbers[position].into()))
    } else {
        Ok(Thing::Date(list.dates()?[position]))
    }
}

impl Run<'_, '_> {
    pub fn combine(&mut self, operator: &str, left: &Placed, right: &Placed) -> Result<Thing, Fault> {
        let graph = self.writer.graph();
        match operator {
            "and" => return Ok(Thing::Truth(graph.multiply(left.truth()?, right.truth()?))),
            "or" => return Ok(Thing::Truth(graph.or(left.truth()?, right.truth()?))),
            _ => {}
        }
        let (x, y) = (left.number()?, right.number()?);
        Ok(Thing::Number(match (operator, graph.range(y)) {
            ("+", _) => graph.add(x, y),
            ("-", _) => graph.subtract(x, y),
            ("*", _) => graph.multiply(x, y),
            (_, (low, high)) if low > 0.0 || high < 0.0 => graph.divide(x, y),
            _ => {
                return fault(right.1, "this divisor can be zero; keep it away from zero, as in `max(x, 1)`");
            }
        }))
    }

    pub fn compare(
        &mut self,
        operator: &str,
        place: Place,
        left: &Placed,
        right: &Placed,
    ) -> Result<Value, Fault> {
        let today = self.writer.today;
        let in_days = |date: Date| Value::from((365.0 * years_between(today, date)).round());
        let (x, y) = if let Thing::Date(date) = left.0 {
            (in_days(date), in_days(right.date()?))
        } else {
            (left.number()?, right.number()?)
        };
        let graph = self.writer.graph();
        Ok(match operator {
            ">=" => graph.at_least(x, y),
            ">" => graph.above(x, y),
            "<=" => graph.at_least(y, x),
            "<" => graph.above(y, x),
            _ if graph.grain(x).and(graph.grain(y)).is_none() => {
                return fault(place, "a level is never exactly equal to anything; use `>=` or `<=`");
            }
            _ => {
                let (one_way, other_way) = (graph.at_least(x, y), graph.at_least(y, x));
                let is_equal = graph.multiply(one_way, other_way);
                if operator == "==" { is_equal } else { !is_equal }
            }
        })
    }

    pub fn call(&mut self, name: &str, arguments: &[Placed], place: Place) -> Result<Thing, Fault> {
        let value = match (name, arguments) {
            ("s" | "close", [] | [_] | [_, _]) => self.level(name == "s", arguments, place)?,
            ("lowest" | "highest", [from]) => {
                let (direction, to) =
                    (if name == "lowest" { Direction::Down } else { Direction::Up }, self.current(place)?);
                let from = self.not_ahead(from.date()?, from.1)?;
                self.writer.levels.extreme(direction, from, to)?
            }
            ("mean", [dates]) => {
                let listed = dates.dates()?;
                self.not_ahead(listed[listed.len() - 1], dates.1)?;
                self.writer.levels.mean(&listed)?
            }
            ("min" | "max", [first, rest @ ..]) if !rest.is_empty() => {
                let (direction, graph) =
                    (if name == "min" { Direction::Down } else { Direction::Up }, self.writer.graph());
                rest.iter().try_fold(first.number()?, |so_far, next| {
                    Ok::<_, Fault>(graph.extreme(direction, so_far, next.number()?))
                })?
            }
            ("abs", [x]) => {
                let (x, graph) = (x.number()?, self.writer.graph());
                let rise = graph.positive_part(x);
                let fall = graph.positive_part(x * -1.0);
                graph.add(rise, fall)
            }
            ("exp", [x]) => self.writer.graph().function(Operation::Exp, x.number()?),
            ("log" | "sqrt", [x]) => match (name, self.writer.graph().range(x.number()?).0) {
                ("log", low) if low > 0.0 => self.writer.graph().function(Operation::Log, x.number()?),
                ("sqrt", low) if low >= 0.0 => self.writer.graph().function(Operation::Root, x.number()?),
                _ => {
                    return fault(
                        x.1,
                        format!("this can be too low for `{name}`; bound it, as in `max(x, 0.001)`"),
                    );
                }
            },
            ("closes", [after, until]) => return self.closes_between(after.date()?, until.date()?, place),
            ("count", [list]) => (count(list)? as f64).into(),
            ("first", [list]) => return count(list).and_then(|_| at(list, 0)),
            ("last", [list]) => return at(list, count(list)? - 1),
            ("years", [from, to]) => years_between(from.date()?, to.date()?).into(),
            _ => return fault(place, format!("`{name}` cannot take {} arguments", arguments.len())),
        };
        Ok(Thing::Number(value))
    }

    fn closes_between(&mut self, after: Date, until: Date, place: Place) -> Result<Thing, Fault> {
        let days = self.writer.markets.calendar.business_days_from(after).filter(|&day| day > after);
        let days: Vec<Date> = days.take_while(|&day| day <= until).take(MOST_DATES + 1).collect();
        self.spend(days.len(), place)?;
        match days.len() {
            1..=MOST_DATES => Ok(Thing::Dates(days.into())),
            _ => fault(
                place,
                format!("there must be from 1 to {MOST_DATES} closes after {after} and up to {until}"),
            ),
        }
    }

    /// The date whose closes are the latest known. Before the blocks, it is that of the strike.
    fn current(&self, place: Place) -> Result<Date, Fault> {
        match (
            self.now,
            self.writer.levels.strike_dates.is_empty() && !self.writer.deal.initial_levels.is_empty(),
        ) {
            (Some((date, _)), _) => Ok(date),
            (None, false) => Ok(self.writer.levels.start()),
            (None, true) => fault(
                place,
                "outside a block this is read on the strike date, so the trade needs a `strike_date`",
            ),
        }
    }

    fn not_ahead(&self, date: Date, place: Place) -> Result<Date, Fault> {
        let now = self.current(place)?;
        if date > now {
            fault(place, format!("this looks ahead: {date} is not known on {now}"))
        } else {
            Ok(date)
        }
    }

    /// `S` or `close`, of the underlying or of a named part, on the current date or on an earlier one.
    fn level(&mut self, is_performance: bool, arguments: &[Placed], place: Place) -> Result<Value, Fault> {
        let (part, rest) = match arguments {
            [Placed(Thing::Text(name), place), rest @ ..] => (Some((name, *place)), rest),
            _ => (None, arguments),
        };
        let date = match rest {
            [] => self.current(place)?,
            [date] => self.not_ahead(date.date()?, date.1)?,
            [first, ..] => return first.wrong("the name of a part of the underlying"),
        };
        let levels = &mut self.writer.levels;
        let series = match part {
            None if is_performance => return Ok(levels.performance(date)?),
            None => levels.only().map_or_else(
                || fault(place, "a combination has no close of its own; name a part, as in `close(\"CL1\")`"),
                Ok,
            )?,
            Some((name, place)) => {
                match levels.series.iter().find(|series| series.to_string().to_lowercase() == **name) {
                    Some(series) => series.clone(),
                    None => {
                        return fault(
                            place,
                            format!(
                                "this is no part of the underlying, which is {}",
                                self.writer.deal.underlying
                            ),
                        );
                    }
                }
            }
        };
        Ok(if is_performance {
            levels.performance_of(&series, date)?
        } else {
            levels.close(&series, date)?
        })
    }
}
