//! What must hold between a job's commodities, its index and its correlations.

use contango_quant::index::Index;
use contango_quant::underlying::Series;

use super::{Job, limits, market_checks};
use crate::error::Faults;

pub fn check(job: &Job, faults: &mut Faults) {
    let (index, first) = (&job.index, &job.commodities[0].market);
    for [one, next] in job.commodities.array_windows() {
        faults.require(
            one.root() < next.root(),
            "commodities",
            "must have different roots, in alphabetical order",
        );
        let is_alike =
            (next.market.valuation_date, &next.market.calendar) == (first.valuation_date, &first.calendar);
        faults.require(is_alike, "commodities", "must have one valuation date and one calendar");
    }
    market_checks::check_discount(&job.discount, faults);

    market_checks::check_index_options("index.options", &job.index_options, &job.markets(), faults);
    let cause = "are for an index of several commodities; those of one go into its market";
    faults.require(job.index_options.is_empty() || job.commodities.len() > 1, "index.options", cause);
    for (root, constituent) in &index.constituents {
        let rolls_alike =
            job.commodity(root).is_none_or(|commodity| commodity.market.roll == constituent.roll);
        faults.require(rolls_alike, "index", format_args!("must roll {root} as its market does"));
    }
    let is_read =
        job.products.iter().any(|product| product.deal.underlying.series().contains(&Series::Index));
    check_index(
        job,
        ("index", index),
        is_read || job.macro_model.is_some() || !job.index_options.is_empty(),
        faults,
    );
    let roots: Vec<&str> = index.constituents.keys().map(String::as_str).collect();
    if let Err(error) = job.correlations.matrix(&roots) {
        faults.add("correlations", error);
    }
    let mut unnamed = job.markets();
    unnamed.indices.clear();
    for (name, index) in &job.indices {
        let key = format!("indices.{name}");
        let is_word = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        let is_own = unnamed.series_named(name).is_none()
            && job.indices.keys().filter(|other| other.to_lowercase() == name.to_lowercase()).count() == 1;
        faults.require(
            is_word && is_own,
            &key,
            "needs a name of letters, digits, - and _ that is no other index's, and no future's",
        );
        check_index(job, (&key, index), true, faults);
        index.constituents.values().for_each(|it| market_checks::check_roll(&it.roll, first, faults));
    }
}

fn check_index(job: &Job, (key, index): (&str, &Index), needs_index: bool, faults: &mut Faults) {
    let first = &job.commodities[0].market;
    faults.bound(&format!("{key}.level"), Some(index.level), limits::POSITIVE);
    for (root, constituent) in &index.constituents {
        faults.require(
            job.commodity(root).is_some(),
            key,
            format_args!("holds {root}, which is none of the job's commodities"),
        );
        faults.bound(&format!("{key}.price_unit"), Some(constituent.price_unit), limits::POSITIVE);
    }
    let is_defined =
        index.constituents.len() == 1 || (index.is_composite() && index.weighted_years().is_some());
    let cause =
        format_args!("is missing; with several commodities, it or `{key}.weights` says what the index holds");
    faults.require(is_defined || !(needs_index || index.is_composite()), &format!("{key}.quantities"), cause);
    for (kind, by_year) in [("quantities", &index.quantities), ("weights", &index.shares)] {
        for (year, weights) in by_year.iter().filter(|_| index.is_composite()) {
            let held =
                || weights.iter().filter(|(root, _)| index.constituents.contains_key(*root)).map(|it| *it.1);
            let is_sound =
                held().all(|it| it == 0.0 || limits::POSITIVE.contains(&it)) && held().sum::<f64>() > 0.0;
            faults.require(
                is_sound,
                &format!("{key}.{kind}"),
                format_args!("those of {year} must not be negative, nor all zero"),
            );
        }
    }
    for (&year, &day) in &index.reweighting_days {
        let is_sound = limits::YEARS.contains(&year)
            && day.year() == year
            && first.calendar.is_business_day(day)
            && day <= index.eve_of_roll(year, &first.calendar);
        faults.require(
            is_sound,
            key,
            format_args!("cannot reweight on {day}, which is no close of January {year} before the roll"),
        );
    }
}
