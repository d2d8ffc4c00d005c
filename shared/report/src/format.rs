//! Numbers and users' text, made fit to read.

use contango_quant::products::Status;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use contango_study::results::Verdict;
use contango_study::warning::Notice;

/// Basis points in one unit of vol.
pub const BP: f64 = 1e4;
/// Stands where there is no figure.
pub const NONE: &str = "-";

/// `value` with so many decimals and with thousands separators. What rounds to zero has no sign.
pub fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return NONE.into();
    }
    if value.abs() >= 1e15 {
        return format!("{value:.3e}");
    }
    let mut text = format!("{:.decimals$}", value.abs());
    let whole_digits = text.find('.').unwrap_or(text.len());
    for position in (1..whole_digits).rev().skip(2).step_by(3) {
        text.insert(position, ',');
    }
    if value < 0.0 && has_digits(&text) { format!("-{text}") } else { text }
}

fn has_digits(number: &str) -> bool {
    number.contains(|digit| ('1'..='9').contains(&digit))
}

/// [`fixed`], with a plus sign on a rise.
pub fn signed(value: f64, decimals: usize) -> String {
    let text = fixed(value, decimals);
    if value > 0.0 && has_digits(&text) { format!("+{text}") } else { text }
}

/// [`fixed`] to at most six decimals, without trailing zeros: for figures that users typed.
pub fn plain(value: f64) -> String {
    let text = fixed(value, 6);
    if text.contains('e') { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

/// The decimals that give the largest of `values` so many significant digits.
pub fn decimals(values: impl IntoIterator<Item = f64>, digits: usize) -> usize {
    let largest = values.into_iter().map(f64::abs).filter(|value| value.is_finite()).fold(0.0, f64::max);
    let leading = if largest > 0.0 { largest.log10().floor() } else { 0.0 };
    (digits as f64 - 1.0 - leading).clamp(0.0, 9.0) as usize
}

pub fn whole(count: usize) -> String {
    fixed(count as f64, 0)
}

/// Such as "1 trade" or "1,000 trades".
pub fn count(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", whole(count), if count == 1 { "" } else { "s" })
}

pub fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Relevant => "relevant",
        Verdict::NotRelevant => "not relevant",
        Verdict::Undecided => "undecided",
    }
}

/// Nothing for a trade that is simply alive.
pub fn status(status: Status) -> Option<&'static str> {
    match status {
        Status::TouchedToday => Some("touched today"),
        Status::CalledToday => Some("called today"),
        Status::MaturesToday => Some("matures today"),
        Status::AwaitingPayment => Some("awaiting payment"),
        Status::Ended => Some("ended"),
        _ => None,
    }
}

/// A warning with its code, and what it means for the figures.
pub fn notice_line(notice: &Notice) -> String {
    let effect = match (notice.can_change_figures, notice.accepted) {
        (true, false) => "can change figures",
        (true, true) => "accepted",
        (false, _) => "changes no figure",
    };
    format!("[{}, {effect}] {}", notice.code, notice.text)
}

/// Text on one line that can neither steer a terminal nor reverse what follows it.
pub fn harmless(text: &str) -> String {
    let replace = |character: char| match character {
        _ if character.is_whitespace() => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(replace).collect()
}

/// [`harmless`] text of at most `width` columns. The cut is in the middle, as trades' names often
/// differ only at their end.
pub fn shortened(text: &str, width: usize) -> String {
    fn take(characters: impl Iterator<Item = char>, mut room: usize) -> Vec<char> {
        let fits = |character: &char| {
            room.checked_sub(character.width().unwrap_or(0).max(1)).inspect(|left| room = *left).is_some()
        };
        characters.take_while(fits).collect()
    }
    let text = harmless(text);
    if text.width() <= width {
        return text;
    }
    let (head, tail) = (take(text.chars(), width / 2), take(text.chars().rev(), (width - 1) / 2));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_a_desk_writes_them() {
        assert_eq!(fixed(-1234567.891, 2), "-1,234,567.89");
        assert_eq!(fixed(999.6, 0), "1,000");
        assert_eq!(fixed(123456.0, 0), "123,456");
        assert_eq!(fixed(-0.00004, 4), "0.0000");
        assert_eq!(fixed(f64::NAN, 1), NONE);
        assert_eq!([signed(0.25, 1), signed(0.01, 1), signed(-3.0, 0)], ["+0.2", "0.0", "-3"]);
        assert_eq!([plain(100.0), plain(0.0), plain(60.25), plain(1e20)], ["100", "0", "60.25", "1.000e20"]);
        assert_eq!([decimals([0.0052, -0.0001], 3), decimals([52_000.0], 3), decimals([], 3)], [5, 0, 2]);
    }

    #[test]
    fn text_is_made_harmless_and_cut_by_its_width() {
        assert_eq!(harmless("a\x1b[2Jb\nc\u{202e}\u{9b}"), "a\u{fffd}[2Jb c\u{fffd}\u{fffd}");
        assert_eq!(shortened("autocallable-2020-0001", 11), "autoc…-0001");
        assert_eq!(shortened("原油原油原油原油", 9), "原油…原油");
    }
}
