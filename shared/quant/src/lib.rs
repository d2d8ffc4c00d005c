//! Stochastic-local-volatility models of commodity futures and of the indices that roll them.
//!
//! The crate reads no files and starts no runtime; simulations use the current rayon pool. Times are
//! Act/365 Fixed years from the valuation date, and vols are Black-76 vols as decimals. The same
//! inputs give the same bits on any number of threads and at every SIMD level.
//!
//! A [`market::Market`] holds one commodity's quotes, and [`markets::Markets`] the curves of several with
//! the [`index::Index`] on them. [`chain::Chain`] screens a market's options,
//! [`local_vol::Fit`] fits them, and a [`simulation::Simulation`] prices [`products`] on one block of
//! paths. [`estimate::Estimate`] turns several blocks into a figure with a standard error.
//!
//! To go from a market to a price in one call, use `CalibratedModel` of `contango-study`, which chooses
//! the blocks, checks the simulation against the smiles and gives the sensitivities.

pub mod american;
pub mod black;
pub mod calendar;
pub mod chain;
pub mod commodity;
mod complex;
pub mod contract;
pub mod correlation;
pub mod discount;
pub mod estimate;
pub mod expiry;
mod graph;
pub mod heston;
pub mod history;
pub mod index;
mod kernel;
mod legendre;
pub mod local_vol;
pub mod market;
pub mod markets;
pub mod parameters;
pub mod products;
mod released;
pub mod replay;
pub mod repricing;
pub mod roll;
pub mod simulation;
pub mod spreads;
#[cfg(test)]
mod testing;
pub mod underlying;

pub use jiff::civil::Date;
