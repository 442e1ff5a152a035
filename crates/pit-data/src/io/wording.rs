//! Pieces of messages.

/// The most items that a message lists.
const MOST_LISTED: usize = 20;

/// Short enough for a message, with anything unprintable escaped.
pub(super) fn quoted(token: &str) -> String {
    let shown: String = token.chars().take(40).collect();
    format!("{shown:?}{}", if shown.len() < token.len() { "…" } else { "" })
}

/// Such as "1 row" and "2 rows".
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first `items`, with commas.
pub(super) fn listed(mut items: impl Iterator<Item = String>) -> String {
    let first: Vec<String> = items.by_ref().take(MOST_LISTED).collect();
    format!("{}{}", first.join(", "), if items.next().is_some() { ", …" } else { "" })
}
