//! `contango init` and `contango demo`, which write a built-in example.

use std::path::PathBuf;

use super::files::{print, shell_word, write_new};
use super::run::{self, RunArgs, RunOptions};
use crate::failure::Failure;

#[derive(Debug, clap::Args)]
pub struct InitArgs {
    /// The folder to write; no file in it is replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Which example
    #[arg(long, value_enum, default_value_t)]
    example: Example,
}

#[derive(Debug, clap::Args)]
pub struct DemoArgs {
    /// The output folder; the example is written to its `job` folder
    #[arg(long, value_name = "DIR", default_value = "contango-demo")]
    out: PathBuf,
    #[command(flatten)]
    options: RunOptions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
enum Example {
    /// The paper's study: both models, five notes, deltas and vegas
    #[default]
    Paper,
    /// A later day's prices and hedges, from the paper's calibration
    Nightly,
    /// An index that skips months
    Gold,
    /// An index of five energy commodities
    Energy,
    /// Notes as banks issue them, on several underlyings, and scripts
    TermSheets,
}

macro_rules! embed {
    ($example:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../examples/", $example, "/", $name)))),*]
    };
}

impl Example {
    fn files(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Paper => {
                embed!("paper": "futures.csv", "futures_options.csv", "index_options.csv", "job.toml")
            }
            Self::Nightly => {
                embed!("nightly": "futures.csv", "futures_options.csv", "discount.csv", "job.toml")
            }
            Self::Energy => embed!("energy": "futures.csv", "futures_options.csv", "job.toml"),
            Self::TermSheets => {
                embed!("term-sheets": "futures.csv", "futures_options.csv", "fixings.csv", "job.toml")
            }
            Self::Gold => embed!("gold": "futures.csv", "futures_options.csv", "job.toml"),
        }
    }
}

pub fn write_example(args: &InitArgs) -> Result<(), Failure> {
    write_new(&args.folder, args.example.files())
}

pub fn init(args: InitArgs) -> Result<(), Failure> {
    write_example(&args)?;
    let (job, out) = (shell_word(&args.folder.join("job.toml")), shell_word(&args.folder.join("out")));
    let from = if args.example == Example::Nightly { " --from EARLIER_OUTPUT_FOLDER" } else { "" };
    print(&format!(
        "Wrote {job} and its tables. The option quotes are synthetic.\n\
         Next:\n  contango check {job}{from}\n  contango run {job} --out {out}{from}\n"
    ))
}

pub fn demo(DemoArgs { out, options }: DemoArgs) -> Result<(), Failure> {
    let folder = out.join("job");
    write_new(&folder, Example::Paper.files())?;
    run::execute(RunArgs { job: folder.join("job.toml"), out, options })
}
