//! The stages of a study. Each is a function of the [`Study`](study::Study) and of earlier stages.

pub mod book;
mod bumps;
mod calibration;
mod cash_flows;
pub mod commodity_model;
mod hedge;
mod index_vols;
mod ladder;
mod macro_grid;
pub mod macro_model;
pub mod micro_model;
pub mod model;
mod pricing;
mod probes;
mod repricing;
pub mod self_check;
pub mod smiles;
mod solving;
mod spreads;
pub mod study;
mod valuation;
