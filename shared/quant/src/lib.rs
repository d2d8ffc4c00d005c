//! The mathematics of Contango.

pub mod american;
pub mod black;
pub mod calendar;
mod complex;
pub mod contract;
pub mod discount;
pub mod estimate;
pub mod heston;
mod kernel;
mod legendre;
pub mod market;
pub mod parameters;
pub mod products;
pub mod replay;
pub mod roll;

pub use jiff::civil::Date;
