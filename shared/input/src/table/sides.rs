//! Calls and puts side by side, as two entries in each line.

use contango_quant::black::Right;

use super::date::words;
use super::field::Shape;
use super::header::{self, Chooser, Title};
use super::layout::{Part, Wanted};
use super::number::Numeral;
use super::source::DecimalMark;

fn side_named(word: &str) -> Option<Right> {
    match word.to_ascii_lowercase().as_str() {
        "c" | "call" | "calls" => Some(Right::Call),
        "p" | "put" | "puts" => Some(Right::Put),
        _ => None,
    }
}

/// The side that a title such as `Call Bid` or `CallBid` names, and the title without it.
pub fn without_side(title: &Title, shape: &Shape) -> Option<(Right, Title)> {
    let first_field = shape.sided.first()?;
    let (sides, rest): (Vec<&str>, Vec<&str>) =
        words(title.text.split(['(', '[']).next()?).partition(|word| side_named(word).is_some());
    let joined = || {
        [Right::Call, Right::Put]
            .into_iter()
            .find_map(|side| Some((side, title.simple.strip_prefix(side.name())?.to_owned())))
    };
    let (side, simple) = match sides[..] {
        [side] => (side_named(side)?, rest.concat().to_lowercase()),
        [] => joined().filter(|(_, rest)| side_named(rest).is_none())?,
        _ => return None,
    };
    Some((
        side,
        Title { simple: if simple.is_empty() { first_field.to_string() } else { simple }, ..title.clone() },
    ))
}

/// `None` unless the header in `row` has both sides.
pub fn parts(
    wanted: &Wanted,
    chooser: &Chooser,
    titles: &[Title],
    row: usize,
) -> Option<Result<Vec<Part>, Vec<String>>> {
    let Wanted { shape, source } = *wanted;
    let is_sided = |title: &Title| {
        // The user's name for one side's column is the other's too.
        shape
            .fields
            .iter()
            .any(|field| shape.sided.contains(&field.name) && header::rank(field, title, source).is_some())
    };
    let named = |side: Right| -> Vec<Title> {
        let own = titles
            .iter()
            .filter_map(|title| without_side(title, shape))
            .filter(|(own, title)| *own == side && is_sided(title));
        own.map(|(_, title)| title).collect()
    };
    let (mut halves, mut is_named) = ([named(Right::Call), named(Right::Put)], true);
    if halves.iter().any(Vec::is_empty) {
        let is_strike = |title: &&Title| {
            shape.fields.iter().any(|it| it.name == "strike" && header::rank(it, title, source).is_some())
        };
        (halves, is_named) = (
            split(titles.iter().filter(|title| is_sided(title)).collect(), titles.iter().find(is_strike)?)?,
            false,
        );
    }
    let is_shared = |title: &&Title| halves.iter().flatten().all(|own| own.position != title.position);
    let shared: Vec<&Title> = titles.iter().filter(is_shared).collect();
    let columns = |own: &[Title]| {
        // A title that both sides repeat, such as the strike, is taken once.
        let first_of_name = shared.iter().filter(|title| {
            shared.iter().find(|it| it.simple == title.simple).is_some_and(|it| it.position == title.position)
        });
        chooser.columns(shape.fields, &own.iter().chain(first_of_name.copied()).cloned().collect::<Vec<_>>())
    };
    let parts = columns(&halves[0]).and_then(|left| Ok([left, columns(&halves[1])?]));
    Some(parts.map(|columns| {
        let [mut left, mut right] = columns.map(|columns| Part { columns, fixed: None });
        if left.columns.iter().all(|column| column.field != "type") || is_named {
            let is_call_first =
                is_named || banner(chooser, row).unwrap_or_else(|| !rises_with_strike(chooser, &left, shape));
            let [first, second] =
                if is_call_first { [Right::Call, Right::Put] } else { [Right::Put, Right::Call] };
            (left.fixed, right.fixed) =
                (Some(("type", first.name().into())), Some(("type", second.name().into())));
        }
        vec![left, right]
    }))
}

/// Two runs of the same titles: either side of the strike, or one after the other.
fn split(titles: Vec<&Title>, strike: &Title) -> Option<[Vec<Title>; 2]> {
    let count = |title: &Title| titles.iter().filter(|other| other.simple == title.simple).count();
    if titles.is_empty() || titles.iter().any(|title| count(title) != 2) {
        return None;
    }
    let left = titles.iter().filter(|title| title.position < strike.position).count();
    let (first, second) = titles.split_at(titles.len() / 2);
    let are_alike = first.iter().all(|title| second.iter().any(|other| other.simple == title.simple));
    (are_alike && [0, first.len(), titles.len()].contains(&left))
        .then(|| [first, second].map(|half| half.iter().map(|&title| title.clone()).collect()))
}

/// Whether calls come first, if the row above the header names both sides.
fn banner(chooser: &Chooser, header: usize) -> Option<bool> {
    let sides: Vec<Right> = chooser
        .grid
        .row(header.checked_sub(1)?)
        .filter_map(|cell| words(cell.text).find_map(side_named))
        .collect();
    (sides.contains(&Right::Call) && sides.contains(&Right::Put)).then(|| sides[0] == Right::Call)
}

/// Whether a part's premiums mostly rise with the strike, as those of puts do.
fn rises_with_strike(chooser: &Chooser, part: &Part, shape: &Shape) -> bool {
    let position =
        |name: &&str| part.columns.iter().find(|column| column.field == *name).map(|column| column.position);
    let premium = shape.sided.iter().filter(|name| **name != "vol").find_map(position);
    let Some((strike, premium)) = position(&"strike").zip(premium) else { return false };
    let number = |row: usize, column: usize| {
        let numeral = Numeral::new(chooser.grid.cell(row, column).text)?;
        numeral.value(numeral.mark().unwrap_or(DecimalMark::Point), false)
    };
    let points: Vec<(f64, f64)> =
        chooser.rows.iter().filter_map(|&row| number(row, strike).zip(number(row, premium))).collect();
    let trend =
        points.array_windows().map(|[one, next]| (next.0 - one.0) * (next.1 - one.1)).filter(|&it| it != 0.0);
    trend.map(f64::signum).sum::<f64>() > 0.0
}
