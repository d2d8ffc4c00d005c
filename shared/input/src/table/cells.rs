//! From a file or a frame to its cells.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use encoding_rs::Encoding;

use super::grid::Grid;
use super::layout::Wanted;
use super::{delimited, workbook};
use crate::problems::quoted;
use crate::{limits, text};

/// How many text files stay split. One often serves the futures, the options and several commodities.
const KEPT: usize = 3;

#[derive(Clone, Debug)]
pub struct Cells {
    pub grid: Arc<Grid>,
    /// `None` for a workbook or a frame.
    pub separator: Option<u8>,
}

/// The latest text files of one job; clones share them.
#[derive(Clone, Debug, Default)]
pub struct Recent(Arc<Mutex<Vec<(Origin, Cells)>>>);

type Origin = (PathBuf, Option<&'static Encoding>);

/// Goes by the content, as exports often carry the wrong extension.
pub fn read(wanted: &Wanted) -> Result<Cells, String> {
    let source = wanted.source;
    let no_sheet = |what: &str| {
        source
            .sheet
            .as_ref()
            .map_or(Ok(()), |sheet| Err(format!("is no {what}, so it has no sheet {}", quoted(sheet))))
    };
    if let Some(frame) = &source.frame {
        no_sheet("workbook")?;
        return Ok(Cells { grid: frame.grid()?.into(), separator: None });
    }
    let (mut recent, origin) = (
        source.recent.0.lock().unwrap_or_else(PoisonError::into_inner),
        (source.path.clone(), source.dialect.encoding),
    );
    if let Some((_, cells)) = recent.iter().find(|(known, _)| *known == origin && source.sheet.is_none()) {
        return Ok(cells.clone());
    }
    let bytes = text::read(&source.path, limits::FILE_BYTES)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return Ok(Cells { grid: workbook::read(&bytes, wanted)?.into(), separator: None });
    }
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("is an old or password-protected Excel workbook; save it as .xlsx or CSV".into());
    }
    no_sheet(".xlsx workbook")?;
    let text = text::decode(&bytes, source.dialect.encoding).text;
    drop(bytes);
    let (grid, separator) = delimited::read(&text, wanted)?;
    let cells = Cells { grid: grid.into(), separator: Some(separator) };
    // Without a header, the separator is a guess that another reader may better.
    if wanted.header(&cells.grid).is_some() {
        recent.insert(0, (origin, cells.clone()));
        recent.truncate(KEPT);
    }
    Ok(cells)
}
