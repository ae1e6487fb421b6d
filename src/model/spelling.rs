//! Two spellings of one state would split it in two, and so change the answer.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::quoted;

/// A next state "1.0" beside a state "1", or "low" beside "Low", is more likely a slip than a terminal state.
pub(super) fn refuse_misspellings(states: &[Box<str>], has_rows: &[bool]) -> Result<(), String> {
    let loose = |label: &str| match label.replace(',', ".").parse::<f64>() {
        Ok(number) if label.len() < 16 && !label.contains(['e', 'E']) => (number + 0.0).to_string(),
        _ => label.nfkc().collect::<String>().to_lowercase(),
    };
    let with = |rows: bool| {
        states.iter().zip(has_rows).filter(move |(_, has)| **has == rows).map(|(state, _)| &**state)
    };
    let terminal: HashMap<String, &str> = with(false).map(|state| (loose(state), state)).collect();
    with(true).find_map(|state| terminal.get(&loose(state)).map(|twin| (state, twin))).map_or(Ok(()), |(state, twin)| {
        Err(format!(
            "the next state {} has no rows, but {} has; spell them alike or, if they differ, give the first a row of its own",
            quoted(twin),
            quoted(state)
        ))
    })
}

/// An accent can be part of a letter or a character of its own. No reader can tell the two apart.
pub(super) fn refuse_lookalikes(states: &[Box<str>]) -> Result<(), String> {
    let mut seen = HashMap::<String, &str>::new();
    let mut accented = states.iter().filter(|state| !state.is_ascii());
    accented.find_map(|state| Some((seen.insert(state.nfc().collect(), state)?, state))).map_or(Ok(()), |(first, second)| {
        Err(format!(
            "the states {} and {} look the same, but their accents are encoded differently; copy one over the other",
            quoted(first),
            quoted(second)
        ))
    })
}
