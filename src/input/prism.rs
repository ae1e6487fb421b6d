//! PRISM's explicit files: `.tra`, with `.srew`, `.trew` and `.lab` beside it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::Files;
use super::source::Source;
use super::tokens::{self, Flaw, MAX_UNMENTIONED};
use crate::error::{Fault, Faults, quoted, some_of};
use crate::model::Interner;
use crate::model::Outcomes;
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

struct Transition<T> {
    /// The state, the choice and the target.
    key: [u32; 3],
    name: u32,
    line: u64,
    probability: T,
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

struct Transitions<T> {
    shape: Shape,
    states: usize,
    /// Sorted by state and choice.
    all: Vec<Transition<T>>,
    names: Interner,
}

fn read_transitions<T: Number>(source: Source) -> Result<Transitions<T>> {
    let name = source.name.clone();
    let (mut shape, mut all, mut names) = (None::<Shape>, Vec::new(), Interner::default());
    each_line(source, |words, line| {
        let Some(shape) = shape else {
            shape = Some(Shape {
                has_choices: true,
                ..Shape::default()
            });
            return Shape::read(words).map(|read| shape = Some(read));
        };
        let (key, rest) = shape.key(words, "probability [action]")?;
        let probability = tokens::probability(rest[0])?;
        all.push(Transition {
            key,
            name: names.intern(rest.get(1).unwrap_or(&"")),
            line,
            probability,
        });
        Ok(())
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
    Ok(Transitions {
        shape,
        states,
        all,
        names,
    })
}

fn read_state_rewards<T: Number>(
    source: Source,
    states: usize,
    builder: &mut Outcomes<T>,
) -> Result<()> {
    let (name, mut claimed, mut found) = (source.name.clone(), None, 0);
    each_line(source, |words, _| {
        let &[state, value] = words else {
            return Err(misshapen(words, "state reward"));
        };
        // Storm's dialect has no header. No state has the number of states as its index.
        if found == 0 && claimed.is_none() && tokens::whole(state, "state")? == states {
            return tokens::whole(value, "count").map(|count| claimed = Some(count));
        }
        found += 1;
        let is_new = builder.add_bonus(
            [
                tokens::state(state, Some(states))? as u32,
                u32::MAX,
                u32::MAX,
            ],
            tokens::reward(value)?,
        );
        if is_new {
            Ok(())
        } else {
            Err((
                state,
                format!("state {state} has a reward already; keep one"),
            ))
        }
    })?;
    check_count(&name, "rewards", claimed, found)
}

fn read_transition_rewards<T: Number>(
    source: Source,
    model: &Transitions<T>,
) -> Result<HashMap<[u32; 3], Reading<T>>> {
    let (name, mut claimed, mut rewards) = (source.name.clone(), None, HashMap::new());
    let mut known: Vec<[u32; 3]> = model.all.iter().map(|transition| transition.key).collect();
    known.sort_unstable();
    each_line(source, |words, _| {
        if rewards.is_empty()
            && claimed.is_none()
            && words.len() == 2 + usize::from(model.shape.has_choices)
        {
            claimed = Shape::read(words)?.transitions;
            let fits = tokens::whole(words[0], "count")? == model.states;
            return if fits {
                Ok(())
            } else {
                Err((
                    words[0],
                    format!(
                        "the .tra file has {} states; export both from one model",
                        model.states
                    ),
                ))
            };
        }
        let (key, rest) = model.shape.key(words, "reward")?;
        match rewards.insert(key, tokens::reward(rest[0])?) {
            _ if known.binary_search(&key).is_err() => Err((
                words[0],
                "the .tra file has no such transition; export both from one model".into(),
            )),
            Some(_) => Err((
                words[0],
                "this transition has a reward already; keep one".into(),
            )),
            None => Ok(()),
        }
    })?;
    check_count(&name, "rewards", claimed, rewards.len()).map(|()| rewards)
}

/// The states marked `init`: by its number in PRISM's dialect, and by name in Storm's.
fn read_initial(source: Source, states: usize) -> Result<Vec<usize>> {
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
            initial.push(tokens::state(words[0].trim_end_matches(':'), Some(states))?);
        }
        Ok(())
    })?;
    Ok(initial)
}

/// The files of one stem.
struct Family<'a> {
    files: &'a dyn Files,
    stem: PathBuf,
}

impl Family<'_> {
    fn path(&self, ending: &str) -> PathBuf {
        let mut path = self.stem.clone().into_os_string();
        path.push(ending);
        path.into()
    }

    fn find(&self, ending: &str) -> Option<PathBuf> {
        let spellings = [
            ending.to_owned(),
            format!("{ending}.gz"),
            ending.to_uppercase(),
        ];
        spellings
            .iter()
            .map(|ending| self.path(ending))
            .find(|path| self.files.exists(path))
    }

    /// The state and transition rewards to use. PRISM numbers the files when there are several structures.
    fn rewards(&self, wanted: Option<&str>, tra: &str) -> Result<[Option<PathBuf>; 2]> {
        let numbered =
            |number: &str| ["srew", "trew"].map(|kind| self.find(&format!("{number}.{kind}")));
        let exists = |number: &String| numbered(number) != [None, None];
        let mut numbers: Vec<String> = Some(String::new()).filter(exists).into_iter().collect();
        if numbers.is_empty() && self.find("1.tra").is_none() {
            numbers = (1..1000)
                .map(|number| number.to_string())
                .take_while(exists)
                .collect();
        }
        let mut names = Vec::new();
        for number in &numbers {
            let mut source = self.files.source(
                &numbered(number)
                    .into_iter()
                    .flatten()
                    .next()
                    .unwrap_or_default(),
            )?;
            let named = source
                .upcoming()?
                .lines()
                .find_map(|line| line.strip_prefix("# Reward structure \""));
            names.push(
                named
                    .and_then(|name| name.split('"').next())
                    .unwrap_or(number)
                    .to_owned(),
            );
        }
        let listed = some_of(names.iter().map(String::as_str));
        let message = match (wanted, &numbers[..]) {
            (_, []) => {
                let [state, transition] =
                    [".srew", ".trew"].map(|ending| self.path(ending).display().to_string());
                format!(
                    "the model has no rewards: looked for {state} and {transition}; export them beside it"
                )
            }
            (None, [only]) => return Ok(numbered(only)),
            (None, _) => {
                format!(
                    "there are several reward structures ({listed}); pick one with --reward-model NAME"
                )
            }
            (Some(wanted), _) => {
                match numbers
                    .iter()
                    .zip(&names)
                    .find(|(number, name)| *number == wanted || *name == wanted)
                {
                    Some((number, _)) => return Ok(numbered(number)),
                    None => format!(
                        "there is no reward structure {}; there is {listed}",
                        quoted(wanted)
                    ),
                }
            }
        };
        Err(Fault::new(message).in_file(tra).into())
    }
}

pub(super) fn read<T: Number>(
    mut source: Source,
    stem: &Path,
    files: &dyn Files,
    reward_model: Option<&str>,
    builder: &mut Outcomes<T>,
) -> Result<()> {
    let (name, family) = (
        source.name.clone(),
        Family {
            files,
            stem: stem.to_owned(),
        },
    );
    let kind = source
        .upcoming()?
        .lines()
        .find_map(|line| line.strip_prefix("# Transitions ("))
        .unwrap_or("MDP)");
    if let Some((kind, _)) = kind
        .split_once(')')
        .filter(|(kind, _)| !["MDP", "DTMC"].contains(kind))
    {
        return Err(Fault::new(format!(
            "only MDPs and DTMCs are supported, and this is a {}",
            quoted(kind)
        ))
        .in_file(&name)
        .into());
    }
    let model = read_transitions::<T>(source)?;
    let [by_state, by_transition] = family.rewards(reward_model, &name)?;
    (0..model.states).for_each(|state| _ = builder.states.intern(&state.to_string()));
    if let Some(path) = by_state {
        read_state_rewards(files.source(&path)?, model.states, builder)?;
    }
    let rewards = by_transition
        .map(|path| read_transition_rewards(files.source(&path)?, &model))
        .transpose()?
        .unwrap_or_default();
    if let Some(path) = family.find(".lab") {
        builder.start = tokens::only_start(
            &read_initial(files.source(&path)?, model.states)?,
            &mut builder.notices,
        );
    }
    for of_state in model.all.chunk_by(|a, b| a.key[0] == b.key[0]) {
        let choices = || of_state.chunk_by(|a, b| a.key[1] == b.key[1]);
        let names: Vec<&str> = choices()
            .map(|choice| &*model.names.texts[choice[0].name as usize])
            .collect();
        let state = of_state[0].key[0].to_string();
        for (choice, action) in choices().zip(tokens::action_labels(&names)) {
            for Transition {
                key,
                probability,
                line,
                ..
            } in choice
            {
                builder.set_rewards(
                    rewards
                        .get(key)
                        .cloned()
                        .unwrap_or_else(|| T::nought().into()),
                    None,
                );
                let pushed = builder.push(
                    [&state, &action, &key[2].to_string()],
                    probability.clone(),
                    *line,
                );
                pushed.map_err(|message| Fault::new(message).in_file(&name).on_line(*line))?;
            }
        }
    }
    Ok(())
}
