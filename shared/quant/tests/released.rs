//! A program that uses every item of the first release. It must compile and pass as it is, for good.
//! Patterns name every field and variant, so that adding one to a closed type fails here.

use std::collections::{BTreeMap, BTreeSet};

use contango_quant::black::{self, Right};
use contango_quant::calendar::{Calendar, years_between};
use contango_quant::chain::{Chain, QuoteFit, Reason};
use contango_quant::contract::{Contract, MONTH_CODES, option_expiry};
use contango_quant::discount::Discount;
use contango_quant::estimate::Estimate;
use contango_quant::local_vol::{Bumped, CentralBump, Fit, FitError, LocalVol, Slice, Smile, Strike, Target};
use contango_quant::market::{CurveGap, Exercise, Future, FuturesOption, IndexOption, Market, Quote};
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::products::{
    Athena, Autocallable, Barrier, CouponStyle, European, Knock, TermError, Terms, Trade,
};
use contango_quant::replay::{self, ReplayError, Settlements};
use contango_quant::roll::{Holding, RollRule, ShortMonth};
use contango_quant::simulation::{
    Block, BookMeans, Schedule, Simd, Simulation, SimulationError, Stepping, Vanilla,
};
use contango_quant::{Date, american, heston};

const VARIANCE: Variance = Variance { kappa: 1.0, theta: 1.0, chi: 0.5, rho: 0.2, v0: 1.0 };

fn day(text: &str) -> Date {
    text.parse().unwrap()
}

/// Every future is at 60, with a vol of 30%.
fn market() -> Market {
    let calendar = Calendar::Nymex;
    let (mut futures, mut futures_options) = (Vec::new(), Vec::new());
    for contract in (2..=5).map(|month| Contract::new(2020, month).unwrap()) {
        let last_trade = contract.last_trade(&calendar);
        futures.push(Future { contract, last_trade, price: 60.0 });
        let expiry = option_expiry(last_trade, &calendar);
        futures_options.push(FuturesOption { contract, expiry, strike: 60.0, quote: Quote::Vol(0.3) });
    }
    Market {
        valuation_date: day("2019-12-16"),
        calendar,
        discount: Discount::Rate(0.0),
        root: "CL".into(),
        futures,
        futures_options,
        exercise: Exercise::American,
        tick: 0.01,
        index_options: vec![IndexOption { expiry: day("2020-03-16"), moneyness: 1.0, vol: 0.3 }],
        index_level: 100.0,
        roll: RollRule::default(),
    }
}

#[test]
fn formulas() {
    let price = black::price(Right::Call, 1.0, 1.0, 1.0, 0.2);
    assert!((price - (2.0 * black::normal_cdf(0.1) - 1.0)).abs() < 1e-12);
    assert!((black::vega(1.0, 1.0, 1.0, 0.2) - black::normal_pdf(0.1)).abs() < 1e-12);
    assert!((black::implied_vol(Right::Put, 1.0, 1.0, 1.0, price).unwrap() - 0.2).abs() < 1e-9);
    let (side @ (Right::Call | Right::Put), _) = (Right::out_of_the_money(1.0, 0.5), ());
    assert_eq!((side.sign(), side.intrinsic(1.0, 3.0)), (-1.0, 2.0));
    let premium = american::premium(Right::Put, 1.0, 1.1, 1.0, 0.2, 0.05);
    assert!((american::implied_vol(Right::Put, 1.0, 1.1, 1.0, premium, 0.05).unwrap() - 0.2).abs() < 1e-5);
    let still = Variance { theta: 0.04, chi: 0.0, v0: 0.04, ..VARIANCE };
    assert!((heston::calls(&still, 1.0, &[1.0])[0] - price).abs() < 1e-6);
    assert_eq!(Dynamics::of_index(still).check(), Ok::<(), &'static str>(()));

    let Estimate { value, stderr } = Estimate::from_blocks([1.0, 3.0]).scaled(2.0).widened(0.0);
    let estimate = Estimate { value, stderr };
    assert_eq!(
        (value, estimate.half_width(), estimate.over(Estimate::default())),
        (4.0, 1.96 * stderr, None)
    );
    for discount @ (Discount::Rate(_) | Discount::Curve(_)) in
        [Discount::Rate(0.0), Discount::Curve(vec![(1.0, 1.0)])]
    {
        assert_eq!((discount.factor(1.0), discount.zero_rate(1.0)), (1.0, 0.0));
    }
}

#[test]
fn dates_and_the_roll() {
    let (christmas, market) = (day("2019-12-25"), market());
    for calendar @ (Calendar::Nymex | Calendar::Holidays(_)) in
        [Calendar::default(), Calendar::Holidays(BTreeSet::from([christmas]))]
    {
        let next = calendar.following(christmas);
        assert!(
            !calendar.is_business_day(christmas)
                && calendar.business_days_from(christmas).next() == Some(next)
        );
        assert_eq!(
            (calendar.business_days_before(next, 1), calendar.business_day_of_month(next)),
            (day("2019-12-24"), 18)
        );
    }
    assert_eq!(market.years_to(christmas), years_between(market.valuation_date, christmas));
    let contract = Contract::new(2020, 2).unwrap();
    assert_eq!(
        (contract.year(), MONTH_CODES[contract.month() as usize - 1], contract.to_string()),
        (2020, 'G', "G20".into())
    );
    assert_eq!((market.code(contract), market.future(contract).unwrap().price), (contract.code("CL"), 60.0));
    let (CurveGap::Missing { contract: code, held_on: _ }
    | CurveGap::NotPositive { contract: code, held_on: _, price: _ }
    | CurveGap::Expired { contract: code, held_on: _, last_trade: _ }) =
        market.check_index_until(day("2020-06-01")).unwrap_err();
    assert_eq!(code, "CLM20");
    let (Exercise::American | Exercise::European) = Exercise::default();
    let (Quote::Vol(_) | Quote::Premium { right: _, premium: _, half_spread: _ }) =
        market.futures_options[0].quote;

    let rule = RollRule { first_day: 5, days: 23, months: market.roll.months, overrides: BTreeMap::new() };
    let short: ShortMonth = rule.check_window(&market.calendar, christmas, christmas).unwrap_err();
    assert!(short.to_string().contains("December"));
    assert_eq!(market.roll.holdings(christmas, &market.calendar), [Holding { contract, share: 1.0 }]);
    let closes = market.closes_until(day("2019-12-17"));
    let prices: Settlements = [((closes[0], contract), 50.0), ((closes[1], contract), 75.0)].into();
    let replay = |end| replay::levels(&prices, &market.roll, &market.calendar, (closes[0], end), 100.0);
    assert_eq!(replay(closes[1]).unwrap()[1], (closes[1], 150.0));
    let (ReplayError::MissingPrice { contract: _, day: missing }
    | ReplayError::NotPositive { day: missing, value: _ }) = replay(christmas).unwrap_err();
    assert_eq!(missing, day("2019-12-18"));
}

#[test]
fn smiles_and_their_fit() {
    let market = market();
    let chain = Chain::new(&market, None);
    assert!(
        chain.expiries().len() == 4
            && chain.contracts()[0].len() == 1
            && chain.left_out().all(|it| it.is_none())
    );
    let fit = Fit::new(0.0, chain.smiles()).unwrap();
    let QuoteFit { used, market_vol, model_vol, model_premium, reason } = chain.verdicts(&fit)[0];
    assert!(
        used && market_vol == Some(0.3) && model_vol.is_some() && model_premium.is_none() && reason.is_none()
    );
    use Reason::*;
    let left_out = [
        Expired,
        FutureNotPositive,
        StrikeNotPositive,
        NoTimeValue,
        PremiumTooHigh,
        UnderThreeTicks,
        NoVega,
        InTheMoney,
        NotNeeded,
    ];
    assert!(!left_out.into_iter().any(Reason::is_miss) && OutOfReach != Expired);
    assert!([CalendarArbitrage, ButterflyArbitrage, Inconsistent].into_iter().all(Reason::is_miss));
    assert!(FitError::NothingToFit(1.0).to_string().contains("a = 1"));

    let strike = Strike { moneyness: 1.0, tail: 0.0 };
    assert!(strike.level(0.3) == 1.0 && strike.time_value(1.0, 0.3) > 0.1);
    let smile = Smile {
        years: 1.0,
        targets: vec![Target { strike, vol: 0.3, tolerance: Target::EXACT }],
        simulated: true,
    };
    let Fit { local_vol, smiles, vols } = Fit::new(0.0, &[smile]).unwrap();
    let Slice { until, nodes, vols: node_vols } = local_vol.slices()[0].clone();
    assert!((Slice { until, nodes, vols: node_vols }.vol(1.0) - 0.3).abs() < 1e-3 && local_vol.a() == 0.0);
    let fit = Fit { local_vol, smiles, vols };
    let Bumped { local_vol, miss } = fit.bumped(|_, _| 0.01);
    assert!(
        miss < 1e-4 && (local_vol.implied_vols(&[(1.0, vec![strike])])[0][0].unwrap() - 0.31).abs() < 1e-4
    );
    let CentralBump { size, up, down } = fit.central_bump(0.002, |_, _| 1.0);
    assert!(CentralBump { size, up, down }.relative_miss() < 0.01);
    assert!((LocalVol::flat(0.0, 0.5).variance(0.0, 1.0, 1.0) - 0.25).abs() < 1e-12);
}

#[test]
fn products_and_their_prices() {
    let (market, maturity) = (market(), day("2020-03-16"));
    let mut terms = vec![
        Terms::European(European { option: Right::Call, strike: 1.0, maturity }),
        Terms::Athena(Athena {
            call_date: day("2020-01-16"),
            maturity,
            call_level: 1.0,
            call_premium: 0.05,
            coupon: 0.0,
            participation: 1.0,
            barrier: 0.7,
            strike: None,
            called: None,
        }),
    ];
    for knock @ (Knock::DownIn | Knock::DownOut | Knock::UpIn | Knock::UpOut) in
        [Knock::DownIn, Knock::DownOut]
    {
        terms.push(Terms::Barrier(Barrier {
            option: Right::Call,
            knock,
            strike: 1.0,
            barrier: 0.9,
            maturity,
            start: None,
            touched: None,
        }));
    }
    let coupon_style @ (CouponStyle::Bullet | CouponStyle::Digital | CouponStyle::Snowball) =
        CouponStyle::Bullet;
    terms.push(Terms::Autocallable(Autocallable {
        coupon: 0.01,
        coupon_style,
        dates: vec![maturity],
        barriers: vec![0.8],
        coupon_strikes: Vec::new(),
        called: None,
        missed_coupons: None,
    }));
    let book: Vec<Trade> = terms.into_iter().map(|terms| Trade { initial_level: 100.0, terms }).collect();
    assert!(book.iter().all(|trade| trade.check(&market) == Ok(maturity)));
    let call = &book[0];
    assert_eq!(
        (call.terms.kind(), call.dates(&market), call.key_levels(&market), call.can_end_early()),
        ("european", vec![maturity], vec![1.0], false)
    );
    let TermError { key, cause: _ } =
        Trade { initial_level: -1.0, ..call.clone() }.check(&market).unwrap_err();
    assert_eq!(key, "initial_level");

    let chain = Chain::new(&market, Some(maturity));
    assert_eq!(Stepping::suited_to(chain.smiles()), Stepping::default());
    let schedule =
        Schedule::micro(&market, maturity, Stepping { steps_per_day: 1, waiting_stride: 5 }).unwrap();
    assert!(
        schedule.steps() + 1 == schedule.closes().len()
            && schedule.contracts().len() == schedule.prices().len()
    );
    assert_eq!(schedule.index_alone().future_steps(0), schedule.steps() as u64);
    let (dynamics, local_vols) = (
        Dynamics { a: 0.0, beta: 0.0, variance: VARIANCE },
        [Fit::new(0.0, chain.smiles()).unwrap().local_vol],
    );
    let simulate = |paths, simd: Simd| {
        assert!(!simd.name().is_empty());
        Simulation::new(
            &schedule,
            dynamics,
            &local_vols,
            Block { seed: 1, purpose: 0, number: 0, paths, particles: 16 * Block::GRAIN },
            simd,
        )
    };
    let refusal = simulate(Block::MOST_PATHS + 1, Simd::BASELINE).err().unwrap();
    assert!(matches!(refusal, SimulationError::Invalid(_)) && refusal != SimulationError::Overflow);
    let simulation = simulate(16_384, Simd::detect()).unwrap();
    assert!(
        !simulation.leverage(maturity).is_empty()
            && simulation.capped_share() == 0.0
            && simulation.path_steps() > 0
    );
    let BookMeans { prices, endings, changes, deltas } = simulation.book(&market, &book, true).unwrap();
    let years = market.years_to(maturity);
    assert!((prices[0] - black::price(Right::Call, 1.0, 1.0, years, 0.3)).abs() < 1e-3);
    assert!((prices[2] + prices[3] - prices[0]).abs() < 1e-6 && endings[1].len() == 2 && changes.is_empty());
    let delta = Estimate { value: deltas[0][0], stderr: 0.0 };
    assert!(BookMeans::change_with_bias(delta).stderr > BookMeans::delta_with_bias(delta).stderr);
    let vanilla = Vanilla { expiry: maturity, moneyness: 1.0 };
    assert!(
        (vanilla.implied_vol(years, simulation.vanillas(&[vanilla]).unwrap()[0][0]).unwrap() - 0.3).abs()
            < 5e-3
    );
}
