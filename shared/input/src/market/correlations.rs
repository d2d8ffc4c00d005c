//! A square table of correlations, with the roots across the top and down the side.

use contango_quant::correlation::Correlations;

use crate::problems::Problems;
use crate::table::source::Source;
use crate::table::{Field, Shape, Table};

const FIELDS: &[Field] = &[Field::required("correlation", &[])];
/// How far the two halves, or the diagonal and 1, may be apart.
const ROUNDING: f64 = 1e-6;

/// The correlations among `roots`. One half of the table may be blank, and it may have other commodities.
pub fn read(source: &Source, roots: &[&str], problems: &Problems) -> Correlations {
    let (mut correlations, errors) = (Correlations::default(), problems.count());
    for &across in roots {
        let source = Source { columns: [("correlation".into(), across.into())].into(), ..source.clone() };
        let Some(table) =
            Table::open(&source, &Shape::of(FIELDS), problems).filter(|_| problems.count() == errors)
        else {
            break;
        };
        let values = table.fractions("correlation");
        for row in table.rows() {
            let down = roots.iter().find(|root| root.eq_ignore_ascii_case(table.label(row)));
            let Some((&down, value)) = down.zip(values[row].value()) else { continue };
            let mirrored =
                if down == across { Some(1.0) } else { correlations.get(down, across).map(|it| it.value) };
            match mirrored {
                _ if value.abs() > 1.0 + ROUNDING => table.complain(row, "correlation", format_args!("the correlation of {down} and {across}, {value}, is not between -1 and 1")),
                Some(other) if (other - value).abs() > ROUNDING => table.complain(row, "correlation", format_args!("the correlation of {down} and {across} is {value} here, and {other} the other way round")),
                Some(_) => {}
                None => correlations.set(down, across, value.clamp(-1.0, 1.0)),
            }
        }
    }
    correlations
}
