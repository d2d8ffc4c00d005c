//! How each model's simulation reprices its own smiles.

use super::fits;
use crate::format::{self, BP};
use crate::table::{Cell, Table};
use contango_study::results::{Results, SelfCheck};

pub fn table(results: &Results) -> Option<Table> {
    let rows: Vec<_> = fits(results).filter_map(|it| Some((it, it.fit.self_check.as_ref()?))).collect();
    let note = "Simulated less fitted vols on fresh paths, in bp, at the option that is most clearly off.";
    let steps = |check: &SelfCheck| match check.steps_per_day {
        (first, last) if first == last => Cell::count(first),
        (first, last) => Cell::text(format!("{first} to {last}")),
    };
    let refined = |check: &SelfCheck| {
        let before = format::signed(BP * check.first_error, 0);
        (check.refinement > 1.0)
            .then(|| Cell::text(format!("{}x, from {before}", format::fixed(check.refinement, 1))))
    };
    Table::new("Self-check", note)
        .words("model", &rows, |(model, _)| Some(Cell::text(model.name())))
        .figures("options", &rows, |(_, check)| Some(Cell::count(check.options.len())))
        .estimates("error", &rows, 1, |(_, check)| Some(SelfCheck::worst(&check.options)?.error.scaled(BP)))
        .figures("beyond noise", &rows, |(_, check)| Some(Cell::text(format::signed(BP * check.error, 1))))
        .figures("steps a day", &rows, |(_, check)| Some(steps(check)))
        .figures("particles", &rows, |(_, check)| Some(Cell::count(check.particles as usize)))
        .figures("work refined", &rows, |(_, check)| refined(check))
        .if_filled()
}
