//! Typed columns. How a column writes dates or decimals is settled once, from all its cells.

use contango_quant::Date;

use super::Table;

use super::date::Readings;
use super::number::{Numeral, tidy};
use super::source::{DateOrder, DecimalMark, Unit};
use crate::limits;
use crate::problems::quoted;

const FEWEST_FAULTS_OF_A_COLUMN: usize = 5;
/// As a decimal, no typical vol or moneyness is this high. One of 6.35 has been.
const SURELY_PERCENT: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<T> {
    Value(T),
    /// Empty, or marked as not available.
    Blank,
    /// Already reported.
    Bad,
}

impl<T> Entry<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Entry<U> {
        match self {
            Self::Value(value) => Entry::Value(change(value)),
            Self::Blank => Entry::Blank,
            Self::Bad => Entry::Bad,
        }
    }

    pub fn value(self) -> Option<T> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

impl Table<'_> {
    /// Reads each cell that is not blank; `read` gives the cause of an error, after the cell's text.
    pub fn entries<T>(&self, field: &str, read: impl Fn(usize, &str) -> Result<T, String>) -> Vec<Entry<T>> {
        let mut faults = Vec::new();
        let entry = |row| match self.text(row, field) {
            text if is_blank(text) => Entry::Blank,
            text => read(row, text).map(Entry::Value).unwrap_or_else(|cause| {
                faults.push((row, format!("{} {cause}", quoted(text))));
                Entry::Bad
            }),
        };
        let entries: Vec<Entry<T>> = self.rows().map(entry).collect();
        let filled = entries.iter().filter(|entry| !matches!(entry, Entry::Blank)).count();
        // Where most cells fail, the fault is the column's.
        if faults.len() >= FEWEST_FAULTS_OF_A_COLUMN && 2 * faults.len() > filled {
            let (how, (row, cause)) = (self.source.how_to_name(&format!("columns.{field}")), &faults[0]);
            let others = faults.len() - 1;
            self.complain(*row, field, format_args!("{cause}, and {others} more of its {filled} cells fail too. If another column has the {field}, {how}"));
        } else {
            faults.into_iter().for_each(|(row, cause)| self.complain(row, field, cause));
        }
        entries
    }

    /// A number that stands in some text of the table, such as a grid's header, with the table's decimal mark.
    pub fn number(&self, numeral: Numeral) -> Option<f64> {
        let shown = || self.parts[0].columns.iter().find_map(|column| self.mark_shown(column.field));
        numeral.value(
            numeral
                .mark()
                .or(self.source.dialect.decimal)
                .or_else(|| numeral.is_ambiguous().then(shown)?)
                .unwrap_or(DecimalMark::Point),
            false,
        )
    }

    /// Prices, strikes and premiums.
    pub fn amounts(&self, field: &str) -> Vec<Entry<f64>> {
        self.numbers(field, None)
    }

    /// Shares and discount factors: decimals, or percentages where the cell or the header says so.
    pub fn fractions(&self, field: &str) -> Vec<Entry<f64>> {
        let percent = self.column(field).is_some_and(|column| column.percent);
        self.numbers(field, Some(if percent { Unit::Percent } else { Unit::Decimal }))
    }

    /// Vols and moneyness, which come as `0.253` or `25.3`; `unit` is the user's `{field}_unit`.
    pub fn ratios(&self, field: &str, unit: Option<Unit>) -> Vec<Entry<f64>> {
        let marked = self.column(field).is_some_and(|column| column.percent).then_some(Unit::Percent);
        let entries = self.numbers(field, Some(unit.or(marked).unwrap_or(Unit::Decimal)));
        let unsigned = self.rows().filter(|&row| !self.text(row, field).ends_with('%'));
        let mut bare: Vec<(f64, usize)> =
            unsigned.filter_map(|row| Some((entries[row].value()?, row))).collect();
        bare.retain(|&(value, _)| value > 0.0);
        if bare.is_empty() {
            return entries;
        }
        let middle = bare.len() / 2;
        let (median, typical) = *bare.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0)).1;
        let how = self.source.how_to_choose::<Unit>(&format!("{field}_unit"));
        let doubt = |row: usize, cause: &str| {
            self.complain(row, field, format_args!("{} {cause}", quoted(self.text(row, field))));
        };
        match unit.or(marked) {
            Some(Unit::Percent) if median < 0.02 => {
                let how = self.source.how_to_name(&format!("{field}_unit"));
                let cause = "is typical here and too small for a percentage; if this table's unit is decimal";
                doubt(typical, &format!("{cause}, {how}"));
            }
            None if median >= SURELY_PERCENT && bare.iter().all(|&(value, _)| value > 2.0) => {
                self.note(format!("the {field} is in percent, since {median} is typical of it"));
                return if entries.contains(&Entry::Bad) {
                    entries
                } else {
                    self.numbers(field, Some(Unit::Percent))
                };
            }
            None if median > 3.0 => {
                let cause = "is typical here, so these may be percentages without their sign";
                doubt(typical, &format!("{cause}; {how}"));
            }
            None => {
                let cause = format!("looks like a percentage among decimals; add the % sign, or {how}");
                bare.iter().filter(|&&(value, _)| value > 10.0).for_each(|&(_, row)| doubt(row, &cause));
                return entries;
            }
            Some(_) => return entries,
        }
        vec![Entry::Bad; entries.len()]
    }

    /// `unit` is that of numbers without a percent sign; `None` allows no percentages.
    fn numbers(&self, field: &str, unit: Option<Unit>) -> Vec<Entry<f64>> {
        let doubtful = self.rows().find(|&row| self.numeral(row, field).is_some_and(|it| it.is_ambiguous()));
        // The user's mark may be meant for another table, so it speaks only where there is doubt.
        let mark = doubtful.and(self.source.dialect.decimal).or_else(|| self.decimal_mark(field));
        let how = self.source.how_to_choose::<DecimalMark>("decimal");
        if mark.is_none()
            && let Some(row) = doubtful
        {
            let text = quoted(self.text(row, field));
            self.complain(
                row,
                field,
                format_args!("{text} could hold a decimal mark or a thousands separator; {how}"),
            );
            return vec![Entry::Bad; self.rows.len()];
        }
        self.entries(field, |row, text| {
            let flags = if field == "strike" { "cp" } else { "sab" };
            let numeral = Numeral::new(text)
                .filter(|it| it.flag.is_none_or(|flag| flags.contains(flag)))
                .ok_or("is not a number")?;
            if numeral.percent && unit.is_none() {
                return Err(format!("is a percentage, but the {field} is an amount"));
            }
            let mark = mark.filter(|_| !self.cell(row, field).numeric).unwrap_or(DecimalMark::Point);
            match numeral.value(mark, numeral.percent || unit == Some(Unit::Percent)) {
                Some(value) if value.abs() <= limits::AMOUNT => {
                    Ok(self.source.scale.get(field).map_or(value, |scale| tidy(scale * value)))
                }
                Some(_) => Err(format!("is beyond the limit of {:e}", limits::AMOUNT)),
                None if mark == DecimalMark::Point => Err("does not fit this table's decimal point".into()),
                None => Err("does not fit this table's decimal comma".into()),
            }
        })
    }

    /// A number written as text.
    fn numeral(&self, row: usize, field: &str) -> Option<Numeral<'_>> {
        Some(self.cell(row, field)).filter(|cell| !cell.numeric).and_then(|cell| Numeral::new(cell.text))
    }

    fn mark_shown(&self, field: &str) -> Option<DecimalMark> {
        majority(self.rows().filter_map(|row| self.numeral(row, field)?.mark()))
    }

    /// The mark that the column shows, else the one that the other columns do.
    fn decimal_mark(&self, field: &str) -> Option<DecimalMark> {
        // Where commas separate cells, and in a workbook, a point that stands alone is a decimal point.
        let usual = matches!(self.separator, None | Some(b','))
            && self.rows().all(|row| !self.text(row, field).contains(','));
        let others = || {
            self.parts[0]
                .columns
                .iter()
                .filter(|it| it.field != field)
                .find_map(|it| self.mark_shown(it.field))
        };
        self.mark_shown(field).or_else(others).or(usual.then_some(DecimalMark::Point))
    }

    pub fn dates(&self, field: &str) -> Vec<Entry<Date>> {
        self.dates_where(field, |_, _| true)
    }

    /// The order of day and month that the user gives, or that the column shows, or else the table's other dates.
    pub fn date_order(&self, field: &str) -> Option<DateOrder> {
        let shown = |field: &str| {
            majority(self.rows().filter_map(|row| Readings::new(self.text(row, field)).order()))
        };
        let others = || {
            ["date", "expiry", "time"].into_iter().filter(|&it| it != field && self.has(it)).find_map(shown)
        };
        self.source.dialect.date_order.or_else(|| shown(field)).or_else(others)
    }

    /// Where nothing shows the order, it is the only one under which every row's date `makes_sense`.
    pub fn dates_where(&self, field: &str, makes_sense: impl Fn(usize, Date) -> bool) -> Vec<Entry<Date>> {
        let readings: Vec<Readings> = self.rows().map(|row| Readings::new(self.text(row, field))).collect();
        let by_sense = || {
            let doubtful = || readings.iter().enumerate().filter(|(_, it)| it.is_ambiguous());
            let is_sensible = |&order: &DateOrder| {
                doubtful().all(|(row, it)| it.read(order).is_some_and(|day| makes_sense(row, day)))
            };
            let [order] = [DateOrder::DayFirst, DateOrder::MonthFirst]
                .into_iter()
                .filter(is_sensible)
                .collect::<Vec<_>>()[..]
            else {
                return None;
            };
            let first = if order == DateOrder::DayFirst { "day" } else { "month" };
            self.note(format!(
                "{} has the {first} first, since its dates make no sense otherwise",
                self.title(field)
            ));
            Some(order)
        };
        let order = readings
            .iter()
            .any(|it| it.is_ambiguous() || it.order().is_some())
            .then(|| self.date_order(field).or_else(by_sense))
            .flatten();
        if order.is_none()
            && let Some(row) = readings.iter().position(|it| it.is_ambiguous())
        {
            let (text, how) =
                (quoted(self.text(row, field)), self.source.how_to_choose::<DateOrder>("date_order"));
            self.complain(row, field, format_args!("{text} could have the day or the month first; {how}"));
            return vec![Entry::Bad; self.rows.len()];
        }
        let order = order.unwrap_or(DateOrder::DayFirst);
        self.entries(field, |row, _| {
            readings[row].read(order).ok_or_else(|| match readings[row].order() {
                Some(DateOrder::DayFirst) => "has the day first, but this table has the month first".into(),
                Some(DateOrder::MonthFirst) => "has the month first, but this table has the day first".into(),
                None => "is not a date; write it as 2020-01-21".into(),
            })
        })
    }
}

pub fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| byte == b'-')
        || text.starts_with("#N/A")
        || ["n/a", "na", "n.a.", "nan", "null", "none", "cab"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text))
}

/// The commoner of two choices; the first seen on a tie.
pub(super) fn majority<T: Copy + PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
    let first = votes.next()?;
    let (lead, other) =
        votes.fold(
            (1, first),
            |(lead, other), vote| {
                if vote == first { (lead + 1, other) } else { (lead - 1, vote) }
            },
        );
    Some(if lead >= 0i64 { first } else { other })
}
