//! Two spellings of one state would split it in two, and so change the answer.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::quoted;

use super::outcomes::Outcomes;
use crate::number::Number;

/// A label without what two spellings of one state may differ in: case, width, spaces, the form of a number, and
/// the types that NumPy prints.
fn loose(label: &str) -> String {
    let mut text: String = label
        .nfkc()
        .filter(|c| !c.is_whitespace())
        .flat_map(char::to_lowercase)
        .collect();
    while let Some((before, rest)) = text.split_once("np.").or_else(|| text.split_once("numpy.")) {
        let Some((value, after)) = rest
            .split_once('(')
            .and_then(|(_, inner)| inner.split_once(')'))
        else {
            break;
        };
        text = [before, value, after].concat();
    }
    let number = |part: &str| match part.parse::<f64>() {
        Ok(number) if part.len() < 16 && !part.contains('e') => (number + 0.0).to_string(),
        _ => part.trim_matches(['\'', '"']).to_owned(),
    };
    match text
        .strip_prefix(['(', '['])
        .and_then(|rest| rest.strip_suffix([')', ']']))
    {
        Some(inner) => format!(
            "({})",
            inner.split(',').map(number).collect::<Vec<_>>().join(",")
        ),
        None => number(&text.replace(',', ".")),
    }
}

/// A next state "low" beside a state "Low", or "(0,1)" beside "(0, 1)", is more likely a slip than a terminal state,
/// and is refused. Where the whole column of next states is in another spelling, such as "1.0" for "1", a program
/// wrote it so, and it is read as the states that it means.
pub(super) fn settle_spellings<T: Number>(given: &mut Outcomes<T>) -> Result<(), String> {
    let states = &given.states.texts;
    let mut has_rows = vec![false; states.len()];
    given
        .runs
        .iter()
        .for_each(|run| has_rows[run.state as usize] = true);
    if has_rows.iter().all(|&has| has) {
        return Ok(());
    }
    let with = |rows: bool| {
        (0..states.len())
            .filter(|&state| has_rows[state] == rows)
            .collect::<Vec<_>>()
    };
    let mut known = HashMap::<String, Vec<usize>>::new();
    with(true)
        .into_iter()
        .for_each(|state| known.entry(loose(&states[state])).or_default().push(state));
    let twins: Vec<(usize, &[usize])> = with(false)
        .into_iter()
        .filter_map(|end| Some((end, &known.get(&loose(&states[end]))?[..])))
        .collect();
    let Some(&(end, twin)) = twins.first() else {
        return Ok(());
    };
    let is_whole_column = twins.len() > 1
        && twins.iter().all(|twin| twin.1.len() == 1)
        && given
            .segments
            .iter()
            .flatten()
            .all(|outcome| !has_rows[outcome.next as usize]);
    let (end, twin) = (quoted(&states[end]), quoted(&states[twin[0]]));
    if !is_whole_column {
        return Err(format!(
            "the next state {end} has no rows, but {twin} has; spell them alike or, if they differ, give the first a row of its own"
        ));
    }
    let mut meant: Vec<u32> = (0..states.len() as u32).collect();
    for (end, twin) in twins {
        meant[end] = twin[0] as u32;
        given.states.texts[end] = "".into();
    }
    given.renumber_next_states(&meant);
    given.notices.push(format!(
        "the next states are spelled unlike the states: {end} was read as {twin}, and so on"
    ));
    Ok(())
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
