//! Storm's explicit format, DRN.

mod preamble;

use std::collections::HashMap;

pub(super) use preamble::recognise;
use preamble::{Kind, Parsed, Preamble};

use super::choices::{Choices, Paid, Picked};
use super::records::trimmed;
use super::source::Source;
use super::tokens::{self, Known};
use crate::error::{Fault, Faults, quoted};
use crate::model::Outcomes;
use crate::{Number, Result};

/// The text in the first bracket that begins a word, and the text before and after the bracket.
fn bracket(text: &str) -> Parsed<'_, (&str, Option<&str>, &str)> {
    let begins_word = |at: &usize| *at == 0 || text.as_bytes()[at - 1].is_ascii_whitespace();
    let Some(at) = memchr::memchr_iter(b'[', text.as_bytes()).find(begins_word) else {
        return Ok((text, None, ""));
    };
    let unclosed = || {
        (
            &text[at..],
            "the [ of the rewards is not closed; add ]".to_owned(),
        )
    };
    let end = at + memchr::memchr(b']', &text.as_bytes()[at..]).ok_or_else(unclosed)?;
    Ok((
        text[..at].trim_ascii_end(),
        Some(&text[at + 1..end]),
        text[end + 1..].trim_ascii_start(),
    ))
}

/// The text before a comment. Storm has none after a line's start, so `//` within a name is none.
fn uncommented(text: &str) -> &str {
    let begins = |at: &usize| *at == 0 || text.as_bytes()[at - 1].is_ascii_whitespace();
    let is_unquoted = |at: &usize| text[..*at].matches('"').count().is_multiple_of(2);
    let slashes =
        memchr::memchr_iter(b'/', text.as_bytes()).filter(|at| text[at + 1..].starts_with('/'));
    slashes
        .filter(begins)
        .find(is_unquoted)
        .map_or(text, |at| text[..at].trim_end())
}

/// The states that were listed. Most files list them in order.
#[derive(Default)]
struct Seen {
    in_order: usize,
    others: foldhash::HashSet<usize>,
}

impl Seen {
    /// False if it was seen before.
    fn insert(&mut self, state: usize) -> bool {
        if state == self.in_order && self.others.is_empty() {
            self.in_order += 1;
            return true;
        }
        state >= self.in_order && self.others.insert(state)
    }

    fn len(&self) -> usize {
        self.in_order + self.others.len()
    }
}

struct Body<'a, T> {
    model: Choices<'a, T>,
    preamble: Preamble,
    picked: Picked<'a>,
    /// The number of reward models and the places of the two that are read, once a bracket has shown them.
    places: Option<(usize, usize, Option<usize>)>,
    rewards: Known<Paid<T>>,
    probabilities: Known<T>,
    /// The name and the rewards of a choice, by all that follows `action`.
    actions: Known<(u32, Paid<T>)>,
    /// The state being read.
    state: Option<(usize, Paid<T>)>,
    seen: Seen,
    choice_count: usize,
    initial: Vec<usize>,
    /// Each state's valuation as it stands.
    valuations: Vec<(usize, Box<str>)>,
    /// A fault that is not one of a line.
    fatal: Option<Fault>,
}

impl<T: Number> Body<'_, T> {
    fn paid<'a>(&mut self, list: Option<&'a str>) -> Parsed<'a, Paid<T>> {
        let Some(list) = list else {
            return Ok(Paid::nothing());
        };
        self.rewards.get(list, || {
            let values: Vec<&str> = list.split(',').map(str::trim).collect();
            if self.places.is_none() {
                let models = self.preamble.models(values.len());
                let (reward, other) = self.picked.among(&models, "", &mut self.model.outcomes.notices).unwrap_or_else(|fault| {
                    self.fatal = Some(fault);
                    (0, None)
                });
                self.places = Some((models.len().max(1), reward, other));
            }
            let (expected, reward, other) = self.places.unwrap_or_default();
            if values.len() != expected {
                let count = values.len();
                return Err((list, format!("there are {count} rewards here, but @reward_models has {expected}; give one for each")));
            }
            let read = |place: usize| self.preamble.number(values[place], |text| tokens::reward::<T>(text, self.picked.is_cost && place == reward));
            Ok(Paid(read(reward)?, other.map(read).transpose()?.map_or_else(T::zeroed, |other| other.value)))
        })
    }

    /// In continuous time, reads the `!RATE` that begins `rest`. Returns what follows.
    fn exit_rate<'a>(&mut self, state: usize, rest: &'a str) -> Parsed<'a, &'a str> {
        if matches!(self.preamble.kind, Kind::Mdp | Kind::Dtmc) {
            return Ok(rest);
        }
        let Some(rest) = rest.strip_prefix('!') else {
            let (line, column) = self.preamble.type_place;
            let message = format!(
                "continuous-time models give each state an exit rate, as in `state {state} !2.5`, but state {state} has none"
            );
            self.fatal = Some(Fault::new(message).on_line(line).in_column(column));
            return Ok(rest);
        };
        let (text, rest) = rest.split_at(rest.find([' ', '\t', '[']).unwrap_or(rest.len()));
        self.model.exit_rate = Some(self.preamble.number(text, tokens::rate::<T>)?);
        Ok(rest.trim_ascii_start())
    }

    /// The exit rate, if the rows are rates.
    fn total_rate(&self) -> Option<&T> {
        self.model
            .exit_rate
            .as_ref()
            .filter(|_| self.preamble.kind == Kind::Ctmc)
    }

    fn begin_state<'a>(&mut self, rest: &'a str) -> Parsed<'a> {
        self.end_state();
        let (id, rest) = rest.split_at(
            rest.bytes()
                .position(|byte| byte <= b' ' || byte == b'[')
                .unwrap_or(rest.len()),
        );
        let state = tokens::state(id, self.preamble.states)?;
        self.state = Some((state, Paid::nothing()));
        if !self.seen.insert(state) {
            return Err((id, format!("state {state} is listed twice; keep one")));
        }
        let rest = self.exit_rate(state, rest.trim_ascii_start())?;
        let (_, list, labels) = if rest.starts_with('[') {
            bracket(rest)?
        } else {
            ("", None, rest)
        };
        self.state = Some((state, self.paid(list)?));
        // A label in quotes may hold spaces, brackets, and the word init.
        for (index, part) in uncommented(labels)
            .split('"')
            .enumerate()
            .filter(|_| !labels.is_empty())
        {
            if index % 2 == 0 && part.contains('[') {
                return Err((
                    part,
                    "the rewards of a state must come before its labels; move the bracket".into(),
                ));
            }
            let is_initial = if index % 2 == 0 {
                part.split_whitespace().any(|label| label == "init")
            } else {
                part == "init"
            };
            self.initial.extend(is_initial.then_some(state));
        }
        Ok(())
    }

    /// A faulty line begins a choice too, so that its outcomes are not out of place.
    fn begin_choice<'a>(&mut self, rest: &'a str, number: u64) -> Parsed<'a> {
        self.choice_count += 1;
        let (name, paid) = match self.actions.find(rest) {
            Some(known) => known,
            None => {
                // A name may begin with slashes, and the reward after it still counts.
                let own = if rest.starts_with("//") {
                    rest
                } else {
                    uncommented(rest)
                };
                let (name, paid) = bracket(own)
                    .and_then(|(name, list, _)| Ok((name, self.paid(list)?)))
                    .inspect_err(|_| self.model.choice(own, Paid::nothing(), number))?;
                self.actions.remember(rest, (self.model.action(name), paid))
            }
        };
        self.model.numbered_choice(name, paid, number);
        Ok(())
    }

    fn line<'a>(&mut self, text: &'a str, number: u64) -> Parsed<'a> {
        let after = |word: &str| {
            text.strip_prefix(word)
                .filter(|rest| rest.bytes().next().is_none_or(|byte| byte <= b' '))
                .map(str::trim_ascii_start)
        };
        if let Some(comment) = text.strip_prefix("//") {
            let valuation = comment
                .strip_prefix('[')
                .and_then(|rest| rest.strip_suffix(']'))
                .filter(|_| !self.model.has_choice());
            self.valuations.extend(
                self.state
                    .as_ref()
                    .zip(valuation)
                    .map(|(state, text)| (state.0, text.into())),
            );
        } else if let Some(rest) = after("state") {
            self.begin_state(rest)?;
        } else if let Some(rest) = after("action").filter(|_| self.state.is_some()) {
            self.begin_choice(rest, number)?;
        } else if let Some(at) = text
            .bytes()
            .position(|byte| byte == b':')
            .filter(|_| self.model.has_choice())
        {
            let (target, value) = (
                tokens::state(text[..at].trim_ascii_end(), self.preamble.states)?,
                text[at + 1..].trim_ascii_start(),
            );
            let read = |parse: fn(&str) -> Parsed<T>| {
                self.preamble
                    .number(value.split("//").next().unwrap_or(value).trim(), parse)
            };
            let probability = match self.total_rate() {
                Some(total) if total.vanishes() => T::zeroed(),
                Some(total) => calc!(read(tokens::rate)? / total),
                None if value == "1" => T::unit(),
                None => self
                    .probabilities
                    .get(value, || read(tokens::probability))?,
            };
            self.model.branch(target, probability, None);
        } else {
            let expected = "expected `state ID`, then `action NAME`, then `TARGET : VALUE`";
            return Err((
                text,
                format!("{} is out of place; {expected}", quoted(text)),
            ));
        }
        Ok(())
    }

    fn end_state(&mut self) {
        if self.total_rate().is_some_and(T::vanishes) {
            self.model.forget_choices();
        }
        if let Some((state, paid)) = self.state.take()
            && let Err(fault) = self.model.end_state(state, &paid)
        {
            self.fatal.get_or_insert(fault);
        }
    }

    /// Storm writes `!wet & x=1`, and leaves the place of a true Boolean empty: another state shows its name.
    fn name_states(&mut self) {
        let mut booleans = HashMap::new();
        for (place, part) in self
            .valuations
            .iter()
            .flat_map(|(_, text)| text.split('&').enumerate())
        {
            booleans.extend(part.trim().strip_prefix('!').map(|name| (place, name)));
        }
        for (state, text) in &self.valuations {
            let assigned = |(place, part): (usize, &str)| match part.trim() {
                "" => booleans.get(&place).map(|name| format!("{name}=true")),
                part if part.contains('=') => Some(part.to_owned()),
                part => Some(
                    part.strip_prefix('!')
                        .map_or_else(|| format!("{part}=true"), |name| format!("{name}=false")),
                ),
            };
            self.model.name_state(
                *state,
                text.split('&')
                    .enumerate()
                    .filter_map(assigned)
                    .collect::<Vec<_>>()
                    .join(", "),
            );
        }
    }
}

pub(super) fn read<T: Number>(
    mut source: Source,
    picked: Picked,
    outcomes: &mut Outcomes<T>,
) -> Result<()> {
    let (preamble, name) = (Preamble::read(&mut source)?, source.name.clone());
    let whole_file = |message: String| Fault::new(message).in_file(&name);
    let (places, rewards, probabilities, state, seen, choice_count, initial, valuations, fatal) =
        Default::default();
    let model = Choices::new(outcomes, picked);
    let mut body = Body {
        model,
        preamble,
        picked,
        places,
        rewards,
        probabilities,
        actions: Known::default(),
        state,
        seen,
        choice_count,
        initial,
        valuations,
        fatal,
    };
    let mut faults = Faults::default();
    while let Some((line, number)) = source.next_line()?.filter(|_| body.fatal.is_none()) {
        let text = trimmed(line.trim_ascii());
        if !text.is_empty()
            && let Err((part, message)) = body.line(text, number)
        {
            faults.push(
                whole_file(message)
                    .on_line(number)
                    .in_column(tokens::column(line, part)),
            )?;
        }
    }
    body.end_state();
    faults.finish()?;
    body.fatal
        .take()
        .map_or(Ok(()), |fault| Err(fault.in_file(&name)))?;
    for (what, claimed, found) in [
        ("states", body.preamble.states, body.seen.len()),
        ("choices", body.preamble.choices, body.choice_count),
    ] {
        if let Some(claimed) = claimed.filter(|&claimed| claimed != found) {
            return Err(whole_file(format!(
                "@nr_{what} is {claimed}, but the file has {found}; it may have been cut short"
            ))
            .into());
        }
    }
    if body.places.is_none() {
        let models = body.preamble.models(0);
        if models.is_empty() {
            return Err(whole_file("the file has no reward model; build the model with its rewards, and export it again".into()).into());
        }
        picked.among(&models, &name, &mut body.model.outcomes.notices)?;
    }
    let loses_rewards =
        body.preamble.is_from_prism && matches!(body.preamble.kind, Kind::Dtmc | Kind::Ctmc);
    body.model.outcomes.notices.extend(loses_rewards.then(|| {
        "PRISM's DRN of a Markov chain gives each step the reward of its first transition. If the program has \
         transition rewards, export it as .umb or .pexp, which keep them".to_owned()
    }));
    body.name_states();
    body.model.finish(&body.initial);
    outcomes.notices.extend(source.notice());
    Ok(())
}
