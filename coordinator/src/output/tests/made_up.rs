//! Findings of any size on the example's market, with every part filled by made-up figures.

use std::path::Path;

use contango_quant::black::Right;
use contango_quant::estimate::Estimate;
use contango_quant::market::Future;

use crate::job::{Job, MACRO_PARAMETERS, MICRO_PARAMETERS};
use crate::results::*;
use crate::warning::Notice;

pub fn job() -> Job {
    crate::input::load_job(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/paper/job.toml"), &[])
        .unwrap()
}

fn estimate(value: f64) -> Estimate {
    Estimate { value, stderr: 0.01 * value.abs() }
}

pub fn notice(text: &str) -> Notice {
    Notice { code: "poor-fit".into(), can_change_figures: true, accepted: false, text: text.into() }
}

pub fn findings(job: &Job, trades: usize, strikes: usize) -> Findings {
    let market = &job.market;
    let price =
        |f: &Future| FuturePrice { contract: market.code(f.contract), expiry: f.last_trade, price: f.price };
    let futures: Vec<FuturePrice> = market.futures.iter().map(price).collect();
    let near = &futures[..20];
    let quotes =
        near.iter().flat_map(|future| (0..strikes).map(move |n| quote(future, n, strikes))).collect();
    let curve = |future: &FuturePrice| Curve {
        date: future.expiry,
        points: vec![(0.8, 0.4), (1.0, 0.3), (1.2, 0.32)],
    };
    let surfaces = Surfaces { local_vol: near.iter().map(curve).collect(), leverage: vec![curve(&near[0])] };
    let results = Results {
        format: FORMAT,
        title: Some("A made-up study".into()),
        note: Some("The quotes are synthetic.".into()),
        valuation_date: market.valuation_date,
        index_level: 100.0,
        pricing_paths: Some(65_536),
        risk_paths: None,
        micro: with_spreads(ModelFit { futures_fit: quotes, ..fit(job, &MICRO_PARAMETERS) }, near),
        macro_model: Some(fit(job, &MACRO_PARAMETERS)),
        products: (0..trades).map(|n| trade(n, &near[..12])).collect(),
        book: Some(Book {
            micro: valuation(3e6, near, true),
            macro_model: Some(valuation(2.9e6, near, false)),
        }),
        warnings: (0..trades).map(|n| format!("Warning number {n}.")).collect(),
        notices: (0..trades).map(|n| notice(&format!("Warning number {n}."))).collect(),
        futures: futures.clone(),
    };
    Findings { results, micro: surfaces.clone(), macro_model: Some(surfaces), horizon: Some(near[11].expiry) }
}

fn quote(future: &FuturePrice, n: usize, strikes: usize) -> FuturesFit {
    let strike = 30.0 + 60.0 * n as f64 / strikes as f64;
    let vol = 0.3 + (strike / 100.0 - 0.65).powi(2);
    FuturesFit {
        contract: future.contract.clone(),
        expiry: future.expiry,
        strike,
        used: n > 0,
        market_vol: (n > 0).then_some(vol),
        model_vol: Some(vol + 0.0002),
        right: Some(Right::out_of_the_money(future.price, strike)),
        market_premium: Some(1.0),
        model_premium: Some(if n == 1 { 1.02 } else { 1.004 }),
        reason: ["under 3 ticks", "off by 2 ticks"].get(n).map(|reason| reason.to_string()),
    }
}

fn fit(job: &Job, names: &[&str]) -> ModelFit {
    let free = |name: &str, uncertainty: f64, on_bound| Identification {
        name: name.into(),
        min: 0.0,
        max: 0.5,
        uncertainty,
        pinned: uncertainty < 0.05,
        on_bound,
    };
    let index_fit = job.market.index_options.iter().map(|option| IndexFit {
        expiry: option.expiry,
        moneyness: option.moneyness,
        market_vol: Some(option.vol),
        model_vol: Some(option.vol - 0.0003),
        stderr: Some(0.0001),
    });
    let history = vec![(1, 0.9), (30, 0.1), (101, 0.12), (180, 0.0105)];
    ModelFit {
        parameters: names.iter().map(|name| (name.to_string(), 0.5)).collect(),
        search: Some(Search { loss: 0.0105, evaluations: 200, global_evaluations: 100, history }),
        identification: vec![free("chi", 0.01, Some(Bound::Max)), free("rho", 0.3, None)],
        index_fit: index_fit.collect(),
        self_check: Some(self_check(job)),
        ..ModelFit::default()
    }
}

fn self_check(job: &Job) -> SelfCheck {
    let option = |option: &contango_quant::market::IndexOption| CheckedOption {
        contract: None,
        expiry: option.expiry,
        moneyness: option.moneyness,
        fitted_vol: option.vol,
        error: Estimate { value: -8e-4, stderr: 2e-4 },
    };
    SelfCheck {
        error: -3e-4,
        first_error: -12e-4,
        paths: 65_536,
        steps_per_day: (4, 1),
        waiting_stride: 5,
        particles: 4096,
        refinement: 1.5,
        options: job.market.index_options.iter().map(option).collect(),
    }
}

fn with_spreads(fit: ModelFit, futures: &[FuturePrice]) -> ModelFit {
    let row = |n: usize| SpreadFit {
        near: futures[n / 3].contract.clone(),
        far: futures[n / 3 + 1].contract.clone(),
        expiry: futures[n / 3].expiry,
        strike: 0.25 * (n % 3) as f64,
        right: Right::Call,
        used: n > 0,
        market_premium: 0.2,
        model_premium: Some(0.21),
        stderr: Some(0.001),
        paper_premium: (n > 0).then(|| estimate(1.5)),
        reason: (n == 0).then(|| "under 3 ticks".into()),
    };
    let kind = |fitted_to, beta, index_error, spread_error| KindFit {
        fitted_to,
        parameters: [("beta".into(), beta)].into(),
        index_error,
        spread_error,
    };
    let (first, last) = (futures[0].expiry, futures[1].expiry);
    ModelFit {
        spread_fit: (0..12).map(row).collect(),
        fits_by_kind: vec![
            kind(QuoteKinds::Both, 0.01, 0.002, 0.01),
            kind(QuoteKinds::IndexOptions, 0.17, 0.0002, 0.9),
        ],
        sources: [("chi".into(), Source::Quotes), ("rho".into(), Source::Start)].into(),
        history: Some(History {
            first,
            last,
            returns: 250,
            parameters: [("beta".into(), estimate(0.01))].into(),
        }),
        ..fit
    }
}

fn trade(n: usize, futures: &[FuturePrice]) -> ProductResult {
    let gap = estimate(0.3 * (n % 3) as f64);
    let verdict = [Verdict::NotRelevant, Verdict::Undecided, Verdict::Relevant][n % 3];
    ProductResult {
        name: format!("note-{n}"),
        kind: "autocallable".into(),
        status: Default::default(),
        notional: Some(1e6 + 1e3 * n as f64),
        micro: valuation(1.0, futures, true),
        macro_model: Some(valuation(0.99, futures, false)),
        gap: Some(Gap {
            difference: estimate(0.01),
            per_micro_shift: Some(gap),
            per_macro_shift: None,
            verdict,
        }),
    }
}

fn valuation(price: f64, futures: &[FuturePrice], is_micro: bool) -> Valuation {
    let delta = |future: &FuturePrice| Delta {
        contract: future.contract.clone(),
        estimate: estimate(0.005 * price),
        hedge_lots: Some(estimate(-5.0)),
    };
    let vega = |future: &FuturePrice| Vega {
        contract: is_micro.then(|| future.contract.clone()),
        expiry: future.expiry,
        estimate: estimate(-0.025 * price),
        bump: 0.002,
    };
    Valuation {
        price: estimate(price),
        vol_shift: Some(estimate(-0.003 * price)),
        index_delta: Some(estimate(0.3 * price)),
        deltas: futures.iter().filter(|_| is_micro).map(delta).collect(),
        vegas: futures.iter().map(vega).collect(),
        total_vega: Some(estimate(-0.3 * price)),
        endings: futures[..4]
            .iter()
            .map(|f| Ending { date: f.expiry, probability: estimate(0.25) })
            .collect(),
    }
}
