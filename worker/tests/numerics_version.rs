//! A journal's outcomes are reused, and workers mix, wherever `NUMERICS_VERSION` is the same. So this
//! fails if an outcome of any kind of task changes by a bit and the version does not.

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::task::{Calibration, NUMERICS_VERSION, Outcome, Probes, Quoted, Run, Task};
use contango_quant::black::Right;
use contango_quant::calendar::Calendar;
use contango_quant::chain::Chain;
use contango_quant::contract::{Contract, option_expiry};
use contango_quant::discount::Discount;
use contango_quant::local_vol::Conditions;
use contango_quant::local_vol::Fit;
use contango_quant::market::{Exercise, Future, FuturesOption, Market, Quote};
use contango_quant::markets::Markets;
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::products::{Deal, Terms};
use contango_quant::roll::RollRule;
use contango_quant::simulation::Asked;
use contango_quant::simulation::{Block, Book, FuturesVanilla, Models, Schedule, Stepping, Vanilla};
use contango_quant::spreads::SpreadOption;
use contango_worker::cache::Cache;
use contango_worker::compute::{execute, join, workload};
use serde::Serialize;

/// For each version, the start of the hash of the tasks and outcomes below. Add a line; never change one.
const FINGERPRINTS: &[(u32, &str)] =
    &[(3, "4674b06b165fbc26"), (4, "2200a74f83fbae11"), (5, "f04e8928011f2f94")];

const TRADES: &str = r#"[
    { "european": { "option": "put", "strike": 0.9, "maturity": "2020-03-16" } },
    { "barrier": { "option": "put", "knock": "down-in", "strike": 1, "barrier": 0.85, "maturity": "2020-03-16" } },
    { "athena": { "call_date": "2020-01-16", "maturity": "2020-03-16", "call_level": 1, "call_premium": 0.05,
                  "coupon": 0.02, "participation": 1.5, "barrier": 0.8 } },
    { "autocallable": { "coupon": 0.01, "coupon_style": "snowball", "dates": ["2020-02-03", "2020-03-16"],
                        "barriers": [1.05, 0.8], "coupon_strikes": [0.95, 0.9] } },
    { "script": { "script": "on 2020-03-16 { if mean([2020-02-03, date]) > 1 { pay exp(S) / sqrt(S) + log(S) } }" } }
]"#;

/// Rounded premiums with one stale quote, and a March so dear that April branches.
fn market() -> Market {
    let (calendar, valuation_date) = (Calendar::Nymex, "2019-12-16".parse().unwrap());
    let (mut futures, mut futures_options) = (Vec::new(), Vec::new());
    for (month, at_the_money) in [(2, 2.0), (3, 6.0), (4, 4.0), (5, 4.6)] {
        let contract = Contract::new(2020, month).unwrap();
        let last_trade = contract.last_trade(&calendar);
        futures.push(Future { contract, last_trade, price: 60.0 });
        for (step, share) in [1.0, 0.77, 0.58, 0.53, 0.31, 0.22, 0.15].into_iter().enumerate() {
            let quote =
                Quote::Premium { right: Right::Call, premium: share * at_the_money, half_spread: 0.0 };
            let (expiry, strike) =
                (option_expiry(last_trade, &calendar), 60.0 + 0.5 * at_the_money * step as f64);
            futures_options.push(FuturesOption { contract, expiry, strike, quote });
        }
    }
    Market {
        valuation_date,
        calendar,
        discount: Discount::Rate(0.02),
        root: "CL".into(),
        futures,
        futures_options,
        exercise: Exercise::American,
        tick: 0.01,
        index_options: Vec::new(),
        index_level: 1.0,
        roll: RollRule::default(),
    }
}

/// A total-return index of the market and a twin of it, which reweights by shares in January.
fn composite(market: &Market, mut models: Models) -> (Markets, Models) {
    let mut markets = Markets::from(market);
    markets.curves.insert("B".into(), market.futures.clone());
    markets.index.constituents.insert("B".into(), markets.index.constituents["CL"].clone());
    markets.index.shares.insert(2019, [("B".into(), 1.0), ("CL".into(), 2.0)].into());
    markets.index.total_return = true;
    models.curves.insert("B".into(), models.curves["CL"].clone());
    models.correlations.set("B", "CL", 0.7);
    (markets, models)
}

#[derive(Default)]
struct Blobs(Vec<Blob>);

impl Blobs {
    fn add(&mut self, value: &impl Serialize) -> BlobId {
        self.0.push(Blob::encode(value));
        self.0[self.0.len() - 1].id()
    }
}

fn tasks(blobs: &mut Blobs) -> Vec<Task> {
    let (market, horizon, stepping) = (market(), "2020-03-16".parse().unwrap(), Stepping::default());
    let variance = Variance { kappa: 1.0, theta: 0.3, chi: 1.4, rho: 0.4, v0: 0.5 };
    let dynamics = Dynamics { a: 0.3, beta: 0.1, variance }.with_zeta(Some(0.2));
    let smiles = Chain::new(&market, Some(horizon)).smiles().to_vec();
    let fit = Fit::branching(0.3, &smiles).unwrap();
    let local_vols = [fit.local_vol.clone(), fit.bumped(|smile, _| 0.002 * smile as f64).local_vol];
    let block = Block { seed: 1, purpose: 0, number: 0, paths: 9000, particles: 512 };

    let (vanilla, [.., near, far]) = (Vanilla { expiry: horizon, moneyness: 0.95 }, &market.futures[..])
    else {
        unreachable!()
    };
    let spreads = vec![SpreadOption::new((near.contract, far.contract), horizon, 0.1, Right::Call)];
    let probes = vec![FuturesVanilla::new(far.contract, vanilla)];
    let index = Schedule::micro(&market, horizon, stepping)
        .unwrap()
        .halved_until("CL", "2019-12-20".parse().unwrap());
    let of_spreads = Schedule::of_spreads(market.commodity(), &spreads, stepping).unwrap();
    let of_probes =
        Schedule::of_futures_options(market.commodity(), &probes, Some(&index), stepping).unwrap();
    let [on_index, on_spreads, on_probes] = [&index, &of_spreads, &of_probes].map(|it| Run {
        schedule: blobs.add(it),
        models: blobs.add(&Models::single(it, dynamics, &local_vols)),
        block,
        piece: None,
    });

    let terms: Vec<Terms> = serde_json::from_str(TRADES).unwrap();

    let patterns = vec![vec![vec![1.0; 7]]];
    let (markets, mut models) = composite(&market, Models::single(&index, dynamics, &local_vols));
    models.tangents.insert("CL".into(), fit.tangents(&patterns));
    let joint = Schedule::of_index(&markets, horizon, |_| stepping)
        .unwrap()
        .halved_until("CL", "2019-12-20".parse().unwrap());
    let payoffs: Vec<_> = terms.into_iter().map(|terms| markets.payoff(&Deal::new(terms)).unwrap()).collect();
    let book = Book::new(&joint, &models, &markets, &payoffs, true).unwrap();
    let on_composite = Run { schedule: blobs.add(&joint), models: blobs.add(&models), block, piece: None };
    let calibration = Calibration {
        smiles: smiles.clone(),
        index: Some(Quoted { schedule: index, options: vec![(vanilla, 0.25)] }),
        spreads: Some(Quoted { schedule: of_spreads, options: spreads.clone() }),
    };
    let (index_blocks, spread_blocks) = (vec![block, Block { number: 1, ..block }], vec![block]);
    vec![
        Task::Probe { label: 1, millis: 0 },
        Task::Objective {
            calibration: blobs.add(&calibration),
            dynamics,
            index_blocks,
            spread_blocks,
            piece: None,
        },
        Task::Fit { smiles: blobs.add(&smiles), a: 0.3, may_branch: true },
        Task::Bump {
            fit: blobs.add(&fit),
            shift: blobs.add(&vec![vec![1.0; 7]]),
            conditions: Conditions { a: Some(0.35), elapsed: 0.01 },
        },
        Task::Vanillas { run: on_index, options: blobs.add(&vec![vanilla]) },
        Task::Price {
            run: on_composite,
            book: blobs.add(&book),
            asked: Asked { gamma: true, ..Asked::DELTAS },
        },
        Task::Leverage { run: on_index, dates: vec![horizon] },
        Task::Spreads { run: on_spreads, options: blobs.add(&spreads) },
        Task::SelfCheck { run: on_probes, options: blobs.add(&Probes::OnFutures(probes)) },
        Task::Tangents { fit: blobs.add(&fit), patterns: blobs.add(&patterns) },
    ]
}

#[test]
fn no_outcome_changes_unless_the_numerics_version_does() {
    let mut blobs = Blobs::default();
    let tasks = tasks(&mut blobs);
    assert_eq!(tasks.iter().map(Task::kind).collect::<Vec<_>>(), Task::KINDS);
    let cache = Cache::new(1 << 20);
    let outcomes: Vec<Outcome> =
        tasks.iter().map(|task| execute(task, &blobs.0, &cache).unwrap().outcome).collect();
    assert!(!outcomes.iter().any(|outcome| matches!(outcome, Outcome::Unevaluable(_))), "{outcomes:?}");
    let hash = Blob::encode(&(tasks, outcomes)).id().0;
    let fingerprint: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    assert!(FINGERPRINTS.is_sorted_by(|earlier, later| earlier.0 < later.0));
    assert_eq!(
        FINGERPRINTS.last(),
        Some(&(NUMERICS_VERSION, &fingerprint[..])),
        "a task or an outcome has changed: raise NUMERICS_VERSION, and add its line to FINGERPRINTS"
    );
}

#[test]
fn the_pieces_of_every_kind_of_task_join_to_the_bits_of_the_whole() {
    let mut blobs = Blobs::default();
    let (tasks, cache, mut split_kinds) = (tasks(&mut blobs), Cache::new(1 << 20), Vec::new());
    let outcome = |task: &Task| execute(task, &blobs.0, &cache).unwrap().outcome;
    for task in tasks.iter().filter(|task| !task.blocks().is_empty()) {
        let (whole, workload) = (Blob::encode(&outcome(task)).id(), workload(task, &blobs.0, &cache));
        for halvings in 0..4 {
            let pieces: Vec<_> =
                workload.pieces(halvings).into_iter().map(|it| (it, outcome(&task.cut(it)))).collect();
            assert!(join(task, pieces[1..].to_vec(), &blobs.0, &cache).is_err(), "a piece is missing");
            assert_eq!(
                Blob::encode(&join(task, pieces, &blobs.0, &cache).unwrap()).id(),
                whole,
                "{}",
                task.kind()
            );
        }
        assert_eq!(workload.pieces(3).len(), 5 * task.blocks().len());
        split_kinds.push(task.kind());
    }
    assert_eq!(split_kinds, ["objective", "vanillas", "price", "spreads", "self_check"]);
}
