//! The results as tables, at full precision.

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::data_table::{DataTable, Value};
use super::digest::{self, Model};
use super::format;
use contango_study::results::{Bound, Findings, Results, Surfaces, Valuation};

/// A value that fills one field of a row; an estimate fills two.
trait Field {
    const WIDTH: usize = 1;
    fn fields(&self) -> Row;
}

impl Field for &str {
    fn fields(&self) -> Row {
        vec![Value::Text(self.to_string())]
    }
}

impl Field for f64 {
    fn fields(&self) -> Row {
        vec![if self.is_finite() { Value::Number(*self) } else { Value::Missing }]
    }
}

impl Field for Estimate {
    const WIDTH: usize = 2;
    fn fields(&self) -> Row {
        [self.value.fields(), self.stderr.fields()].concat()
    }
}

impl<T: Field> Field for Option<T> {
    fn fields(&self) -> Row {
        self.as_ref().map_or_else(|| vec![Value::Missing; T::WIDTH], T::fields)
    }
}

macro_rules! plain_fields {
    ($($kind:ty => $variant:ident),*) => {$(
        impl Field for $kind {
            fn fields(&self) -> Row {
                vec![Value::$variant(*self)]
            }
        }
    )*};
}
plain_fields!(bool => Flag, usize => Count, Date => Date);

macro_rules! row {
    ($($value:expr),*) => { [$(Field::fields(&$value)),*].concat() };
}

type Row = Vec<Value>;

fn table(file_name: &'static str, header: &str, rows: impl IntoIterator<Item = Row>) -> DataTable {
    DataTable {
        file_name,
        columns: header.split(',').map(String::from).collect(),
        rows: rows.into_iter().collect(),
    }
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
        .chain([self_check(results)])
        .chain(surfaces(findings))
        .chain(trades(results));
    tables.chain(book(results)).chain([warnings]).collect()
}

fn calibration(results: &Results) -> [DataTable; 5] {
    let futures =
        results.futures.iter().map(|future| row![future.contract.as_str(), future.expiry, future.price]);
    let parameters = digest::models(results).flat_map(|(model, fit)| {
        model.parameters(fit).into_iter().map(move |name| {
            let value = fit.parameters.get(name).copied();
            let free = fit.identification.iter().find(|row| row.name == name);
            let bound = free.and_then(|r| r.on_bound).map(|b| if b == Bound::Min { "min" } else { "max" });
            let [min, max, uncertainty] =
                [free.map(|r| r.min), free.map(|r| r.max), free.map(|r| r.uncertainty)];
            row![model.name(), name, value, min, max, uncertainty, free.map(|r| r.pinned), bound]
        })
    });
    let search = digest::models(results).flat_map(|(model, fit)| {
        fit.search.iter().flat_map(move |search| {
            search.history.iter().map(move |&(evaluations, loss)| {
                let stage = if evaluations <= search.global_evaluations { "global" } else { "local" };
                row![model.name(), stage, evaluations, loss]
            })
        })
    });
    let futures_fit = results.micro.futures_fit.iter().map(|r| {
        let quote = row![r.contract.as_str(), r.expiry, r.strike, r.right.map(format::right), r.used];
        [quote, row![r.market_vol, r.model_vol, r.market_premium, r.model_premium, r.reason.as_deref()]]
            .concat()
    });
    let index_fit = digest::models(results).flat_map(|(model, fit)| {
        let rows = fit.index_fit.iter();
        rows.map(move |r| row![model.name(), r.expiry, r.moneyness, r.market_vol, r.model_vol, r.stderr])
    });
    let quote_header =
        "contract,expiry,strike,type,used,market_vol,model_vol,market_premium,model_premium,reason";
    [
        table("futures_used.csv", "contract,expiry,price", futures),
        table("parameters.csv", "model,parameter,value,min,max,uncertainty,pinned,on_bound", parameters),
        table("search.csv", "model,stage,evaluations,loss", search),
        table("futures_fit.csv", quote_header, futures_fit),
        table("index_fit.csv", "model,expiry,moneyness,market_vol,model_vol,stderr", index_fit),
    ]
}

/// What the curve's parameters rest on.
fn curve(results: &Results) -> [DataTable; 3] {
    let spread_fit = results.micro.spread_fit.iter().map(|r| {
        let quote = row![r.near.as_str(), r.far.as_str(), r.expiry, r.strike, format::right(r.right), r.used];
        [quote, row![r.market_premium, r.model_premium, r.stderr, r.paper_premium, r.reason.as_deref()]]
            .concat()
    });
    let by_kind = results.micro.fits_by_kind.iter().flat_map(|fit| {
        fit.parameters.iter().map(|(name, &value)| {
            row![fit.fitted_to.words(), fit.index_error, fit.spread_error, name.as_str(), value]
        })
    });
    let sources = digest::models(results).flat_map(|(model, fit)| {
        model.parameters(fit).into_iter().filter_map(move |name| {
            let source = fit.sources.get(name).map(|&source| source.words());
            let history = fit.history.as_ref().and_then(|history| history.parameters.get(name)).copied();
            (source.is_some() || history.is_some())
                .then(|| row![model.name(), name, source.unwrap_or("job"), history])
        })
    });
    let spread_header = "near,far,expiry,strike,type,used,market_premium,model_premium,stderr,paper_premium,\
                         paper_premium_stderr,reason";
    [
        table("spread_fit.csv", spread_header, spread_fit),
        table("fits_by_kind.csv", "fitted_to,index_error,spread_error,parameter,value", by_kind),
        table("parameter_sources.csv", "model,parameter,source,history,history_stderr", sources),
    ]
}

fn self_check(results: &Results) -> DataTable {
    let rows = digest::models(results).flat_map(|(model, fit)| {
        let options = fit.self_check.iter().flat_map(|check| &check.options);
        options.map(move |it| {
            row![model.name(), it.contract.as_deref(), it.expiry, it.moneyness, it.fitted_vol, it.error]
        })
    });
    table("self_check.csv", "model,contract,expiry,moneyness,fitted_vol,error,stderr", rows)
}

fn surfaces(findings: &Findings) -> [DataTable; 3] {
    let of = |model: Model| -> Option<&Surfaces> {
        model.pick(Some(&findings.micro), findings.macro_model.as_ref())
    };
    let local_vol = |model| {
        let curves = of(model).into_iter().flat_map(|surfaces| &surfaces.local_vol);
        curves.flat_map(|curve| curve.points.iter().map(|&(k, vol)| row![curve.date, k, vol]))
    };
    let leverage = Model::BOTH.into_iter().flat_map(|model| {
        of(model).into_iter().flat_map(|surfaces| &surfaces.leverage).flat_map(move |curve| {
            curve.points.iter().map(move |&(k, value)| row![model.name(), curve.date, k, value])
        })
    });
    [
        table("local_vol.csv", "until,k,vol", local_vol(Model::Micro)),
        table("macro_local_vol.csv", "until,k,vol", local_vol(Model::Macro)),
        table("leverage.csv", "model,date,k,leverage", leverage),
    ]
}

const FIGURES: &str = "price,price_stderr,vol_shift,vol_shift_stderr,index_delta,index_delta_stderr,\
                       total_vega,total_vega_stderr";
const DELTAS: &str = "contract,delta,stderr,hedge_lots,hedge_lots_stderr";
const VEGAS: &str = "contract,expiry,vega,stderr,bump";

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

/// The `rows` of each model's valuation, each after `key` and the model's name.
fn by_model<'a>(
    key: Row,
    of: impl Fn(Model) -> Option<&'a Valuation>,
    rows: fn(&Valuation) -> Vec<Row>,
) -> Vec<Row> {
    let named =
        |model: Model| of(model).into_iter().flat_map(rows).map(move |rest| (row![model.name()], rest));
    Model::BOTH.into_iter().flat_map(named).map(|(model, rest)| [key.clone(), model, rest].concat()).collect()
}

fn trades(results: &Results) -> [DataTable; 5] {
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
    let gap_header = "product,difference,difference_stderr,per_micro_shift,per_micro_shift_stderr,\
                      per_macro_shift,per_macro_shift_stderr,verdict";
    [
        table("valuations.csv", &format!("product,type,notional,model,{FIGURES}"), valuations),
        table("gaps.csv", gap_header, gaps),
        table("deltas.csv", &format!("product,model,{DELTAS}"), each(deltas)),
        table("vegas.csv", &format!("product,model,{VEGAS}"), each(vegas)),
        table("endings.csv", "product,model,date,probability,stderr", each(endings)),
    ]
}

fn book(results: &Results) -> [DataTable; 3] {
    let each = |rows| by_model(Vec::new(), |model| model.of_book(results.book.as_ref()?), rows);
    [
        table("book_valuations.csv", &format!("model,{FIGURES}"), each(figures)),
        table("book_deltas.csv", &format!("model,{DELTAS}"), each(deltas)),
        table("book_vegas.csv", &format!("model,{VEGAS}"), each(vegas)),
    ]
}
