//! The contracts that are built in or that a job defines, and one commodity's rules.

mod spec;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use toml::Table;

pub use self::spec::{Family, Holidays, InReport, PriceUnit, Spec, Style};
use crate::limits;

/// The contract whose rules stand in for those of a commodity that is unknown, or not named.
pub const CRUDE_OIL: &str = "CL";

/// As written, for a job's own contracts to start from.
pub static BUILT_IN_KEYS: LazyLock<Table> =
    LazyLock::new(|| include_str!("built_in.toml").parse().expect("a test reads it"));

/// By root.
#[derive(Clone, Debug)]
pub struct Contracts(pub BTreeMap<String, Spec>);

impl Contracts {
    pub fn built_in() -> Self {
        static READ: LazyLock<Contracts> =
            LazyLock::new(|| Contracts(BUILT_IN_KEYS.clone().try_into().expect("a test reads it")));
        READ.clone()
    }

    /// The root that a contract is listed under, from that or from one of its aliases.
    pub fn listed_root<'a>(&'a self, root: &'a str) -> &'a str {
        let aliased =
            self.0.iter().find(|(_, spec)| spec.aliases.iter().any(|alias| alias.eq_ignore_ascii_case(root)));
        aliased.filter(|_| !self.0.contains_key(root)).map_or(root, |(listed, _)| listed)
    }

    /// The rules of the commodity `root`, in a job of `today` whose closes follow `closes`.
    pub fn rules(&self, root: Option<&str>, today: Date, closes: &Calendar) -> Rules {
        let listed = self.listed_root(root.unwrap_or(CRUDE_OIL));
        let known = self.0.get(listed);
        let spec = known.unwrap_or(&self.0[CRUDE_OIL]).clone();
        let calendar = match spec.calendar {
            Holidays::Nymex => closes.clone(),
            Holidays::England => Calendar::england(years_around(today)),
            Holidays::Weekdays => Calendar::Holidays(Default::default()),
        };
        let aliases = known.iter().flat_map(|spec| &spec.aliases).map(|alias| alias.to_ascii_uppercase());
        Rules {
            root: root.unwrap_or(CRUDE_OIL).into(),
            names: aliases.filter(|alias| !self.0.contains_key(alias)).chain([listed.into()]).collect(),
            doubt: match (root, known) {
                (None, _) => Some("The tables name no commodity".into()),
                (Some(root), None) => Some(format!("{root} is no built-in contract")),
                _ => None,
            },
            calendar: calendar.with_holidays(&spec.extra_holidays, years_around(today)),
            spec,
        }
    }
}

/// The years for which a calendar is spelled out: a running trade's past, and the longest curve.
pub fn years_around(today: Date) -> RangeInclusive<i16> {
    today.year() - 2 * limits::HORIZON_YEARS..=today.year() + 2 * limits::HORIZON_YEARS
}

/// One commodity's contract, as its tables are read.
#[derive(Clone, Debug)]
pub struct Rules {
    /// As the job or the tables spell it.
    pub root: String,
    /// Every root that stands for it; the listed one last.
    names: Vec<String>,
    /// Why crude oil's rules stand in for its own, if they do.
    doubt: Option<String>,
    pub spec: Spec,
    /// The one that its expiries count.
    pub calendar: Calendar,
}

impl Rules {
    pub fn is_called(&self, root: &str) -> bool {
        self.names.iter().any(|name| name == root)
    }

    /// The exchange's codes of its futures or of its options, the best first.
    pub fn codes(&self, of_options: bool) -> Vec<String> {
        let options =
            self.own_report().into_iter().flat_map(|it| &it.options).map(|it| it.code.to_ascii_uppercase());
        options
            .filter(|_| of_options)
            .chain([self.root.clone(), self.listed_root().into()])
            .chain(self.names.iter().cloned())
            .collect()
    }

    /// For each kind of its calendar spread options, the physical code and then the financial one.
    pub fn spread_codes(&self) -> Vec<Vec<String>> {
        let spreads = self.own_report().into_iter().flat_map(|it| &it.spreads);
        spreads.map(|it| [&it.physical, &it.financial].map(|code| code.to_ascii_uppercase()).into()).collect()
    }

    /// The months between the legs of the spread options that have this code.
    pub fn spread_months(&self, code: &str) -> Option<i16> {
        let mut spreads = self.own_report()?.spreads.iter();
        spreads
            .find(|it| [&it.physical, &it.financial].iter().any(|own| own.eq_ignore_ascii_case(code)))
            .map(|it| it.months.into())
    }

    /// The style and the tick of the options that have this code, or of its usual ones.
    pub fn option_terms(&self, code: Option<&str>) -> (Style, f64) {
        let own = self
            .own_report()
            .zip(code)
            .and_then(|(report, code)| report.options.iter().find(|it| it.code.eq_ignore_ascii_case(code)));
        (
            own.and_then(|it| it.exercise).unwrap_or(self.spec.exercise),
            own.and_then(|it| it.tick).unwrap_or(self.spec.tick),
        )
    }

    /// How CME lists it, unless its rules only stand in.
    pub fn own_report(&self) -> Option<&InReport> {
        self.spec.report.as_ref().filter(|_| self.are_known())
    }

    /// The root that the contract is listed under.
    pub fn listed_root(&self) -> &str {
        &self.names[self.names.len() - 1]
    }

    /// Whether they are the commodity's own, and not crude oil's for want of them.
    pub fn are_known(&self) -> bool {
        self.doubt.is_none()
    }

    /// A sentence that says that `what` are crude oil's, if they stand in for the commodity's own.
    pub fn assumption(&self, what: &str) -> Option<String> {
        let doubt = self.doubt.as_ref()?;
        Some(format!(
            "{doubt}, so {what} as for NYMEX crude oil; give a built-in `market.root`, or define it under [contracts]."
        ))
    }

    pub fn last_trade(&self, contract: Contract) -> Date {
        let earlier = self.spec.earlier_last_trade.as_ref().filter(|earlier| contract <= earlier.until);
        let first_of_month = || jiff::civil::date(contract.year(), contract.month(), 1);
        earlier.map_or(&self.spec.last_trade, |earlier| &earlier.rule).date(
            contract,
            first_of_month,
            &self.calendar,
        )
    }

    /// That of the options of `month`. `last_trade` is that month's future's, where a table has it.
    pub fn option_expiry(&self, month: Contract, last_trade: Option<Date>) -> Date {
        self.spec.option_expiry.date(
            month,
            || last_trade.unwrap_or_else(|| self.last_trade(month)),
            &self.calendar,
        )
    }
}
