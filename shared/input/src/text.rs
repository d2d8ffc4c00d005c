//! From a file to its text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Reads a file of at most `limit` bytes. The error is the cause alone.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let too_large = || format!("is larger than the limit of {} MiB", limit >> 20);
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > limit {
        return Err(too_large());
    }
    // A pipe tells no length.
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

pub struct Decoded {
    /// With `\n` for every kind of line end.
    pub text: String,
    /// The code page, where nothing in the file said which it is.
    pub guessed: Option<&'static str>,
}

/// Decodes by the byte-order mark, else as `declared`, else by what the bytes look like.
pub fn decode(bytes: &[u8], declared: Option<&'static Encoding>) -> Decoded {
    let known =
        Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(declared).or_else(|| unicode(bytes));
    let encoding = known.unwrap_or_else(|| code_page(bytes));
    let (text, ..) = encoding.decode(bytes);
    // Old DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let mut lines = text.split('\r');
    let mut text = String::with_capacity(text.len()) + lines.next().unwrap_or_default();
    lines.for_each(|line| text.extend(["\n", line.strip_prefix('\n').unwrap_or(line)]));
    Decoded { text, guessed: known.is_none().then(|| encoding.name()) }
}

fn unicode(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let mostly_zero =
        |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => std::str::from_utf8(bytes).is_ok().then_some(UTF_8),
    }
}

fn code_page(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1 << 16)];
    // Lone high bytes are accents, currency signs or no-break spaces, and too few for the detector.
    if !head.windows(2).any(|pair| pair[0] > 127 && pair[1] > 127) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, head.len() == bytes.len());
    detector.guess(None, Utf8Detection::Allow)
}

/// Replaces the full-width letters, typographic dashes and odd spaces of spreadsheets with ASCII.
pub fn plain(letter: char) -> char {
    match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(letter) - 0xfee0) as u8),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        '\u{2018}' | '\u{2019}' => '\'',
        '\u{200b}' | '\u{feff}' => ' ',
        _ if letter.is_whitespace() => ' ',
        _ => letter,
    }
}
