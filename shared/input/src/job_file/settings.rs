//! The job's models, numerics, search and risk.

use contango_study::job::{
    Grid, ModelSpec, Numerics, OPTIONAL_PARAMETER, Parameter, Risk, SearchSettings, parameter_faults,
};
use contango_study::warning::Code;
use toml::Value;

use super::keys::{Keys, as_number};
use crate::limits;
use crate::problems::{quoted, suggestion};

/// The parameters that a table gives; `None` for one that is wrong.
pub type Given = Vec<(&'static str, Option<Parameter>)>;

pub fn parameters(keys: &mut Keys, names: &[&'static str]) -> Given {
    let given = |&name: &&'static str| {
        let is_given = keys.has(name);
        Some((name, parameter(keys, name))).filter(|_| is_given)
    };
    names.iter().filter_map(given).collect()
}

/// A whole model, whose own keys win over `shared`.
pub fn model(mut keys: Keys, names: &[&'static str], shared: &Given) -> Option<ModelSpec> {
    let (own, mut spec, mut complete) = (parameters(&mut keys, names), ModelSpec::new(), true);
    for &name in names {
        match own.iter().chain(shared).find(|it| it.0 == name) {
            Some(&(_, Some(parameter))) => spec.push((name, parameter)),
            None if name == OPTIONAL_PARAMETER => {}
            wrong => {
                keys.require(if wrong.is_none() { std::slice::from_ref(&name) } else { &[] });
                complete = false;
            }
        }
    }
    keys.report(parameter_faults(&spec));
    complete.then_some(spec)
}

fn parameter(keys: &mut Keys, name: &'static str) -> Option<Parameter> {
    let range = limits::parameter_range(name);
    let expected = format!("a number from {} to {}, or {{ start, min, max }}", range.start(), range.end());
    let valid = |value: &Value| value.is_table() || as_number(value).is_some_and(|it| range.contains(&it));
    let table = match keys.get(name, expected, |value| valid(value).then(|| value.clone()))? {
        Value::Table(table) => table,
        number => return as_number(&number).map(Parameter::Fixed),
    };
    let mut bounds = keys.inner(name, table);
    bounds.require(&["start", "min", "max"]);
    let [start, min, max] = ["start", "min", "max"].map(|key| bounds.number(key, range.clone()));
    Some(Parameter::Free { start: start?, min: min?, max: max? })
}

pub fn numerics(mut keys: Keys) -> Numerics {
    let mut numerics = Numerics::default();
    numerics.calibration_paths = keys.count("calibration_paths", limits::PATHS);
    numerics.pricing_paths = keys.count("pricing_paths", limits::PATHS);
    numerics.risk_paths = keys.count("risk_paths", limits::PATHS);
    numerics.spread_paths = keys.count("spread_paths", limits::PATHS);
    numerics.particles = keys.count("particles", limits::PARTICLES);
    numerics.steps_per_day = keys.count("steps_per_day", limits::STEPS_PER_DAY);
    numerics.waiting_stride = keys.count("waiting_stride", limits::WAITING_STRIDE);
    numerics.price_stderr = keys.positive("price_stderr");
    numerics.vega_stderr = keys.positive("vega_stderr");
    numerics.max_refinement = keys.count("max_refinement", limits::REFINEMENT);
    numerics.max_pricing_paths = keys.count("max_pricing_paths", limits::PATHS);
    keys.report(numerics.faults());
    numerics
}

pub fn search(mut keys: Keys) -> SearchSettings {
    let mut search = SearchSettings::default();
    search.method = keys.get("method", "\"trust-region\" or \"direct\"", word).unwrap_or_default();
    search.global_evaluations = keys.count("global_evaluations", limits::EVALUATIONS);
    search.local_evaluations = keys.count("local_evaluations", limits::EVALUATIONS);
    search.starts = keys.count("starts", limits::STARTS);
    search.vol_tolerance = keys.number("vol_tolerance", limits::VOL_TOLERANCE);
    search.spread_tolerance = keys.number("spread_tolerance", limits::SPREAD_TOLERANCE);
    search.spread_expiries = keys.count("spread_expiries", limits::SPREAD_EXPIRIES);
    search
}

pub fn risk(mut keys: Keys, has_macro: bool) -> (Risk, Option<Grid>) {
    let mut risk = Risk::default();
    risk.vega_bump = keys.get("vega_bump", "\"central\" or \"paper\"", word).unwrap_or_default();
    (risk.compare, risk.delta, risk.vega) = (keys.flag("compare"), keys.flag("delta"), keys.flag("vega"));
    (risk.gamma, risk.theta, risk.rho) = (keys.flag("gamma"), keys.flag("theta"), keys.flag("rho"));
    (risk.smile, risk.correlation, risk.parameters) =
        (keys.flag("smile"), keys.flag("correlation"), keys.flag("parameters"));
    risk.unexplained = keys.has("explain") & !keys.flag("explain");
    keys.report(risk.faults(has_macro));
    (risk, super::scenarios::grid(&mut keys))
}

/// A choice among an enum's names, in any case.
fn word<T: serde::de::DeserializeOwned>(value: &Value) -> Option<T> {
    Value::from(value.as_str()?.trim().to_lowercase().replace('_', "-")).try_into().ok()
}

/// The job's `accept_warnings`.
pub fn accepted_warnings(keys: &mut Keys) -> Vec<Code> {
    let names = keys.get("accept_warnings", "a list of codes, such as [\"quote-missed\"]", |value| {
        value.as_array()?.iter().map(|item| item.as_str().map(String::from)).collect::<Option<Vec<_>>>()
    });
    let known: Vec<&str> = Code::ALL.iter().map(|code| code.name()).collect();
    let code = |name: String| {
        let code = Code::named(name.trim());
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
