//! The job's models, numerics, search and risk.

use std::ops::RangeInclusive;

use toml::Value;

use super::keys::{Keys, as_number};
use crate::input::limits;
use crate::input::problems::{quoted, suggestion};
use crate::job::{ModelSpec, Numerics, OPTIONAL_PARAMETER, Parameter, Risk, SearchSettings, VegaBump};
use crate::warning::Code;

/// Fewer paths or particles than this give no standard error and no leverage worth the name.
const FEWEST_PATHS: u64 = 100;

pub fn model(mut keys: Keys, names: &[&'static str]) -> Option<ModelSpec> {
    let (mut spec, mut complete) = (ModelSpec::new(), true);
    for &name in names {
        if name != OPTIONAL_PARAMETER {
            keys.require(&[name]);
        }
        let expected = name != OPTIONAL_PARAMETER || keys.has(name);
        match parameter(&mut keys, name) {
            Some(parameter) => spec.push((name, parameter)),
            None => complete &= !expected,
        }
    }
    let starts_at_zero = |wanted: &str| {
        spec.iter().any(|&(name, parameter)| {
            name == wanted && matches!(parameter, Parameter::Fixed(0.0) | Parameter::Free { start: 0.0, .. })
        })
    };
    if starts_at_zero("theta") && starts_at_zero("v0") {
        keys.complain("v0", "theta and v0 cannot both be 0, as the variance would never leave zero");
    }
    complete.then_some(spec)
}

/// The values that a model parameter can take.
pub fn domain(name: &str) -> RangeInclusive<f64> {
    if name == "rho" { -1.0..=1.0 } else { 0.0..=limits::PARAMETER }
}

fn parameter(keys: &mut Keys, name: &'static str) -> Option<Parameter> {
    let domain = domain(name);
    let expected = format!("a number from {} to {}, or {{ start, min, max }}", domain.start(), domain.end());
    let valid = |value: &Value| value.is_table() || as_number(value).is_some_and(|it| domain.contains(&it));
    let table = match keys.get(name, expected, |value| valid(value).then(|| value.clone()))? {
        Value::Table(table) => table,
        number => return as_number(&number).map(Parameter::Fixed),
    };
    let mut bounds = keys.inner(name, table);
    bounds.require(&["start", "min", "max"]);
    let [start, min, max] = ["start", "min", "max"].map(|key| bounds.number(key, domain.clone()));
    let (start, min, max) = (start?, min?, max?);
    if min >= max {
        keys.complain(
            name,
            format_args!("min {min} must be below max {max}; a plain number fixes a parameter"),
        );
    } else if !(min..=max).contains(&start) {
        keys.complain(name, format_args!("start {start} must lie between min {min} and max {max}"));
    }
    Some(Parameter::Free { start, min, max })
}

pub fn numerics(mut keys: Keys) -> Numerics {
    let paths = FEWEST_PATHS..=limits::PATHS;
    let numerics = Numerics {
        calibration_paths: keys.count("calibration_paths", paths.clone()),
        pricing_paths: keys.count("pricing_paths", paths.clone()),
        risk_paths: keys.count("risk_paths", paths.clone()),
        spread_paths: keys.count("spread_paths", paths.clone()),
        particles: keys.count("particles", FEWEST_PATHS..=limits::PARTICLES),
        steps_per_day: keys.count("steps_per_day", 1..=limits::STEPS_PER_DAY),
        waiting_stride: keys.count("waiting_stride", 1..=limits::WAITING_STRIDE),
        price_stderr: keys.positive("price_stderr"),
        vega_stderr: keys.positive("vega_stderr"),
        max_refinement: keys.count("max_refinement", 1..=limits::REFINEMENT),
        max_pricing_paths: keys.count("max_pricing_paths", paths),
    };
    if numerics.pricing_paths.is_some() {
        for (key, target) in [("price_stderr", numerics.price_stderr), ("vega_stderr", numerics.vega_stderr)]
        {
            if target.is_some() {
                keys.complain(
                    key,
                    "takes the place of pricing_paths; give only one, and cap it with max_pricing_paths",
                );
            }
        }
    }
    if numerics.pricing_paths.zip(numerics.max_pricing_paths).is_some_and(|(paths, cap)| paths > cap) {
        keys.complain("pricing_paths", "is above max_pricing_paths");
    }
    numerics
}

pub fn search(mut keys: Keys) -> SearchSettings {
    SearchSettings {
        method: keys.choice("method").unwrap_or_default(),
        global_evaluations: keys.count("global_evaluations", 0..=limits::EVALUATIONS),
        local_evaluations: keys.count("local_evaluations", 0..=limits::EVALUATIONS),
        starts: keys.count("starts", 1..=limits::STARTS),
        vol_tolerance: keys.number("vol_tolerance", 0.00001..=0.1),
        spread_tolerance: keys.number("spread_tolerance", 0.01..=10_000.0),
        spread_expiries: keys.count("spread_expiries", 1..=limits::SPREAD_OPTIONS as u64),
    }
}

pub fn risk(mut keys: Keys, has_macro: bool) -> Risk {
    let bump = keys.get("vega_bump", "\"central\" or \"paper\"", |value| {
        Value::from(value.as_str()?.to_lowercase()).try_into::<VegaBump>().ok()
    });
    let (compare, delta, vega) = (keys.flag("compare"), keys.flag("delta"), keys.flag("vega"));
    if compare && !has_macro {
        keys.complain("compare", "needs a [macro] model to compare with");
    }
    Risk { compare, delta, vega, vega_bump: bump.unwrap_or_default() }
}

/// The job's `accept_warnings`.
pub fn accepted_warnings(keys: &mut Keys) -> Vec<Code> {
    let names = keys.get("accept_warnings", "a list of codes, such as [\"quote-missed\"]", |value| {
        value.as_array()?.iter().map(|item| item.as_str().map(String::from)).collect::<Option<Vec<_>>>()
    });
    let known: Vec<&str> = Code::ALL.iter().map(|code| code.name()).collect();
    let code = |name: String| {
        let code = Code::ALL.iter().copied().find(|code| code.name() == name.trim());
        if code.is_none() {
            keys.complain(
                "accept_warnings",
                format_args!("{} is no code; {}", quoted(&name), suggestion(&name, &known)),
            );
        }
        code
    };
    names.into_iter().flatten().filter_map(code).collect()
}
