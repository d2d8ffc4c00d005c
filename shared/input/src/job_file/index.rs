//! The job's `[index]`, and its `[indices]`.

use std::collections::BTreeSet;

use contango_quant::index::{ByRoot, Constituent, Index};
use contango_quant::market::IndexOption;
use contango_quant::replay::{self, Settlements};
use contango_quant::roll::RollRule;
use jiff::ToSpan;
use toml::Value;

use super::commodity::Commodity;
use super::keys::{Keys, as_root};
use super::market::Setting;
use crate::contracts::Family;
use crate::limits;
use crate::market::weights::{self, Weights};
use crate::market::{self, index_options, roll};
use crate::table::Field;
use crate::table::source::{Commodities, Source};

/// How every commodity is rolled.
pub struct Roll {
    pub family: Family,
    /// Only its window counts.
    pub rule: RollRule,
    pub holdings: Option<Source>,
}

/// What the keys say, before the commodities are read.
pub struct IndexKeys {
    pub level: Option<f64>,
    pub total_return: bool,
    pub roll: Roll,
    quantities: Option<Given>,
    shares: Option<Given>,
    chosen: Option<Vec<String>>,
    options: Option<Source>,
}

enum Given {
    Inline(Vec<(String, f64)>),
    Table(Source, &'static [Field]),
}

pub fn months(keys: &mut Keys) -> Option<[i8; 12]> {
    let text = keys.get("months", "twelve months, such as \"GHJKMNQUVXZF\"", |value| match value {
        Value::Array(items) => {
            let word = |item: &Value| item.as_str().map_or_else(|| item.to_string(), String::from);
            Some(items.iter().map(word).collect::<Vec<_>>().join(" "))
        }
        other => other.as_str().map(String::from),
    });
    roll::months(&text?).map_err(|cause| keys.complain("months", cause)).ok()
}

impl IndexKeys {
    pub fn read(keys: &mut Keys, setting: &Setting) -> Self {
        let usual = RollRule::default();
        let first_day = keys.count("roll_first_day", 1..=23).unwrap_or(usual.first_day);
        let rule =
            RollRule { first_day, days: keys.count("roll_days", 1..=23).unwrap_or(usual.days), ..usual };
        let last = setting.today.saturating_add(limits::HORIZON_YEARS.years());
        if let Err(cause) = rule.check_window(&setting.calendar, setting.today, last) {
            keys.complain("roll_days", cause);
        }
        let family =
            keys.choice("family").unwrap_or(if keys.has("weights") { Family::Bcom } else { Family::Gsci });
        let mut given = |key, fields| match keys.peek(key).and_then(Value::as_table) {
            Some(table) if !table.contains_key("file") => {
                Some(Given::Inline(keys.section(key).numbers_by_root(0.0..=limits::AMOUNT)))
            }
            _ => setting.table(keys, key, fields).map(|source| Given::Table(source, fields)),
        };
        Self {
            quantities: given("quantities", weights::QUANTITY_FIELDS),
            shares: given("weights", weights::SHARE_FIELDS),
            chosen: keys.get("commodities", "a list of roots, such as [\"CL\", \"NG\"]", |value| {
                value.as_array()?.iter().map(as_root).collect()
            }),
            level: keys.positive("level"),
            total_return: keys.flag("total_return"),
            roll: Roll { family, rule, holdings: setting.table(keys, "holdings", roll::HOLDINGS.fields) },
            options: setting.table(keys, "options", index_options::SHAPE.fields),
        }
    }

    /// Today's level, if it is that of an excess-return index.
    pub fn excess_level(&self) -> Option<f64> {
        (!self.total_return).then_some(self.level.unwrap_or(1.0))
    }

    /// The index of `commodities`, and the quotes on it. `past` are settlements, where the job has any.
    pub fn load(
        self,
        keys: &Keys,
        roll_of: &dyn Fn(&Commodity) -> RollRule,
        commodities: &ByRoot<Commodity>,
        past: &ByRoot<Settlements>,
        setting: &Setting,
    ) -> (Index, Vec<IndexOption>) {
        let root_of = |root: &str| {
            commodities
                .values()
                .find(|it| it.rules.is_called(root))
                .map_or(root, |it| &it.rules.root)
                .to_owned()
        };
        let load = |given: &Option<Given>| match given {
            Some(Given::Table(source, fields)) => {
                weights::read(source, fields, root_of, setting.problems).unwrap_or_default()
            }
            Some(Given::Inline(pairs)) => {
                let by_root = pairs.iter().map(|(root, weight)| (root_of(root), *weight)).collect();
                Weights { by_year: [(None, by_root)].into(), ..Weights::default() }
            }
            None => Weights::default(),
        };
        let (quantities, shares) = (load(&self.quantities), load(&self.shares));
        let weighted: BTreeSet<String> = [&quantities, &shares]
            .into_iter()
            .flat_map(|it| roots_in_force(it, setting.today.year()))
            .collect();
        let key = if self.shares.is_some() { "weights" } else { "quantities" };
        let roots: Vec<String> = match &self.chosen {
            Some(chosen) => chosen.iter().map(|root| root_of(root)).collect(),
            None if weighted.is_empty() && commodities.len() == 1 => commodities.keys().cloned().collect(),
            None => weighted.iter().cloned().collect(),
        };
        let constituent = |root: &String| {
            if roots.len() > 1 && !weighted.contains(root) {
                keys.complain(key, format_args!("has nothing for {root}, which `index.commodities` names"));
            }
            let Some(commodity) = commodities.get(root) else {
                let (key, hint) = if self.chosen.is_some() {
                    ("commodities", "")
                } else {
                    (key, "; `index.commodities` picks a part of the weights")
                };
                keys.complain(key, format_args!("{root} is none of the job's commodities{hint}"));
                return None;
            };
            Some((root.clone(), Constituent::new(roll_of(commodity), commodity.price_unit)))
        };
        let mut index = Index::new(self.level.unwrap_or(1.0), roots.iter().filter_map(constituent).collect());
        let year_in_force =
            index.years_held(setting.today, &setting.calendar).pop().unwrap_or(setting.today.year());
        let dated = |weights: &Weights| {
            weights.by_year.iter().map(|(year, it)| (year.unwrap_or(year_in_force), it.clone())).collect()
        };
        (index.quantities, index.shares, index.total_return) =
            (dated(&quantities), dated(&shares), self.total_return);
        index.reweighting_days = quantities.days.into_iter().chain(shares.days).collect();
        set_quantities_from_history(&mut index, past, setting);
        self.check_holdings(commodities, setting);

        let rules = setting.rules(None);
        let options = self
            .options
            .as_ref()
            .and_then(|source| index_options::read(source, self.excess_level(), &setting.context(&rules)));
        (index, options.unwrap_or_default())
    }

    /// Each commodity picks its own rows, so a row of none of them would go unnoticed.
    fn check_holdings(&self, commodities: &ByRoot<Commodity>, setting: &Setting) {
        for source in self.roll.holdings.iter().filter(|source| source.commodities != Commodities::One) {
            let strangers = market::roots_shown(source, setting.today).into_iter();
            let strangers = strangers.filter(|root| !commodities.values().any(|it| it.rules.is_called(root)));
            let what = "`index.holdings` has rows of commodities that the job lacks, which are left out";
            setting.problems.warn_of(contango_study::warning::Code::IndexWeights, what, strangers.collect());
        }
    }
}

/// One of `[indices]`. It has the keys of `[index]`, and rolls by them alone.
pub fn named(
    mut keys: Keys,
    commodities: Option<&ByRoot<Commodity>>,
    past: &ByRoot<Settlements>,
    setting: &Setting,
) -> Option<Index> {
    let (mut own, own_months) = (IndexKeys::read(&mut keys, setting), months(&mut keys));
    if own.options.take().is_some() {
        keys.complain("options", "are for the job's own `[index]` alone");
    }
    let Roll { family, ref rule, ref holdings } = own.roll;
    let (rule, holdings) =
        (rule.clone(), holdings.clone().map(|source| Source { commodities: Commodities::Others, ..source }));
    let roll_of = |Commodity { job, rules, .. }: &Commodity| {
        let months = own_months.or(rules.spec.months_of(family).filter(|_| rules.are_known())).unwrap_or_else(|| {
            let text = format!("`{}` is not given, and the index's family has none for {}; those of its own index are taken.", keys.dotted("months"), rules.root);
            setting.problems.warn(contango_study::warning::Code::ContractAssumed, text);
            job.market.roll.months
        });
        let overrides = holdings
            .as_ref()
            .and_then(|source| roll::holdings(source, &setting.context(rules)))
            .unwrap_or_default();
        RollRule { months, overrides, ..rule.clone() }
    };
    let errors = setting.problems.count();
    let (index, _) = own.load(&keys, &roll_of, commodities?, past, setting);
    if index.constituents.is_empty() && setting.problems.count() == errors {
        keys.complain("commodities", "is missing; it, `quantities` or `weights` says what the index holds");
    } else if own_months.is_some() && index.is_composite() {
        keys.complain("months", "are for an index of one commodity");
    }
    Some(index)
}

/// The commodities that weigh something in the year before `year`, or later.
fn roots_in_force(weights: &Weights, year: i16) -> impl Iterator<Item = String> {
    let first = weights.by_year.range(..Some(year)).next_back().and_then(|(&year, _)| year);
    let by_root = weights.by_year.range(first..).flat_map(|(_, by_root)| by_root);
    by_root.filter(|(_, weight)| **weight > 0.0).map(|(root, _)| root.clone())
}

/// Turns the shares of the years that are held into quantities, where history has that January's prices.
fn set_quantities_from_history(index: &mut Index, past: &ByRoot<Settlements>, setting: &Setting) {
    for year in index.years_held(setting.today, &setting.calendar) {
        if index.shares.contains_key(&year)
            && index.is_set_by_prices(year)
            && let Ok(quantities) = replay::quantities(index, past, &setting.calendar, year)
        {
            index.quantities.insert(year, quantities);
        }
    }
}
