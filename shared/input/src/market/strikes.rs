//! An option's strike: from its column, from its ticker, or from a moneyness or a delta.

use contango_quant::Date;
use contango_quant::black::{self, Right};

use super::judge::median;
use crate::table::number::{Numeral, tidy};
use crate::table::source::{Axis, Unit};
use crate::table::ticker::Ticker;
use crate::table::{Entry, Table};

/// A grid's strikes reach at least this near to the money, on both sides, as a ratio.
const NEAR: f64 = 1.25;

/// What places an option in its smile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Strike(f64),
    Moneyness(f64),
    /// A call's Black-76 forward delta, undiscounted; a put's is 1 less.
    Delta(f64),
}

impl Place {
    /// `deviation` is the option's vol times the root of its years, which a delta needs.
    pub fn strike(self, forward: f64, deviation: Option<f64>) -> Option<f64> {
        match self {
            Self::Strike(strike) => Some(strike),
            Self::Moneyness(moneyness) => Some(tidy(moneyness * forward)),
            Self::Delta(delta) => deviation.map(|deviation| {
                tidy(forward * libm::exp(deviation * (0.5 * deviation - normal_quantile(delta))))
            }),
        }
    }
}

fn normal_quantile(probability: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = 0.5 * (low + high);
        if black::normal_cdf(middle) < probability { (middle, high) } else { (low, middle) }
    };
    (0..60).fold((-9.0, 9.0), halve).1
}

/// A cell of a grid's top or side, such as `56`, `90%`, `25P`, `10DC` or `ATM`.
#[derive(Clone, Copy)]
struct Label<'a> {
    /// `None` at the money.
    numeral: Option<Numeral<'a>>,
    side: Option<Right>,
    says_delta: bool,
    is_signed: bool,
}

impl<'a> Label<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_digit = |c: char| c.is_ascii_digit() || "+-.,%$".contains(c);
        let number = text.trim_matches(|c: char| !is_digit(c));
        let letters: String =
            text.replacen(number, "", usize::from(!number.is_empty())).to_lowercase().replace([' ', '_'], "");
        if number.is_empty() || letters.starts_with("atm") {
            let is_central = ["atm", "atmf", "atmvol"].contains(&&letters[..]) && number.is_empty();
            return is_central.then_some(Self {
                numeral: None,
                side: None,
                says_delta: false,
                is_signed: false,
            });
        }
        let rest = ["delta", "δ", "d"].iter().fold(letters.clone(), |rest, word| rest.replacen(word, "", 1));
        let side = super::quotes::right_named(&rest);
        let (numeral, is_signed) = (Some(Numeral::new(number)?), number.starts_with(['+', '-']));
        (rest.is_empty() || side.is_some()).then_some(Self {
            numeral,
            side,
            says_delta: rest != letters,
            is_signed,
        })
    }
}

pub fn is_label(text: &str) -> bool {
    Label::parse(text).is_some()
}

/// Each row's place. `forward` gives its underlying's price, where that is known.
pub fn read(table: &Table, forward: impl Fn(usize) -> Option<f64>, today: Date) -> Option<Vec<Entry<Place>>> {
    let each = |entries: Vec<Entry<f64>>, place: fn(f64) -> Place| {
        Some(entries.into_iter().map(|entry| entry.map(place)).collect())
    };
    let tickers = || table.rows().map(|row| Ticker::parse(table.text(row, "contract"), today));
    if table.has("label") {
        labelled(table, "label", table.source().across, &forward)
    } else if table.has("strike") {
        each(table.amounts("strike"), Place::Strike)
    } else if tickers().any(|ticker| ticker.is_some()) {
        let scale = ticker_scale(table, tickers().zip(table.rows().map(forward)));
        let strike = |ticker: Ticker| {
            Entry::Value(if ticker.has_point { ticker.strike } else { tidy(scale * ticker.strike) })
        };
        each(tickers().map(|ticker| ticker.map_or(Entry::Blank, strike)).collect(), Place::Strike)
    } else if table.has("moneyness") {
        each(table.ratios("moneyness", table.source().dialect.moneyness_unit), Place::Moneyness)
    } else if table.has("delta") && table.has("vol") {
        labelled(table, "delta", table.source().across, &forward)
    } else {
        table.refuse(format_args!(
            "has no strike column, and no moneyness or delta; {}",
            table.source().how_to_name("columns.strike")
        ));
        None
    }
}

/// The power of ten that brings the strikes of tickers without a decimal point to the money.
fn ticker_scale(table: &Table, rows: impl Iterator<Item = (Option<Ticker>, Option<f64>)>) -> f64 {
    let ratios =
        rows.filter_map(|(ticker, forward)| Some(forward? / ticker.filter(|it| !it.has_point)?.strike));
    let found = median(ratios.filter(|ratio| ratio.is_finite() && *ratio > 0.0), 1)
        .map_or(1.0, super::judge::nearest_power_of_ten);
    let scale = table.source().scale.get("strike").copied().unwrap_or(found);
    if scale != 1.0 {
        table.note(format!("the tickers' strikes are multiplied by {scale}"));
    }
    scale
}

fn labelled(
    table: &Table,
    field: &str,
    chosen: Option<Axis>,
    forward: &dyn Fn(usize) -> Option<f64>,
) -> Option<Vec<Entry<Place>>> {
    let parsed = |row: usize| {
        let label = Label::parse(table.text(row, field))?;
        let side = label.side.or_else(|| super::quotes::right_named(table.text(row, "type")));
        Some((
            Label { side, says_delta: label.says_delta || field == "delta", ..label },
            table.number(label.numeral?)?,
        ))
    };
    let labels: Vec<(Label, f64)> = table.rows().filter_map(parsed).collect();
    let forward = median(table.rows().filter_map(forward), 1);
    let axis = match chosen.map_or_else(|| axes(table, &labels, forward), |axis| vec![axis])[..] {
        [axis] => axis,
        // Without a curve, only the cells are checked.
        _ if forward.is_none() => return None,
        _ => {
            let how = table
                .source()
                .how_to_set("across = \"strike\", \"moneyness\", \"call-delta\" or \"put-delta\"");
            table.refuse(format_args!(
                "does not show what places its vols, beside a price of {}; {how}",
                forward.unwrap_or_default()
            ));
            return None;
        }
    };
    let is_percent = |limit: f64| {
        labels.iter().any(|(label, value)| value.abs() > limit || label.numeral.is_some_and(|it| it.percent))
    };
    let in_percent =
        table.source().dialect.moneyness_unit.map_or(is_percent(5.0), |unit| unit == Unit::Percent);
    let (is_relative, deltas_in_percent) = (labels.iter().any(|(label, _)| label.is_signed), is_percent(1.0));
    table.note(format!(
        "the vols are by {}",
        ["strike", "moneyness", "Black-76 forward delta"][(axis as usize).min(2)]
    ));
    let place = |row: usize, text: &str| {
        let Some((label, value)) = parsed(row) else {
            return Label::parse(text)
                .filter(|it| it.numeral.is_none())
                .map(|_| Place::Moneyness(1.0))
                .ok_or("is no strike, moneyness or delta".into());
        };
        let fraction = |is_percent: bool| if is_percent { tidy(value / 100.0) } else { value };
        match axis {
            Axis::Strike => {
                Ok(Place::Strike(tidy(value * table.source().scale.get("strike").unwrap_or(&1.0))))
            }
            Axis::Moneyness => Ok(Place::Moneyness(tidy(f64::from(is_relative) + fraction(in_percent)))),
            Axis::CallDelta | Axis::PutDelta => {
                let is_put =
                    label.side.map_or(value < 0.0 || axis == Axis::PutDelta, |side| side == Right::Put);
                let size = Some(fraction(deltas_in_percent).abs())
                    .filter(|&size| size > 0.0 && size < 1.0)
                    .ok_or("is no delta between 0 and 100")?;
                Ok(Place::Delta(if is_put { 1.0 - size } else { size }))
            }
        }
    };
    Some(table.entries(field, place))
}

/// What the labels can be: what the table calls them, or else whatever puts them around the money.
fn axes(table: &Table, labels: &[(Label, f64)], forward: Option<f64>) -> Vec<Axis> {
    let (heading, values) = (table.heading(), || labels.iter().map(|&(_, value)| value));
    let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
    let surrounds = |centre: f64| low <= NEAR * centre && high >= centre / NEAR && low > centre / 10.0;
    let has_percent = labels.iter().any(|(label, _)| label.numeral.is_some_and(|it| it.percent));
    // A delta of 50 is either side's, and a negative one is a put's.
    let have_sides = low < 0.0
        || labels.iter().all(|&(label, value)| label.side.is_some() || value == 50.0 || value == 0.5);
    let deltas = if have_sides { vec![Axis::CallDelta] } else { vec![Axis::CallDelta, Axis::PutDelta] };
    let has_side =
        |side| labels.iter().filter(move |(label, _)| label.side == Some(side)).map(|&(_, value)| value);
    let is_mirrored =
        has_side(Right::Put).any(|put| has_side(Right::Call).any(|call| call == put)) && high <= 50.0;
    match ["delta", "moneyness", "strike"].map(|word| heading.contains(word)) {
        _ if labels.iter().any(|(label, _)| label.says_delta) => deltas,
        [true, false, false] => deltas,
        [false, true, _] => vec![Axis::Moneyness],
        _ if labels.is_empty()
            || (has_percent
                && labels.iter().all(|(label, _)| label.side.is_none())
                && (low < 0.0 || surrounds(100.0))) =>
        {
            vec![Axis::Moneyness]
        }
        [false, false, true] if forward.is_some_and(surrounds) || !(surrounds(1.0) || surrounds(100.0)) => {
            vec![Axis::Strike]
        }
        _ if is_mirrored => deltas,
        _ => {
            let are_bare = labels.iter().all(|(label, _)| label.side.is_none());
            let strike = forward.is_some_and(surrounds).then_some(Axis::Strike);
            // On a price of exactly 100, or of 1, the two are the same.
            let is_moneyness = [1.0, 100.0].into_iter().any(|centre| {
                low <= centre && high >= centre && surrounds(centre) && forward != Some(centre)
            });
            let is_delta = high < 100.0
                && (low <= 25.0 && high > 1.0 || low <= 0.25)
                && (!are_bare || values().any(|it| it == 50.0 || it == 0.5));
            [strike, (is_moneyness && are_bare).then_some(Axis::Moneyness)]
                .into_iter()
                .flatten()
                .chain(deltas.into_iter().filter(|_| is_delta))
                .collect()
        }
    }
}
