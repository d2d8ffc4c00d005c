//! Minimises a function that another program computes: prints each point, and reads its loss.
//!
//! Usage: `piped esch|subplex BUDGET SEED FIRST_STEP LOWER UPPER START...`, with the same bounds for
//! every coordinate. `benchmarks/search_vs_nlopt.py` drives it.

use std::error::Error;
use std::io::{self, BufRead, Write};

use contango_search::{Bounds, Esch, Search, Subplex, SubplexOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [method, budget, seed, first_step, lower, upper, start @ ..] = arguments.as_slice() else {
        return Err("usage: piped esch|subplex BUDGET SEED FIRST_STEP LOWER UPPER START...".into());
    };
    let start = start.iter().map(|value| value.parse()).collect::<Result<Vec<f64>, _>>()?;
    let bounds = Bounds::new(vec![lower.parse()?; start.len()], vec![upper.parse()?; start.len()])?;
    let (budget, first_step) = (budget.parse()?, first_step.parse()?);
    let options = SubplexOptions { budget, first_step, x_tolerance: 1e-10, loss_tolerance: 0.0 };
    let mut search: Box<dyn Search> = match method.as_str() {
        "esch" => Box::new(Esch::new(bounds, &start, budget, seed.parse()?)),
        "subplex" => Box::new(Subplex::new(bounds, &start, options)),
        other => return Err(format!("unknown method `{other}`").into()),
    };
    let mut answers = io::stdin().lock().lines();
    loop {
        let mut losses = Vec::new();
        for point in search.ask() {
            writeln!(io::stdout(), "{point:?}")?;
            let Some(answer) = answers.next() else { return Ok(()) };
            losses.push(answer?.trim().parse()?);
        }
        if losses.is_empty() {
            return Ok(());
        }
        search.tell(&losses);
    }
}
