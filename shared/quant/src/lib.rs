//! Stochastic-local-volatility models of commodity futures and of the indices that roll them.
//!
//! The crate reads no files and starts no runtime; simulations use the current rayon pool. Times are
//! Act/365 Fixed years from the valuation date, and vols are Black-76 vols as decimals. The same
//! inputs give the same bits on any number of threads and at every SIMD level.
//!
//! A [`market::Market`] holds one day's quotes. [`chain::Chain`] screens its options,
//! [`local_vol::Fit`] fits them, and a [`simulation::Simulation`] prices [`products`] on one block of
//! paths. [`estimate::Estimate`] turns several blocks into a figure with a standard error.
//!
//! # Example
//!
//! A three-month call on the crude oil index, where every future has a vol of 30%:
//!
//! ```
//! use contango_quant::black::{self, Right};
//! use contango_quant::calendar::Calendar;
//! use contango_quant::chain::Chain;
//! use contango_quant::contract::{Contract, option_expiry};
//! use contango_quant::discount::Discount;
//! use contango_quant::estimate::Estimate;
//! use contango_quant::local_vol::Fit;
//! use contango_quant::market::{Exercise, Future, FuturesOption, Market, Quote};
//! use contango_quant::parameters::{Dynamics, Variance};
//! use contango_quant::products::{European, Terms, Trade};
//! use contango_quant::roll::RollRule;
//! use contango_quant::simulation::{Block, Schedule, Simd, Simulation, Stepping};
//!
//! let calendar = Calendar::Nymex;
//! let (mut futures, mut futures_options) = (Vec::new(), Vec::new());
//! for month in 2..=5 {
//!     let contract = Contract::new(2020, month).ok_or("no such contract")?;
//!     let last_trade = contract.last_trade(&calendar);
//!     let expiry = option_expiry(last_trade, &calendar);
//!     futures.push(Future { contract, last_trade, price: 60.0 });
//!     futures_options.push(FuturesOption { contract, expiry, strike: 60.0, quote: Quote::Vol(0.3) });
//! }
//! let market = Market {
//!     valuation_date: "2019-12-16".parse()?,
//!     calendar,
//!     discount: Discount::Rate(0.0),
//!     root: "CL".into(),
//!     futures,
//!     futures_options,
//!     exercise: Exercise::American,
//!     tick: 0.01,
//!     index_options: Vec::new(),
//!     index_level: 100.0,
//!     roll: RollRule::default(),
//! };
//! let call = European { option: Right::Call, strike: 1.0, maturity: "2020-03-16".parse()? };
//! let book = [Trade { initial_level: 100.0, terms: Terms::European(call) }];
//! let horizon = book[0].check(&market)?;
//!
//! let variance = Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.4, v0: 1.0 };
//! let dynamics = Dynamics { a: 0.0, beta: 0.2, variance };
//! let local_vols = [Fit::new(dynamics.a, Chain::new(&market, Some(horizon)).smiles())?.local_vol];
//! let schedule = Schedule::micro(&market, horizon, Stepping::default())?;
//!
//! let mut prices = Vec::new();
//! for number in 0..32 {
//!     let block = Block { seed: 1, purpose: 0, number, paths: 4096, particles: 4096 };
//!     let simulation = Simulation::new(&schedule, dynamics, &local_vols, block, Simd::detect())?;
//!     prices.push(simulation.book(&market, &book, false)?.prices[0]);
//! }
//! let price = Estimate::from_blocks(prices);
//!
//! // Without mean reversion, the index has about its futures' vol.
//! let at_30_percent = black::price(Right::Call, 1.0, 1.0, market.years_to(horizon), 0.3);
//! assert!((price.value - at_30_percent).abs() < 1e-3 && price.stderr < 2e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod american;
pub mod black;
pub mod calendar;
pub mod chain;
pub mod commodity;
mod complex;
pub mod contract;
pub mod discount;
pub mod estimate;
pub mod heston;
pub mod history;
mod kernel;
mod legendre;
pub mod local_vol;
pub mod market;
pub mod parameters;
pub mod products;
pub mod replay;
pub mod repricing;
pub mod roll;
pub mod simulation;
pub mod spreads;
#[cfg(test)]
mod testing;
pub mod underlying;

pub use jiff::civil::Date;
