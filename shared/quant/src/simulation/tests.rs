use super::index::Index;
use super::*;
use crate::black::{self, Right};
use crate::estimate::Estimate;
use crate::testing::*;
use std::time::Instant;

fn env(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}

#[test]
fn lab() {
    let market = example();
    let t = Instant::now();
    let fit = fit(&market, PAPER.a, ONE_YEAR);
    println!("fit {:?}", t.elapsed());
    let errors: Vec<f64> = fit
        .smiles
        .iter()
        .zip(&fit.vols)
        .flat_map(|(s, v)| s.targets.iter().zip(v).map(|(t, v)| t.vol - v.unwrap()))
        .collect();
    println!("lv {:?}", mean_and_worst(&errors));
    let stepping = Stepping { steps_per_day: env("SPD", 1), waiting_stride: env("STRIDE", 5) };
    let mut schedule = Schedule::micro(&market, ONE_YEAR, stepping).unwrap();
    println!("steps {}", schedule.future_steps(0));
    let lv = [fit.local_vol.clone()];
    let options: Vec<_> =
        market.index_options.iter().map(|o| Vanilla { expiry: o.expiry, moneyness: o.moneyness }).collect();
    let (mut tl, mut tp) = (1e9f64, 1e9f64);
    let prices: Vec<_> = blocks(env("B", 32), 32768, env("N", 16384))
        .map(|b| {
            let t = Instant::now();
            let s = Simulation::new(&schedule, PAPER, &lv, b, Simd::detect()).unwrap();
            tl = tl.min(t.elapsed().as_secs_f64());
            let t = Instant::now();
            let p = s.vanillas(&options).unwrap().remove(0);
            tp = tp.min(t.elapsed().as_secs_f64());
            p
        })
        .collect();
    println!("leverage {tl} paths {tp}");
    for (i, o) in market.index_options.iter().enumerate() {
        let e = Estimate::from_blocks(prices.iter().map(|p| p[i]));
        let y = market.years_to(o.expiry);
        let vol = options[i].implied_vol(y, e.value).unwrap();
        print!(
            "{}{:6.1}±{:.1}",
            if i > 0 && market.index_options[i - 1].expiry != o.expiry { "\n" } else { "" },
            1e4 * (vol - o.vol),
            1e4 * e.stderr / black::vega(1.0, o.moneyness, y, vol)
        );
    }
    println!();
    let closes: Vec<usize> = (0..12).map(|i| schedule.close(market.futures_options[11 * i].expiry)).collect();
    for i in 0..12 {
        schedule.factors[i].awake.end = closes[i];
    }
    let means: Vec<_> = blocks(env("R", 32), 32768, env("N", 16384))
        .map(|b| {
            let s = Simulation::new(&schedule, PAPER, &lv, b, Simd::detect()).unwrap();
            let (bridge, sc) = (s.bridge(&closes), s.model_scenarios());
            s.average(132, |tiles, sums| {
                let mut index = Index::new(&s, &bridge, &sc);
                for tile in tiles {
                    index.run(tile, |close, index| {
                        if let Ok(f) = closes.binary_search(&close) {
                            for (j, t) in fit.smiles[f].targets.iter().enumerate() {
                                let k = t.strike.level(PAPER.a);
                                let side = Right::out_of_the_money(1.0, k);
                                sums[11 * f + j] += t.strike.damping(PAPER.a)
                                    * index.futures.spots[0][f]
                                        .iter()
                                        .map(|&x| side.intrinsic(x.into(), k))
                                        .sum::<f64>();
                            }
                        }
                    })
                }
            })
            .unwrap()
        })
        .collect();
    for f in 0..12 {
        for (j, t) in fit.smiles[f].targets.iter().enumerate() {
            let e = Estimate::from_blocks(means.iter().map(|p| p[11 * f + j]));
            let (m, y) = (t.strike.moneyness, fit.smiles[f].years);
            let vol = black::implied_vol(Right::out_of_the_money(1.0, m), 1.0, m, y, e.value).unwrap();
            print!("{:6.1}±{:.1}", 1e4 * (vol - t.vol), 1e4 * e.stderr / black::vega(1.0, m, y, vol));
        }
        println!();
    }
    for s in fit.local_vol.slices().iter().step_by(3) {
        println!("{:.3?}", s.vols);
    }
}
