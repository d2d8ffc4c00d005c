//! The study as a Rust program uses it, with jobs that no reader has checked.

use std::sync::Barrier;
use std::time::Duration;

use contango_protocol::blob::Blob;
use contango_protocol::task::{Outcome, Task};
use contango_quant::black::{self, Right};
use contango_quant::discount::Discount;
use contango_quant::market::{Market, Quote};
use contango_quant::parameters::{CurveDynamics, Dynamics, Variance};
use contango_quant::products::{European, Terms, Trade};
use contango_study::farm::{Farm, Halted, OnDone};
use contango_study::job::{self, Job, Parameter, Product};
use contango_study::progress::Progress;
use contango_study::{CalibratedModel, InProcess, StudyError};

/// The example's curve, where every future has a vol of 30%.
fn market() -> Market {
    let mut market = contango_input::load_job("../../examples/paper/job.toml".as_ref(), &[])
        .unwrap()
        .commodities
        .remove(0)
        .market;
    market.futures_options.iter_mut().for_each(|option| option.quote = Quote::Vol(0.3));
    market
}

fn lognormal() -> CurveDynamics {
    let variance = Variance { kappa: 1.0, theta: 1.0, chi: 0.0, rho: 0.0, v0: 1.0 };
    Dynamics::of_index(variance).with_zeta(None)
}

fn put(strike: f64) -> Trade {
    let put = European { option: Right::Put, strike, maturity: "2020-02-14".parse().unwrap() };
    Trade { initial_level: 100.0, terms: Terms::European(put) }
}

#[test]
fn a_price_and_a_payoff_on_paths_are_blacks() {
    let (model, years) = (CalibratedModel::new(market(), lognormal()).unwrap(), 60.0 / 365.0);
    let exact =
        model.job().markets().discount.factor(years) * black::price(Right::Put, 1.0, 0.95, years, 0.3);
    let dates = ["2020-02-14".parse().unwrap()];
    let paths = model.paths(&dates, 50_000, &InProcess::new().unwrap(), &Progress::default()).unwrap();
    let payoff =
        |path: usize| paths.discount_factors[0] * (0.95 - f64::from(paths.index[path]) / 100.0).max(0.0);
    for price in [model.price(put(0.95)).unwrap(), paths.estimate(payoff)] {
        assert!((price.value - exact).abs() < 3.0 * price.stderr && price.stderr < 2e-4, "{price:?} {exact}");
    }
}

#[test]
fn a_bare_price_never_hides_a_warning() {
    let error = CalibratedModel::new(market(), lognormal()).unwrap().price(put(95.0)).unwrap_err();
    assert!(matches!(&error, StudyError::Warned(notices) if notices[0].code == "term-units"), "{error}");
}

#[test]
fn a_run_gives_the_same_on_any_number_of_threads() {
    let mut job = Job::new(market(), job::fixed(lognormal()));
    job.commodities[0].market.index_options.clear();
    job.products.push(Product::new("put", put(0.95)).with_notional(1e6));
    (job.numerics.pricing_paths, job.risk.delta) = (Some(8192), true);
    let [one, three] = [1, 3].map(|threads| {
        contango_study::run(&job, None, &InProcess::with_threads(threads).unwrap(), &Progress::default())
            .unwrap()
    });
    assert_eq!(one.findings, three.findings);
    assert_eq!(CalibratedModel::from_json(&one.model.to_json()).unwrap().to_json(), three.model.to_json());
}

/// It fails the leverage's exhibit once the pricing has begun, and never ends that.
struct FailsOneStage(InProcess, Barrier);

impl Farm for FailsOneStage {
    fn share(&self, blob: Blob) -> Result<(), Halted> {
        self.0.share(blob)
    }

    fn run(&self, tasks: Vec<Task>, on_done: &OnDone) -> Result<Vec<Outcome>, Halted> {
        match tasks[0] {
            Task::Leverage { .. } => {
                self.1.wait();
                Err(Halted("no leverage".into()))
            }
            Task::Price { .. } => {
                self.1.wait();
                (0..6000)
                    .try_for_each(|_| on_done(0).map(|()| std::thread::sleep(Duration::from_millis(10))))?;
                panic!("the pricing is still waited for")
            }
            _ => self.0.run(tasks, on_done),
        }
    }

    fn speculate(&self, _: Vec<Task>) {}
}

#[test]
fn a_stage_that_fails_ends_those_beside_it() {
    let mut job = Job::new(market(), job::fixed(lognormal()));
    job.commodities[0].market.index_options.clear();
    job.products.push(Product::new("put", put(0.95)));
    let farm = FailsOneStage(InProcess::new().unwrap(), Barrier::new(2));
    let error = contango_study::run(&job, None, &farm, &Progress::default()).unwrap_err();
    assert_eq!(error.to_string(), "no leverage");
}

#[test]
fn each_fault_of_a_job_is_named_by_its_key() {
    type Damage = fn(&mut Job);
    let cases: [(&str, Damage); 15] = [
        ("market.futures", |job| job.commodities[0].market.futures.swap(0, 1)),
        ("market.futures", |job| job.commodities[0].market.futures[2].price = f64::NAN),
        ("market.futures_options", |job| {
            job.commodities[0].market.futures_options[0].quote = Quote::Vol(-0.3)
        }),
        ("market.futures_options", |job| {
            job.commodities[0].market.futures_options[0].expiry = "2030-01-02".parse().unwrap()
        }),
        ("market.index_options", |job| {
            job.commodities[0].market.index_options[0].expiry = job.commodities[0].market.valuation_date
        }),
        ("market.rate", |job| job.commodities[0].market.discount = Discount::Rate(1.75)),
        ("market.discount", |job| {
            job.commodities[0].market.discount = Discount::Curve(vec![(2.0, 0.9), (1.0, 0.95)])
        }),
        ("index.level", |job| job.commodities[0].market.index_level = 0.0),
        ("index.months", |job| job.commodities[0].market.roll.months[3] = 13),
        ("micro.a", |job| job.commodities[0].micro.retain(|&(name, _)| name != "a")),
        ("micro.kapa", |job| job.commodities[0].micro.push(("kapa", Parameter::Fixed(1.0)))),
        ("micro.a", |job| job.commodities[0].micro[0].1 = Parameter::Free { start: 2.0, min: 0.0, max: 1.0 }),
        ("numerics.pricing_paths", |job| job.numerics.pricing_paths = Some(0)),
        ("risk.compare", |job| job.risk.compare = true),
        ("product `put`", |job| job.products = vec![Product::new("put", put(1.0)); 2]),
    ];
    let sound = Job::new(market(), job::fixed(lognormal()));
    assert!(sound.check().is_ok());
    for (key, damage) in cases {
        let mut job = sound.clone();
        damage(&mut job);
        let Err(StudyError::InvalidJob(faults)) = contango_study::preview(&job, None) else {
            panic!("{key} passes")
        };
        assert_eq!(faults.iter().map(|fault| &fault.key[..]).collect::<Vec<_>>(), [key]);
    }
}

#[test]
fn a_model_of_several_commodities_is_kept_saved_and_gives_every_curves_paths() {
    let short = [
        "macro=",
        "risk=",
        "numerics={ pricing_paths = 8192 }",
        "products=[{ name = 'x', type = 'european', option = 'put', strike = 1, maturity = 2026-02-20 }]",
    ];
    let job = contango_input::load_job("../../examples/energy/job.toml".as_ref(), &short.map(String::from))
        .unwrap();
    let (farm, progress) = (InProcess::new().unwrap(), Progress::default());
    let finished = contango_study::run(&job, None, &farm, &progress).unwrap();
    let model = CalibratedModel::from_json(&finished.model.to_json()).unwrap();
    assert_eq!((model.parameters()["NG.a"], model.horizon()), (0.9, finished.findings.horizon));

    let mut request = contango_study::Request::new(job.products.clone());
    request.numerics.pricing_paths = Some(8192);
    let price = finished.findings.results.products[0].micro.price;
    assert_eq!(model.value(&request, &farm, &progress).unwrap().results.products[0].micro.price, price);

    let paths = model.paths(&[model.horizon().unwrap()], 8192, &farm, &progress).unwrap();
    let put = paths
        .estimate(|path| paths.discount_factors[0] * (1.0 - f64::from(paths.index[path]) / 100.0).max(0.0));
    assert!(
        (put.value - price.value).abs() < 3.5 * put.stderr.hypot(price.stderr),
        "{put:?} against {price:?}"
    );
    assert!(["BK26", "NGK26"].iter().all(|code| paths.contracts.iter().any(|it| it == code)));
}
