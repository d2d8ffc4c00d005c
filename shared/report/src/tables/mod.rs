//! The results as tables, at full precision.

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::data_table::{DataTable, Value};
use super::digest::{self, Model};
use super::format;
use contango_study::results::{Bound, Curve, Findings, FuturePrice, ModelFit, Results, Valuation, root_of};

/// A value that fills one field of a row; an estimate fills two.
trait Field {
    const WIDTH: usize = 1;
    fn add_to(self, row: &mut Row);
}

/// Fields that are made already.
impl Field for Row {
    fn add_to(mut self, row: &mut Row) {
        row.append(&mut self);
    }
}

impl Field for &[Value] {
    fn add_to(self, row: &mut Row) {
        row.extend_from_slice(self);
    }
}

impl Field for &str {
    fn add_to(self, row: &mut Row) {
        row.push(Value::Text(self.into()));
    }
}

impl Field for f64 {
    fn add_to(self, row: &mut Row) {
        row.push(if self.is_finite() { Value::Number(self) } else { Value::Missing });
    }
}

impl Field for Estimate {
    const WIDTH: usize = 2;
    fn add_to(self, row: &mut Row) {
        self.value.add_to(row);
        self.stderr.add_to(row);
    }
}

impl<T: Field> Field for Option<T> {
    fn add_to(self, row: &mut Row) {
        match self {
            Some(value) => value.add_to(row),
            None => row.resize(row.len() + T::WIDTH, Value::Missing),
        }
    }
}

macro_rules! plain_fields {
    ($($kind:ty => $variant:ident),*) => {$(
        impl Field for $kind {
            fn add_to(self, row: &mut Row) {
                row.push(Value::$variant(self));
            }
        }
    )*};
}
plain_fields!(bool => Flag, usize => Count, Date => Date);

/// The rows of the longest tables fit, and so never move.
const USUAL_WIDTH: usize = 8;

macro_rules! row {
    ($($value:expr),*) => {{
        let mut row = Row::with_capacity(crate::tables::USUAL_WIDTH);
        $(Field::add_to($value, &mut row);)*
        row
    }};
}

// After the macro, which it uses.
mod risk;

type Row = Vec<Value>;

fn table(file_name: &'static str, header: &str, rows: impl IntoIterator<Item = Row>) -> DataTable {
    DataTable {
        file_name,
        columns: header.split(',').map(String::from).collect(),
        rows: rows.into_iter().collect(),
    }
}

/// A table with the `rows` of each fit. With several commodities, a last column says whose each row is.
fn of_fits(
    file_name: &'static str,
    header: &str,
    results: &Results,
    rows: impl Fn(Model, &ModelFit) -> Vec<Row>,
) -> DataTable {
    by_commodity(
        file_name,
        header,
        results,
        digest::fits(results).map(|it| (it.root, rows(it.model, it.fit))),
    )
}

fn by_commodity<'a>(
    file_name: &'static str,
    header: &str,
    results: &Results,
    groups: impl Iterator<Item = (Option<&'a str>, Vec<Row>)>,
) -> DataTable {
    if results.commodities.is_empty() {
        return table(file_name, header, groups.flat_map(|(_, rows)| rows));
    }
    let rows = groups.flat_map(|(root, rows)| rows.into_iter().map(move |row| row![row, root]));
    table(file_name, &format!("{header},commodity"), rows)
}

/// Every table, also those that have no rows in these findings.
pub fn tables(findings: &Findings) -> Vec<DataTable> {
    let results = &findings.results;
    let warnings = results
        .notices
        .iter()
        .map(|it| row![it.text.as_str(), it.code.as_str(), it.can_change_figures, it.accepted]);
    let warnings = table("warnings.csv", "warning,code,can_change_figures,accepted", warnings);
    let tables = calibration(results)
        .into_iter()
        .chain(curve(results))
        .chain(commodities(results))
        .chain([self_check(results)])
        .chain(surfaces(findings))
        .chain(trades(results));
    tables.chain(book(results)).chain(risk::tables(results)).chain([warnings]).collect()
}

fn calibration(results: &Results) -> [DataTable; 5] {
    let future = |it: &FuturePrice| vec![row![it.contract.as_str(), it.expiry, it.price]];
    let parameters = |model: Model, fit: &ModelFit| {
        let row = |name: &str| {
            let free = fit.identification.iter().find(|row| row.name == name);
            let bound = free.and_then(|r| r.on_bound).map(|b| if b == Bound::Min { "min" } else { "max" });
            let [min, max, uncertainty] =
                [free.map(|r| r.min), free.map(|r| r.max), free.map(|r| r.uncertainty)];
            row![
                model.name(),
                name,
                fit.parameters.get(name).copied(),
                min,
                max,
                uncertainty,
                free.map(|r| r.pinned),
                bound
            ]
        };
        model.parameters(fit).into_iter().map(row).collect()
    };
    let search = |model: Model, fit: &ModelFit| {
        let rows = fit.search.iter().flat_map(|search| {
            search.history.iter().map(|&(evaluations, loss)| {
                let stage = if evaluations <= search.global_evaluations { "global" } else { "local" };
                row![model.name(), stage, evaluations, loss]
            })
        });
        rows.collect()
    };
    let futures_fit = |_, fit: &ModelFit| {
        let rows = fit.futures_fit.iter().map(|r| {
            let quote =
                row![r.contract.as_str(), r.expiry, r.strike, r.right.map(|right| right.name()), r.used];
            row![quote, r.market_vol, r.model_vol, r.market_premium, r.model_premium, r.reason.as_deref()]
        });
        rows.collect()
    };
    let index_fit = |model: Model, fit: &ModelFit| {
        fit.index_fit
            .iter()
            .map(|r| row![model.name(), r.expiry, r.moneyness, r.market_vol, r.model_vol, r.stderr])
            .collect()
    };
    let futures = results.futures.iter().map(|it| (Some(root_of(&it.contract)), future(it)));
    let quote_header =
        "contract,expiry,strike,type,used,market_vol,model_vol,market_premium,model_premium,reason";
    [
        by_commodity("futures_used.csv", "contract,expiry,price", results, futures),
        of_fits(
            "parameters.csv",
            "model,parameter,value,min,max,uncertainty,pinned,on_bound",
            results,
            parameters,
        ),
        of_fits("search.csv", "model,stage,evaluations,loss", results, search),
        of_fits("futures_fit.csv", quote_header, results, futures_fit),
        of_fits("index_fit.csv", "model,expiry,moneyness,market_vol,model_vol,stderr", results, index_fit),
    ]
}

/// What the curve's parameters rest on.
fn curve(results: &Results) -> [DataTable; 3] {
    let spread_fit = |_, fit: &ModelFit| {
        let rows = fit.spread_fit.iter().map(|r| {
            let quote = row![r.near.as_str(), r.far.as_str(), r.expiry, r.strike, r.right.name(), r.used];
            row![quote, r.market_premium, r.model_premium, r.stderr, r.paper_premium, r.reason.as_deref()]
        });
        rows.collect()
    };
    let by_kind = |_, fit: &ModelFit| {
        let rows = fit.fits_by_kind.iter().flat_map(|fit| {
            fit.parameters.iter().map(|(name, &value)| {
                row![fit.fitted_to.words(), fit.index_error, fit.spread_error, name.as_str(), value]
            })
        });
        rows.collect()
    };
    let sources = |model: Model, fit: &ModelFit| {
        let rows = model.parameters(fit).into_iter().filter_map(|name| {
            let source = fit.sources.get(name).map(|&source| source.words());
            let history = fit.history.as_ref().and_then(|history| history.parameters.get(name)).copied();
            (source.is_some() || history.is_some())
                .then(|| row![model.name(), name, source.unwrap_or("job"), history])
        });
        rows.collect()
    };
    let spread_header = "near,far,expiry,strike,type,used,market_premium,model_premium,stderr,paper_premium,\
                         paper_premium_stderr,reason";
    [
        of_fits("spread_fit.csv", spread_header, results, spread_fit),
        of_fits("fits_by_kind.csv", "fitted_to,index_error,spread_error,parameter,value", results, by_kind),
        of_fits("parameter_sources.csv", "model,parameter,source,history,history_stderr", results, sources),
    ]
}

fn commodities(results: &Results) -> [DataTable; 2] {
    let commodities = results
        .commodities
        .iter()
        .map(|it| row![it.root.as_str(), it.lot_size, it.weight, it.smiles_from.as_deref()]);
    let correlations = results
        .correlations
        .iter()
        .map(|it| row![it.one.as_str(), it.other.as_str(), it.value, it.stderr, it.weeks]);
    [
        table("commodities.csv", "commodity,lot_size,weight,smiles_from", commodities),
        table("correlations.csv", "one,other,correlation,stderr,weeks", correlations),
    ]
}

fn self_check(results: &Results) -> DataTable {
    of_fits(
        "self_check.csv",
        "model,contract,expiry,moneyness,fitted_vol,error,stderr",
        results,
        |model, fit| {
            let options = fit.self_check.iter().flat_map(|check| &check.options);
            options
                .map(|it| {
                    row![
                        model.name(),
                        it.contract.as_deref(),
                        it.expiry,
                        it.moneyness,
                        it.fitted_vol,
                        it.error
                    ]
                })
                .collect()
        },
    )
}

fn surfaces(Findings { results, micro, macro_model, .. }: &Findings) -> [DataTable; 3] {
    let points = |key: Row, curves: &[Curve]| -> Vec<Row> {
        curves
            .iter()
            .flat_map(|curve| curve.points.iter().map(|&(k, value)| row![&key[..], curve.date, k, value]))
            .collect()
    };
    let micro = || micro.iter().map(|(root, surfaces)| (Some(&root[..]), Model::Micro, surfaces));
    let all = micro().chain(macro_model.iter().map(|surfaces| (None, Model::Macro, surfaces)));
    [
        by_commodity(
            "local_vol.csv",
            "until,k,vol",
            results,
            micro().map(|(root, _, it)| (root, points(Row::new(), &it.local_vol))),
        ),
        table(
            "macro_local_vol.csv",
            "until,k,vol",
            macro_model.iter().flat_map(|it| points(Row::new(), &it.local_vol)),
        ),
        by_commodity(
            "leverage.csv",
            "model,date,k,leverage",
            results,
            all.map(|(root, model, it)| (root, points(row![model.name()], &it.leverage))),
        ),
    ]
}

const FIGURES: &str = "price,price_stderr,vol_shift,vol_shift_stderr,index_delta,index_delta_stderr,\
                       total_vega,total_vega_stderr";
const DELTAS: &str = "contract,delta,stderr,hedge_lots,hedge_lots_stderr";
const VEGAS: &str = "contract,expiry,vega,stderr,bump";

const BY_COMMODITY: &str = "commodity,index_delta,index_delta_stderr,total_vega,total_vega_stderr";

fn commodity_risk(of: &Valuation) -> Vec<Row> {
    of.by_commodity.iter().map(|it| row![it.root.as_str(), it.index_delta, it.total_vega]).collect()
}

fn figures(of: &Valuation) -> Vec<Row> {
    vec![row![of.price, of.vol_shift, of.index_delta, of.total_vega]]
}

fn deltas(of: &Valuation) -> Vec<Row> {
    of.deltas.iter().map(|delta| row![delta.contract.as_str(), delta.estimate, delta.hedge_lots]).collect()
}

fn vegas(of: &Valuation) -> Vec<Row> {
    of.vegas
        .iter()
        .map(|vega| row![vega.contract.as_deref(), vega.expiry, vega.estimate, vega.bump])
        .collect()
}

fn endings(of: &Valuation) -> Vec<Row> {
    of.endings.iter().map(|ending| row![ending.date, ending.probability]).collect()
}

fn chances(of: &Valuation) -> Vec<Row> {
    of.call_chance
        .or(of.knock_in_chance)
        .map(|_| row![of.call_chance, of.knock_in_chance])
        .into_iter()
        .collect()
}

fn cash_flows(of: &Valuation) -> Vec<Row> {
    of.cash_flows.iter().map(|flow| row![flow.observed, flow.paid, flow.amount, flow.discount]).collect()
}

/// The `rows` of each model's valuation, each after `key` and the model's name.
fn by_model<'a>(
    key: Row,
    of: impl Fn(Model) -> Option<&'a Valuation>,
    rows: fn(&Valuation) -> Vec<Row>,
) -> Vec<Row> {
    let key = &key[..];
    let named =
        |model: Model| of(model).into_iter().flat_map(rows).map(move |rest| row![key, model.name(), rest]);
    Model::BOTH.into_iter().flat_map(named).collect()
}

fn trades(results: &Results) -> [DataTable; 9] {
    let products = || results.products.iter();
    let each =
        |rows| products().flat_map(move |p| by_model(row![p.name.as_str()], |m| m.of_product(p), rows));
    let valuations = products().flat_map(|p| {
        by_model(row![p.name.as_str(), p.kind.as_str(), p.notional], |m| m.of_product(p), figures)
    });
    let gaps = products().filter_map(|product| {
        let (name, gap) = (product.name.as_str(), product.gap.as_ref()?);
        Some(row![
            name,
            gap.difference,
            gap.per_micro_shift,
            gap.per_macro_shift,
            format::verdict(gap.verdict)
        ])
    });
    let solved = products().filter_map(|it| {
        it.solved.as_ref().map(|solved| row![it.name.as_str(), solved.term.as_str(), solved.estimate])
    });
    let gap_header = "product,difference,difference_stderr,per_micro_shift,per_micro_shift_stderr,\
                      per_macro_shift,per_macro_shift_stderr,verdict";
    [
        table("valuations.csv", &format!("product,type,notional,model,{FIGURES}"), valuations),
        table("gaps.csv", gap_header, gaps),
        table("deltas.csv", &format!("product,model,{DELTAS}"), each(deltas)),
        table("vegas.csv", &format!("product,model,{VEGAS}"), each(vegas)),
        table("commodity_risk.csv", &format!("product,model,{BY_COMMODITY}"), each(commodity_risk)),
        table("endings.csv", "product,model,date,probability,stderr", each(endings)),
        table("chances.csv", "product,model,call,call_stderr,knock_in,knock_in_stderr", each(chances)),
        table("cash_flows.csv", "product,model,observed,paid,amount,stderr,discount", each(cash_flows)),
        table("solved.csv", "product,term,value,stderr", solved),
    ]
}

fn book(results: &Results) -> [DataTable; 4] {
    let each = |rows| by_model(Vec::new(), |model| model.of_book(results.book.as_ref()?), rows);
    [
        table("book_valuations.csv", &format!("model,{FIGURES}"), each(figures)),
        table("book_deltas.csv", &format!("model,{DELTAS}"), each(deltas)),
        table("book_vegas.csv", &format!("model,{VEGAS}"), each(vegas)),
        table("book_commodity_risk.csv", &format!("model,{BY_COMMODITY}"), each(commodity_risk)),
    ]
}
