//! Times the path kernel and the leverage on one core, for `benchmarks/targets.py`. Prints JSON.

use std::hint::black_box;
use std::time::Instant;

use contango_quant::black::Right;
use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use contango_quant::discount::Discount;
use contango_quant::local_vol::LocalVol;
use contango_quant::market::{Exercise, Future, Market};
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::products::{European, Terms, Trade};
use contango_quant::roll::RollRule;
use contango_quant::simulation::{Block, Schedule, Simd, Simulation, Stepping};
use jiff::civil::date;

const PATHS: u32 = 32_768;

/// The shortest of several times, in seconds.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..9).map(once).fold(f64::MAX, f64::min)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let calendar = Calendar::Nymex;
    let contracts = (1..15).filter_map(|month| Contract::new(2020 + month / 12, (month % 12 + 1) as i8));
    let market = Market {
        valuation_date: date(2019, 12, 16),
        futures: contracts
            .map(|contract| Future { contract, last_trade: contract.last_trade(&calendar), price: 60.0 })
            .collect(),
        calendar,
        discount: Discount::Rate(0.0),
        root: "CL".into(),
        futures_options: Vec::new(),
        exercise: Exercise::European,
        tick: 0.01,
        index_options: Vec::new(),
        index_level: 1.0,
        roll: RollRule::default(),
    };
    // 252 steps, and every future takes them all, so that a step here is a step in the yardstick.
    let maturity = date(2020, 12, 15);
    let schedule = Schedule::micro(&market, maturity, Stepping { steps_per_day: 1, waiting_stride: 1 })?;
    let variance = Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.41, v0: 1.0 };
    let (dynamics, local_vols) = (Dynamics { a: 0.34, beta: 0.17, variance }, [LocalVol::flat(0.34, 0.3)]);
    let block = Block { seed: 1, purpose: 0, number: 0, paths: PATHS, particles: PATHS };
    let book = [Trade {
        initial_level: 1.0,
        terms: Terms::European(European { option: Right::Call, strike: 1.0, maturity }),
    }];

    let step_seconds = |simd| {
        let simulation = Simulation::new(&schedule, dynamics, &local_vols, block, simd)?;
        let steps = f64::from(PATHS) * schedule.future_steps(0) as f64;
        Ok::<_, Box<dyn std::error::Error>>(time(|| simulation.book(&market, &book, false)) / steps)
    };
    println!(
        r#"{{"simd": "{}", "step": {:e}, "portable_step": {:e}, "leverage": {:e}}}"#,
        Simd::detect().name(),
        step_seconds(Simd::detect())?,
        step_seconds(Simd::BASELINE)?,
        time(|| Simulation::new(&schedule, dynamics, &local_vols, block, Simd::detect()).is_ok()),
    );
    Ok(())
}
