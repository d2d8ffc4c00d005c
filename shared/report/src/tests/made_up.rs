//! Findings of any size on the example's market, with every part filled by made-up figures.

use std::path::Path;

use contango_quant::black::Right;
use contango_quant::market::{Future, IndexOption};
use contango_study::job::{Job, MACRO_PARAMETERS, MICRO_PARAMETERS};
use contango_study::results::{FORMAT, Findings};
use contango_study::warning::Notice;
use serde_json::{Value, json};

pub fn job() -> Job {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/paper/job.toml");
    contango_input::load_job(&path, &[]).unwrap()
}

pub fn notice(text: &str) -> Notice {
    let notice = json!({ "code": "poor-fit", "can_change_figures": true, "accepted": false, "text": text });
    serde_json::from_value(notice).unwrap()
}

pub fn findings(job: &Job, trades: usize, strikes: usize) -> Findings {
    let market = &job.commodities[0].market;
    let near = &market.futures[..20];
    let price = |it: &Future| json!({ "contract": code(it), "expiry": it.last_trade, "price": it.price });
    let quotes = list(near.iter().flat_map(|future| (0..strikes).map(move |n| quote(future, n, strikes))));
    let curve =
        |it: &Future| json!({ "date": it.last_trade, "points": [[0.8, 0.4], [1.0, 0.3], [1.2, 0.32]] });
    let surfaces = json!({ "local_vol": list(near.iter().map(curve)), "leverage": [curve(&near[0])] });
    let warnings: Vec<String> = (0..trades).map(|n| format!("Warning number {n}.")).collect();
    let results = json!({
        "format": FORMAT,
        "title": "A made-up study",
        "note": "The quotes are synthetic.",
        "valuation_date": market.valuation_date,
        "index_level": 100.0, "explained_from": "2019-12-13",
        "pricing_paths": 65_536,
        "micro": merged([fit(job, &MICRO_PARAMETERS), json!({ "futures_fit": quotes }), spreads(near)]),
        "macro": fit(job, &MACRO_PARAMETERS),
        "products": list((0..trades).map(|n| trade(n, &near[..12]))),
        "book": { "micro": valuation(3e6, near, true), "macro": valuation(2.9e6, near, false) },
        "notices": list(warnings.iter().map(|text| json!(notice(text)))),
        "warnings": warnings,
        "futures": list(market.futures.iter().map(price)),
    });
    let payoffs = list(
        (0..trades.min(40))
            .map(|n| json!({ "product": format!("note-{n}"), "points": [[0.5, 0.5], [1.0, 1.1]] })),
    );
    let findings = json!({ "results": results, "micro": { "CL": surfaces }, "macro_model": surfaces, "payoffs": payoffs, "horizon": near[11].last_trade });
    serde_json::from_value(findings).unwrap()
}

fn code(future: &Future) -> String {
    future.contract.code("CL")
}

fn list(items: impl Iterator<Item = Value>) -> Value {
    items.collect()
}

fn merged<const N: usize>(objects: [Value; N]) -> Value {
    objects.iter().flat_map(|object| object.as_object().unwrap().clone()).collect()
}

fn estimate(value: f64) -> Value {
    json!({ "value": value, "stderr": 0.01 * value.abs() })
}

fn quote(future: &Future, n: usize, strikes: usize) -> Value {
    let strike = 30.0 + 60.0 * n as f64 / strikes as f64;
    let vol = 0.3 + (strike / 100.0 - 0.65).powi(2);
    let reasons = ["under 3 ticks", "off by 2 ticks"];
    json!({
        "contract": code(future),
        "expiry": future.last_trade,
        "strike": strike,
        "used": n > 0,
        "market_vol": (n > 0).then_some(vol),
        "model_vol": vol + 0.0002,
        "type": Right::out_of_the_money(future.price, strike),
        "market_premium": 1.0,
        "model_premium": if n == 1 { 1.02 } else { 1.004 },
        "reason": reasons.get(n),
    })
}

fn fit(job: &Job, names: &[&str]) -> Value {
    let free = |name: &str, uncertainty: f64, on_bound: Option<&str>| {
        json!({
            "name": name, "min": 0.0, "max": 0.5, "uncertainty": uncertainty, "pinned": uncertainty < 0.05,
            "on_bound": on_bound,
        })
    };
    let index_fit = |&IndexOption { expiry, moneyness, vol }: &IndexOption| {
        json!({
            "expiry": expiry, "moneyness": moneyness, "market_vol": vol, "model_vol": vol - 0.0003, "stderr": 0.0001,
        })
    };
    let checked = |&IndexOption { expiry, moneyness, vol }: &IndexOption| {
        json!({
            "expiry": expiry, "moneyness": moneyness, "fitted_vol": vol, "error": { "value": -8e-4, "stderr": 2e-4 },
        })
    };
    let (options, history) =
        (&job.commodities[0].market.index_options, [(1, 0.9), (30, 0.1), (101, 0.12), (180, 0.0105)]);
    json!({
        "parameters": names.iter().map(|&name| (name, 0.5)).collect::<Value>(),
        "search": { "loss": 0.0105, "evaluations": 200, "global_evaluations": 100, "history": history },
        "identification": [free("chi", 0.01, Some("max")), free("rho", 0.3, None)],
        "index_fit": list(options.iter().map(index_fit)),
        "self_check": {
            "error": -3e-4, "first_error": -12e-4, "paths": 65_536, "steps_per_day": [4, 1], "waiting_stride": 5,
            "particles": 4096, "refinement": 1.5, "options": list(options.iter().map(checked)),
        },
    })
}

fn spreads(futures: &[Future]) -> Value {
    let row = |n: usize| {
        json!({
            "near": code(&futures[n / 3]),
            "far": code(&futures[n / 3 + 1]),
            "expiry": futures[n / 3].last_trade,
            "strike": 0.25 * (n % 3) as f64,
            "type": Right::Call,
            "used": n > 0,
            "market_premium": 0.2,
            "model_premium": 0.21,
            "stderr": 0.001,
            "paper_premium": (n > 0).then(|| estimate(1.5)),
            "reason": (n == 0).then_some("under 3 ticks"),
        })
    };
    let kind = |fitted_to: &str, beta: f64, index_error: f64, spread_error: f64| {
        json!({
            "fitted_to": fitted_to, "parameters": { "beta": beta }, "index_error": index_error,
            "spread_error": spread_error,
        })
    };
    json!({
        "spread_fit": list((0..12).map(row)),
        "fits_by_kind": [kind("both", 0.01, 0.002, 0.01), kind("index_options", 0.17, 0.0002, 0.9)],
        "sources": { "chi": "quotes", "rho": "start" },
        "history": {
            "first": futures[0].last_trade, "last": futures[1].last_trade, "returns": 250,
            "parameters": { "beta": estimate(0.01) },
        },
    })
}

fn trade(n: usize, futures: &[Future]) -> Value {
    let verdict = ["not relevant", "undecided", "relevant"][n % 3];
    json!({
        "name": format!("note-{n}"),
        "type": "autocallable",
        "notional": 1e6 + 1e3 * n as f64,
        "solved": merged([json!({ "term": "coupon" }), estimate(0.02)]), "micro": valuation(1.0, futures, true),
        "macro": valuation(0.99, futures, false),
        "gap": { "difference": estimate(0.01), "per_micro_shift": estimate(0.3 * (n % 3) as f64), "verdict": verdict },
    })
}

fn valuation(price: f64, futures: &[Future], is_micro: bool) -> Value {
    let delta = |it: &Future| {
        merged([json!({ "contract": code(it), "hedge_lots": estimate(-5.0) }), estimate(0.005 * price)])
    };
    let vega = |it: &Future| {
        let rung = json!({ "contract": is_micro.then(|| code(it)), "expiry": it.last_trade, "bump": 0.002 });
        merged([rung, estimate(-0.025 * price)])
    };
    let flow = |it: &Future| {
        merged([
            json!({ "observed": it.last_trade, "paid": it.last_trade, "discount": 0.99 }),
            estimate(0.25),
        ])
    };
    let ending = |it: &Future| merged([json!({ "date": it.last_trade }), estimate(0.25)]);
    let usual = json!({
        "price": estimate(price),
        "vol_shift": estimate(-0.003 * price),
        "index_delta": estimate(0.3 * price),
        "deltas": list(futures.iter().filter(|_| is_micro).map(delta)),
        "vegas": list(futures.iter().map(vega)),
        "total_vega": estimate(-0.3 * price),
        "call_chance": estimate(0.75), "knock_in_chance": estimate(0.1),
        "cash_flows": list(futures[..4].iter().map(flow)), "endings": list(futures[..4].iter().map(ending)),
    });
    if is_micro { merged([usual, further_risk(price, &futures[0])]) } else { usual }
}

fn further_risk(price: f64, future: &Future) -> Value {
    let (part, with) = (estimate(0.01 * price), |keys: Value| merged([keys, estimate(-0.1 * price)]));
    let causes =
        ["change", "time", "cash", "curves", "vols", "rates", "parameters", "new", "ended", "remainder"];
    let option = json!({ "expiry": future.last_trade, "strike": 55.5, "type": Right::Put });
    json!({
        "index_gamma": estimate(-1.5 * price), "theta": estimate(1e-4 * price), "rho": estimate(-0.5 * price),
        "smile_risk": [{ "contract": code(future), "expiry": future.last_trade, "skew": part, "curvature": part }],
        "vega_hedge": [merged([json!({ "contract": code(future), "option": option }), estimate(12.0)])],
        "parameter_risk": [with(json!({ "name": "chi" }))],
        "parameter_range": { "down": estimate(-0.002 * price), "up": part },
        "scenarios": [with(json!({ "name": "<crash>" }))],
        "grid": [with(json!({ "futures": -0.2, "vols": 0.1 }))],
        "explanation": causes.into_iter().map(|cause| (cause, part.clone())).collect::<Value>(),
    })
}
