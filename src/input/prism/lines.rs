//! The lines of PRISM's and Storm's explicit files: transitions, rewards, labels and states.

use std::collections::HashMap;

use crate::error::{Fault, Faults, quoted};
use crate::input::source::Source;
use crate::input::tokens::{self, Flaw, Known, MAX_UNMENTIONED};
use crate::model::Interner;
use crate::number::Reading;
use crate::{Number, Result};

type Parsed<'a, V = ()> = std::result::Result<V, Flaw<'a>>;

/// Calls `take` with the words of each line that is no comment, and with its number.
fn each_line(
    mut source: Source,
    mut take: impl for<'a> FnMut(&[&'a str], u64) -> Parsed<'a>,
) -> Result<()> {
    let (mut faults, name) = (Faults::default(), source.name.clone());
    while let Some((line, number)) = source.next_line()? {
        let words: Vec<&str> = line
            .split_once('#')
            .map_or(line, |(text, _)| text)
            .split_whitespace()
            .collect();
        if !words.is_empty()
            && let Err((part, message)) = take(&words, number)
        {
            faults.push(
                Fault::new(message)
                    .in_file(&name)
                    .on_line(number)
                    .in_column(tokens::column(line, part)),
            )?;
        }
    }
    faults.finish()
}

/// Whether a line is the model's type, with which Storm's files may begin.
fn is_type(words: &[&str]) -> bool {
    matches!(words, [only] if ["mdp", "dtmc"].iter().any(|name| only.eq_ignore_ascii_case(name)))
}

fn misshapen<'a>(words: &[&'a str], form: &str) -> Flaw<'a> {
    (
        words[0],
        format!(
            "the line {} should have the form `{form}`",
            quoted(&words.join(" "))
        ),
    )
}

fn check_count(name: &str, what: &str, claimed: Option<usize>, found: usize) -> Result<()> {
    claimed.filter(|&claimed| claimed != found).map_or(Ok(()), |claimed| {
        let message = format!(
            "the header counts {claimed} {what}, but the file has {found}; it may have been cut short"
        );
        Err(Fault::new(message).in_file(name).into())
    })
}

pub(super) struct Transition<T> {
    /// The state, the choice and the target.
    pub key: [u32; 3],
    pub name: u32,
    pub line: u64,
    pub probability: T,
}

/// What the first line of a `.tra` file says.
#[derive(Clone, Copy, Default)]
struct Shape {
    has_choices: bool,
    states: Option<usize>,
    choices: Option<usize>,
    transitions: Option<usize>,
}

impl Shape {
    fn read<'a>(words: &[&'a str]) -> Parsed<'a, Self> {
        let count = |at: usize| tokens::whole(words[at], "count").map(Some);
        Ok(match words {
            [kind] if kind.eq_ignore_ascii_case("mdp") => Self {
                has_choices: true,
                ..Self::default()
            },
            [kind] if kind.eq_ignore_ascii_case("dtmc") => Self::default(),
            [_, _] => Self {
                has_choices: false,
                states: count(0)?,
                choices: None,
                transitions: count(1)?,
            },
            [_, _, _] => Self {
                has_choices: true,
                states: count(0)?,
                choices: count(1)?,
                transitions: count(2)?,
            },
            _ => {
                return Err((
                    words[0],
                    format!(
                        "only MDPs and DTMCs are supported: {}",
                        misshapen(words, "states choices transitions").1
                    ),
                ));
            }
        })
    }

    /// The state, choice and target that begin a line, and the words after them.
    fn key<'a, 'b>(
        &self,
        words: &'b [&'a str],
        value: &str,
    ) -> Parsed<'a, ([u32; 3], &'b [&'a str])> {
        let (state, choice, target, rest) = match words {
            [state, choice, target, rest @ ..] if self.has_choices => {
                (state, *choice, target, rest)
            }
            [state, target, rest @ ..] if !self.has_choices => (state, "0", target, rest),
            _ => (&"", "", &"", &[][..]),
        };
        if !(1..=2).contains(&rest.len()) {
            return Err(misshapen(
                words,
                &format!(
                    "state {}target {value}",
                    if self.has_choices { "choice " } else { "" }
                ),
            ));
        }
        let key = [
            tokens::state(state, self.states)?,
            tokens::whole(choice, "choice")?,
            tokens::state(target, self.states)?,
        ];
        Ok((key.map(|index| index as u32), rest))
    }
}

/// Reads lines in either form: `state [choice] target value [action]`, or a choice's whole row as
/// `state value:target … [action]`, where its number is its place among its state's lines.
#[derive(Default)]
struct Entries {
    rows_of_states: HashMap<u32, u32>,
}

impl Entries {
    /// Calls `take` with the state, choice and target of each entry, its value, and its action or "".
    fn read<'a>(
        &mut self,
        shape: Shape,
        words: &[&'a str],
        value: &str,
        mut take: impl FnMut([u32; 3], &'a str, &'a str) -> Parsed<'a>,
    ) -> Parsed<'a> {
        if words.get(1).is_some_and(|word| !word.contains(':')) {
            let (key, rest) = shape.key(words, value)?;
            return take(key, rest[0], rest.get(1).unwrap_or(&""));
        }
        let state = tokens::state(words[0], shape.states)? as u32;
        let rows = self.rows_of_states.entry(state).or_default();
        let choice = if shape.has_choices {
            std::mem::replace(rows, *rows + 1)
        } else {
            0
        };
        let action = words[1..]
            .last()
            .copied()
            .filter(|word| !word.contains(':'));
        for &cell in &words[1..words.len() - usize::from(action.is_some())] {
            let (number, target) = cell
                .split_once(':')
                .ok_or_else(|| misshapen(words, &format!("state {value}:target …")))?;
            take(
                [state, choice, tokens::state(target, shape.states)? as u32],
                number,
                action.unwrap_or(""),
            )?;
        }
        Ok(())
    }
}

pub(super) struct Transitions<T> {
    shape: Shape,
    pub states: usize,
    /// Sorted by state and choice.
    pub all: Vec<Transition<T>>,
    pub names: Interner,
    /// The starts that the file itself marks.
    pub initial: Vec<usize>,
}

impl<T: Number> Transitions<T> {
    pub fn read(source: Source) -> Result<Self> {
        let name = source.name.clone();
        let (mut shape, mut all, mut names, mut initial) =
            (None::<Shape>, Vec::new(), Interner::default(), Vec::new());
        let (mut entries, mut known) = (Entries::default(), Known::default());
        each_line(source, |words, line| {
            let Some(shape) = shape else {
                shape = Some(Shape {
                    has_choices: true,
                    ..Shape::default()
                });
                return Shape::read(words).map(|read| shape = Some(read));
            };
            if let ["-", "-", state, "-"] | ["-", state, "-"] = words {
                return tokens::state(state, shape.states).map(|state| initial.push(state));
            }
            entries.read(shape, words, "probability [action]", |key, text, action| {
                let probability = known.get(text, || tokens::probability::<T>(text))?;
                all.push(Transition {
                    key,
                    name: names.intern(action),
                    line,
                    probability,
                });
                Ok(())
            })
        })?;
        let shape = shape.unwrap_or_default();
        all.sort_by_key(|transition: &Transition<T>| (transition.key[0], transition.key[1]));
        check_count(&name, "transitions", shape.transitions, all.len())?;
        check_count(
            &name,
            "choices",
            shape.choices,
            all.chunk_by(|a, b| a.key[..2] == b.key[..2]).count(),
        )?;
        let mentioned = || {
            all.iter()
                .map(|transition| transition.key[0].max(transition.key[2]) as usize + 1)
                .max()
        };
        let states = shape.states.or_else(mentioned).unwrap_or(0);
        if states > all.len() + MAX_UNMENTIONED {
            let message = format!(
                "{states} states with {} transitions are beyond the limit of {MAX_UNMENTIONED} states without one; correct the count",
                all.len()
            );
            return Err(Fault::new(message).in_file(&name).into());
        }
        Ok(Self {
            shape: Shape {
                states: Some(states),
                ..shape
            },
            states,
            all,
            names,
            initial,
        })
    }

    /// The reward of each state.
    pub fn state_rewards(&self, source: Source) -> Result<Vec<Option<Reading<T>>>> {
        let (name, mut claimed, mut found, mut rewards) =
            (source.name.clone(), None, 0, vec![None; self.states]);
        each_line(source, |words, _| {
            if found == 0 && is_type(words) {
                return Ok(());
            }
            let &[state, value] = words else {
                return Err(misshapen(words, "state reward"));
            };
            // Storm's dialect has no header. No state has the number of states as its index.
            if found == 0 && claimed.is_none() && tokens::whole(state, "state")? == self.states {
                return tokens::whole(value, "count").map(|count| claimed = Some(count));
            }
            found += 1;
            match rewards[tokens::state(state, Some(self.states))?]
                .replace(tokens::reward(value, false)?)
            {
                Some(_) => Err((
                    state,
                    format!("state {state} has a reward already; keep one"),
                )),
                None => Ok(()),
            }
        })?;
        check_count(&name, "rewards", claimed, found).map(|()| rewards)
    }

    /// The reward of each transition. Twins, which join the same states in one choice, take their lines in order, or
    /// by their actions where the lines name them.
    pub fn transition_rewards(&self, source: Source) -> Result<Vec<Option<Reading<T>>>> {
        let (name, mut claimed, mut found, mut entries) =
            (source.name.clone(), None, 0, Entries::default());
        let mut by_key: Vec<usize> = (0..self.all.len()).collect();
        by_key.sort_by_key(|&at| self.all[at].key);
        let (mut rewards, mut unnamed, mut is_first) =
            (vec![None; self.all.len()], Vec::new(), true);
        each_line(source, |words, line| {
            if is_first && is_type(words) {
                return Ok(());
            } else if std::mem::take(&mut is_first)
                && words.len() == 2 + usize::from(self.shape.has_choices)
                && !words[1].contains(':')
            {
                claimed = Shape::read(words)?.transitions;
                let misfit = (
                    words[0],
                    format!(
                        "the .tra file has {} states; export both from one model",
                        self.states
                    ),
                );
                return if tokens::whole(words[0], "count")? == self.states {
                    Ok(())
                } else {
                    Err(misfit)
                };
            }
            entries.read(self.shape, words, "reward", |key, text, action| {
                let twins = by_key.partition_point(|&at| self.all[at].key < key)
                    ..by_key.partition_point(|&at| self.all[at].key <= key);
                if twins.is_empty() {
                    return Err((
                        words[0],
                        "the .tra file has no such transition; export both from one model".into(),
                    ));
                }
                let named = self.names.find(action).filter(|_| !action.is_empty());
                let is_named = by_key[twins.clone()]
                    .iter()
                    .any(|&at| Some(self.all[at].name) == named);
                let free = by_key[twins.clone()].iter().find(|&&at| {
                    rewards[at].is_none() && (!is_named || Some(self.all[at].name) == named)
                });
                let &at = free.ok_or((
                    words[0],
                    "this transition has a reward already; keep one".to_owned(),
                ))?;
                (rewards[at], found) = (Some(tokens::reward(text, false)?), found + 1);
                unnamed.extend((twins.len() > 1 && !is_named).then_some((twins, line)));
                Ok(())
            })
        })?;
        if let Some((twins, line)) = unnamed.into_iter().find(|(twins, _)| {
            by_key[twins.clone()]
                .iter()
                .any(|&at| rewards[at].is_none())
        }) {
            let [state, _, target] = self.all[by_key[twins.start]].key;
            return Err(Fault::new(format!(
                "{} transitions lead from state {state} to {target}, but only some have a reward here, and nothing says \
                 which; give each a line, with 0 if it earns nothing",
                twins.len()
            )).in_file(&name).on_line(line).into());
        }
        check_count(&name, "rewards", claimed, found).map(|()| rewards)
    }

    /// The states marked `init`: by its number in PRISM's dialect, and by name in Storm's.
    pub fn labelled_initial(&self, source: Source) -> Result<Vec<usize>> {
        let (mut mark, mut initial) = ("init".to_owned(), Vec::new());
        each_line(source, |words, _| {
            if words[0].contains('=') {
                words
                    .iter()
                    .filter_map(|word| word.strip_suffix("=\"init\""))
                    .for_each(|number| number.clone_into(&mut mark));
            } else if words[0].starts_with(|c: char| c.is_ascii_digit())
                && words[1..].contains(&mark.as_str())
            {
                initial.push(tokens::state(
                    words[0].trim_end_matches(':'),
                    Some(self.states),
                )?);
            }
            Ok(())
        })?;
        Ok(initial)
    }

    /// The valuations of `(x,b)` and then `0:(1,true)`, with their states.
    pub fn valuations(&self, source: Source) -> Result<Vec<(usize, String)>> {
        let (mut names, mut valuations) = (None::<Vec<String>>, Vec::new());
        each_line(source, |words, _| {
            let text = words.concat();
            let (state, list) = text.split_once(':').unwrap_or(("", &text));
            let list: Vec<&str> = list.trim_matches(['(', ')']).split(',').collect();
            let Some(names) = &names else {
                names = Some(list.into_iter().map(str::to_owned).collect());
                return Ok(());
            };
            let state = tokens::state(state, Some(self.states))
                .ok()
                .filter(|_| list.len() == names.len());
            let parts: Vec<String> = names
                .iter()
                .zip(list)
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            valuations.push((
                state.ok_or_else(|| misshapen(words, "state:(value,…)"))?,
                parts.join(", "),
            ));
            Ok(())
        })?;
        Ok(valuations)
    }
}
