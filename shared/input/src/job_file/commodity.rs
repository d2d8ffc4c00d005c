//! One commodity's keys and tables: `[market]`'s, or those of one of `[commodities]`.

use std::collections::BTreeSet;

use contango_quant::discount::Discount;
use contango_quant::market::{Future, Market, Quote};
use contango_quant::replay::Settlements;
use contango_quant::roll::RollRule;
use contango_study::job::{CommodityJob, ModelSpec};
use contango_study::warning::Code;

use super::index::Roll;
use super::keys::Keys;
use super::market::Setting;
use crate::contracts::{PriceUnit, Rules, Style};
use crate::market::option_files::{self, NamedAfter};
use crate::market::options::OptionSource;
use crate::market::quotes::QuotedAs;
use crate::market::{self, futures, history, index_options, judge, options, roll, spread_options};
use crate::table::source::{Commodities, Source};

/// What the keys say, before any table is read.
#[derive(Clone, Default)]
pub struct CommodityKeys {
    pub futures: Option<Source>,
    pub futures_options: Option<Source>,
    pub index_options: Option<Source>,
    spread_options: Option<Source>,
    history: Option<Source>,
    exercise: Option<Style>,
    tick: Option<f64>,
    price_unit: Option<PriceUnit>,
    quotes: Option<QuotedAs>,
    named_after: Option<NamedAfter>,
    use_spreads: Option<bool>,
    pub lot_size: Option<f64>,
    pub months: Option<[i8; 12]>,
    pub smiles_from: Option<String>,
}

/// A commodity, with what the index and the correlations still need of it.
pub struct Commodity {
    pub job: CommodityJob,
    pub rules: Rules,
    /// In dollars.
    pub price_unit: f64,
    pub past: Option<Settlements>,
    /// A warning for a job that hedges in lots, and one for a job that rolls this commodity.
    pub lot_doubt: Option<String>,
    pub roll_doubt: Option<String>,
}

impl CommodityKeys {
    pub fn read(keys: &mut Keys, setting: &Setting) -> Self {
        Self {
            futures: setting.table(keys, "futures", futures::SHAPE.fields),
            futures_options: setting.table(keys, "futures_options", options::SHAPE.fields),
            index_options: setting.table(keys, "index_options", index_options::SHAPE.fields),
            spread_options: setting.table(keys, "spread_options", spread_options::SHAPE.fields),
            history: setting.table(keys, "history", roll::PRICES.fields),
            exercise: keys.choice("exercise"),
            tick: keys.positive("tick"),
            price_unit: keys.choice("price_unit"),
            quotes: keys.choice("quotes"),
            named_after: keys.choice("named_after"),
            use_spreads: keys.get("use_spreads", "true or false", toml::Value::as_bool),
            ..Self::default()
        }
    }

    /// Says which commodities' rows its tables may have.
    pub fn with_rows_of(mut self, commodities: Commodities) -> Self {
        let tables =
            [&mut self.futures, &mut self.futures_options, &mut self.spread_options, &mut self.history];
        tables.into_iter().flatten().for_each(|source| source.commodities = commodities);
        self
    }

    /// With `shared`'s keys in place of those that it lacks.
    pub fn or(self, shared: Self) -> Self {
        Self {
            futures: self.futures.or(shared.futures),
            futures_options: self
                .futures_options
                .or(shared.futures_options.filter(|_| self.smiles_from.is_none())),
            spread_options: self.spread_options.or(shared.spread_options),
            history: self.history.or(shared.history),
            exercise: self.exercise.or(shared.exercise),
            tick: self.tick.or(shared.tick),
            price_unit: self.price_unit.or(shared.price_unit),
            quotes: self.quotes.or(shared.quotes),
            named_after: self.named_after.or(shared.named_after),
            use_spreads: self.use_spreads.or(shared.use_spreads),
            ..self
        }
    }

    /// The first root that its tables show.
    pub fn root_shown(&self, setting: &Setting) -> Option<String> {
        let first_file = |source: &Source| {
            Some(Source { path: option_files::list(&source.path).ok()?.remove(0), ..source.clone() })
        };
        let shown = |source: &Source| market::roots_shown(source, setting.today).into_iter().next();
        let (options, contracts) = (self.futures_options.as_ref().and_then(first_file), &setting.contracts);
        let is_known = |root: &str| contracts.0.contains_key(contracts.listed_root(root));
        let of_options = || {
            options
                .as_ref()
                .and_then(|it| shown(it).or_else(|| option_files::root_named(it, setting.today, is_known)))
        };
        // The options' own code, such as LO, is not the futures'.
        let elsewhere = || {
            Some(contracts.listed_root(&of_options().or_else(|| shown(self.history.as_ref()?))?).to_owned())
        };
        self.futures.as_ref().and_then(shown).or_else(elsewhere)
    }

    /// Reads the tables. `own_level` is that of its own excess-return index, where the job has it.
    pub fn load(
        self,
        rules: Rules,
        micro: ModelSpec,
        (roll, own_level): (&Roll, Option<f64>),
        setting: &Setting,
    ) -> Option<Commodity> {
        let (context, spec, errors) = (setting.context(&rules), &rules.spec, setting.problems.count());
        let curve = self.futures.as_ref().and_then(|source| futures::read(source, &context));
        let (quotes, named_after, use_spreads) =
            (self.quotes, self.named_after, self.use_spreads.unwrap_or(false));
        let chain = self.futures_options.clone().map(|source| OptionSource {
            source,
            quotes,
            use_spreads,
            named_after,
        });
        let (futures_options, product) =
            chain.map(|chain| options::read(&chain, curve.as_deref(), &context)).unwrap_or_default();
        let index_options =
            self.index_options.as_ref().and_then(|source| index_options::read(source, own_level, &context));
        let spread_quotes = self
            .spread_options
            .as_ref()
            .map(|source| spread_options::read(source, curve.as_deref(), &context));
        let past =
            self.history.as_ref().and_then(|source| Some((source, roll::past_prices(source, &context)?)));
        // A table that serves all commodities need not have each.
        let past = past.filter(|(source, past)| {
            source.commodities != Commodities::Shared || !past.settlements.is_empty()
        });
        let history = past.as_ref().and_then(|(source, past)| history::estimate(past, source, &context));
        let family_months = spec.months_of(roll.family);
        let rule = RollRule {
            months: self
                .months
                .or(family_months)
                .or(spec.gsci_months)
                .or(spec.bcom_months)
                .unwrap_or_else(|| next_listed(&rules)),
            overrides: roll
                .holdings
                .as_ref()
                .and_then(|source| roll::holdings(source, &context))
                .unwrap_or_default(),
            ..roll.rule.clone()
        };

        // An expired future stays only so that its options can be reported as expired.
        let (mut futures, quoted) =
            (curve?, futures_options.iter().map(|option| option.contract).collect::<BTreeSet<_>>());
        futures.retain(|future| future.last_trade >= setting.today || quoted.contains(&future.contract));
        let (style, tick) = rules.option_terms(product.as_deref());
        let (style, unit) =
            (self.exercise.unwrap_or(style), self.price_unit.unwrap_or(spec.price_unit).in_dollars());
        let market = Market {
            valuation_date: setting.today,
            root: rules.root.clone(),
            calendar: setting.calendar.clone(),
            discount: if style == Style::FuturesStyle {
                Discount::Rate(0.0)
            } else {
                setting.discount.clone()
            },
            futures,
            futures_options,
            exercise: style.exercise(),
            tick: self.tick.unwrap_or(crate::table::number::tidy(tick * spec.price_unit.in_dollars() / unit)),
            index_options: index_options.unwrap_or_default(),
            index_level: own_level.unwrap_or(1.0),
            roll: rule,
        };
        self.warn_of_assumptions(&market, &rules, setting);
        if setting.problems.count() == errors {
            self.futures_options
                .iter()
                .for_each(|source| judge::options(&market, (source, &rules), setting.problems));
            let spreads = self.spread_options.iter().zip(&spread_quotes);
            spreads.for_each(|(source, quotes)| {
                judge::spread_options(&market, quotes, source, setting.problems)
            });
        }
        let lot_doubt = match self.lot_size {
            Some(_) => (unit != 1.0).then(|| "Prices are in cents, so with `lot_size` the notionals are too; without it they are in dollars.".into()),
            None => rules.assumption("a lot is 1,000 units,"),
        };
        let roll_doubt = rules.assumption("the index rolls every month,").or_else(|| {
            let letters: String = market
                .roll
                .months
                .iter()
                .map(|&month| contango_quant::contract::MONTH_CODES[month as usize - 1])
                .collect();
            family_months.is_none().then(|| {
                format!(
                    "The index's family does not hold {}, so its `months` are taken as {letters}.",
                    rules.root
                )
            })
        });
        let mut job = CommodityJob::new(market, micro);
        (job.spread_quotes, job.history, job.smiles_from) =
            (spread_quotes.unwrap_or_default(), history, self.smiles_from);
        job.lot_size = self.lot_size.unwrap_or(spec.lot_size * unit);
        let (past, roll_doubt) =
            (past.map(|(_, past)| past.settlements), roll_doubt.filter(|_| self.months.is_none()));
        (setting.problems.count() == errors).then(|| Commodity {
            job,
            rules: rules.clone(),
            price_unit: unit,
            past,
            lot_doubt,
            roll_doubt,
        })
    }

    fn warn_of_assumptions(&self, market: &Market, rules: &Rules, setting: &Setting) {
        let has_premiums =
            market.futures_options.iter().any(|option| matches!(option.quote, Quote::Premium { .. }));
        let assumed = match (self.tick, self.exercise) {
            (None, None) => "options are American with a tick of 0.01,",
            (None, Some(_)) => "the options' tick is 0.01,",
            (Some(_), _) => "options are American,",
        };
        let premiums =
            rules.assumption(assumed).filter(|_| has_premiums && self.tick.zip(self.exercise).is_none());
        let unit =
            other_unit(&market.futures, rules).filter(|_| self.price_unit.is_none() && rules.are_known());
        premiums.into_iter().chain(unit).for_each(|text| setting.problems.warn(Code::ContractAssumed, text));
    }
}

/// For a contract that no family holds: the next listed delivery that is at least two months off.
fn next_listed(rules: &Rules) -> [i8; 12] {
    let held = |month: usize| {
        contango_quant::contract::Contract::new(2001, month as i8 + 1)
            .map_or(1, |it| rules.spec.months.next(it.months_later(2)).month())
    };
    std::array::from_fn(held)
}

/// Says so if the curve's prices make sense only in dollars for cents, or the reverse.
fn other_unit(curve: &[Future], rules: &Rules) -> Option<String> {
    let ([low, high], price) = (rules.spec.usual_prices?, curve.get(curve.len() / 2)?.price);
    let (scale, name) =
        if rules.spec.price_unit == PriceUnit::Cents { (100.0, "dollars") } else { (0.01, "cents") };
    (!(low..=high).contains(&price) && (low..=high).contains(&(scale * price))).then(|| {
        format!("A price of {price} for {} looks like {name}, which would change its tick, its lots and its weight; if it is, set `price_unit = \"{name}\"`.", rules.root)
    })
}
