//! Input past a limit is refused by name.

use std::fs::File;

use super::{Case, clean, xlsx};
use crate::limits;

#[test]
fn numerics_and_horizon() {
    for assignment in [
        "numerics.pricing_paths=1e12",
        "numerics.calibration_paths=1e12",
        "numerics.max_pricing_paths=1e12",
        "numerics.particles=1e9",
        "numerics.steps_per_day=1000",
        "search.global_evaluations=1e9",
        "search.starts=1000",
        "products.athena.maturity=2190-01-01",
    ] {
        Case::new().set(assignment).is_refused(&["the limit of"]);
    }
    Case::new()
        .edit("index_options.csv", "2020-01-16", "2120-01-16")
        .is_refused(&["row 2", "limit of 15 years"]);
}

#[test]
fn file_size_rows_quotes_and_products() {
    let case = Case::new();
    File::create(case.folder.path().join("futures.csv")).unwrap().set_len(limits::FILE_BYTES + 1).unwrap();
    case.is_refused(&["futures.csv: is larger than the limit of 256 MiB"]);
    Case::new().file("futures.csv", "1\n".repeat(limits::ROWS + 1)).is_refused(&["limit of 2000000 rows"]);
    Case::new().file("futures.csv", "1,".repeat(1 << 20)).is_refused(&["row 1 is longer than the limit"]);
    Case::new().file("futures.csv", "1,".repeat(1 << 15)).is_refused(&["limit of 16384 columns"]);
    let quotes = format!("expiry,moneyness,vol\n{}", "2020-01-16,1,0.3\n".repeat(limits::INDEX_OPTIONS + 1));
    Case::new().file("index_options.csv", quotes).is_refused(&["limit of 2000 quotes"]);
    let job = clean("job.toml") + &"[[products]]\n".repeat(limits::PRODUCTS);
    Case::new().file("job.toml", job).is_refused(&["products: there are more than the limit of 10000"]);
}

#[test]
fn errors_past_a_limit_are_counted() {
    let case = Case::options(format!("contract,strike,vol\n{}", "CLH20,x,0.3\nCLH20,60,0.3\n".repeat(500)));
    assert_eq!(case.is_refused(&["500 problems", "and 300 more"]).lines().count(), 202);
}

#[test]
fn a_workbook_that_unzips_too_large() {
    let mut book = xlsx::workbook(&[("Data", &xlsx::sheet(&clean("futures.csv")))]);
    // The size that the first entry of the archive's directory declares.
    let entry = book.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    book[entry + 24..entry + 28].copy_from_slice(&(1u32 << 30).to_le_bytes());
    Case::new().file("futures.csv", book).is_refused(&["unzips to more than the limit of 512 MiB"]);
}

#[test]
fn a_sheets_dimensions_cost_nothing() {
    let corner = r#"<row r="1048576"><c r="XFD1048576" t="inlineStr"><is><t>a stray note</t></is></c></row></sheetData>"#;
    let sheet = xlsx::sheet(&clean("futures.csv")).replace("</sheetData>", corner);
    let sheet = sheet.replace("<sheetData>", r#"<dimension ref="A1:XFD1048576"/><sheetData>"#);
    Case::new().file("futures.csv", xlsx::workbook(&[("Data", &sheet)])).is_clean();
}

#[test]
fn cells_that_no_spreadsheet_would_write() {
    let sheet = xlsx::sheet(&clean("futures.csv"));
    for cell in [
        r#"<c r="C2" t="s"><v>999</v></c>"#,
        r#"<c r="ZZZZZZZZZZZZ2"><v>1</v></c>"#,
        r#"<c r="C99999999999999"><v>1</v></c>"#,
        r#"<c r="C0"><v>1</v></c>"#,
        r#"<c r="B2" s="1"><v>1e300</v></c>"#,
        r#"<c r="B2" s="1"><v>-5</v></c>"#,
        r#"<c r="B2" s="999"><v>NaN</v></c>"#,
    ] {
        let sheet = sheet.replacen(r#"<c r="A2""#, &format!(r#"{cell}<c r="A2""#), 1);
        let case = Case::new().file("futures.csv", xlsx::workbook(&[("Data", &sheet)]));
        match case.load() {
            Ok(job) => assert!(job == Case::new().job(), "{cell} is misread"),
            Err(_) => drop(case.is_refused(&["futures.csv"])),
        }
    }
    let reversed = sheet.replace("<sheetData>", r#"<dimension ref="C27:A1"/><sheetData>"#);
    Case::new().file("futures.csv", xlsx::workbook(&[("Data", &reversed)])).is_clean();
}

#[test]
fn a_column_that_fails_throughout_is_one_error() {
    let case = Case::options(format!("contract,strike,vol\n{}", "CLH20,x,0.3\n".repeat(500)));
    assert_eq!(case.is_refused(&["row 2", "499 more of its 500 cells", "columns.strike"]).lines().count(), 1);
}
