//! Each form of a file gives the very job that the clean file gives.

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::contract::MONTH_CODES;
use contango_quant::market::Quote;
use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use super::{Case, cells, clean, join, respell, xlsx};

const NUMBERS: &[&str] = &["price", "strike", "vol", "moneyness"];

fn same<T: AsRef<[u8]>>(change: impl Fn(&str) -> T) {
    Case::new().every_table(change).is_clean();
}

fn same_with_rows(change: impl Fn(&mut Vec<Vec<String>>)) {
    same(|table| {
        let mut rows = cells(table);
        change(&mut rows);
        join(&rows, ",")
    });
}

fn percent(number: &str) -> String {
    format!("{:.4}", 100.0 * number.parse::<f64>().unwrap())
}

#[test]
fn the_clean_files_are_read_as_written() {
    let market = Case::new().job().commodities.remove(0).market;
    assert_eq!(
        [market.futures.len(), market.futures_options.len(), market.index_options.len()],
        [26, 275, 35]
    );
    let (future, option, index) = (market.futures[0], market.futures_options[0], market.index_options[0]);
    assert_eq!(
        format!("{} {} {}", market.code(future.contract), future.last_trade, future.price),
        "CLG20 2020-01-21 60.14"
    );
    assert_eq!(
        format!("{} {} {:?}", option.expiry, option.strike, option.quote),
        "2020-01-15 48.5 Vol(0.324107)"
    );
    assert_eq!(format!("{} {} {}", index.expiry, index.moneyness, index.vol), "2020-01-16 0.9 0.283408");
}

#[test]
fn unicode_encodings() {
    same(|table| format!("\u{feff}{table}"));
    for mark in ["\u{feff}", ""] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            same(|table| format!("{mark}{table}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>());
        }
    }
}

#[test]
fn windows_code_pages() {
    for (page, title) in
        [(WINDOWS_1252, "Clôture à 14 h, en €"), (WINDOWS_1251, "Котировки нефти"), (SHIFT_JIS, "原油の表")]
    {
        same(|table| page.encode(&format!("{title}\n{table}")).0.into_owned());
    }
    let russian = WINDOWS_1251.encode(&clean("futures.csv").replace("price", "Цена")).0.into_owned();
    let case = Case::new().file("futures.csv", russian).set("market.futures.columns.price=Цена");
    case.set("market.encoding=windows-1251").is_clean();
}

#[test]
fn separators_and_line_ends() {
    for separator in [";", "\t", "|", ", "] {
        same(|table| table.replace(',', separator));
    }
    for end in ["\r\n", "\r", ",\n", "\n\n", "\n,,\n"] {
        same(|table| table.replace('\n', end));
    }
    same(|table| format!("sep=;\n{}", table.trim_end().replace(',', ";")));
    same(|table| {
        table.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect::<String>()
    });
}

#[test]
fn decimal_commas() {
    same(|table| table.replace(',', ";").replace('.', ","));
    same(|table| respell(table, NUMBERS, |number| number.replace('.', ",")));
}

#[test]
fn thousands_separators() {
    let strikes = |table: &str| {
        Case::options(table)
            .job()
            .commodities
            .remove(0)
            .market
            .futures_options
            .iter()
            .map(|it| it.strike)
            .collect::<Vec<_>>()
    };
    for table in [
        "contract,strike,vol\nCLH20,\"1,450\",0.12\nCLH20,\"1,500\",0.13",
        "contract;strike;vol\nCLH20;1.450;0,12\nCLH20;1.500;0,13",
        "contract,strike,vol\nCLH20,1.450,\"0,12\"\nCLH20,1.500,\"0,13\"",
        "contract;strike;vol\nCLH20;1\u{a0}450,0;0,12\nCLH20;1\u{202f}500,0;0,13",
        "contract;strike;vol\nCLH20;1'450.00;0.12\nCLH20;1'500.00;0.13",
    ] {
        assert_eq!(strikes(table), [1450.0, 1500.0], "{table}");
    }
}

#[test]
fn rows_that_are_not_data() {
    same(|table| format!("Crude oil, end of day\nDate,2019-12-16\n\n{table}"));
    same(|table| format!("{table}Total,,99\nDownloaded from the vendor at 18:00\n"));
    same(|table| table.replacen('\n', "\nunit,unit,USD\n# a comment\n", 1));
    same_with_rows(|rows| rows.insert(9, rows[0].clone()));
}

#[test]
fn extra_and_reordered_columns_and_unsorted_rows() {
    same_with_rows(|rows| rows.iter_mut().for_each(|row| row.reverse()));
    same_with_rows(|rows| rows.iter_mut().for_each(|row| row.insert(1, "Volume, open interest".into())));
    same_with_rows(|rows| rows[1..].reverse());
    same_with_rows(|rows| rows[1..].sort_by(|one, other| one.last().cmp(&other.last())));
}

#[test]
fn letter_case_and_the_usual_column_names() {
    same(str::to_uppercase);
    same(str::to_lowercase);
    for names in [
        ["Symbol", "Expiration Date", "Settle", "Strike Price", "Implied Vol"],
        ["TICKER", "maturity", "PX_LAST", "K", "IV"],
    ] {
        let pairs = ["contract", "expiry", "price", "strike", "vol"].into_iter().zip(names);
        same(|table| {
            pairs.clone().fold(table.to_owned(), |table, (ours, theirs)| table.replace(ours, theirs))
        });
    }
}

#[test]
fn a_settlement_wins_over_a_last_price() {
    let table = clean("futures.csv").replace('\n', ",1\n").replace("price,1", "Settle,Last");
    Case::new().file("futures.csv", table).is_clean();
}

#[test]
fn mapped_column_names() {
    let table = clean("futures.csv")
        .replace('\n', ",1\n")
        .replace("contract,expiry,price,1", "Échéance,Fin,Cours,price");
    let columns = r#"market.futures.columns={ contract = "échéance", expiry = "Fin", price = "Cours" }"#;
    Case::new().file("futures.csv", table).set(columns).is_clean();
    let misleading = respell(&clean("futures.csv"), &["expiry"], |_| "quarterly".into());
    Case::new().file("futures.csv", misleading).set("market.futures.columns.expiry=''").is_clean();
}

#[test]
fn percentages() {
    same(|table| respell(table, &["vol", "moneyness"], |number| percent(number) + "%"));
    same(|table| respell(table, &["vol"], percent).replace("vol", "IV (%)"));
    let unsigned = Case::new().every_table(|table| respell(table, &["vol", "moneyness"], percent));
    unsigned.set("market.vol_unit=percent").set("market.moneyness_unit=percent").is_clean();
}

#[test]
fn date_spellings() {
    for pattern in
        ["%d/%m/%Y", "%-m/%-d/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %-d, %Y", "%F 00:00:00"]
    {
        same(|table| {
            respell(table, &["expiry"], |day| day.parse::<Date>().unwrap().strftime(pattern).to_string())
        });
    }
    same(|table| respell(table, &["expiry"], |day| xlsx::serial(day.parse().unwrap()).to_string()));
}

#[test]
fn contract_codes() {
    const MONTHS: [&str; 12] =
        ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JLY", "AUG", "SEP", "OCT", "NOV", "DEC"];
    let spellings: [fn(&str, &str, &str) -> String; 5] = [
        |letter, _, year| format!("CL{letter}{}", &year[1..]),
        |letter, _, year| format!("CL{letter}20{year}"),
        |letter, _, year| format!("CL{letter}{} Comdty", &year[1..]),
        |_, month, year| format!("{month}{year}"),
        |letter, month, year| format!("CL{letter}{year} ({month} '{year})"),
    ];
    for spell in spellings {
        let code = |code: &str| {
            let month = MONTH_CODES.iter().position(|&letter| code[2..].starts_with(letter)).unwrap();
            spell(&code[2..3], MONTHS[month], &code[3..])
        };
        Case::new().every_table(|table| respell(table, &["contract"], code)).set("market.root=CL").is_clean();
    }
}

#[test]
fn missing_expiries_follow_the_exchanges_rule() {
    same_with_rows(|rows| {
        if rows[0][0] == "contract" {
            rows.iter_mut().for_each(|row| drop(row.remove(1)));
        }
    });
}

#[test]
fn index_strikes_in_place_of_moneyness() {
    same(|table| respell(table, &["moneyness"], percent).replace("moneyness", "strike"));
}

#[test]
fn workbooks() {
    same(|table| xlsx::workbook(&[("Notes", &xlsx::sheet("Read me")), ("Data", &xlsx::sheet(table))]));
    let curve = clean("futures.csv");
    let sheets = [("Friday", xlsx::sheet(&curve.replace("60.14", "59"))), ("Monday", xlsx::sheet(&curve))];
    let book = xlsx::workbook(&sheets.each_ref().map(|(name, xml)| (*name, xml.as_str())));
    let case = || Case::new().file("curve.xlsx", &book).set("market.futures=curve.xlsx");
    case().set("market.futures.sheet=monday").is_clean();
    case().is_refused(&["`Friday`, `Monday`", "sheet ="]);
    case().set("market.futures.sheet=Sunday").is_refused(&["no sheet `Sunday`", "`Friday`"]);
}

#[test]
fn premiums_and_their_bid_and_ask() {
    let clean = Case::options("contract,strike,type,premium\nCLH20,60,call,2.13\nCLH20,60,put,2.28").job();
    let call = |half_spread| Quote::Premium { right: Right::Call, premium: 2.13, half_spread };
    assert_eq!(clean.commodities[0].market.futures_options[0].quote, call(0.0));
    assert!(
        Case::options("Month,Strike,Type,Call/Put,Settle\nMAR20,60,LO,P,$2.28\nMAR20,60,LO,C,$2.13").job()
            == clean
    );
    let two_sided = Case::options("contract,strike,type,bid,ask\nCLH20,60,C,2.11,2.15\nCLH20,60,P,2.26,2.30");
    assert!(two_sided.job() == clean);
    assert_eq!(
        two_sided.set("market.use_spreads=true").job().commodities.remove(0).market.futures_options[0].quote,
        call(0.02)
    );
}

/// The example's options as one file a contract, named by `name(contract, option expiry, last trade)`.
fn one_file_an_expiry(name: impl Fn(&str, &str, &str) -> String) -> Case {
    let (options, futures) = (cells(&clean("futures_options.csv")), cells(&clean("futures.csv")));
    let smiles = options[1..].chunk_by(|one, other| one[0] == other[0]).zip(&futures[1..]);
    smiles.fold(Case::new().set("market.futures_options=chain"), |case, (smile, future)| {
        let rows: String = smile.iter().map(|row| format!("{},{}\n", row[2], row[3])).collect();
        case.file(
            &format!("chain/{}.csv", name(&future[0], &smile[0][1], &future[1])),
            format!("strike,vol\n{rows}"),
        )
    })
}

#[test]
fn one_file_an_expiry_by_any_name() {
    one_file_an_expiry(|_, expiry, _| format!("wti_{expiry}")).is_clean();
    one_file_an_expiry(|code, expiry, _| format!("{code}_{expiry}")).is_clean();
    one_file_an_expiry(|code, _, _| format!("2019-12-16 {code}")).is_clean();
    let by_code = one_file_an_expiry(|code, _, _| format!("{code}-options")).file("chain/notes.txt", "none");
    by_code.set("market.futures_options=chain/*-options.csv").is_clean();
    let by_last_trade = one_file_an_expiry(|_, _, last_trade| last_trade.into());
    assert_eq!(
        by_last_trade.warns("named after their futures' last trade dates").commodities.remove(0).market,
        Case::new().job().commodities.remove(0).market
    );
    by_last_trade.set("market.named_after=last-trade").is_clean();
}

#[test]
fn a_file_of_weekly_options_needs_its_date_explained() {
    let case = Case::options("")
        .file("chain/2020-01-24.csv", "strike,vol\n60,0.25")
        .set("market.futures_options=chain");
    case.is_refused(&["2020-01-24.csv", "market.named_after"]);
    let market = case
        .set("market.named_after=option-expiry")
        .warns("2020-01-24 on CLH20")
        .commodities
        .remove(0)
        .market;
    assert_eq!(market.futures_options[0].expiry.to_string(), "2020-01-24");
    let coded = Case::options("")
        .file("chain/CLJ20_2020-01-24.csv", "strike,vol\n60,0.25")
        .set("market.futures_options=chain");
    coded.is_refused(&["market.named_after"]);
    let option =
        coded.set("market.named_after=option-expiry").job().commodities.remove(0).market.futures_options[0];
    assert_eq!(format!("{} {}", option.contract, option.expiry), "J20 2020-01-24");
    let doubtful = Case::options("").file("chain/03-04-2020.csv", "strike,vol\n60,0.25");
    doubtful
        .set("market.futures_options=chain")
        .is_refused(&["2020-03-04 or 2020-04-03", "market.date_order"]);
}

#[test]
fn a_job_file_from_windows() {
    let job = clean("job.toml")
        .replace("= 2019-12-16", "= \"16 Dec 2019\"")
        .replace("2020-06-16", "\"2020-06-16\"");
    let job = job
        .replace("[2020-01-17,", "['2020-01-17',")
        .replace("strike = 1.0", "strike = 1")
        .replace("\"put\"", "\"Put\"");
    let job = format!("\u{feff}{}", job.replace('\n', "\r\n"));
    Case::new().file("job.toml", &job).is_clean();
    Case::new()
        .file("job.toml", job.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
        .is_clean();
    Case::new().file("job.toml", WINDOWS_1252.encode(&clean("job.toml")).0).is_clean();
}
