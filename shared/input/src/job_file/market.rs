//! What the job's commodities share: `[market]`'s calendar and discounting, and `[contracts]`.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::discount::Discount;
use contango_study::warning::Code;
use toml::Value;

use super::keys::{Keys, as_date, as_number};
use super::source::JobSource;
use super::{contracts, tables};
use crate::contracts::{Contracts, Rules, years_around};
use crate::limits;
use crate::market::{Context, curves};
use crate::problems::Problems;
use crate::table::Field;
use crate::table::source::{Dialect, Recent, Source};

pub struct Setting<'a> {
    pub job: &'a JobSource,
    pub problems: &'a Problems,
    pub dialect: Dialect,
    /// This and the discounting stand in for themselves where they are wrong, so that the rest is still checked.
    pub today: Date,
    pub calendar: Calendar,
    pub discount: Discount,
    pub contracts: Contracts,
    recent: Recent,
    /// The last date of `market.holidays`.
    last_own_holiday: Option<Date>,
}

impl<'a> Setting<'a> {
    /// `top` are the job's own keys, and `keys` those of its `[market]`.
    pub fn read(
        top: &mut Keys,
        keys: &mut Keys,
        today: Option<Date>,
        job: &'a JobSource,
        problems: &'a Problems,
    ) -> Self {
        match (keys.has("rate"), keys.has("discount")) {
            (true, true) => keys.complain("rate", "give either rate or discount, not both"),
            (false, false) => {
                keys.complain("rate", "is missing; give a rate, such as 0.0175, or a discount table")
            }
            _ => {}
        }
        let rate = keys.get("rate", "a decimal from -0.5 to 0.5, such as 0.0175 for 1.75%", |value| {
            as_number(value).filter(|rate| rate.abs() <= limits::LARGEST_RATE)
        });
        let mut setting = Self {
            job,
            problems,
            dialect: tables::dialect(keys, Dialect::default()),
            today: today.unwrap_or(jiff::civil::date(2000, 1, 3)),
            calendar: Calendar::Nymex,
            discount: Discount::Rate(rate.unwrap_or(0.0)),
            contracts: contracts::read(top.section("contracts")),
            recent: Recent::default(),
            last_own_holiday: None,
        };
        let (own, added) = (setting.holidays(keys, "holidays"), setting.holidays(keys, "extra_holidays"));
        setting.last_own_holiday = own.as_ref().and_then(|own| own.last().copied());
        let (years, last) = (years_around(setting.today), setting.last_own_holiday);
        let later =
            Calendar::Nymex.holidays_in(years.clone()).filter(|&day| last.is_some_and(|last| day > last));
        let calendar =
            own.map_or(Calendar::Nymex, |own| Calendar::Holidays(own.into_iter().chain(later).collect()));
        setting.calendar = calendar.with_holidays(&added.unwrap_or_default(), years);
        let curve = setting.table(keys, "discount", curves::DISCOUNT.fields).zip(today);
        setting.discount = curve
            .and_then(|(source, today)| curves::discount(&source, today, problems))
            .unwrap_or(setting.discount);
        if let Some(today) = today.filter(|&today| !setting.calendar.is_business_day(today)) {
            problems.warn(
                Code::ValuationDate,
                format!("The valuation date {today} is no business day; the prices are taken as that day's."),
            );
        }
        setting
    }

    /// A list of dates, or a table of them.
    fn holidays(&self, keys: &mut Keys, key: &'static str) -> Option<BTreeSet<Date>> {
        if keys.peek(key).is_some_and(Value::is_array) {
            return keys.get(key, "a list of dates such as 2020-12-24", |value| {
                value.as_array()?.iter().map(as_date).collect()
            });
        }
        curves::holidays(&self.table(keys, key, curves::HOLIDAYS.fields)?, self.problems)
    }

    /// The table that a key names.
    pub fn table(&self, keys: &mut Keys, key: &'static str, fields: &[Field]) -> Option<Source> {
        tables::source(keys, key, fields, self.job, (self.dialect, &self.recent))
    }

    pub fn rules(&self, root: Option<&str>) -> Rules {
        self.contracts.rules(root, self.today, &self.calendar)
    }

    pub fn context<'c>(&'c self, rules: &'c Rules) -> Context<'c> {
        Context { today: self.today, calendar: &self.calendar, rules, problems: self.problems }
    }

    /// Warns if `market.holidays` ends before `horizon`, the job's last date, or if it looks meant to add to
    /// the built-in ones, since it drops most of them.
    pub fn warn_of_holidays(&self, horizon: Date) {
        let Some(last) = self.last_own_holiday else { return };
        let usual = Calendar::Nymex
            .holidays_in(self.today.year()..=horizon.year())
            .filter(|day| (self.today..=horizon).contains(day));
        let (covered, later): (Vec<Date>, Vec<Date>) = usual.partition(|&day| day <= last);
        if last < self.today || !later.is_empty() {
            let text = format!(
                "`market.holidays` ends on {last}, and the job's dates on {horizon}; NYMEX's holidays are taken after it."
            );
            self.problems.warn(Code::Extrapolated, text);
        }
        let (dropped, kept): (Vec<Date>, Vec<Date>) =
            covered.into_iter().partition(|&day| self.calendar.is_business_day(day));
        if dropped.len() > kept.len() {
            let what = "`market.holidays` replaces the built-in calendar, where `market.extra_holidays` adds to it, so these are business days";
            self.problems.warn_of(Code::Holidays, what, dropped.iter().map(Date::to_string).collect());
        }
    }
}
