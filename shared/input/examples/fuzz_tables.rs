//! Feeds mangled cells, tickers, tables and CME reports to their parsers, and stops at a panic or a hang.
//!
//! `cargo run -p contango-input --example fuzz_tables -- SECONDS SEED`. Without `--release`, an overflow panics too.

mod fuzzing;

use std::fs;

use contango_input::cme::{Report, Take};
use contango_input::table::code::Code;
use contango_input::table::date::Readings;
use contango_input::table::number::Numeral;
use contango_input::table::source::DecimalMark;
use contango_input::table::ticker::Ticker;

const CELLS: &[&str] = &[
    "CLH20",
    "CLH0 Comdty",
    "LOH20 P5600",
    "clh0|5600p",
    "CLH20-CLJ20",
    "MAR 20",
    "202003",
    "3/1/2020",
    "2019-12-16",
    "21-Jan-20",
    "43851",
    "9999-12-31",
    "0000-01-01",
    "388'2",
    "394-6",
    "58.00P",
    "1.60s",
    "1.234,5",
    "(37.63)",
    "25.3%",
    "25DP",
    "ATM",
    "1e308",
    "-0",
    "99999999999999999999",
    "NaN",
    "CAB",
    "Call",
    "Put",
    "é",
    "Δ",
    "\u{feff}",
    "\"",
    ",",
    ";",
    "\n",
    "\r",
    " ",
    "%",
    "'",
    "-",
    ".",
];
const TABLES: &[(&str, &str)] = &[
    (
        "futures",
        "Sym,StrkPx,MMY,MatDt,PutCall,SettlePrice,BizDt\nCL,,202003,2020-02-20,,59.85,2019-12-16\nLO,56,202003,2020-02-14,0,0.95,2019-12-16\n",
    ),
    (
        "futures_options",
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,PUT/CALL,STRIKE,SETTLE,Vol\nLO,3,2020,P,56,0.95,1\nLO,3,2020,P,58,1.6,2\nLO,3,2020,C,60,2.28,0\n",
    ),
    (
        "futures_options",
        "Contract,Type,Last,Premium,Strike,Type,Last,Premium\nCLH20,Call,3.44s,3440,58,Put,1.6s,1600\nCLH20,Call,2.28,2280,60,Put,2.43,2430\n",
    ),
    ("futures_options", "Month,10P,25P,ATM,25C\nMar-20,29%,26%,24%,23%\nApr-20,29%,26%,24%,23%\n"),
    ("futures_options", "Strike,2020-02-14,2020-03-17\n56,27.0,28.0\n60,24.0,25.0\n"),
    (
        "futures_options",
        "Ticker,Bid,Ask,Last,Time\nLOH20 P5600,0.9,1,0,12/16/19\nLOH20 C6000,0,0,2.28,12/13/19\n",
    ),
    ("index_options", "Expiry,90%,110%\n2020-03-16,0.3,0.25\n"),
    ("spread_options", "Spread,Strike,Call,Put\nCLH20-CLJ20,0.5,0.12,0.23\n"),
    ("history", "Date,CLH20,CLJ20\n2019-12-12,59.1,58.8\n2019-12-13,59.7,59.3\n"),
    ("holidays", "2019-12-25\n2020-01-01\n"),
];
const REPORT: &str = "\
        FINAL POST-CLEARING PRICES AS OF 12/16/2019 10:35 PM (CST)
MTH/                 ---- DAILY ---                        PT                     -------  PRIOR  DAY  -------
STRIKE     OPEN      HIGH      LOW       LAST      SETT    CHGE     EST.VOL       SETT         VOL         INT
CL Light Sweet Crude Oil Futures
MAR20     59.60     60.00     59.40     59.80     59.85    +.10       1000       59.75         900        5000
APR20     59.30     59.60     59.10     59.40     59.46    +.10        500       59.36         400        3000
LO MAR20 Crude Oil Options CALL
6000       2.20      2.30B     2.10A     2.25      2.28    +.05         10        2.23          12         100
62.00      ----      ----      ----      ----      1.40    UNCH                   1.40                      90
LO MAR20 Crude Oil Options PUT
6000       2.40      2.50      2.30      2.45      2.43    -.05         10        2.48          12         100
WA MAR20 WTI Calendar Spread Option CALL
-50        ----      ----      ----      ----       .90    UNCH                    .90                      10
TOTAL                                                               EST.VOL                 VOLUME    OPEN INT
";
const JOB: &str = "valuation_date = 2019-12-16
[market]
futures = 'futures.csv'
futures_options = 'options.csv'
root = 'CL'
rate = 0.02
[micro]
a = 0
beta = 0
chi = 0
rho = 0
kappa = 1
theta = 1
v0 = 1
";

fn parse_cell(text: &str) {
    let today = jiff::civil::date(2019, 12, 16);
    let _ = (Code::parse(text, today), Ticker::parse(text, today), Readings::new(text).all());
    let _ = Numeral::new(text)
        .map(|it| [DecimalMark::Point, DecimalMark::Comma].map(|mark| it.value(mark, true)));
}

fn main() {
    fuzzing::run(CELLS, |mut fuzzer| {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            fs::write(folder.path().join(name), text).map(|()| folder.path().join(name)).unwrap()
        };
        let job = write("job.toml", JOB);
        write("futures.csv", "contract,price\nCLG20,60.14\nCLH20,59.85\nCLJ20,59.46\nCLK20,59\n");
        write("options.csv", "contract,strike,vol\nCLH20,60,0.24\n");
        let (mut rounds, mut accepted, mut reports) = (0, 0, 0);
        while fuzzer.has_time() {
            (0..100).for_each(|_| parse_cell(&fuzzer.next(CELLS)));
            let (key, table) = TABLES[rounds % TABLES.len()];
            let path = write(
                &format!(
                    "{}.csv",
                    fuzzer
                        .next(&["clh20-exp-02_14_20", "t"])
                        .replace(|c: char| "/*'".contains(c) || c.is_control(), "")
                ),
                &fuzzer.next(&[table]),
            );
            accepted += usize::from(
                contango_input::load_job(&job, &[format!("market.{key}='{}'", path.display())]).is_ok(),
            );
            fs::remove_file(path).unwrap();
            let report = Report::parse(fuzzer.next(&[REPORT]).as_bytes(), "report");
            reports += usize::from(report.and_then(|it| it.take("CL", Take::SmilesAndSpreads)).is_ok());
            rounds += 1;
        }
        println!(
            "{rounds} tables and reports, of which {accepted} and {reports} were accepted, and 100 times as many cells"
        );
    });
}
