//! What the readers of model checkers' files share: words with their columns, counts, and action names.

use std::collections::HashSet;

use crate::Number;
use crate::error::quoted;
use crate::model::MAX_OUTCOMES;
use crate::number::Reading;

/// What is wrong, and the part of the line that it is wrong with.
pub(super) type Flaw<'a> = (&'a str, String);

/// States that a header may claim beyond those that the file mentions.
pub(super) const MAX_UNMENTIONED: usize = 1_000_000;

/// The column, from 1, at which `part` begins in `line`.
pub(super) fn column(line: &str, part: &str) -> usize {
    let offset = (part.as_ptr() as usize).wrapping_sub(line.as_ptr() as usize);
    line.get(..offset).unwrap_or(line).chars().count() + 1
}

/// A count or an index.
pub(super) fn whole<'a>(text: &'a str, what: &str) -> Result<usize, Flaw<'a>> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err((
            text,
            format!(
                "the {what} {} is not a whole number, 0 or more",
                quoted(text)
            ),
        ));
    }
    let value = text.parse().ok().filter(|&value| value <= MAX_OUTCOMES);
    value.ok_or_else(|| {
        (
            text,
            format!(
                "the {what} {} is beyond the limit of {MAX_OUTCOMES}",
                quoted(text)
            ),
        )
    })
}

/// The index of one of `count` states.
pub(super) fn state<'a>(text: &'a str, count: Option<usize>) -> Result<usize, Flaw<'a>> {
    match (whole(text, "state")?, count) {
        (state, Some(count)) if state >= count => Err((
            text,
            format!(
                "there is no state {state}: the header counts {count} states, from 0; correct one of them"
            ),
        )),
        (state, _) => Ok(state),
    }
}

pub(super) fn probability<T: Number>(text: &str) -> Result<T, Flaw<'_>> {
    match T::read(text) {
        _ if text.starts_with('[') => Err((
            text,
            "interval models are not supported; export one with fixed probabilities".into(),
        )),
        Ok(value) if value.below(&T::nought()) => Err((
            text,
            format!(
                "the probability {} is negative; it must be 0 or more",
                quoted(text)
            ),
        )),
        read => read.map_err(|cause| (text, format!("the probability {} {cause}", quoted(text)))),
    }
}

pub(super) fn reward<T: Number>(text: &str) -> Result<Reading<T>, Flaw<'_>> {
    T::read_fully(text).map_err(|cause| (text, format!("the reward {} {cause}", quoted(text))))
}

/// Distinct labels for one state's choices. A choice without a name gets its position, and a name that
/// repeats gets `#position` added.
pub(super) fn action_labels(names: &[&str]) -> Vec<String> {
    let mut seen = HashSet::new();
    let repeated: HashSet<&str> = names
        .iter()
        .copied()
        .filter(|name| names.len() > 1 && !seen.insert(*name))
        .collect();
    let label = |(position, name): (usize, &&str)| match *name {
        "" | "__NOLABEL__" => position.to_string(),
        name if repeated.contains(name) => format!("{name}#{position}"),
        name => name.to_owned(),
    };
    let labels: Vec<String> = names.iter().enumerate().map(label).collect();
    if names.len() < 2 || labels.iter().collect::<HashSet<_>>().len() == labels.len() {
        return labels;
    }
    (0..names.len())
        .map(|position| position.to_string())
        .collect()
}

/// The one start among the states marked `init`; with several, none, and a notice.
pub(super) fn only_start(initial: &[usize], notices: &mut Vec<String>) -> Option<String> {
    if initial.len() > 1 {
        notices.push(format!(
            "{} states are marked init, so none was taken as the start",
            initial.len()
        ));
    }
    initial
        .first()
        .filter(|_| initial.len() == 1)
        .map(usize::to_string)
}
