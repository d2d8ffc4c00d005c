//! Runs a script's blocks in the order of their dates.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use super::syntax::{Action, Expression, Form, KEYWORDS, Statement, Syntax};
use super::thing::{Placed, Thing};
use super::tokens::Token;
use super::{Fault, Parameter, Place, fault};
use crate::graph::Value;
use crate::products::checks::{self, LARGEST_TERM, refuse};
use crate::products::levels::MOST_NODES;
use crate::products::{Dates, Writer};

/// The expressions that one trade's script may work out, over all its dates.
const MOST_WORK: usize = 2_000_000;
const MOST_VARIABLES: usize = 256;
const LARGEST_NUMBER: f64 = 1e18;
const BUILT_IN: [&str; 5] = ["s", "close", "date", "start", "n"];

pub(super) struct Run<'w, 'm> {
    pub writer: &'w mut Writer<'m>,
    /// The date whose block is running, and its number in that block's list, from 1.
    pub now: Option<(Date, usize)>,
    parameters: BTreeMap<String, Thing>,
    /// The innermost last.
    variables: Vec<(String, Thing)>,
    /// Where the running branch is taken.
    guard: Value,
    work: usize,
}

pub(super) fn run(
    syntax: &Syntax,
    parameters: &BTreeMap<String, Parameter>,
    writer: &mut Writer,
) -> Result<(), Fault> {
    let parameters = read_parameters(syntax, parameters, writer)?;
    let mut run = Run { writer, now: None, parameters, variables: Vec::new(), guard: Value::ONE, work: 0 };
    syntax.state.iter().try_for_each(|statement| run.statement(statement))?;
    let mut events = BTreeSet::new();
    for (block, (dates, _)) in syntax.blocks.iter().enumerate() {
        let listed = run.evaluate(dates)?.dates()?;
        run.spend(listed.len(), dates.place)?;
        events.extend(listed.iter().zip(1..).map(|(&date, number)| (date, block, number)));
    }
    let dates = run
        .writer
        .observe("parameters", &Vec::from_iter(BTreeSet::from_iter(events.iter().map(|event| event.0))))?;
    if run.writer.has_matured() {
        return Ok(());
    }
    run.writer.require_strike()?;
    let (today, mut is_described) = (run.writer.today, dates[0] > run.writer.today);
    for (date, block, number) in events {
        if date > today && !std::mem::replace(&mut is_described, true) {
            run.describe_state();
        }
        if run.writer.is_over() {
            return Ok(());
        }
        run.now = Some((date, number));
        run.scope(&syntax.blocks[block].1)?;
    }
    run.writer.end(dates[dates.len() - 1], Value::ONE);
    Ok(())
}

/// Also checks every name, since a branch that today's state rules out is never run.
fn read_parameters(
    syntax: &Syntax,
    given: &BTreeMap<String, Parameter>,
    writer: &Writer,
) -> Result<BTreeMap<String, Thing>, Fault> {
    let (mut things, declared) = (BTreeMap::new(), BTreeSet::from_iter(&syntax.declared));
    for (name, parameter) in given {
        let (name, is_sound) = (name.to_ascii_lowercase(), |number: &f64| number.abs() <= LARGEST_TERM);
        let closes = |dates: &Dates| {
            dates
                .closes("parameters", &writer.markets.calendar)
                .or_else(|error| refuse("parameters", format!("{name:?}: {}", error.cause)))
        };
        let thing = match parameter {
            _ if BUILT_IN.contains(&&name[..]) || KEYWORDS.contains(&&name[..]) => {
                refuse("parameters", format!("{name:?} is a word of the language; choose another name"))?
            }
            Parameter::Number(number) if is_sound(number) => Thing::Number((*number).into()),
            Parameter::Numbers(numbers) if numbers.iter().all(is_sound) && !numbers.is_empty() => {
                Thing::Numbers(numbers[..].into())
            }
            Parameter::Number(_) | Parameter::Numbers(_) => {
                refuse("parameters", format!("{name:?} must hold numbers between -1e9 and 1e9"))?
            }
            Parameter::Truth(truth) => Thing::Truth((*truth).into()),
            Parameter::Dates(dates @ Dates::One(_)) => Thing::Date(closes(dates)?[0]),
            Parameter::Dates(dates) => Thing::Dates(closes(dates)?.into()),
        };
        if things.insert(name.clone(), thing).is_some() {
            refuse("parameters", format!("{name:?} is given twice"))?;
        }
    }
    let unused = things.keys().find(|name| syntax.used.iter().all(|used| used.0 != **name));
    match syntax.used.iter().find(|(name, _)| {
        !(things.contains_key(name) || declared.contains(name) || BUILT_IN.contains(&&name[..]))
    }) {
        Some((name, place)) => {
            let hint =
                unused.map(|unused| format!("; the parameter {unused:?} is not used")).unwrap_or_default();
            fault(*place, format!("`{name}` is no parameter of the trade, and no `let` makes it{hint}"))
        }
        None => unused
            .map_or(Ok(()), |name| refuse("parameters", format!("the script does not use {name:?}")))
            .map(|()| things)
            .map_err(Fault::Term),
    }
}

impl Run<'_, '_> {
    pub fn spend(&mut self, work: usize, place: Place) -> Result<(), Fault> {
        self.work += work;
        if self.work > MOST_WORK || self.writer.graph().nodes().len() > MOST_NODES {
            return fault(
                place,
                format!(
                    "over all its dates, the script passes the limit of {MOST_WORK} steps or of {MOST_NODES} operations on a path"
                ),
            );
        }
        Ok(())
    }

    fn describe_state(&mut self) {
        let shown = |(name, thing): &(String, Thing)| match thing {
            Thing::Number(value) => Some(format!("{name} is {}", (value.known()? * 1e9).round() / 1e9 + 0.0)),
            Thing::Truth(value) => Some(format!("{name} is {}", value.known()? == 1.0)),
            Thing::Date(date) => Some(format!("{name} is {date}")),
            _ => None,
        };
        self.writer.state.extend(self.variables.iter().filter_map(shown));
    }

    fn scope(&mut self, statements: &[Statement]) -> Result<(), Fault> {
        let outer = self.variables.len();
        statements.iter().try_for_each(|statement| self.statement(statement))?;
        self.variables.truncate(outer);
        Ok(())
    }

    fn statement(&mut self, &Statement { place, ref action }: &Statement) -> Result<(), Fault> {
        self.spend(1, place)?;
        let date = self.now.map_or(self.writer.today, |now| now.0);
        let variable = |run: &Self, name: &str| run.variables.iter().position(|(own, _)| own == name);
        match action {
            Action::Let(name, _)
                if variable(self, name).is_some()
                    || self.parameters.contains_key(name)
                    || BUILT_IN.contains(&&name[..]) =>
            {
                return fault(
                    place,
                    format!("`{name}` has a meaning already; to change a variable, leave out the `let`"),
                );
            }
            Action::Let(..) if self.variables.len() == MOST_VARIABLES => {
                return fault(place, format!("there are more than the limit of {MOST_VARIABLES} variables"));
            }
            Action::Let(name, value) => {
                let Placed(thing, _) = self.evaluate(value)?;
                self.variables.push((name.clone(), thing));
            }
            Action::Set(name, value) => {
                let Some(at) = variable(self, name) else {
                    return fault(
                        place,
                        format!("only a variable can be changed, and no `let` has made `{name}` here"),
                    );
                };
                let new = self.evaluate(value)?;
                if new.0.kind() != self.variables[at].1.kind() {
                    return new.wrong(self.variables[at].1.kind());
                }
                self.variables[at].1 = new.0;
            }
            Action::Pay(amount) => {
                let amount = self.evaluate(amount)?.number()?;
                self.writer.pay(date, self.guard, amount);
            }
            Action::Stop => self.writer.end(date, self.guard),
            Action::KnockIn => self.writer.knock_in(self.guard),
            Action::If(condition, then, otherwise) => {
                let condition = self.evaluate(condition)?.truth()?;
                match condition.known() {
                    Some(truth) => self.scope(if truth > 0.5 { then } else { otherwise })?,
                    None => self.both_branches((condition, place), then, otherwise)?,
                }
            }
        }
        Ok(())
    }

    fn both_branches(
        &mut self,
        (condition, place): (Value, Place),
        then: &[Statement],
        otherwise: &[Statement],
    ) -> Result<(), Fault> {
        self.spend(self.variables.len(), place)?;
        let (guard, before) = (self.guard, self.variables.clone());
        self.guard = self.writer.graph().multiply(guard, condition);
        self.scope(then)?;
        let taken = std::mem::replace(&mut self.variables, before);
        self.guard = self.writer.graph().multiply(guard, !condition);
        self.scope(otherwise)?;
        self.guard = guard;
        for ((_, merged), (_, then)) in self.variables.iter_mut().zip(taken) {
            *merged = then.or_else(merged.clone(), (condition, place), self.writer.graph())?;
        }
        Ok(())
    }

    fn evaluate(&mut self, &Expression { place, ref form }: &Expression) -> Result<Placed, Fault> {
        self.spend(1, place)?;
        let thing = match form {
            Form::Literal(Token::Number(number)) => Thing::Number((*number).into()),
            Form::Literal(Token::Date(date)) => Thing::Date(self.closes(&[*date], place)?[0]),
            Form::Literal(Token::Text(text)) => Thing::Text(text[..].into()),
            Form::Literal(_) => return fault(place, "a value is missing here"),
            Form::Truth(truth) => Thing::Truth((*truth).into()),
            Form::Name(name) => self.named(name, place)?,
            Form::List(items) => match self.each(items)? {
                items if items.first().is_some_and(|first| first.number().is_ok()) => {
                    Thing::Numbers(items.iter().map(Placed::constant).collect::<Result<_, _>>()?)
                }
                items => Thing::Dates(
                    self.closes(&items.iter().map(Placed::date).collect::<Result<Vec<_>, _>>()?, place)?
                        .into(),
                ),
            },
            Form::Call(name, arguments) => {
                self.each(arguments).and_then(|arguments| self.call(name, &arguments, place))?
            }
            Form::Entry(parts) => {
                super::functions::entry(&self.evaluate(&parts[0])?, &self.evaluate(&parts[1])?)?
            }
            Form::Not(inner) => Thing::Truth(!self.evaluate(inner)?.truth()?),
            Form::Negative(inner) => Thing::Number(self.evaluate(inner)?.number()? * -1.0),
            Form::Chain(first, rest) => self.chain(first, rest)?,
            Form::Choice(parts) => {
                let [condition, then, otherwise] = &**parts;
                let condition = self.evaluate(condition)?.truth()?;
                match condition.known() {
                    Some(truth) => self.evaluate(if truth > 0.5 { then } else { otherwise })?.0,
                    None => {
                        let (then, otherwise) = (self.evaluate(then)?.0, self.evaluate(otherwise)?.0);
                        then.or_else(otherwise, (condition, place), self.writer.graph())?
                    }
                }
            }
        };
        bounded(thing, place)
    }

    fn each(&mut self, items: &[Expression]) -> Result<Vec<Placed>, Fault> {
        items.iter().map(|item| self.evaluate(item)).collect()
    }

    fn closes(&self, dates: &[Date], place: Place) -> Result<Vec<Date>, Fault> {
        checks::closes("script", dates, &self.writer.markets.calendar)
            .or_else(|error| fault(place, error.cause))
    }

    fn named(&mut self, name: &str, place: Place) -> Result<Thing, Fault> {
        let own = self.variables.iter().find(|it| it.0 == name).map(|it| &it.1).or(self.parameters.get(name));
        match (own, name, self.now) {
            (Some(thing), ..) => Ok(thing.clone()),
            (_, "s" | "close", _) => self.call(name, &[], place),
            (_, "start", _)
                if self.writer.levels.strike_dates.is_empty()
                    && !self.writer.deal.initial_levels.is_empty() =>
            {
                fault(place, "`start` needs a `strike_date`, since the trade has an `initial_level`")
            }
            (_, "start", _) => Ok(Thing::Date(self.writer.levels.start())),
            (_, "date", Some((date, _))) => Ok(Thing::Date(date)),
            (_, "n", Some((_, number))) => Ok(Thing::Number((number as f64).into())),
            _ => fault(place, format!("`{name}` has no value here")),
        }
    }

    fn chain(&mut self, first: &Expression, rest: &[(&str, Place, Expression)]) -> Result<Thing, Fault> {
        let (mut left, mut all_hold) = (self.evaluate(first)?, None);
        for &(operator, place, ref right) in rest {
            // What is decided already is not worked out, so `n > 1 and S(dates[n - 1]) > 1` is sound.
            if let ("and" | "or", Thing::Truth(truth)) = (operator, &left.0)
                && *truth == Value::from(operator == "or")
            {
                break;
            }
            let right = self.evaluate(right)?;
            if operator.starts_with(['<', '>', '=', '!']) {
                let holds = self.compare(operator, place, &left, &right)?;
                all_hold = Some(self.writer.graph().multiply(all_hold.unwrap_or(Value::ONE), holds));
                left = right;
            } else {
                left = bounded(self.combine(operator, &left, &right)?, left.1)?;
            }
        }
        Ok(all_hold.map_or(left.0, Thing::Truth))
    }
}

fn bounded(thing: Thing, place: Place) -> Result<Placed, Fault> {
    match thing {
        Thing::Number(Value { scale, offset, .. })
            if !(scale.abs() <= LARGEST_NUMBER && offset.abs() <= LARGEST_NUMBER) =>
        {
            fault(place, "this number is beyond the limit of 1e18")
        }
        thing => Ok(Placed(thing, place)),
    }
}
