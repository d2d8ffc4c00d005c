//! What a job must satisfy, wherever it came from.

use std::collections::BTreeSet;

use super::{
    Job, MACRO_PARAMETERS, MICRO_PARAMETERS, ModelSpec, Numerics, OPTIONAL_PARAMETER, Parameter, Risk,
    SearchSettings, index_checks, limits, market_checks,
};
use crate::error::{Fault, Faults, StudyError};
use crate::wording::quoted;

impl Job {
    /// Checks each value on its own and against its neighbours. Every run starts with this.
    pub fn check(&self) -> Result<(), StudyError> {
        let mut faults = Faults::default();

        if let Some(spec) = &self.macro_model {
            faults.nest("macro", model_faults(spec, &MACRO_PARAMETERS));
        }
        faults.nest("numerics", self.numerics.faults());
        faults.nest("search", self.search.faults());
        faults.nest("risk", self.risk.faults(self.macro_model.is_some()));
        faults.bound("commodities", Some(self.commodities.len()), 1..=limits::COMMODITIES);
        let mut are_markets_sound = !self.commodities.is_empty();
        for commodity in &self.commodities {
            let mut own = Faults(market_checks::faults(&commodity.market, &commodity.spread_quotes));
            are_markets_sound &= own.0.is_empty();
            own.nest("micro", model_faults(&commodity.micro, &MICRO_PARAMETERS));
            own.bound("index.lot_size", Some(commodity.lot_size), limits::POSITIVE);
            let place = |Fault { key, cause }| match self.label(commodity.root()) {
                Some(root) => Fault {
                    key: format!(
                        "commodities.{root}.{}",
                        key.trim_start_matches("market.").trim_start_matches("index.")
                    ),
                    cause,
                },
                None => Fault { key, cause },
            };
            faults.0.extend(own.0.into_iter().map(place));
        }
        // Dates can be worked with only once the markets are sound.
        if are_markets_sound {
            index_checks::check(self, &mut faults);
            self.check_products(&mut faults);
            self.check_scenarios(&mut faults);
        }
        faults.finish()
    }

    fn check_products(&self, faults: &mut Faults) {
        faults.bound("products", Some(self.products.len()), 0..=limits::PRODUCTS);
        let mut names = BTreeSet::new();
        for product in &self.products {
            let key = format!("product {}", quoted(&product.name));
            faults.require(!product.name.trim().is_empty(), &key, "needs a name");
            faults.require(names.insert(&product.name), &key, "another product has this name");
            faults.bound(&format!("{key}, notional"), product.notional, -limits::AMOUNT..=limits::AMOUNT);
            if let Some(Err(cause)) = product.solve.as_ref().map(|solve| solve.range(&product.deal.terms)) {
                faults.add(&format!("{key}, solve"), cause);
            }
        }
    }
}

fn model_faults(spec: &ModelSpec, names: &[&str]) -> Vec<Fault> {
    let mut faults = Faults(parameter_faults(spec));
    for &name in names {
        let given = spec.iter().filter(|&&(other, _)| other == name).count();
        faults.require(given > 0 || name == OPTIONAL_PARAMETER, name, "is missing");
        faults.require(given < 2, name, "is given twice");
    }
    spec.iter()
        .for_each(|(name, _)| faults.require(names.contains(name), name, "is no parameter of this model"));
    faults.0
}

/// The faults of those parameters that a model has.
#[doc(hidden)]
pub fn parameter_faults(spec: &ModelSpec) -> Vec<Fault> {
    let mut faults = Faults::default();
    for &(name, parameter) in spec {
        let range = limits::parameter_range(name);
        match parameter {
            Parameter::Fixed(value) => faults.bound(name, Some(value), range),
            Parameter::Free { min, max, .. } if min >= max => faults.add(
                name,
                format_args!("min {min} must be below max {max}; a plain number fixes a parameter"),
            ),
            Parameter::Free { start, min, max } => {
                faults.bound(name, Some(min), range.clone());
                faults.bound(name, Some(max), range);
                let cause = format_args!("start {start} must lie between min {min} and max {max}");
                faults.require((min..=max).contains(&start), name, cause);
            }
        }
    }
    let starts_at_zero = |wanted: &str| {
        spec.iter().any(|&(name, parameter)| {
            name == wanted && matches!(parameter, Parameter::Fixed(0.0) | Parameter::Free { start: 0.0, .. })
        })
    };
    if starts_at_zero("theta") && starts_at_zero("v0") {
        faults.add("v0", "theta and v0 cannot both be 0, as the variance would never leave zero");
    }
    faults.0
}

impl Numerics {
    #[doc(hidden)]
    pub fn faults(&self) -> Vec<Fault> {
        let mut faults = Faults::default();
        for (key, count, range) in [
            ("calibration_paths", self.calibration_paths, limits::PATHS),
            ("pricing_paths", self.pricing_paths, limits::PATHS),
            ("risk_paths", self.risk_paths, limits::PATHS),
            ("spread_paths", self.spread_paths, limits::PATHS),
            ("max_pricing_paths", self.max_pricing_paths, limits::PATHS),
            ("particles", self.particles.map(u64::from), limits::PARTICLES),
            ("steps_per_day", self.steps_per_day.map(u64::from), limits::STEPS_PER_DAY),
            ("waiting_stride", self.waiting_stride.map(u64::from), limits::WAITING_STRIDE),
            ("max_refinement", self.max_refinement.map(u64::from), limits::REFINEMENT),
        ] {
            faults.bound(key, count, range);
        }
        for (key, target) in [("price_stderr", self.price_stderr), ("vega_stderr", self.vega_stderr)] {
            faults.bound(key, target, limits::POSITIVE);
            let cause = "takes the place of pricing_paths; give only one, and cap it with max_pricing_paths";
            faults.require(target.and(self.pricing_paths).is_none(), key, cause);
        }
        let is_under_cap =
            self.pricing_paths.zip(self.max_pricing_paths).is_none_or(|(paths, cap)| paths <= cap);
        faults.require(is_under_cap, "pricing_paths", "is above max_pricing_paths");
        faults.0
    }
}

impl SearchSettings {
    fn faults(&self) -> Vec<Fault> {
        let mut faults = Faults::default();
        for (key, count, range) in [
            ("global_evaluations", self.global_evaluations, limits::EVALUATIONS),
            ("local_evaluations", self.local_evaluations, limits::EVALUATIONS),
            ("starts", self.starts, limits::STARTS),
            ("spread_expiries", self.spread_expiries, limits::SPREAD_EXPIRIES),
        ] {
            faults.bound(key, count.map(|count| count as u64), range);
        }
        faults.bound("vol_tolerance", self.vol_tolerance, limits::VOL_TOLERANCE);
        faults.bound("spread_tolerance", self.spread_tolerance, limits::SPREAD_TOLERANCE);
        faults.0
    }
}

impl Risk {
    #[doc(hidden)]
    pub fn faults(&self, has_macro: bool) -> Vec<Fault> {
        let mut faults = Faults::default();
        faults.require(has_macro || !self.compare, "compare", "needs a [macro] model to compare with");
        faults.require(
            self.vega || !self.smile,
            "smile",
            "needs `vega = true`, since its ladders stand beside the level's",
        );
        faults.0
    }
}
