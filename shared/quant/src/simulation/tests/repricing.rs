//! Fresh paths of the full model must give back the options that its local vol was fitted to.

use super::*;
use crate::black::{self, Right};
use crate::parameters::Variance;
use crate::simulation::walk::Walk;
use crate::testing::mean_and_worst;

/// The block's means of `count` figures, which `add` sums when a tile reaches each of `closes`.
pub fn at_closes(
    simulation: &Simulation,
    closes: &[usize],
    count: usize,
    add: impl Fn(usize, &Walk, &mut [f64]) + Sync,
) -> Vec<f64> {
    let (bridge, scenarios) = (simulation.bridge(closes), simulation.model_scenarios());
    let sums = simulation.sum(count, |tiles, sums| {
        let mut index = Walk::new(simulation, &bridge, &scenarios);
        for tile in tiles {
            index.run(tile, |close, index| {
                closes.binary_search(&close).into_iter().for_each(|i| add(i, index, sums))
            });
        }
    });
    simulation.totals(vec![(super::super::totals::Row::Options, sums)]).base_means().unwrap()
}

/// The error of a simulated vol, and its standard error.
fn vol_error(price: Estimate, moneyness: f64, years: f64, expected: f64) -> Estimate {
    let vol = black::implied_vol(Right::out_of_the_money(1.0, moneyness), 1.0, moneyness, years, price.value)
        .unwrap();
    Estimate { value: vol - expected, stderr: price.stderr / black::vega(1.0, moneyness, years, vol) }
}

/// The mean error as it is, and the worst that two standard errors do not explain, in basis points.
fn errors_beyond_noise(errors: &[Estimate]) -> (f64, f64) {
    let raw: Vec<f64> = errors.iter().map(|error| error.value).collect();
    let beyond_noise: Vec<f64> =
        errors.iter().map(|error| (error.value.abs() - 2.0 * error.stderr).max(0.0)).collect();
    println!(
        "mean and worst error in bp: {:.1?}; beyond noise: {:.1?}",
        mean_and_worst(&raw),
        mean_and_worst(&beyond_noise)
    );
    (mean_and_worst(&raw).0, mean_and_worst(&beyond_noise).1)
}

#[test]
fn the_micro_model_reprices_the_futures_options_and_its_futures_and_index_are_martingales() {
    let market = testing::example();
    let fit = testing::fit(&market, PAPER.a, ONE_YEAR);
    let mut schedule = schedule(&market, ONE_YEAR);
    // Each future steps as it does in a run, and then on for the few days until its option expires.
    let closes: Vec<usize> =
        (0..12).map(|future| schedule.close(market.futures_options[11 * future].expiry).unwrap()).collect();
    schedule.curves[0].factors.iter_mut().zip(&closes).for_each(|(factor, &close)| factor.awake.end = close);

    let model = (&schedule, PAPER, std::slice::from_ref(&fit.local_vol));
    let means = estimates(model, blocks(64, 32_768, 32_768), |simulation| {
        at_closes(simulation, &closes, 12 * 13, |future, index, sums| {
            let total = |tile: &[f32], payoff: &dyn Fn(f64) -> f64| {
                tile.iter().map(|&x| payoff(x.into())).sum::<f64>()
            };
            let (spots, sums) = (&index.futures.curves[0].spots[0][future][..], &mut sums[13 * future..]);
            for (target, sum) in fit.smiles[future].targets.iter().zip(&mut *sums) {
                let k = target.strike.level(PAPER.a);
                *sum += target.strike.damping(PAPER.a)
                    * total(spots, &|s| Right::out_of_the_money(1.0, k).intrinsic(s, k));
            }
            sums[11] += total(spots, &|s| s);
            sums[12] += total(&index.level(0)[..], &|level| level);
        })
    });

    let mut errors = Vec::new();
    for (smile, means) in fit.smiles.iter().zip(means.chunks(13)) {
        let error = |(target, &price): (&crate::local_vol::Target, _)| {
            vol_error(price, target.strike.moneyness, smile.years, target.vol)
        };
        errors.extend(smile.targets.iter().zip(means).map(error));
        assert_near(means[11], 1.0, 0.0);
        assert_near(means[12], 1.0, 0.0);
    }
    let (mean, worst) = errors_beyond_noise(&errors);
    assert!(mean < 2.5 && worst < 4.5);
}

/// The errors of the index's simulated vols, where the index is one factor with a flat 30% local vol.
fn flat_vol_errors(
    variance: Variance,
    options: &[Vanilla],
    blocks: impl Iterator<Item = Block>,
) -> Vec<Estimate> {
    let market = testing::example();
    let schedule = schedule(&market, options[options.len() - 1].expiry).index_alone();
    let model = (&schedule, Dynamics::of_index(variance), &[LocalVol::flat(0.0, 0.3)][..]);
    let prices = estimates(model, blocks, |simulation| simulation.vanillas(options).unwrap().remove(0));
    options
        .iter()
        .zip(prices)
        .map(|(option, price)| vol_error(price, option.moneyness, market.years_to(option.expiry), 0.3))
        .collect()
}

#[test]
fn the_leverage_undoes_the_heston_variance_of_quantlibs_test() {
    let market = testing::example();
    let strikes = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 1.75, 2.0];
    let expiries = [date(2020, 3, 16), date(2020, 6, 16), ONE_YEAR];
    let mut options: Vec<_> =
        expiries.iter().flat_map(|&expiry| strikes.map(|moneyness| Vanilla { expiry, moneyness })).collect();
    options.retain(|option| {
        let side = Right::out_of_the_money(1.0, option.moneyness);
        black::price(side, 1.0, option.moneyness, market.years_to(option.expiry), 0.3) > 0.0002
    });
    let heston = Variance { v0: 0.09, kappa: 1.0, theta: 0.06, chi: 0.4, rho: -0.75 };
    let (mean, worst) = errors_beyond_noise(&flat_vol_errors(heston, &options, blocks(32, 32_768, 32_768)));
    assert!(mean < 2.0 && worst < 2.0);
}

#[test]
fn the_leverage_holds_at_the_edges_of_the_parameters() {
    let options = [0.85, 1.0, 1.15].map(|moneyness| Vanilla { expiry: date(2020, 3, 16), moneyness });
    let usual = Variance { kappa: 1.0, theta: 1.0, chi: 1.0, rho: 0.0, v0: 1.0 };
    let edges = [
        Variance { chi: 0.0, ..usual },
        Variance { chi: 1e-7, ..usual },
        Variance { rho: 1.0, ..usual },
        Variance { rho: -1.0, ..usual },
        Variance { kappa: 0.0, ..usual },
        Variance { kappa: 50.0, theta: 0.04, chi: 0.5, ..usual },
        Variance { v0: 0.0, ..usual },
        // Feller's 2κθ / χ² is 0.14.
        Variance { theta: 0.07, v0: 0.07, rho: -0.5, ..usual },
    ];
    for variance in edges {
        println!("{variance:?}");
        assert!(
            errors_beyond_noise(&flat_vol_errors(variance, &options, blocks(16, 16_384, 16_384))).1 < 8.0
        );
    }
}

#[test]
fn a_variance_that_often_dies_is_undone_as_the_steps_shorten() {
    let (market, heston) =
        (testing::example(), Variance { kappa: 0.5, theta: 0.04, chi: 0.85, rho: 0.1, v0: 0.04 });
    let options = [0.7, 1.0, 1.3].map(|moneyness| Vanilla { expiry: ONE_YEAR, moneyness });
    let worst = |steps_per_day| {
        let schedule = Schedule::micro(&market, ONE_YEAR, Stepping { steps_per_day, waiting_stride: 1 })
            .unwrap()
            .index_alone();
        let model = (&schedule, Dynamics::of_index(heston), &[LocalVol::flat(0.0, 0.3)][..]);
        let prices =
            estimates(model, blocks(16, 16_384, 32_768), |it| it.vanillas(&options).unwrap().remove(0));
        let error = |(option, price): (&Vanilla, _)| {
            vol_error(price, option.moneyness, market.years_to(ONE_YEAR), 0.3)
        };
        errors_beyond_noise(&options.iter().zip(prices).map(error).collect::<Vec<_>>()).1
    };
    assert!(worst(1) < 40.0 && worst(4) < 3.0);
}

#[test]
fn each_future_of_a_branched_surface_reprices_its_own_smile() {
    // April's options are far dearer than May's and June's.
    let mut market = testing::example();
    let april = Contract::new(2020, 4).unwrap();
    for option in market.futures_options.iter_mut().filter(|option| option.contract == april) {
        option.quote = crate::market::Quote::Vol(0.55);
    }
    let (horizon, chain) = (date(2020, 5, 14), crate::chain::Chain::new(&market, Some(date(2020, 5, 14))));
    let fit = crate::local_vol::Fit::branching(PAPER.a, chain.smiles()).unwrap();
    assert_eq!(fit.local_vol.branches().len(), 2);
    let quotes: Vec<_> =
        market.futures_options.iter().filter(|it| it.expiry <= horizon).skip(3).step_by(2).collect();
    let option = |quote: &&crate::market::FuturesOption| {
        let moneyness = quote.strike / market.future(quote.contract).unwrap().price;
        FuturesVanilla::new(quote.contract, Vanilla { expiry: quote.expiry, moneyness })
    };
    let options: Vec<FuturesVanilla> = quotes.iter().map(option).collect();
    let run = schedule(&market, horizon);
    let schedule =
        Schedule::of_futures_options(market.commodity(), &options, Some(&run), Stepping::default()).unwrap();
    let model = (&schedule, PAPER, std::slice::from_ref(&fit.local_vol));
    let prices = estimates(model, blocks(16, 32_768, 16_384), |it| it.futures_vanillas(&options).unwrap());
    let error = |((option, quote), price): ((&FuturesVanilla, &&crate::market::FuturesOption), _)| {
        let crate::market::Quote::Vol(vol) = quote.quote else { unreachable!() };
        vol_error(price, option.vanilla.moneyness, market.years_to(quote.expiry), vol)
    };
    let (mean, worst) =
        errors_beyond_noise(&options.iter().zip(&quotes).zip(prices).map(error).collect::<Vec<_>>());
    assert!(mean < 3.0 && worst < 3.0);
}

#[test]
fn the_dispersion_is_that_of_the_simulated_variance() {
    let (market, variance) =
        (testing::example(), Variance { kappa: 2.0, theta: 0.09, chi: 0.5, rho: 0.0, v0: 0.03 });
    let (schedule, years) = (schedule(&market, ONE_YEAR).index_alone(), market.years_to(ONE_YEAR));
    let model = (&schedule, Dynamics::of_index(variance), &[LocalVol::flat(0.0, 0.3)][..]);
    let squares = estimates(model, blocks(16, 8192, 256), |simulation| {
        at_closes(simulation, &[schedule.steps()], 1, |_, index, sums| {
            sums[0] += index.futures.curves[0].variances[0].iter().map(|&v| f64::from(v * v)).sum::<f64>();
        })
    });
    let mean = 0.09 - 0.06 * (-2.0 * years).exp();
    assert_near(squares[0], (1.0 + variance.dispersion(years)) * mean * mean, 0.0);
}
