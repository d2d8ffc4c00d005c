//! Writes small workbooks.

use std::io::{Cursor, Write};

use contango_quant::Date;
use zip::write::{SimpleFileOptions, ZipWriter};

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

pub fn serial(day: Date) -> i64 {
    day.duration_since(jiff::civil::date(1899, 12, 30)).as_hours() / 24
}

/// A sheet's XML, with numbers and dates stored as Excel stores them.
pub fn sheet(table: &str) -> String {
    let mut xml = String::new();
    for (row, number) in super::cells(table).iter().zip(1..) {
        xml += &format!("<row r=\"{number}\">");
        for (text, letter) in row.iter().zip('A'..) {
            let body = match (text.parse::<f64>(), text.parse::<Date>()) {
                (Ok(value), _) => format!("><v>{value:.17e}</v>"),
                (_, Ok(day)) => format!("s=\"1\"><v>{}</v>", serial(day)),
                _ => format!("t=\"inlineStr\"><is><t>{text}</t></is>"),
            };
            xml += &format!("<c r=\"{letter}{number}\" {body}</c>");
        }
        xml += "</row>";
    }
    format!("<worksheet><sheetData>{xml}</sheetData></worksheet>")
}

/// A workbook of `(name, XML)` sheets.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, content: &str| {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_bytes()).unwrap();
    };
    let relation = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    let (mut listed, mut related) = (String::new(), String::new());
    for ((name, xml), number) in sheets.iter().zip(1..) {
        let target = format!("worksheets/sheet{number}.xml");
        listed += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>"#);
        related += &relation(&format!("r{number}"), "worksheet", &target);
        add(&format!("xl/{target}"), xml);
    }
    let book = relation("r1", "officeDocument", "xl/workbook.xml");
    add("_rels/.rels", &format!("<Relationships>{book}</Relationships>"));
    add(
        "xl/workbook.xml",
        &format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>"#),
    );
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{related}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    );
    zip.finish().unwrap().into_inner()
}
