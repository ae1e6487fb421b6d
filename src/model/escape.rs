//! Labels in places that would give them a meaning: a spreadsheet's cell, and a terminal.

#[cfg(feature = "cli")]
use std::borrow::Cow;

/// Characters that steer a terminal, or reorder the text around them.
pub(crate) fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The text with control characters spelled out, as `\u{1b}`.
#[cfg(feature = "cli")]
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    text.chars()
        .map(|c| {
            if is_control(c) {
                c.escape_unicode().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

/// A label as a CSV cell. One that could be taken for a formula, or holds a control character, gets a leading
/// apostrophe; its backslashes are then doubled and its control characters spelled out.
#[cfg(feature = "cli")]
pub(crate) fn to_cell(label: &str) -> Cow<'_, str> {
    let is_number = || {
        label[1..]
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.')
            && label.parse::<f64>().is_ok()
    };
    let is_formula = label.starts_with(['=', '@', '\'', '＝', '＋', '－', '＠'])
        || (label.starts_with(['+', '-']) && !is_number());
    if !is_formula && !label.contains(is_control) {
        return label.into();
    }
    format!("'{}", printable(&label.replace('\\', "\\\\"))).into()
}

/// The label that an escaped cell stands for; `None` if the cell is not escaped.
pub(crate) fn from_cell(cell: &str) -> Option<String> {
    let (mut rest, mut label) = (cell.strip_prefix('\'')?, String::new());
    while let Some((before, escape)) = rest.split_once('\\') {
        let (character, after) = match escape.strip_prefix('\\') {
            Some(after) => ('\\', after),
            None => {
                let (code, after) = escape.strip_prefix("u{")?.split_once('}')?;
                (
                    char::from_u32(u32::from_str_radix(code, 16).ok()?)
                        .filter(|&c| is_control(c))?,
                    after,
                )
            }
        };
        label.push_str(before);
        label.push(character);
        rest = after;
    }
    Some(label + rest)
}
