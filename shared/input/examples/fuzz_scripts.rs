//! Feeds mangled scripts to the parser, and prices those that it accepts. It stops at a panic or a hang.
//!
//! `cargo run -p contango-input --example fuzz_scripts -- SECONDS SEED`.

mod fuzzing;

use contango_quant::local_vol::LocalVol;
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::products::{Deal, Script, Terms};
use contango_quant::simulation::{
    Asked, Block, Book, Models, Schedule, Simd, Simulation, SimulationError, Stepping,
};

const PIECES: &[&str] = &[
    " S ",
    " S(",
    "close",
    " if ",
    " then ",
    " else ",
    " and ",
    " or ",
    " not ",
    " let x = ",
    " pay ",
    " stop ",
    " knock_in ",
    " on ",
    " d ",
    " n ",
    "start",
    "date",
    "{",
    "}",
    "(",
    ")",
    "[",
    "]",
    ",",
    ";",
    "+",
    "-",
    "*",
    "/",
    "<",
    ">=",
    "==",
    "!=",
    "=",
    "%",
    "#",
    "\"",
    "\n",
    "0",
    "1e18",
    "1e999",
    "0.000000001",
    "9999-12-31",
    "2020-01-03",
    "2019-01-02",
    "min(",
    "exp(",
    "log(",
    "closes(",
    "lowest(",
    "\"index\"",
    "true",
    "é",
    "((((((((",
    "x*x*",
];
const SCRIPTS: &[&str] = &[
    "let d = [2019-12-18, 2019-12-23, 2020-01-06] let x = 0 on d { if S >= 0.99 { pay 2% * (x + 1); x = 0 } else { x = x + 1 } if n > 1 and S >= 1 { pay 1; stop } }",
    "let d = closes(start, 2020-01-06) let x = 0 on d { if 0.98 <= S <= 1.02 { x = x + 1 } if x >= 5 { stop } } on last(d) { pay min(x, 4) / count(d) }",
    "let x = 1 let d = 0 on [2019-12-20, 2020-01-03] { d = d + max(-0.05, min(0.05, S / x - 1)) x = S if d > 0 { pay sqrt(max(d, 0)) + exp(log(x)) } }",
    "let x = false on closes(start, 2019-12-24) { if lowest(start) < 0.97 or close(\"index\") > 104 { x = true; knock_in } pay if x then abs(1 - S) else years(start, date) }",
    "let d = [2019-12-17, 2019-12-19] on d { if n == 2 and mean(d) > S(d[n - 1]) { pay highest(first(d)) } else if not S > 1 { pay -[1, 2][n] } }",
];

fn main() {
    fuzzing::run(PIECES, |mut fuzzer| {
        let job = contango_input::load_job(
            concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/paper/job.toml").as_ref(),
            &[],
        )
        .unwrap();
        let (market, flat) = (&job.commodities[0].market, [LocalVol::flat(0.0, 0.3)]);
        let schedule = Schedule::micro(market, jiff::civil::date(2020, 1, 10), Stepping::default()).unwrap();
        let dynamics = Dynamics::of_index(Variance { kappa: 1.0, theta: 1.0, chi: 0.0, rho: 0.0, v0: 1.0 });
        let block = Block { seed: 1, purpose: 0, number: 0, paths: 256, particles: 256 };
        let simulation = Simulation::new(&schedule, dynamics, &flat, block, Simd::detect()).unwrap();
        let models = Models::single(&schedule, dynamics.with_zeta(None), &flat);
        let (markets, mut scripts, mut priced) = (job.markets(), 0, 0);
        while fuzzer.has_time() {
            let terms = Terms::Script(Script::new(fuzzer.next(SCRIPTS), []));
            scripts += 1;
            let Ok(payoff) = markets.payoff(&Deal::new(terms)) else { continue };
            let book = Book::new(&schedule, &models, &markets, &[payoff], true);
            match book.and_then(|book| simulation.value(&book, Asked::DELTAS)) {
                Ok(_) => priced += 1,
                Err(error) => assert!(
                    matches!(error, SimulationError::Overflow | SimulationError::BeyondSchedule(_)),
                    "{error}"
                ),
            }
        }
        println!("{scripts} scripts, of which {priced} were accepted and priced");
    });
}
