//! Storm's explicit format, DRN.

use super::source::Source;
use super::tokens::{self, Flaw};
use crate::error::{Fault, Faults, quoted, some_of};
use crate::model::Outcomes;
use crate::number::Reading;
use crate::{Number, Result};

#[derive(Default)]
struct Preamble {
    has_type: bool,
    reward_models: Vec<String>,
    states: Option<usize>,
    choices: Option<usize>,
}

impl Preamble {
    fn set<'a>(&mut self, section: &'a str, value: &'a str) -> std::result::Result<(), Flaw<'a>> {
        let refuse = |what: &str| {
            Err((
                value,
                format!(
                    "{what} models are not supported; export an MDP or a DTMC with plain numbers"
                ),
            ))
        };
        match (section, value.to_lowercase().as_str()) {
            ("@type", "mdp" | "dtmc") => self.has_type = true,
            ("@type", "pomdp") => return refuse("partially observable"),
            ("@type", "ctmc" | "ma" | "markov automaton") => return refuse("continuous-time"),
            ("@type", _) => return refuse(&quoted(value)),
            ("@value_type", kind) if kind.contains("interval") => return refuse("interval"),
            ("@value_type", kind) if kind.contains("parametric") || kind.contains("function") => {
                return refuse("parametric");
            }
            ("@value_type", _) | ("@parameters" | "@placeholders", "") => {}
            ("@parameters" | "@placeholders", _) => return refuse("parametric"),
            ("@reward_models", _) => {
                self.reward_models = value.split_whitespace().map(str::to_owned).collect()
            }
            ("@nr_states", _) => self.states = Some(tokens::whole(value, "number of states")?),
            ("@nr_choices", _) => self.choices = Some(tokens::whole(value, "number of choices")?),
            _ => {
                return Err((
                    section,
                    format!(
                        "{} is no section of a DRN header; remove it",
                        quoted(section)
                    ),
                ));
            }
        }
        Ok(())
    }

    fn read(source: &mut Source) -> Result<Self> {
        let (mut preamble, mut open) = (Self::default(), None::<String>);
        while let Some((line, _)) = source.next_line()? {
            let text = line.trim();
            let done = match open.take() {
                open_section
                    if text.starts_with("//")
                        || (text.is_empty()
                            && open_section
                                .as_ref()
                                .is_none_or(|name| name.starts_with("@nr"))) =>
                {
                    open = open_section;
                    Ok(())
                }
                Some(section) if !text.starts_with('@') => {
                    preamble.set(&section, text).map_err(|flaw| (1, flaw.1))
                }
                _ if text == "@model" && preamble.has_type && preamble.states.is_some() => {
                    return Ok(preamble);
                }
                _ if text == "@model" => {
                    Err((1, "@model needs @type and @nr_states above it".to_owned()))
                }
                _ if [
                    "@parameters",
                    "@placeholders",
                    "@reward_models",
                    "@nr_states",
                    "@nr_choices",
                ]
                .contains(&text) =>
                {
                    open = Some(text.to_owned());
                    Ok(())
                }
                _ => {
                    let (section, value) = text.split_once(':').unwrap_or((text, ""));
                    preamble
                        .set(section.trim(), value.trim())
                        .map_err(|flaw| (tokens::column(line, flaw.0), flaw.1))
                }
            };
            done.map_err(|(column, message)| source.fault(message).in_column(column))?;
        }
        Err(source
            .fault("the file ends before @model; it may have been cut short")
            .into())
    }

    /// The place of the reward model to use.
    fn pick(&self, name: Option<&str>) -> std::result::Result<usize, String> {
        let names = some_of(self.reward_models.iter().map(String::as_str));
        match name {
            Some(name) => self
                .reward_models
                .iter()
                .position(|known| known == name)
                .ok_or_else(|| {
                    format!(
                        "there is no reward model {}; the file names {}",
                        quoted(name),
                        if names.is_empty() { "none" } else { &names }
                    )
                }),
            None if self.reward_models.len() > 1 => Err(format!(
                "the file has several reward models ({names}); pick one with --reward-model NAME"
            )),
            None => Ok(0),
        }
    }
}

struct Choice<T> {
    name: String,
    reward: Reading<T>,
    line: u64,
    outcomes: Vec<(usize, T)>,
}

struct Body<'a, T> {
    builder: &'a mut Outcomes<T>,
    preamble: Preamble,
    reward_model: usize,
    /// The state being read, and its choices so far.
    state: Option<String>,
    choices: Vec<Choice<T>>,
    seen: std::collections::HashSet<usize>,
    choice_count: usize,
    has_rewards: bool,
    initial: Vec<usize>,
}

impl<T: Number> Body<'_, T> {
    /// The chosen reward in `[r1, r2]` at the start of `text`, and what follows the bracket.
    fn rewards<'a>(
        &mut self,
        text: &'a str,
    ) -> std::result::Result<(Reading<T>, &'a str), Flaw<'a>> {
        let Some(inner) = text.strip_prefix('[') else {
            return Ok((T::nought().into(), text));
        };
        let (list, rest) = inner
            .split_once(']')
            .ok_or((text, "the [ of the rewards is not closed; add ]".to_owned()))?;
        let (values, expected): (Vec<&str>, _) = (
            list.split(',').map(str::trim).collect(),
            self.preamble.reward_models.len().max(1),
        );
        if values.len() != expected {
            return Err((
                text,
                format!(
                    "there are {} rewards here, but @reward_models has {expected}; give one for each",
                    values.len()
                ),
            ));
        }
        self.has_rewards = true;
        Ok((tokens::reward(values[self.reward_model])?, rest))
    }

    fn line<'a>(&mut self, text: &'a str, number: u64) -> std::result::Result<(), Flaw<'a>> {
        let (word, rest) = text
            .split_once(char::is_whitespace)
            .map_or((text, ""), |(word, rest)| (word, rest.trim()));
        match word {
            "state" => {
                self.end_state().map_err(|message| (text, message))?;
                let (id, rest) = rest.split_at(
                    rest.find(|c: char| c.is_whitespace() || c == '[')
                        .unwrap_or(rest.len()),
                );
                self.state = Some(id.to_owned());
                let state = tokens::state(id, self.preamble.states)?;
                if !self.seen.insert(state) {
                    return Err((id, format!("state {state} is listed twice; keep one")));
                }
                let (reward, labels) = self.rewards(rest.trim())?;
                let label = self.state.insert(state.to_string());
                let id = self.builder.states.intern(label);
                if !reward.value.is_nought() {
                    self.builder.add_bonus([id, u32::MAX, u32::MAX], reward);
                }
                // A label in quotes may hold spaces, and the word init among them.
                let is_initial = labels.split('"').enumerate().any(|(index, part)| {
                    if index % 2 == 0 {
                        part.split_whitespace().any(|label| label == "init")
                    } else {
                        part == "init"
                    }
                });
                self.initial.extend(is_initial.then_some(state));
            }
            "action" if self.state.is_some() => {
                let bracket = rest.rfind('[').filter(|&at| {
                    rest.ends_with(']') && (at == 0 || rest[..at].ends_with(char::is_whitespace))
                });
                let (name, rewards) = rest.split_at(bracket.unwrap_or(rest.len()));
                self.choices.push(Choice {
                    name: name.trim().to_owned(),
                    reward: T::nought().into(),
                    line: number,
                    outcomes: Vec::new(),
                });
                let (last, reward) = (self.choices.len() - 1, self.rewards(rewards)?.0);
                self.choices[last].reward = reward;
            }
            _ => {
                let (Some((target, value)), Some(choice)) =
                    (text.split_once(':'), self.choices.last_mut())
                else {
                    return Err((
                        text,
                        format!(
                            "{} is out of place; expected `state ID`, then `action NAME`, then `TARGET : VALUE`",
                            quoted(text)
                        ),
                    ));
                };
                choice.outcomes.push((
                    tokens::state(target.trim(), self.preamble.states)?,
                    tokens::probability(value.trim())?,
                ));
            }
        }
        Ok(())
    }

    fn end_state(&mut self) -> std::result::Result<(), String> {
        let Some(state) = self.state.take() else {
            return Ok(());
        };
        let labels = tokens::action_labels(
            &self
                .choices
                .iter()
                .map(|choice| &*choice.name)
                .collect::<Vec<_>>(),
        );
        self.choice_count += labels.len();
        for (choice, action) in self.choices.drain(..).zip(labels) {
            self.builder.set_rewards(choice.reward, None);
            // A choice without outcomes must still be known, to be refused.
            self.builder
                .push([&state, &action, &state], T::nought(), choice.line)?;
            for (next, probability) in choice.outcomes {
                self.builder.push(
                    [&state, &action, &next.to_string()],
                    probability,
                    choice.line,
                )?;
            }
        }
        Ok(())
    }
}

pub(super) fn read<T: Number>(
    mut source: Source,
    reward_model: Option<&str>,
    builder: &mut Outcomes<T>,
) -> Result<()> {
    let preamble = Preamble::read(&mut source)?;
    let name = source.name.clone();
    let whole_file = |message: String| Fault::new(message).in_file(&name);
    let reward_model = preamble.pick(reward_model).map_err(whole_file)?;
    let (state, choices, seen, initial) = Default::default();
    let mut body = Body {
        builder,
        preamble,
        reward_model,
        state,
        choices,
        seen,
        choice_count: 0,
        has_rewards: false,
        initial,
    };
    let mut faults = Faults::default();
    while let Some((line, number)) = source.next_line()? {
        let text = line.split_once("//").map_or(line, |(text, _)| text).trim();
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
    body.end_state().map_err(whole_file)?;
    faults.finish()?;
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
    if !body.has_rewards && body.preamble.reward_models.is_empty() {
        return Err(whole_file(
            "the file has no reward model; build the model with its rewards, and export it again"
                .into(),
        )
        .into());
    }
    body.builder.start = tokens::only_start(&body.initial, &mut body.builder.notices);
    builder.notices.extend(source.notice());
    Ok(())
}
