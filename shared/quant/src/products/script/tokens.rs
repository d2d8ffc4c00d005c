//! A script's text as words, numbers, dates and signs.

use jiff::civil::Date;

use super::{Fault, Place, fault};

const MOST_BYTES: usize = 1 << 16;
/// The longer ones first.
const SIGNS: [&str; 19] =
    ["<=", ">=", "==", "!=", "<", ">", "=", "+", "-", "*", "/", "(", ")", "[", "]", "{", "}", ",", ";"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    /// This and the next are in lower case.
    Word(String),
    Text(String),
    Number(f64),
    Date(Date),
    Sign(&'static str),
    End,
}

pub(super) fn read(text: &str) -> Result<Vec<(Token, Place)>, Fault> {
    if text.len() > MOST_BYTES {
        return fault(0, "the script is longer than the limit of 64 KiB");
    }
    let (mut tokens, mut rest) = (Vec::new(), text);
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let place = text.len() - rest.len();
        let run = |belongs: fn(char) -> bool| &rest[..rest.find(|c| !belongs(c)).unwrap_or(rest.len())];
        let (token, length) = match rest.chars().next() {
            None => break,
            Some('#') => (None, run(|c| c != '\n' && c != '\r').len()),
            Some('"') => {
                match rest[1..].split_once('"').filter(|(inside, _)| !inside.contains(char::is_control)) {
                    Some((inside, _)) => (Some(Token::Text(inside.to_lowercase())), inside.len() + 2),
                    None => return fault(place, "the quotation mark is not closed on its line"),
                }
            }
            Some('0'..='9' | '.') => {
                number_or_date(rest, place).map(|(token, length)| (Some(token), length))?
            }
            Some('a'..='z' | 'A'..='Z' | '_') => {
                let word = run(|c| c.is_ascii_alphanumeric() || c == '_');
                (Some(Token::Word(word.to_ascii_lowercase())), word.len())
            }
            Some(other) => match SIGNS.into_iter().find(|sign| rest.starts_with(sign)) {
                Some(sign) => (Some(Token::Sign(sign)), sign.len()),
                None if "&|!".contains(other) => return fault(place, "write `and`, `or` and `not` as words"),
                None => return fault(place, format!("{other:?} has no meaning here")),
            },
        };
        tokens.extend(token.map(|token| (token, place)));
        rest = &rest[length..];
    }
    tokens.push((Token::End, text.trim_end().len()));
    Ok(tokens)
}

fn number_or_date(text: &str, place: Place) -> Result<(Token, usize), Fault> {
    let is_like = |text: &&str| {
        text.bytes()
            .zip("0000-00-00".bytes())
            .all(|(byte, like)| if like == b'0' { byte.is_ascii_digit() } else { byte == like })
    };
    if let Some(date) = text.get(..10).filter(is_like) {
        return date
            .parse()
            .map_or_else(|_| fault(place, "this is no date"), |date| Ok((Token::Date(date), 10)));
    }
    let digits = &text[..text.find(|c: char| !c.is_ascii_alphanumeric() && c != '.').unwrap_or(text.len())];
    let is_percent = text[digits.len()..].starts_with('%');
    // The point moves in the text, so that 2.5% is the very number that 0.025 is.
    match format!("{digits}e{}", if is_percent { -2 } else { 0 }).parse() {
        Ok(number) => Ok((Token::Number(number), digits.len() + usize::from(is_percent))),
        Err(_) => fault(place, "this is no number such as 0.025 or 2.5%"),
    }
}
