//! Calibrates the models to a [`Job`](job::Job) and prices its book, on any [`Farm`](farm::Farm).
//!
//! The study is plain blocking code that asks the farm for batches of tasks. It reads no files and
//! starts no runtime. `contango-input` reads jobs, and `contango-report` shows their results.
//!
//! # From a market to a price
//!
//! ```
//! # use contango_quant::{black::Right, parameters::*, products::*};
//! # use contango_study::CalibratedModel;
//! let job = contango_input::load_job("../../examples/paper/job.toml".as_ref(), &[])?;
//! let market = job.commodities[0].market.clone();
//! let variance = Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.41, v0: 1.0 };
//! let model = CalibratedModel::new(market, Dynamics { a: 0.34, beta: 0.17, variance }.with_zeta(None))?;
//! let call = European { option: Right::Call, strike: 1.0, maturity: "2020-03-16".parse()? };
//! let price = model.price(&Trade { initial_level: 100.0, terms: Terms::European(call) })?;
//! println!("{:.4} ± {:.4}", price.value, price.stderr);
//! # assert!((0.04..0.07).contains(&price.value) && price.stderr <= 2e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`run`] does a whole job, as the command does, and also gives its [`CalibratedModel`].

mod calibrated;
mod error;
pub mod farm;
mod in_process;
pub mod job;
mod plan;
pub mod progress;
pub mod results;
mod run;
mod search;
mod stages;
mod trade_pool;
pub mod warning;
#[doc(hidden)]
pub mod wording;

pub use self::calibrated::{CalibratedModel, LoadError, Paths, Request};
pub use self::error::StudyError;
pub use self::in_process::InProcess;
pub use self::run::{Finished, Preview, preview, run};
