//! What is assumed of a composite's weights.

use contango_quant::Date;
use contango_quant::markets::Markets;
use contango_quant::underlying::{Needs, Series};

use crate::warning::{Code, Warning};

pub fn all(markets: &Markets, needs: &Needs) -> Vec<Warning> {
    let of_series = |(series, &horizon): (&Series, &Date)| {
        let name = (*series != Series::Index).then(|| series.to_string());
        let warnings =
            markets.index_of(series).map(|index| of_index(&markets.with_index(index.clone()), horizon));
        warnings.into_iter().flatten().map(move |warning| warning.about(name.as_deref()))
    };
    needs.iter().flat_map(of_series).collect()
}

/// For a simulation up to `horizon`.
fn of_index(markets: &Markets, horizon: Date) -> Vec<Warning> {
    let (index, calendar, today) = (&markets.index, &markets.calendar, markets.valuation_date);
    let Some((first, last)) = index.weighted_years().filter(|_| index.is_composite()) else {
        return Vec::new();
    };
    let (held, mut texts) = (index.years_held(today, calendar), Vec::new());
    for &year in &held {
        let day = index.reweighting_day(year, calendar);
        if index.is_set_by_prices(year) && day < today {
            texts.push(format!(
                "the index's quantities of {year} were set on {day}; without `index.quantities`, or that day's prices in \
                 `history`, its weights are taken as today's"
            ));
        } else if year < first {
            texts.push(format!("the index has no weights of {year}, so those of {first} are taken"));
        }
    }
    let (year, day) = (today.year(), index.reweighting_day(today.year(), calendar));
    if day < today
        && held.contains(&(year - 1))
        && first < year
        && (year <= last || index.is_set_by_prices(year))
    {
        texts.push(format!("the index's quantities of {year} are scaled to last year's at today's prices, not at those of {day}"));
    }
    if index.reweighting_day(last + 1, calendar) < horizon {
        texts.push(format!(
            "the index's weights after {last} are not given, so that year's are carried forward"
        ));
    }
    texts.into_iter().map(|text| Code::IndexWeights.warning(text)).collect()
}
