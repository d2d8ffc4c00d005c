//! Past closes of the trades' underlyings.

use contango_quant::markets::Markets;
use contango_quant::underlying::{Fixings, Series};
use contango_study::warning::Code;

use super::names::TRADE_DATE_NAMES;
use crate::problems::Problems;
use crate::table::source::Source;
use crate::table::{Field, Shape, Table};

pub const FIELDS: &[Field] = &[
    Field::required("date", &["fixingdate", TRADE_DATE_NAMES, "day"]),
    Field::usual("level", &["fixing", "close price value settle settlement", "last pxlast"]),
    Field::optional("underlying", &["series name", "ticker symbol"]),
];
/// Today's fixing and today's level are one close, as two sources round it.
const ROUNDING: f64 = 5e-4;

/// One row for each close, or one column for each series. Without a name, the closes are the job's index's.
pub fn read(source: &Source, markets: &Markets, problems: &Problems) -> Fixings {
    let mut fixings = Fixings::new();
    let Some(mut table) = Table::open(source, &Shape::of(FIELDS), problems) else { return fixings };
    if table.has("level") {
        let is_named = table.has("underlying");
        let series = |table: &Table, row| {
            if is_named { markets.series_named(table.text(row, "underlying")) } else { Some(Series::Index) }
        };
        table.leave_out("of underlyings that the job does not have", |table, row| {
            series(table, row).is_none()
        });
        add(&table, |row| series(&table, row), &mut fixings);
    } else {
        let columns: Vec<(Series, String)> = table
            .other_titles()
            .into_iter()
            .filter_map(|title| Some((markets.series_named(&title)?, title)))
            .collect();
        if columns.is_empty() {
            table.refuse(format_args!(
                "has no level column, and none headed by an underlying's name, among {}; {}",
                table.titles(),
                source.how_to_name("columns.level")
            ));
        }
        for (series, title) in columns {
            let mut source = source.clone();
            source.columns.insert("level".into(), title);
            Table::open(&source, &Shape::of(FIELDS), problems)
                .inspect(|table| add(table, |_| Some(series.clone()), &mut fixings));
        }
    }
    for (name, closes) in &fixings {
        let levels = closes
            .get(&markets.valuation_date)
            .zip(markets.series_named(name).and_then(|series| markets.level_of(&series).ok()));
        if let Some((fixing, level)) =
            levels.filter(|(fixing, level)| (*fixing / level - 1.0).abs() > ROUNDING)
        {
            problems.warn(Code::MarketMismatch, format!("Today's fixing of {name} is {fixing}, but its `level` or its future's price is {level}, which is what counts."));
        }
    }
    fixings
}

fn add(table: &Table, series: impl Fn(usize) -> Option<Series>, fixings: &mut Fixings) {
    let (dates, levels, mut rows) = (table.dates("date"), table.amounts("level"), Vec::new());
    // A blank is no fixing, which is an error only for a trade that needs it.
    for (row, level) in table.rows().filter_map(|row| Some((row, levels[row].value()?))) {
        let Some((series, date)) = series(row).zip(table.need(row, "date", &dates)) else { continue };
        if level <= 0.0 && !matches!(series, Series::Nearby { .. } | Series::Future { .. }) || level == 0.0 {
            table.complain(
                row,
                "level",
                format_args!("{level} is no level of {series}; leave a missing one blank"),
            );
        }
        rows.push(((series.to_string(), date), level, row));
    }
    for ((name, date), level, _) in table.unique(rows, "level", |(name, date)| format!("{name} on {date}")) {
        fixings.entry(name).or_default().insert(date, level);
    }
}
