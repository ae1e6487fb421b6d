//! The sections of a DRN file before its states.

use std::collections::HashMap;

use crate::Result;
use crate::error::quoted;
use crate::input::source::Source;
use crate::input::tokens::{self, Flaw};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Kind {
    #[default]
    Mdp,
    Dtmc,
    /// Its rows are rates.
    Ctmc,
    Automaton,
}

#[derive(Default)]
pub(super) struct Preamble {
    has_type: bool,
    pub kind: Kind,
    /// The line and the column of the type.
    pub type_place: (u64, usize),
    pub is_from_prism: bool,
    /// The line of names, as it stands.
    reward_models: String,
    placeholders: HashMap<String, String>,
    pub states: Option<usize>,
    pub choices: Option<usize>,
}

impl Preamble {
    fn set<'a>(&mut self, section: &'a str, value: &'a str) -> std::result::Result<(), Flaw<'a>> {
        let refuse = |what: &str| {
            Err((
                value,
                format!(
                    "{what} models are not supported; export an MDP, a Markov chain or a Markov automaton with plain numbers"
                ),
            ))
        };
        match (section, value.to_lowercase().as_str()) {
            ("@type", "mdp") => self.has_type = true,
            ("@type", "dtmc") => (self.has_type, self.kind) = (true, Kind::Dtmc),
            ("@type", "ctmc") => (self.has_type, self.kind) = (true, Kind::Ctmc),
            ("@type", "ma" | "markov automaton") => {
                (self.has_type, self.kind) = (true, Kind::Automaton)
            }
            ("@type", "pomdp") => return refuse("partially observable"),
            ("@type", _) => return refuse(&quoted(value)),
            ("@value_type", kind) if kind.contains("interval") => return refuse("interval"),
            ("@value_type", kind) if kind.contains("parametric") || kind.contains("function") => {
                return refuse("parametric");
            }
            ("@value_type", _) | ("@parameters" | "@placeholders", "") => {}
            ("@parameters", _) => return refuse("parametric"),
            ("@placeholders", _) => {
                let (name, number) = value.split_once(':').ok_or((
                    value,
                    "a placeholder has the form `$NAME : VALUE`".to_owned(),
                ))?;
                self.placeholders
                    .insert(name.trim().to_owned(), number.trim().to_owned());
            }
            ("@reward_models", _) => value.clone_into(&mut self.reward_models),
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

    pub fn read(source: &mut Source) -> Result<Self> {
        let (mut preamble, mut open) = (Self::default(), None::<String>);
        while let Some((line, number)) = source.next_line()? {
            let text = line.trim();
            preamble.is_from_prism |= text.eq_ignore_ascii_case("// Exported by prism");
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
                    let done = preamble
                        .set(
                            &section,
                            if section == "@reward_models" {
                                line
                            } else {
                                text
                            },
                        )
                        .map_err(|flaw| (1, flaw.1));
                    open = (section == "@placeholders").then_some(section);
                    done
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
                    if section.trim() == "@type" && !value.trim().is_empty() {
                        preamble.type_place = (number, tokens::column(line, value.trim()));
                    }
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

    /// The reward models, if a bracket has this many values. A name may be empty, so Storm puts a space after each
    /// and PRISM one between them; such a model answers to its position. PRISM lists them from last to first.
    pub fn models(&self, values: usize) -> Vec<[String; 2]> {
        let words: Vec<&str> = self.reward_models.split_whitespace().collect();
        let spaced: Vec<&str> = self.reward_models.split(' ').collect();
        let fits =
            words.len() < values && values <= spaced.len() && spaced[values..].concat().is_empty();
        let names = if fits { &spaced[..values] } else { &words[..] };
        let position = |at: usize| {
            if self.is_from_prism {
                names.len() - at
            } else {
                at + 1
            }
        };
        names
            .iter()
            .enumerate()
            .map(|(at, &name)| [name.to_owned(), position(at).to_string()])
            .collect()
    }

    /// A number, or the one that a placeholder stands for.
    pub fn number<'a, V>(
        &self,
        text: &'a str,
        read: impl for<'b> Fn(&'b str) -> Parsed<'b, V>,
    ) -> Parsed<'a, V> {
        read(self.placeholders.get(text).map_or(text, String::as_str))
            .map_err(|flaw| (text, flaw.1))
    }
}

pub(super) type Parsed<'a, V = ()> = std::result::Result<V, Flaw<'a>>;

/// Whether text that begins so is DRN.
pub(in crate::input) fn recognise(head: &str) -> bool {
    let first = head
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with("//"));
    first.is_some_and(|line| {
        [
            "@type",
            "@value_type",
            "@parameters",
            "@reward_models",
            "@nr_",
        ]
        .iter()
        .any(|section| line.starts_with(section))
    })
}
