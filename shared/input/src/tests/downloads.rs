//! One small market in the forms of exchanges and vendors, and each form in other spellings.

use contango_quant::black::{self, Right};
use contango_quant::market::Quote;
use contango_study::job::Job;

use super::{Case, join};

const PREMIUMS: &[&str] = &[
    "CLH20 2020-02-14 56 put 0.95",
    "CLH20 2020-02-14 58 put 1.6",
    "CLH20 2020-02-14 60 call 2.28",
    "CLH20 2020-02-14 62 call 1.4",
];
const BOTH_SIDES: &[&str] = &[
    "CLH20 2020-02-14 58 call 3.44",
    "CLH20 2020-02-14 58 put 1.6",
    "CLH20 2020-02-14 60 call 2.28",
    "CLH20 2020-02-14 60 put 2.43",
];
const VOLS: &[&str] = &[
    "CLH20 2020-02-14 56 0.27",
    "CLH20 2020-02-14 60 0.24",
    "CLJ20 2020-03-17 56 0.28",
    "CLJ20 2020-03-17 60 0.25",
];

/// A table of options, its file's name, and its right reading.
const OPTIONS: &[(&str, &str, &[&str])] = &[
    (
        "cme.csv",
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,PUT/CALL,STRIKE,CONTRACT,LAST,SETTLE,EST. VOL,PRIOR SETTLE,TRADEDATE
         ON,3,2020,P,2.25,ONH20 P2250,,0.17,5,0.18,2019-12-16
         LO,3,2020,P,56,LOH20 P5600,1.01,0.95,12,0.99,2019-12-16
         LO,3,2020,P,58,LOH20 P5800,,1.60,0,1.66,2019-12-16
         LO,3,2020,C,60,LOH20 C6000,,2.28,340,2.2,2019-12-16
         LO,3,2020,C,62,LOH20 C6200,,1.40,7,1.33,2019-12-16
         WA,3,2020,C,-0.5,WAH20 C-50,,0.9,0,0.9,2019-12-16",
        PREMIUMS,
    ),
    (
        "settle.csv",
        "BizDt,Sym,StrkPx,SecTyp,MMY,MatDt,PutCall,SettlePrice,UndlyID,UndlyMMY
         2019-12-16,CL,,FUT,202003,2020-02-20,,59.85,,
         2019-12-16,LO,56.0,OOF,202003,2020-02-14,0,0.95,CL,202003
         2019-12-16,LO,58.0,OOF,202003,2020-02-14,0,1.6,CL,202003
         2019-12-16,LO,60.0,OOF,202003,2020-02-14,1,2.28,CL,202003
         2019-12-16,LO,62.0,OOF,202003,2020-02-14,1,1.4,CL,202003
         2019-12-16,OG,1500.0,OOF,202003,2020-02-25,1,21.4,GC,202004",
        PREMIUMS,
    ),
    (
        "ice.dat",
        "TRADE DATE,HUB,STRIP,CONTRACT,CONTRACT TYPE,STRIKE,SETTLEMENT PRICE,EXPIRATION DATE
         2019-12-13,WTI,2020-03-01,T,P,56.0000,1.0400,2020-02-14
         2019-12-16,WTI,2020-03-01,T,F,,59.8500,2020-02-19
         2019-12-16,North Sea,2020-03-01,B,P,62.0000,1.1000,2020-01-28
         2019-12-16,WTI,2020-03-01,T,P,56.0000,0.9500,2020-02-14
         2019-12-16,WTI,2020-03-01,T,P,58.0000,1.6000,2020-02-14
         2019-12-16,WTI,2020-03-01,T,C,60.0000,2.2800,2020-02-14
         2019-12-16,WTI,2020-03-01,T,C,62.0000,1.4000,2020-02-14",
        PREMIUMS,
    ),
    (
        "clh20-options-exp-02_14_20-stacked-intraday-12-16-2019.csv",
        "Strike,Last,Bid,Ask,Premium,Time
         56.00P,0.95s,0,0,950,2019-12-16
         58.00P,1.60s,0,0,1600,2019-12-16
         60.00C,2.28s,0,0,2280,2019-12-16
         62.00C,1.40s,0,0,1400,2019-12-16",
        PREMIUMS,
    ),
    (
        "clh20.csv",
        "Type,Last,Open Int,Strike,Type,Last,Open Int
         Call,3.44s,10,58,Put,1.60s,30
         Call,2.28s,20,60,Put,2.43s,40",
        BOTH_SIDES,
    ),
    ("named-sides.csv", "Month,Put Settle,Strike,Call Settle\nMar 20,1.6,58,3.44\nMar 20,2.43,60,2.28", BOTH_SIDES),
    ("bare-sides.csv", "Contract,Settle,Strike,Settle\nCLH20,1.6,58,3.44\nCLH20,2.43,60,2.28", BOTH_SIDES),
    ("tickers.csv", "Ticker,PX_SETTLE\nCLH0P 56 Comdty,0.95\nCLH0P 58 Comdty,1.6\nCLH0C 60 Comdty,2.28\nCLH0C 62 Comdty,1.4", PREMIUMS),
    ("scaled-tickers.csv", "Symbol,Settle\nLOH20 P5600,0.95\nLOH20 P5800,1.6\nLOH20 C6000,2.28\nLOH20 C6200,1.4", PREMIUMS),
    (
        "stale.csv",
        "contract,strike,type,bid,ask,last
         CLH20,56,P,0.93,0.97,1.70
         CLH20,58,P,1.58,1.62,0.00
         CLH20,60,C,2.26,2.30,
         CLH20,62,C,0,0,1.4",
        PREMIUMS,
    ),
    ("volume.csv", "Contract,Strike,Type,Settle,Vol\nCLH20,56,P,0.95,2\nCLH20,58,P,1.6,1\nCLH20,60,C,2.28,0\nCLH20,62,C,1.4,2", PREMIUMS),
    (
        "zero-iv.csv",
        "Contract,Strike,Type,Last,IV\nCLH20,56,Put,0.95,25.67%\nCLH20,58,Put,1.60,0.00%",
        &["CLH20 2020-02-14 56 0.2567", "CLH20 2020-02-14 58 put 1.6"],
    ),
    ("weekly.csv", "Underlying,Last Trade Date,Strike,Put/Call,Settle\nCLG20,2019-12-27,58,P,0.29", &["CLG20 2019-12-27 58 put 0.29"]),
    // The 1st of March is a Sunday, and after the future's last day.
    ("clg20-weekly-exp-01_03_20.csv", "Strike,Type,Last\n58,Put,0.29", &["CLG20 2020-01-03 58 put 0.29"]),
    ("by-strike.csv", "Month,56,60\nMar-20,27.0%,24.0%\nApr-20,28.0%,25.0%", VOLS),
    ("by-month.csv", "Strike,CLH20,CLJ20\n56,27.0,28.0\n60,24.0,25.0", VOLS),
    ("by-expiry.csv", "Expiry,56,60\n2020-02-14,0.27,0.24\n2020-03-17,0.28,0.25", VOLS),
    (
        "by-moneyness.csv",
        "Contract,90%,100%,110%\nCLH20,0.29,0.24,0.22",
        &["CLH20 2020-02-14 53.865 0.29", "CLH20 2020-02-14 59.85 0.24", "CLH20 2020-02-14 65.835 0.22"],
    ),
];

const CURVE: &[&str] = &["CLH20 59.85", "CLJ20 59.46"];
const FUTURES: &[&str] = &[
    "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,CONTRACT,LAST,SETTLE,EST. VOL,TRADEDATE
     0A,12,2019,02,0AZ19 D02,,300.1,0,2019-12-16
     CL,03,2020,,CLH20,59.8,59.85,1000,2019-12-16
     CL,04,2020,,CLJ20,59.5,59.46,500,2019-12-16
     NG,03,2020,,NGH20,2.2,2.25,800,2019-12-16",
    "BizDt,Sym,StrkPx,SecTyp,MMY,MatDt,PutCall,SettlePrice
     2019-12-16,LO,56.0,OOF,202003,2020-02-14,0,0.95
     2019-12-16,CL,,FUT,202003,2020-02-20,,59.85
     2019-12-16,CL,,FUT,202004,2020-03-20,,59.46",
    "Date,Symbol,Close\n2019-12-13,CLH20,59.7\n2019-12-16,CLH20,59.85\n2019-12-16,CLJ20,59.46\n2019-12-17,CLJ20,60.2",
    "Month,Last\n2020-03-01,59.85s\n2020-04-01,59.46s",
    "Symbol,Bid,Ask,Last\nCLH20,59.84,59.86,0\nCLJ20,59.45,59.47,61.02",
];

fn options(job: &Job) -> Vec<String> {
    let market = &job.commodities[0].market;
    let describe = |option: &contango_quant::market::FuturesOption| {
        let quote = match option.quote {
            Quote::Premium { right, premium, .. } => format!("{} {premium}", right.name()),
            Quote::Vol(vol) => vol.to_string(),
        };
        format!("{} {} {} {quote}", option.contract.code(&market.root), option.expiry, option.strike)
    };
    market.futures_options.iter().map(describe).collect()
}

fn curve(job: &Job) -> Vec<String> {
    let market = &job.commodities[0].market;
    market
        .futures
        .iter()
        .map(|future| format!("{} {}", future.contract.code(&market.root), future.price))
        .collect()
}

/// The table as it is, and as others would save it.
fn spellings(table: &str) -> Vec<Vec<u8>> {
    let rows: Vec<Vec<String>> =
        table.lines().map(|line| line.trim().split(',').map(String::from).collect()).collect();
    let changed = |separator: &str, change: &dyn Fn(&str) -> String| {
        join(
            &rows.iter().map(|row| row.iter().map(|cell| change(cell)).collect()).collect::<Vec<_>>(),
            separator,
        )
    };
    let dated = |format: &'static str| {
        move |cell: &str| match cell.parse::<jiff::civil::Date>() {
            Ok(day) if cell.len() == 10 => day.strftime(format).to_string(),
            _ => cell.into(),
        }
    };
    let plain = join(&rows, ",");
    let texts = [
        join(&rows, "\t").replace('\n', "\r\n"),
        join(&rows, "|"),
        changed(";", &|cell| {
            if cell.starts_with(|c: char| c.is_ascii_digit()) { cell.replace('.', ",") } else { cell.into() }
        }),
        plain.to_lowercase(),
        plain.to_uppercase(),
        changed(",", &dated("%m/%d/%Y")),
        changed(",", &dated("%d.%m.%Y")),
        changed(",", &dated("%d-%b-%Y")),
        format!("Settlements, crude oil\nAs of 16 December\n\n{plain}\nSource: the exchange\n"),
    ];
    let utf16 = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    [plain.clone().into_bytes(), utf16].into_iter().chain(texts.map(String::into_bytes)).collect()
}

/// Requires `read` to give `expected` in every spelling of `table`, which is the job's `key`.
#[track_caller]
fn assert_reads(
    base: impl Fn() -> Case,
    (key, name): (&str, &str),
    table: &str,
    read: impl Fn(&Job) -> Vec<String>,
    expected: &[&str],
) {
    let misread = |bytes: Vec<u8>| {
        let got = base()
            .file(name, &bytes)
            .set(&format!("{key}={name}"))
            .load()
            .map(|job| read(&job))
            .map_err(|error| error.to_string());
        (got.as_ref().ok().is_none_or(|got| got != expected))
            .then(|| format!("{}\ngives {got:?}\n", String::from_utf8_lossy(&bytes)))
    };
    let faults: Vec<String> = spellings(table).into_iter().filter_map(misread).collect();
    assert!(faults.is_empty(), "{name}: {} spellings fail, such as\n{}", faults.len(), faults[0]);
}

fn small() -> Case {
    Case::options("contract,strike,vol\nCLH20,60,0.24\n").set("market.root=CL")
}

#[test]
fn each_form_of_options() {
    for (name, table, expected) in OPTIONS {
        assert_reads(small, ("market.futures_options", name), table, options, expected);
    }
}

#[test]
fn each_form_of_futures() {
    FUTURES
        .iter()
        .for_each(|table| assert_reads(small, ("market.futures", "curve.csv"), table, curve, CURVE));
}

#[test]
fn a_grid_of_deltas_gives_strikes_with_those_black_deltas() {
    for top in ["10P,25P,50C,25C,10C", "10DP,25DP,50D,25DC,10DC"] {
        let deltas = |job: &Job| {
            let delta = |option: &contango_quant::market::FuturesOption| {
                let Quote::Vol(vol) = option.quote else { panic!("no vol") };
                let call = |forward| black::price(Right::Call, forward, option.strike, 60.0 / 365.0, vol);
                format!("{:.4} {vol}", (call(59.851) - call(59.849)) / 0.002)
            };
            job.commodities[0].market.futures_options.iter().map(delta).collect()
        };
        let table = format!("Month,{top}\nMar-20,29.0%,26.0%,24.0%,22.8%,22.5%");
        let expected = ["0.9000 0.29", "0.7500 0.26", "0.5000 0.24", "0.2500 0.228", "0.1000 0.225"];
        assert_reads(small, ("market.futures_options", "grid.csv"), &table, deltas, &expected);
    }
}

#[test]
fn a_grid_that_could_be_two_things_names_the_key() {
    let grid = || Case::options("Month,10,25,50,75,90\nMar-20,0.29,0.26,0.24,0.23,0.22\n");
    grid().is_refused(&["does not show what places its vols", "across = "]);
    let job =
        grid().set("market.futures_options={ file = 'futures_options.csv', across = 'put-delta' }").job();
    assert!(options(&job)[0].starts_with("CLH20 2020-02-14 51.8"), "{:?}", options(&job));
}

#[test]
fn grains_come_in_eighths_of_a_cent() {
    let corn = || Case::options("contract,strike,type,settle\nZCH20,390,C,12'4\n").set("market.root=ZC");
    assert_reads(
        corn,
        ("market.futures", "corn.csv"),
        "Symbol,Last\nZCH20,388'2\nZCK20,394-6s",
        curve,
        &["ZCH20 388.25", "ZCK20 394.75"],
    );
}

#[test]
fn the_other_tables_come_in_those_forms_too() {
    let spreads = |job: &Job| {
        let describe = |it: &contango_quant::spreads::SpreadQuote| {
            format!(
                "{} {} {} {}",
                it.option.near.code(""),
                it.option.far.code(""),
                it.option.strike,
                it.premium
            )
        };
        job.commodities[0].spread_quotes.iter().map(describe).collect()
    };
    let whole = || Case::new().set("market.root=CL");
    for table in [
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,PUT/CALL,STRIKE,SETTLE,TRADEDATE\nLO,3,2020,P,56,0.95,2019-12-16\nWA,3,2020,C,0.5,0.12,2019-12-16",
        "Spread,Strike,Type,Bid,Ask\nCLH20-CLJ20,0.5,Call,0.11,0.13",
    ] {
        assert_reads(whole, ("market.spread_options", "spreads.csv"), table, spreads, &["H20 J20 0.5 0.12"]);
    }

    let index = |job: &Job| {
        job.commodities[0]
            .market
            .index_options
            .iter()
            .map(|it| format!("{} {} {}", it.expiry, it.moneyness, it.vol))
            .collect()
    };
    let expected =
        ["2020-03-16 0.9 0.3", "2020-03-16 1.1 0.25", "2020-06-16 0.9 0.31", "2020-06-16 1.1 0.26"];
    for table in [
        "Expiry,90%,110%\n2020-03-16,0.3,0.25\n2020-06-16,0.31,0.26",
        "Moneyness,2020-03-16,2020-06-16\n0.9,0.3,0.31\n1.1,0.25,0.26",
    ] {
        assert_reads(whole, ("market.index_options", "index.csv"), table, index, &expected);
    }

    let closed = |job: &Job| {
        let days = [16, 17, 18].map(|day| jiff::civil::date(2020, 3, day));
        days.into_iter()
            .filter(|&day| !job.commodities[0].market.calendar.is_business_day(day))
            .map(|day| day.to_string())
            .collect()
    };
    assert_reads(
        small,
        ("market.extra_holidays", "days.txt"),
        "2020-03-17\n2020-03-18",
        closed,
        &["2020-03-17", "2020-03-18"],
    );
}

#[test]
fn check_is_told_which_columns_and_rows_were_taken_and_why() {
    let (name, table, _) = OPTIONS[0];
    let case = small().file(name, &spellings(table)[0]).set(&format!("market.futures_options={name}"));
    let (_, readings) =
        crate::JobSource::file(&case.folder.path().join("job.toml"), &case.overrides).load_explained();
    let said = readings.iter().find(|it| it.file.ends_with(name)).unwrap().to_string();
    for words in [
        "4 of 6 rows",
        "`SETTLE` in column 8: `LAST` is a looser name",
        "left out 2 rows of products other than LO",
    ] {
        assert!(said.contains(words), "no {words:?} in {said}");
    }
}
