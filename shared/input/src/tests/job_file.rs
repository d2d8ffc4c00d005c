//! The job file's keys, and `--set`.

use contango_quant::products::Terms;

use super::Case;
use contango_study::job::{Numerics, Parameter, SearchSettings, VegaBump};

#[test]
fn defaults() {
    let job = Case::new().set("seed=").set("index=").set("risk=").set("macro=").job();
    assert_eq!(
        (
            job.seed,
            job.commodities[0].lot_size,
            job.commodities[0].market.index_level,
            job.commodities[0].market.tick
        ),
        (1, 1000.0, 1.0, 0.01)
    );
    assert_eq!((job.macro_model, job.risk, job.numerics), Default::default());
    assert_eq!((job.products[0].deal.initial_levels.len(), job.products[0].notional), (0, None));
}

#[test]
fn set_reaches_every_key() {
    let job = Case::new()
        .set("numerics={ calibration_paths = 1000, particles = 2e3, steps_per_day = 3, waiting_stride = 4 }")
        .set("numerics.price_stderr=0.5")
        .set("numerics.vega_stderr=0.6")
        .set("numerics.max_pricing_paths=7_000")
        .set("search={ global_evaluations = 8, local_evaluations = 9, starts = 10 }")
        .set("micro.a=1")
        .set("micro.beta.start=0.5")
        .set("risk.vega_bump=paper")
        .set("title=A = B")
        .set("products.athena.coupon=0.03")
        .set("products.0.notional=-5")
        .job();
    let numerics = {
        let mut expected = Numerics::default();
        expected.calibration_paths = Some(1000);
        expected.particles = Some(2000);
        expected.steps_per_day = Some(3);
        expected.waiting_stride = Some(4);
        expected.price_stderr = Some(0.5);
        expected.vega_stderr = Some(0.6);
        expected.max_pricing_paths = Some(7000);
        expected
    };
    assert_eq!(job.numerics, numerics);
    assert_eq!(job.search, {
        let mut expected = SearchSettings::default();
        expected.global_evaluations = Some(8);
        expected.local_evaluations = Some(9);
        expected.starts = Some(10);
        expected
    });
    assert_eq!(
        job.commodities[0].micro[..2],
        [("a", Parameter::Fixed(1.0)), ("beta", Parameter::Free { start: 0.5, min: 0.0, max: 2.0 })]
    );
    assert_eq!((job.risk.vega_bump, job.title.as_deref()), (VegaBump::Paper, Some("A = B")));
    assert!(matches!(&job.products[3].deal.terms, Terms::Athena(terms) if terms.coupon == 0.03));
    assert_eq!(job.products[0].notional, Some(-5.0));
}

#[test]
fn a_month_table_in_any_spelling() {
    for months in ["GJJMMQQZZZZG", "[2, 4, 4, 6, 6, 8, 8, 12, 12, 12, 12, 2]", "Feb J J M M Q Q Z Z Z Dec g"]
    {
        let job =
            Case::options(super::clean("futures_options.csv")).set(&format!("index.months={months}")).job();
        assert_eq!(job.commodities[0].market.roll.months, [2, 4, 4, 6, 6, 8, 8, 12, 12, 12, 12, 2]);
    }
}

#[test]
fn faulty_keys() {
    for (assignment, words) in [
        (
            "numerics.pricing_path=1000",
            "with --set: numerics.pricing_path: unknown key; did you mean `pricing_paths`?",
        ),
        ("markte.rate=1", "did you mean `market`?"),
        ("market.futures.columns.prise=x", "did you mean `price`?"),
        ("valuation_date=", "valuation_date: is missing"),
        ("valuation_date=03/04/2020", "must be a date such as"),
        ("seed=-1", "seed: must be a whole number"),
        ("market.rate=1.75", "0.0175 for 1.75%"),
        ("market.rate=", "market.rate: is missing"),
        ("market.discount=d.csv", "not both"),
        ("market.exercise=bermudan", "\"american\" or \"european\""),
        ("index.level=0", "a positive number"),
        ("index.roll_days=16", "February 2020 has only 19"),
        ("index.months=GHJ", "not of 3"),
        ("micro.rho=1.01", "micro.rho: must be a number from -1 to 1"),
        ("micro.a=-0.1", "micro.a: must be a number from 0"),
        ("micro.chi=nan", "micro.chi: must be a number"),
        ("micro.kappa=", "micro.kappa: is missing"),
        ("micro.a.start=2", "start 2 must lie between min 0 and max 1"),
        ("micro.a.min=1", "min 1 must be below max 1"),
        ("macro.rho.max=2", "macro.rho.max"),
        ("macro=", "risk.compare: needs a [macro]"),
        ("risk.vega=yes", "true or false"),
        ("numerics={ pricing_paths = 1000, vega_stderr = 0.01 }", "takes the place of pricing_paths"),
        ("seed", "KEY=VALUE"),
        ("seed.x=1", "`seed` is no table"),
        ("products.zeus.coupon=1", "none named `zeus`"),
    ] {
        Case::new().set(assignment).is_refused(&[words]);
    }
    Case::new().set("micro.theta=0").set("micro.v0=0").is_refused(&["cannot both be 0"]);
    Case::new()
        .edit("job.toml", "\"futures.csv\"", r#""C:\quotes\futures.csv""#)
        .is_refused(&["line 10", "Windows path"]);
}

#[test]
fn faulty_products_are_named_with_their_key() {
    for (assignment, words) in [
        ("athena.name=bullet", "product `bullet`, name: another product has this name"),
        ("athena.name=", "product 4, name: is missing"),
        ("athena.type=atena", "type: `atena` is unknown; did you mean `athena`?"),
        ("athena.barier=0.7", "product `athena`, barier: unknown key; did you mean `barrier`?"),
        ("athena.notionl=1", "did you mean `notional`?"),
        ("athena.coupon=", "product `athena`, coupon: is missing"),
        ("athena.coupon=high", "product `athena`, coupon: invalid type"),
        ("athena.coupon=inf", "coupon: must be finite"),
        ("athena.maturity=soon", "maturity: needs dates such as"),
        ("athena.maturity=2020-03-16", "product `athena`, "),
        ("athena.maturity=2023-03-16", "beyond the last usable future"),
        ("knock-in.knock=down-inn", "knock: `down-inn` is unknown; did you mean `down-in`?"),
        ("bullet.barriers=[1.0]", "product `bullet`, barriers"),
    ] {
        Case::new().set(&format!("products.{assignment}")).is_refused(&[words]);
    }
    let two = Case::new().edit("job.toml", "call_level", "call_lvl").edit("job.toml", "1.5", "true");
    two.is_refused(&["call_lvl: unknown key; did you mean `call_level`?", "participation: invalid type"]);
}
