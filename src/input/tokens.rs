//! The words of model checkers' text files, with their columns: counts, states and numbers.

use super::costs::as_reward;
use crate::Number;
use crate::error::quoted;
use crate::model::MAX_OUTCOMES;
use crate::number::Reading;
use crate::number::tolerance::NEGATIVE_ROUNDING;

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
#[inline]
pub(super) fn whole<'a>(text: &'a str, what: &str) -> Result<usize, Flaw<'a>> {
    let value = text.bytes().try_fold(0, |value: usize, byte| {
        let digit = byte.is_ascii_digit().then(|| usize::from(byte - b'0'))?;
        Some(value.saturating_mul(10).saturating_add(digit))
    });
    match value.filter(|_| !text.is_empty()) {
        Some(value @ ..=MAX_OUTCOMES) => Ok(value),
        value => Err(not_whole(text, what, value.is_some())),
    }
}

#[cold]
fn not_whole<'a>(text: &'a str, what: &str, is_too_large: bool) -> Flaw<'a> {
    let cause = match is_too_large {
        true => format!("is beyond the limit of {MAX_OUTCOMES}"),
        false => "is not a whole number, 0 or more".to_owned(),
    };
    (text, format!("the {what} {} {cause}", quoted(text)))
}

/// The index of one of `count` states.
#[inline]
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
        Ok(value) if (-NEGATIVE_ROUNDING..0.0).contains(&value.to_float()) => Ok(T::zeroed()),
        Ok(value) if value.below(&T::zeroed()) => Err((
            text,
            format!(
                "the probability {} is negative; it must be 0 or more",
                quoted(text)
            ),
        )),
        read => read.map_err(|cause| (text, format!("the probability {} {cause}", quoted(text)))),
    }
}

pub(super) fn rate<T: Number>(text: &str) -> Result<T, Flaw<'_>> {
    let sound = |rate: T| {
        if rate.below(&T::zeroed()) {
            Err("is negative; it must be 0 or more")
        } else {
            Ok(rate)
        }
    };
    T::read(text)
        .and_then(sound)
        .map_err(|cause| (text, format!("the rate {} {cause}", quoted(text))))
}

/// A reward or a cost, in its own sign.
pub(super) fn reward<T: Number>(text: &str, is_cost: bool) -> Result<Reading<T>, Flaw<'_>> {
    T::read_fully(text)
        .or_else(|cause| Ok(as_reward(forbidding(text, is_cost).ok_or(cause)?, is_cost)))
        .map_err(|cause: &str| (text, format!("the reward {} {cause}", quoted(text))))
}

/// Stands for −∞, which fractions do not have: a reward that rules its action out.
pub(super) fn forbidden<T: Number>() -> Reading<T> {
    T::from_float(-1e300).into()
}

/// The reward for a text that is −∞ or beyond the least float, or as a cost the opposite.
pub(super) fn forbidding<T: Number>(text: &str, is_cost: bool) -> Option<Reading<T>> {
    let value: f64 = text
        .replace('∞', "inf")
        .replace('−', "-")
        .replace(' ', "")
        .parse()
        .ok()?;
    (value
        == if is_cost {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        })
    .then(forbidden)
}

/// Values that were read already, by their text. Files repeat few numbers, and fractions are slow to read.
pub(super) struct Known<V>(foldhash::HashMap<Box<str>, V>);

impl<V> Default for Known<V> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<V: Clone> Known<V> {
    const CAPACITY: usize = 4096;

    #[inline]
    pub fn find(&self, text: &str) -> Option<V> {
        self.0.get(text).cloned()
    }

    pub fn remember(&mut self, text: &str, value: V) -> V {
        if self.0.len() < Self::CAPACITY {
            self.0.insert(text.into(), value.clone());
        }
        value
    }

    #[inline]
    pub fn get<E>(&mut self, text: &str, read: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        self.find(text)
            .map_or_else(|| Ok(self.remember(text, read()?)), Ok)
    }
}
