//! Two spellings of one state would split it in two, and so change the answer.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::quoted;

use super::outcomes::Outcomes;
use crate::number::Number;

/// A label without what two spellings of one state may differ in. It is a list of words and numbers; their case and
/// width, the brackets, quotes and separators around them, the types that NumPy prints, the form and the rounding of a
/// number, and the zeros that end a time do not count.
fn loose(label: &str) -> String {
    let mut text: String = label.nfkc().flat_map(char::to_lowercase).collect();
    while let Some((before, rest)) = text.split_once("np.").or_else(|| text.split_once("numpy.")) {
        let Some((value, after)) = rest
            .split_once('(')
            .and_then(|(_, inner)| inner.split_once(')'))
        else {
            break;
        };
        text = [before, value, after].concat();
    }
    let with_point = text.replace(',', ".");
    if let Some(moment) = moment(&text) {
        return moment;
    } else if let Some(number) = number(&with_point) {
        return number;
    }
    let parts = text.split(|c: char| c.is_whitespace() || ",;()[]{}'\"".contains(c));
    let is_list = text.starts_with(['(', '[', '{']) || text.contains([',', ';']);
    let parts = parts
        .filter(|part| !part.is_empty())
        .map(|part| number(part).unwrap_or_else(|| part.to_owned()));
    parts
        .collect::<Vec<_>>()
        .join(if is_list { "," } else { "" })
}

/// A number in one form. Whole ones keep every digit, as they may be codes. Others keep what single precision does.
fn number(text: &str) -> Option<String> {
    let value = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
    let is_code = text.len() > 15 && !text.contains(['.', 'e']);
    let is_remainder = value.abs() < 1e-12 && text.len() > 12;
    let digits = 7.max(value.abs().log10().ceil() as i32 + 3).clamp(7, 17) as usize;
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().ok()?;
    (!is_code).then(|| (if is_remainder { 0.0 } else { rounded + 0.0 }).to_string())
}

/// A date, a time or a span of days as its numbers, without the zeros at the end.
fn moment(text: &str) -> Option<String> {
    let is_date = matches!(text.as_bytes(), [_, _, _, _, b'-' | b'/', _, ..])
        && text.matches(['-', '/']).count() >= 2;
    let rest = text.replace("days", "").replace("day", "");
    let is_moment = (is_date || text.contains(':') || text.contains(" day"))
        && rest
            .chars()
            .all(|c| c.is_ascii_digit() || "-/:.+ tz,".contains(c));
    is_moment.then_some(())?;
    let numbers = rest
        .split(|c: char| !c.is_ascii_digit())
        .filter(|part| !part.is_empty());
    let numbers: Vec<&str> = numbers.map(|part| part.trim_start_matches('0')).collect();
    Some(format!(
        "{}:{}",
        if text.starts_with('-') { "-" } else { "" },
        numbers.join(":").trim_end_matches(':')
    ))
}

/// The label of a span of `days`: hours, minutes and seconds.
pub(crate) fn time_label(days: f64) -> String {
    let milliseconds = (days.abs() * 86_400_000.0).round() as u64;
    let (seconds, sign) = (milliseconds / 1000, if days < 0.0 { "-" } else { "" });
    let clock = format!(
        "{sign}{:02}:{:02}:{:02}.{:03}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        milliseconds % 1000
    );
    clock.trim_end_matches(".000").to_owned()
}

/// The label of a spreadsheet's date, which counts days from 1900 or from 1904: `2025-01-31`, with the time unless it is midnight.
pub(crate) fn date_label(serial: f64, counts_from_1904: bool) -> String {
    let serial = (serial * 86_400_000.0).round() / 86_400_000.0;
    if !(1.0..3e6).contains(&serial) {
        return time_label(serial);
    }
    // The count from 1900 has a 29 February that never was.
    let mut day = serial as u32 + if counts_from_1904 { 1460 } else { 0 }
        - if counts_from_1904 {
            0
        } else {
            1 + u32::from(serial >= 60.0)
        };
    let (mut year, mut month) = (1900, 1);
    loop {
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = [
            31,
            28 + u32::from(is_leap),
            31,
            30,
            31,
            30,
            31,
            31,
            30,
            31,
            30,
            31,
        ][month - 1];
        if day < length {
            break;
        }
        (day, year, month) = (day - length, year + month / 12, month % 12 + 1);
    }
    let time = Some(time_label(serial.fract())).filter(|_| serial.fract() > 0.0);
    format!(
        "{year}-{month:02}-{:02}{}",
        day + 1,
        time.map_or(String::new(), |time| format!(" {time}"))
    )
}

/// What a label may be called now, if a release wrote it for a date: `date 45658`.
pub(crate) fn renamed_dates(label: &str) -> impl Iterator<Item = String> {
    let serial = label
        .strip_prefix("date ")
        .and_then(|serial| serial.parse::<f64>().ok());
    serial.into_iter().flat_map(|serial| {
        [
            date_label(serial, false),
            date_label(serial, true),
            time_label(serial),
        ]
    })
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

/// Probabilities that are split between two spellings no longer sum to 1. Counts and rates have no such check, and get
/// this notice in its place.
pub(super) fn split_spellings(kind: &str, labels: &[Box<str>]) -> Option<String> {
    let mut seen = HashMap::<String, &str>::new();
    let (first, second) = labels
        .iter()
        .filter(|label| !label.is_empty())
        .find_map(|label| Some((seen.insert(loose(label), label)?, label)))?;
    Some(format!(
        "the {kind} {} and {} are spelled almost alike, and are kept apart; if they are one, spell them alike",
        quoted(first),
        quoted(second)
    ))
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
