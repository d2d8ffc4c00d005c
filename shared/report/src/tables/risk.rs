//! The tables of risk beyond deltas and vegas, for the trades and for the book.

use contango_study::results::{Results, Valuation};

use super::{Field, Row, by_model, table};
use crate::data_table::DataTable;

pub fn tables(results: &Results) -> Vec<DataTable> {
    let both = |[of_trades, of_book]: [&'static str; 2], header: &str, rows: fn(&Valuation) -> Vec<Row>| {
        let trades = results
            .products
            .iter()
            .flat_map(|it| by_model(row![it.name.as_str()], |model| model.of_product(it), rows));
        let book = by_model(Vec::new(), |model| model.of_book(results.book.as_ref()?), rows);
        [
            table(of_trades, &format!("product,model,{header}"), trades),
            table(of_book, &format!("model,{header}"), book),
        ]
    };
    macro_rules! named {
        ($name:literal) => {
            [concat!($name, ".csv"), concat!("book_", $name, ".csv")]
        };
    }
    [
        both(named!("greeks"), "index_gamma,index_gamma_stderr,theta,theta_stderr,rho,rho_stderr", |of| {
            Vec::from_iter(
                of.index_gamma.or(of.theta).or(of.rho).map(|_| row![of.index_gamma, of.theta, of.rho]),
            )
        }),
        both(
            named!("pairs"),
            "one,other,cross_gamma,cross_gamma_stderr,correlation,correlation_stderr",
            |of| {
                of.pairs
                    .iter()
                    .map(|it| row![it.one.as_str(), it.other.as_str(), it.cross_gamma, it.correlation])
                    .collect()
            },
        ),
        both(named!("smile_risk"), "contract,expiry,skew,skew_stderr,curvature,curvature_stderr", |of| {
            of.smile_risk
                .iter()
                .map(|it| row![it.contract.as_str(), it.expiry, it.skew, it.curvature])
                .collect()
        }),
        both(named!("vega_hedge"), "contract,type,expiry,strike,lots,stderr", |of| {
            let rows = of.vega_hedge.iter().map(|leg| {
                let option = leg.option.as_ref();
                row![
                    leg.contract.as_str(),
                    option.map_or("future", |it| it.right.name()),
                    option.map(|it| it.expiry),
                    option.map(|it| it.strike),
                    leg.lots
                ]
            });
            rows.collect()
        }),
        both(named!("parameter_risk"), "parameter,slope,stderr", |of| {
            of.parameter_risk.iter().map(|it| row![it.name.as_str(), it.estimate]).collect()
        }),
        both(named!("parameter_ranges"), "down,down_stderr,up,up_stderr", |of| {
            of.parameter_range.iter().map(|it| row![it.down, it.up]).collect()
        }),
        both(named!("scenarios"), "scenario,change,stderr", |of| {
            of.scenarios.iter().map(|it| row![it.name.as_str(), it.change]).collect()
        }),
        both(named!("grid"), "futures,vols,change,stderr", |of| {
            of.grid.iter().map(|it| row![it.futures, it.vols, it.change]).collect()
        }),
        both(named!("explanation"), "part,change,stderr", |of| {
            of.explanation.iter().flat_map(|it| it.parts()).map(|(part, change)| row![part, change]).collect()
        }),
    ]
    .concat()
}
