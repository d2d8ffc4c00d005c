//! The job's `[correlations]`.

use std::collections::BTreeSet;

use contango_quant::correlation::{CorrelationError, Correlations};
use contango_quant::index::ByRoot;
use contango_quant::replay::Settlements;
use contango_study::warning::Code;
use jiff::ToSpan;

use super::commodity::Commodity;
use super::keys::Keys;
use super::market::Setting;
use crate::market::{correlations, roll};
use crate::table::source::{Commodities, Source};

/// What the keys say, before the commodities are read.
pub struct CorrelationKeys<'a> {
    keys: Keys<'a>,
    pairs: Vec<(String, String, f64)>,
    matrix: Option<Source>,
    history: Option<Source>,
}

impl<'a> CorrelationKeys<'a> {
    pub fn read(mut keys: Keys<'a>, setting: &Setting) -> Self {
        let (matrix, history) = (
            setting.table(&mut keys, "matrix", &[]),
            setting.table(&mut keys, "history", roll::PRICES.fields),
        );
        let of_root = |(one, mut others): (String, Keys)| {
            others
                .numbers_by_root(-1.0..=1.0)
                .into_iter()
                .map(move |(other, value)| (one.clone(), other, value))
        };
        let pairs = keys.by_root().into_iter().flat_map(of_root).collect();
        Self {
            keys,
            pairs,
            matrix,
            history: history.map(|source| Source { commodities: Commodities::Shared, ..source }),
        }
    }

    /// Each commodity's past settlements, from `correlations.history` or else from its own.
    pub fn past(&self, commodities: &ByRoot<Commodity>, setting: &Setting) -> ByRoot<Settlements> {
        let past = |(root, commodity): (&String, &Commodity)| {
            let shared = self
                .history
                .as_ref()
                .and_then(|source| roll::past_prices(source, &setting.context(&commodity.rules)));
            let shared = shared.map(|past| past.settlements).filter(|settlements| !settlements.is_empty());
            Some((root.clone(), shared.or_else(|| commodity.past.clone())?))
        };
        commodities.iter().filter_map(past).collect()
    }

    /// A pair's own key wins over the matrix, and that over history. Those within each of `groups` must be whole and possible.
    pub fn load(
        self,
        commodities: &ByRoot<Commodity>,
        groups: &BTreeSet<Vec<&str>>,
        mut past: ByRoot<Settlements>,
        setting: &Setting,
    ) -> Correlations {
        let (mut found, errors) = (Correlations::default(), setting.problems.count());
        let needed = &Vec::from_iter(BTreeSet::from_iter(
            groups.iter().filter(|group| group.len() > 1).flatten().copied(),
        ))[..];
        for (one, other, value) in &self.pairs {
            let complain = |cause: String| self.keys.complain(&format!("{one}.{other}"), cause);
            match (
                [one, other].into_iter().find(|root| !commodities.contains_key(*root)),
                found.get(one, other),
            ) {
                (Some(root), _) => complain(format!("{root} is none of the job's commodities")),
                _ if one == other && *value != 1.0 => {
                    complain("a commodity's correlation with itself is 1".into())
                }
                (_, Some(mirrored)) if mirrored.value != *value => {
                    complain(format!("is {value}, but {other}.{one} is {}", mirrored.value))
                }
                _ if one == other => {}
                _ => found.set(one, other, *value),
            }
        }
        found.fill_from(
            &self
                .matrix
                .as_ref()
                .map(|source| correlations::read(source, needed, setting.problems))
                .unwrap_or_default(),
        );
        let lacks_a_pair = |root: &str| {
            groups
                .iter()
                .filter(|group| group.contains(&root))
                .flatten()
                .any(|other| *other != root && found.get(root, other).is_none())
        };
        past.retain(|root, _| needed.contains(&&root[..]) && lacks_a_pair(root));
        if past.len() > 1 {
            match Correlations::estimate(&past, setting.today) {
                Err(cause) => self.keys.complain("history", cause),
                Ok((estimates, last)) => {
                    found.fill_from(&estimates);
                    if last < setting.today.saturating_sub(1.month()) {
                        setting.problems.warn(
                            Code::StaleHistory,
                            format!("The history of the correlations ends on {last}."),
                        );
                    }
                }
            }
        }
        match groups
            .iter()
            .find_map(|group| found.matrix(group).err())
            .filter(|_| setting.problems.count() == errors)
        {
            Some(CorrelationError::Missing(one, other)) => {
                self.keys.complain(&format!("{one}.{other}"), format_args!("the correlation of {one} and {other} is missing; give it, a `matrix`, or a `history` of both"));
            }
            Some(cause) => self.keys.complain_of_all(cause),
            None => {}
        }
        found
    }
}
