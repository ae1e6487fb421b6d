//! States that are made of variables: by several columns, by a model checker's valuations, or by labels that all split alike.

use std::collections::HashMap;

use super::Model;
use crate::error::{quoted, some_of};
use crate::{Error, Number, Result};

/// The place of a variable's value in a state that has none.
pub(crate) const ABSENT: u32 = u32::MAX;

/// One of the variables that a model's states are made of; see [`Model::variables`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its distinct values: numbers ascending, and words in the order of the states.
    pub values: Vec<String>,
    /// The same as numbers, if all are.
    pub numbers: Option<Vec<f64>>,
    /// The place of each state's value among them.
    pub(crate) places: Vec<u32>,
}

impl Variable {
    /// Its value in the state with this place in [`Model::states`]. The end of an episode may have none.
    pub fn value(&self, state: usize) -> Option<&str> {
        self.values
            .get(*self.places.get(state)? as usize)
            .map(String::as_str)
    }

    /// The states themselves, as one variable.
    #[cfg(feature = "cli")]
    pub(crate) fn of_states(labels: &super::Labels) -> Self {
        let texts: Vec<&str> = labels.states.iter().map(|state| &**state).collect();
        Self::new(
            "state".to_owned(),
            &texts,
            &(0..texts.len()).collect::<Vec<_>>(),
            texts.len(),
        )
    }

    fn new(name: String, texts: &[&str], states: &[usize], count: usize) -> Self {
        let (mut known, mut values) = (foldhash::HashMap::default(), Vec::<&str>::new());
        let mut first_place = |text| {
            *known.entry(text).or_insert_with(|| {
                values.push(text);
                values.len() - 1
            })
        };
        let firsts: Vec<usize> = texts.iter().map(|&text| first_place(text)).collect();
        let numbers: Option<Vec<f64>> = values.iter().map(|text| number(text)).collect();
        let mut order: Vec<usize> = (0..values.len()).collect();
        if let Some(numbers) = &numbers {
            order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
        }
        // Two spellings of one number are words, or a range could not tell them apart.
        let numbers = numbers
            .map(|all| order.iter().map(|&at| all[at]).collect::<Vec<_>>())
            .filter(|all| all.is_sorted_by(|a, b| a < b));
        let (mut ranks, mut places) = (vec![0; order.len()], vec![ABSENT; count]);
        order
            .iter()
            .zip(0..)
            .for_each(|(&at, rank)| ranks[at] = rank);
        states
            .iter()
            .zip(firsts)
            .for_each(|(&state, first)| places[state] = ranks[first]);
        Self {
            name,
            values: order.iter().map(|&at| unquoted(values[at])).collect(),
            numbers,
            places,
        }
    }
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

fn unquoted(text: &str) -> String {
    let inner = ['"', '\'']
        .iter()
        .find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote));
    inner.map_or_else(|| text.to_owned(), |inner| inner.replace("\"\"", "\""))
}

/// A value as part of a label. It is put in quotes if it could be taken for more than one.
fn part(value: &str) -> String {
    if value.contains([',', '"', '=']) {
        format!("\"{}\"", value.replace('"', "\"\""))
    } else {
        value.to_owned()
    }
}

/// The label of the state with these values.
pub(crate) fn tuple<'a>(values: impl Iterator<Item = &'a str>) -> String {
    format!("({})", values.map(part).collect::<Vec<_>>().join(", "))
}

/// Splits at each `separator` outside quotes.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let is_separator = |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    text.split(is_separator).map(str::trim).collect()
}

/// The valuation of a [`tuple`] whose variables have these names; empty for any other label.
pub(crate) fn valuation(names: &[String], label: &str) -> String {
    let values = split(
        label.get(1..label.len().saturating_sub(1)).unwrap_or(""),
        ',',
    );
    let assigned = names
        .iter()
        .zip(&values)
        .filter(|_| values.len() == names.len());
    assigned
        .map(|(name, value)| format!("{}={value}", part(name)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Splits where letters meet digits, as in `x3y-1`.
pub(crate) fn runs(text: &str) -> Vec<&str> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.' || c == '-';
    let (mut parts, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let (run, after) = rest.split_at(
            rest.find(|c| is_numeric(c) != is_numeric(first))
                .unwrap_or(rest.len()),
        );
        parts.push(run);
        rest = after;
    }
    parts
}

/// The ways to split a label, from the one that binds most loosely.
const SPLITS: [fn(&str) -> Vec<&str>; 10] = [
    |text| split(text, ','),
    |text| split(text, ';'),
    |text| split(text, '|'),
    |text| text.split_whitespace().collect(),
    |text| split(text, '='),
    |text| split(text, '_'),
    |text| split(text, '/'),
    |text| split(text, ':'),
    |text| split(text, '-'),
    runs,
];

/// The columns that all `texts` split into alike.
fn columns(mut texts: Vec<&str>) -> Vec<Vec<&str>> {
    fn bare(text: &str) -> Option<&str> {
        text.strip_prefix(['(', '[', '{', '<'])?
            .strip_suffix([')', ']', '}', '>'])
            .map(str::trim)
    }
    texts = texts
        .iter()
        .map(|text| bare(text))
        .collect::<Option<_>>()
        .unwrap_or(texts);
    if texts.iter().all(|text| number(text).is_some()) || texts.iter().all(|text| *text == texts[0])
    {
        return vec![texts];
    }
    let alike = |split: &fn(&str) -> Vec<&str>| {
        let mut columns = vec![Vec::new(); Some(split(texts[0]).len()).filter(|&count| count > 1)?];
        for &text in &texts {
            let parts = Some(split(text))
                .filter(|parts| parts.len() == columns.len() && !parts.contains(&""))?;
            columns
                .iter_mut()
                .zip(parts)
                .for_each(|(column, part)| column.push(part));
        }
        Some(columns)
    };
    match SPLITS.iter().find_map(alike) {
        Some(found) => found.into_iter().flat_map(columns).collect(),
        None => vec![texts],
    }
}

/// The name, if they show one, and the values of each variable in some labels. A word that all have names what follows it.
fn of_labels(labels: Vec<&str>) -> Vec<(Option<String>, Vec<&str>)> {
    let (columns, mut name, mut found) = (columns(labels), None, Vec::new());
    if let [only] = &columns[..] {
        let is_number = only.iter().all(|text| number(text).is_some());
        return is_number
            .then(|| (Some("state".to_owned()), only.clone()))
            .into_iter()
            .collect();
    }
    for column in columns {
        match column.iter().all(|text| *text == column[0]) && number(column[0]).is_none() {
            true => name = Some(unquoted(column[0])),
            false => found.push((name.take(), column)),
        }
    }
    found
}

/// The same for valuations such as `x=1, busy=true`. A variable that some state lacks is left out.
fn of_valuations(valuations: Vec<&str>) -> Vec<(Option<String>, Vec<&str>)> {
    let mut found: Vec<(&str, Vec<&str>)> = Vec::new();
    for valuation in &valuations {
        for (at, part) in split(valuation, ',').into_iter().enumerate() {
            let skipped = part
                .strip_prefix('"')
                .and_then(|rest| rest.find("\"="))
                .unwrap_or(0);
            let Some(sign) = part[skipped..].find('=').map(|sign| skipped + sign) else {
                continue;
            };
            let name = &part[..sign];
            let place = found
                .get(at)
                .filter(|own| own.0 == name)
                .map(|_| at)
                .or_else(|| found.iter().position(|own| own.0 == name));
            let place = place.unwrap_or_else(|| {
                found.push((name, Vec::new()));
                found.len() - 1
            });
            found[place].1.push(&part[sign + 1..]);
        }
    }
    found.retain(|own| own.1.len() == valuations.len());
    found
        .into_iter()
        .map(|(name, values)| (Some(unquoted(name)), values))
        .collect()
}

impl<T: Number> Model<T> {
    /// The variables that the states are made of. They come from the columns of a table, from a model checker's
    /// valuations, or from labels that all split alike, such as `(3, 1)`, `x3y1` or `fresh 3`. Those that nothing names
    /// are `v1`, `v2` and so on, unless [`with_variable_names`](Self::with_variable_names) has named them.
    pub fn variables(&self) -> Result<Vec<Variable>> {
        let (labels, count) = (&self.labels, self.graph.state_count());
        let of_states = |states: Vec<usize>| {
            let texts = |all: &'_ [Box<str>]| {
                all.len() == count && states.iter().all(|&state| !all[state].is_empty())
            };
            let found = match texts(&labels.valuations) {
                _ if states.is_empty() => Vec::new(),
                true => of_valuations(
                    states
                        .iter()
                        .map(|&state| &*labels.valuations[state])
                        .collect(),
                ),
                false => of_labels(states.iter().map(|&state| &*labels.states[state]).collect()),
            };
            (!found.is_empty()).then_some((states, found))
        };
        // The end of an episode often has a label of another kind.
        let has_choice = |&state: &usize| self.graph.pairs(state).len() > 1 || !self.is_end(state);
        let is_labelled = |state: &usize| {
            labels
                .valuations
                .get(*state)
                .is_none_or(|text| !text.is_empty())
                || has_choice(state)
        };
        let found = of_states((0..count).filter(is_labelled).collect())
            .or_else(|| of_states((0..count).filter(has_choice).collect()));
        let Some((states, found)) = found else {
            return Err(Error::Setting(format!(
                "the states have no variables, since the labels {} do not all split alike. Make each state of several columns \
                 (--columns state=A+B,next_state=C+D), label them as in \"(3, 1)\" or \"fresh 3\", or export the model \
                 with its valuations",
                some_of(self.states())
            )));
        };
        if ![0, found.len()].contains(&self.variable_names.len()) {
            let (given, first) = (
                self.variable_names.len(),
                quoted(labels.state(states[0] as u32)),
            );
            return Err(Error::Setting(format!(
                "{given} variables were named, but states such as {first} have {}",
                found.len()
            )));
        }
        let mut uses = HashMap::<String, usize>::new();
        let variable = |(at, (name, texts)): (usize, (Option<String>, Vec<&str>))| {
            let name = self
                .variable_names
                .get(at)
                .cloned()
                .or(name)
                .unwrap_or_else(|| format!("v{}", at + 1));
            let repeats = *uses
                .entry(name.clone())
                .and_modify(|count| *count += 1)
                .or_insert(1);
            Variable::new(
                if repeats > 1 {
                    format!("{name}#{repeats}")
                } else {
                    name
                },
                &texts,
                &states,
                count,
            )
        };
        Ok(found.into_iter().enumerate().map(variable).collect())
    }

    /// This model with these names for its [variables](Self::variables), in their order.
    #[must_use]
    pub fn with_variable_names(self, names: &[impl AsRef<str>]) -> Self {
        Self {
            variable_names: names
                .iter()
                .map(|name| name.as_ref().trim().to_owned())
                .collect(),
            ..self
        }
    }
}
