//! Lists and users' text inside messages.

/// A list for a message, cut short where it is long.
pub fn some_of(items: &[String]) -> String {
    first_of(items, 20)
}

/// A user's text for a message: quoted, short, and with control characters spelled out.
pub fn quoted(text: &str) -> String {
    let mut shown = String::new();
    for letter in text.chars().take(60) {
        if letter.is_control() { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
}

/// The first three of `names`, and how many more there are, where a table of the results has them all.
pub(crate) fn first_few(names: &[String]) -> String {
    first_of(names, 3)
}

fn first_of(items: &[String], shown: usize) -> String {
    match items.split_at_checked(shown) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => items.join(", "),
    }
}
