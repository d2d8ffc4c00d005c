//! Typed columns. How a column writes dates or decimals is settled once, from all its cells.

use contango_quant::Date;

use super::Table;

use super::date::Readings;
use super::number::Numeral;
use super::source::{DateOrder, DecimalMark, Unit};
use crate::limits;
use crate::problems::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<T> {
    Value(T),
    /// Empty, or marked as not available.
    Blank,
    /// Already reported.
    Bad,
}

impl<T> Entry<T> {
    pub fn value(self) -> Option<T> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

impl Table<'_> {
    /// Reads each cell that is not blank; `read` gives the cause of an error, after the cell's text.
    pub fn entries<T>(&self, field: &str, read: impl Fn(usize, &str) -> Result<T, String>) -> Vec<Entry<T>> {
        let entry = |row| match self.text(row, field) {
            text if is_blank(text) => Entry::Blank,
            text => read(row, text).map(Entry::Value).unwrap_or_else(|cause| {
                self.complain(row, field, format_args!("{} {cause}", quoted(text)));
                Entry::Bad
            }),
        };
        self.rows().map(entry).collect()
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
            let numeral = Numeral::new(text).ok_or("is not a number")?;
            if numeral.percent && unit.is_none() {
                return Err(format!("is a percentage, but the {field} is an amount"));
            }
            let mark = mark.filter(|_| !self.cell(row, field).numeric).unwrap_or(DecimalMark::Point);
            match numeral.value(mark, numeral.percent || unit == Some(Unit::Percent)) {
                Some(value) if value.abs() <= limits::AMOUNT => Ok(value),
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

    /// The mark that the column shows, else the one that the other columns do.
    fn decimal_mark(&self, field: &str) -> Option<DecimalMark> {
        let shown = |field: &str| majority(self.rows().filter_map(|row| self.numeral(row, field)?.mark()));
        // Where commas separate cells, and in a workbook, a point that stands alone is a decimal point.
        let usual = matches!(self.separator, None | Some(b','))
            && self.rows().all(|row| !self.text(row, field).contains(','));
        let others = || self.columns.iter().filter(|it| it.field != field).find_map(|it| shown(it.field));
        shown(field).or_else(others).or(usual.then_some(DecimalMark::Point))
    }

    pub fn dates(&self, field: &str) -> Vec<Entry<Date>> {
        let readings: Vec<Readings> = self.rows().map(|row| Readings::new(self.text(row, field))).collect();
        let order =
            self.source.dialect.date_order.or_else(|| majority(readings.iter().filter_map(|it| it.order())));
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

fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| byte == b'-')
        || text.starts_with("#N/A")
        || ["n/a", "na", "n.a.", "nan", "null", "none"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// The commoner of two choices; the first seen on a tie.
fn majority<T: Copy + PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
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
