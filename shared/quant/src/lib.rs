//! The mathematics of Contango.

pub mod american;
pub mod black;
pub mod calendar;
pub mod chain;
mod complex;
pub mod contract;
pub mod discount;
pub mod estimate;
pub mod heston;
mod kernel;
mod legendre;
pub mod local_vol;
pub mod market;
pub mod parameters;
pub mod products;
pub mod replay;
pub mod roll;
pub mod simulation;
#[cfg(test)]
mod testing;

pub use jiff::civil::Date;
