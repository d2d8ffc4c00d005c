//! Warnings, each with a code that stays the same from release to release.

use serde::{Deserialize, Serialize};

use crate::wording::some_of;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    pub code: Code,
    /// A sentence. It goes into `results.json`, so it holds no path.
    pub text: String,
}

impl Warning {
    /// The same warning, about the commodity `root` if one is named.
    #[doc(hidden)]
    pub fn about(self, root: Option<&str>) -> Self {
        Self { text: root.map(|root| format!("{root}: {}", self.text)).unwrap_or(self.text), ..self }
    }
}

/// Whether a warning's cause can change a figure of the results.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Figures,
    None,
}

macro_rules! codes {
    ($($code:ident = $name:literal, $effect:ident;)*) => {
        /// `docs/warnings.md` explains each. A name is never changed, or given another meaning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Code { $($code,)* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$code,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$code => $name,)* }
            }

            pub fn can_change_figures(self) -> bool {
                Effect::Figures == match self { $(Self::$code => Effect::$effect,)* }
            }
        }
    };
}

// Warnings are shown in this order.
codes! {
    SelfCheck = "self-check", Figures;
    MarketMismatch = "market-mismatch", Figures;
    NoFixing = "no-fixing", Figures;
    NoIndexLevel = "no-index-level", Figures;
    TermUnits = "term-units", Figures;
    BarrierTouched = "barrier-touched", Figures;
    TradeEnded = "trade-ended", Figures;
    PoorFit = "poor-fit", Figures;
    QuotesDisagree = "quotes-disagree", Figures;
    HistoryDisagrees = "history-disagrees", Figures;
    SearchCutShort = "search-cut-short", Figures;
    LooseParameters = "loose-parameters", Figures;
    NoQuotes = "no-quotes", Figures;
    EarlierRun = "earlier-run", Figures;
    SurfaceBranches = "surface-branches", Figures;
    QuoteMissed = "quote-missed", Figures;
    QuoteLeftOut = "quote-left-out", Figures;
    QuoteChosen = "quote-chosen", Figures;
    Extrapolated = "extrapolated", Figures;
    ExpiryAssumed = "expiry-assumed", Figures;
    ContractAssumed = "contract-assumed", Figures;
    BorrowedSmiles = "borrowed-smiles", Figures;
    IndexWeights = "index-weights", Figures;
    Holidays = "holidays", Figures;
    ValuationDate = "valuation-date", Figures;
    StaleHistory = "stale-history", Figures;
    InexactBump = "inexact-bump", Figures;
    Unhedged = "unhedged", Figures;
    FewPaths = "few-paths", Figures;
    TradeEvent = "trade-event", None;
    MicroOnly = "micro-only", None;
    Unexplained = "unexplained", None;
    DateMoved = "date-moved", None;
    SerialOptions = "serial-options", None;
    RowUnused = "row-unused", None;
    TextEncoding = "text-encoding", None;
}

impl Code {
    pub fn warning(self, text: impl Into<String>) -> Warning {
        Warning { code: self, text: text.into() }
    }

    /// One warning for all of `items`, if there are any. They are sorted, as the input's order must not show.
    #[doc(hidden)]
    pub fn listing(self, what: &str, mut items: Vec<String>) -> Option<Warning> {
        items.sort();
        items.dedup();
        (!items.is_empty()).then(|| self.warning(format!("{what}: {}.", some_of(&items))))
    }

    /// The inverse of [`Self::name`].
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }
}

#[doc(hidden)]
pub fn texts(warnings: Vec<Warning>) -> Vec<String> {
    warnings.into_iter().map(|warning| warning.text).collect()
}

/// A warning as the results give it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// As text, so that a later release's codes can be read.
    pub code: String,
    pub can_change_figures: bool,
    /// Whether the job lists the code in `accept_warnings`.
    pub accepted: bool,
    pub text: String,
}

impl Notice {
    /// Whether `--strict` fails on it.
    pub fn needs_attention(&self) -> bool {
        self.can_change_figures && !self.accepted
    }
}

/// Each warning once; first those that can change a figure, and of them first those not `accepted`.
#[doc(hidden)]
pub fn notices(mut warnings: Vec<Warning>, accepted: &[Code]) -> Vec<Notice> {
    warnings.sort_by_key(|it| (!it.code.can_change_figures(), accepted.contains(&it.code), it.code));
    let mut seen = std::collections::BTreeSet::new();
    warnings.retain(|warning| seen.insert(warning.text.clone()));
    let notice = |Warning { code, text }| Notice {
        code: code.name().into(),
        can_change_figures: code.can_change_figures(),
        accepted: accepted.contains(&code),
        text,
    };
    warnings.into_iter().map(notice).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code_with_its_effect() {
        let page = include_str!("../../../docs/warnings.md");
        for code in Code::ALL {
            let effect = if code.can_change_figures() { "yes" } else { "no" };
            assert!(page.contains(&format!("| `{}` | {effect} |", code.name())), "{code:?}");
        }
        assert_eq!(page.lines().filter(|line| line.starts_with("| `")).count(), Code::ALL.len());
    }

    #[test]
    fn what_needs_attention_comes_first() {
        let codes = [Code::DateMoved, Code::SelfCheck, Code::QuoteMissed, Code::NoFixing];
        let notices = notices(codes.map(|code| code.warning(code.name())).into(), &[Code::SelfCheck]);
        let order: Vec<_> = notices.iter().map(|it| (&it.code[..], it.needs_attention())).collect();
        assert_eq!(
            order,
            [("no-fixing", true), ("quote-missed", true), ("self-check", false), ("date-moved", false)]
        );
    }
}
