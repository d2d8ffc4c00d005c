//! The summary on standard output.

use unicode_width::UnicodeWidthStr;

use super::digest::ladders::Ladder;
use super::digest::{self, Model, calibration, commodities, risk, self_check, spreads, trades};
use super::format;
use super::table::{Cell, Table};
use contango_study::results::Results;

const LINE_WIDTH: usize = 100;
const NAME_WIDTH: usize = 22;
const HEADING_WIDTH: usize = 15;
const MAX_TRADES: usize = 12;
const MAX_RUNGS: usize = 40;
const MAX_WARNINGS: usize = 15;

/// The text for standard output. Its length is bounded, however large the job.
pub fn summary(results: &Results) -> String {
    let heading = [results.title.clone(), results.note.clone(), Some(digest::setting(results))];
    let mut parts = vec![heading.iter().flatten().map(|text| paragraph("", text)).collect::<String>()];

    parts.extend(risk::answer(results).map(|text| paragraph("", &text)));
    let mut tables = vec![commodities::overview(results), commodities::correlations(results)];
    tables.extend(digest::models(results).map(|(model, fit)| Some(calibration::parameters(model, fit))));
    tables.extend([calibration::fits(results), self_check::table(results)]);
    for it in digest::fits(results) {
        let titled = |table: Table| Table {
            title: it.root.map(|root| format!("{} of {root}", table.title)).unwrap_or(table.title),
            ..table
        };
        tables.extend([spreads::fit(it.fit), spreads::by_kind(it.fit)].map(|table| table.map(titled)));
    }
    let shown = trades::largest(results, MAX_TRADES);
    let mut prices = trades::prices(&shown);
    let mut gaps = trades::gaps(&shown);
    if let Some(selection) = trades::selection(results, MAX_TRADES) {
        prices.note += &format!(" {selection} The CSV tables and report.html have them all.");
        if let Some((gaps, counts)) = gaps.as_mut().zip(trades::verdict_counts(results)) {
            gaps.note += &format!(" In the whole book: {counts}.");
        }
    }
    tables.extend([
        prices.if_filled(),
        trades::solved(&shown),
        trades::chances(&shown).filter(|_| shown.len() == results.products.len()),
        trades::vol_shifts(&shown),
        gaps,
        trades::sensitivities(&shown),
        trades::greeks(&shown).filter(|_| shown.len() == results.products.len()),
    ]);
    tables.extend([trades::book_totals(results), commodities::risk(results)]);
    let ladders = [
        Ladder::Delta,
        Ladder::Hedge,
        Ladder::Vega(Model::Micro),
        Ladder::Vega(Model::Macro),
        Ladder::Skew,
        Ladder::Curvature,
    ];
    // The first rungs of several commodities' ladders would hide the last commodities.
    let is_shown = |table: &Table| results.commodities.is_empty() || table.rows.len() <= MAX_RUNGS;
    tables.extend(ladders.map(|ladder| {
        ladder
            .essentials(results)
            .filter(|it| {
                !matches!(ladder, Ladder::Vega(Model::Micro) | Ladder::Skew | Ladder::Curvature)
                    || is_shown(it)
            })
            .map(condensed)
    }));
    let further =
        [risk::vega_hedge(results)].into_iter().chain(risk::pairs(results)).chain(risk::parameters(results));
    tables.extend(
        further
            .chain([risk::scenarios(results), risk::grid(results), risk::explanation(results)])
            .map(|it| it.map(condensed)),
    );
    parts.extend(tables.iter().flatten().map(text_table));

    if !results.warnings.is_empty() {
        let shown = results.notices.iter().take(MAX_WARNINGS).map(format::notice_line);
        let mut text = shown.fold(String::from("Warnings\n"), |text, line| text + &paragraph("  - ", &line));
        if results.warnings.len() > MAX_WARNINGS {
            text += &format!("  and {} more in warnings.csv\n", results.warnings.len() - MAX_WARNINGS);
        }
        parts.push(text);
    }
    parts.join("\n")
}

/// Fits a ladder on a screen: its first rungs, and one margin for each column.
fn condensed(mut table: Table) -> Table {
    if table.rows.len() > MAX_RUNGS {
        table.note += &format!(" The CSV tables have all {} rows.", table.rows.len());
        table.rows.truncate(MAX_RUNGS);
    }
    if table.columns.len() > 3 {
        let widest = |column: usize| {
            let margins = table.rows.iter_mut().map(|row| std::mem::take(&mut row[column].margin));
            // With equal decimals, the longer number is the larger.
            Cell::text(margins.max_by_key(|margin| (margin.len(), margin.clone())).unwrap_or_default())
        };
        let margins = [Cell::text("± at most")].into_iter().chain((1..table.columns.len()).map(widest));
        let margins = margins.collect();
        table.rows.push(margins);
    }
    table
}

fn text_table(table: &Table) -> String {
    let mut lines = vec![String::new(); table.rows.len() + 1];
    for (position, column) in table.columns.iter().enumerate() {
        let cells = || table.rows.iter().map(|row| &row[position]);
        let margin_width = cells().map(|cell| cell.margin.len()).max().unwrap_or(0);
        let text = |cell: &Cell| match cell.margin.as_str() {
            _ if position == 0 => format::shortened(&cell.text, NAME_WIDTH),
            _ if margin_width == 0 => cell.text.clone(),
            "" => format!("{}   {:margin_width$}", cell.text, ""),
            margin => format!("{} ± {margin:>margin_width$}", cell.text),
        };
        let heading = format::shortened(&column.heading, HEADING_WIDTH);
        let texts: Vec<String> = [heading].into_iter().chain(cells().map(text)).collect();
        let width = texts.iter().map(|text| text.width()).max().unwrap_or(0);
        for (line, text) in lines.iter_mut().zip(texts) {
            let gap = " ".repeat(width - text.width());
            *line += &if column.is_numeric { format!("  {gap}{text}") } else { format!("  {text}{gap}") };
        }
    }
    let heading = paragraph("", &format!("{}. {}", table.title, table.note));
    lines.iter().fold(heading, |text, line| text + line.trim_end() + "\n")
}

/// Wraps `text` after `bullet`, and keeps at most a screenful of it.
fn paragraph(bullet: &str, text: &str) -> String {
    let (mut lines, mut line) = (String::new(), bullet.to_owned());
    for word in format::shortened(text, 10 * LINE_WIDTH).split_whitespace() {
        if line.len() > bullet.len() && line.width() + word.width() > LINE_WIDTH {
            lines = lines + line.trim_end() + "\n";
            line = " ".repeat(bullet.len());
        }
        line = line + word + " ";
    }
    lines + line.trim_end() + "\n"
}
