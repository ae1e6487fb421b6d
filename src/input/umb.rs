//! UMB, the binary format of Storm and PRISM: a tar of `index.json` and arrays of little-endian numbers.

use std::collections::BTreeMap;

use dashu_int::{IBig, UBig};
use serde::Deserialize;
use serde_json::Value;

use super::archive::Members;
use super::choices::{Choices, Paid, Picked};
use super::tokens::MAX_UNMENTIONED;
use crate::error::Fault;
use crate::model::{MAX_OUTCOMES, Outcomes};
use crate::number::{Numeral, Reading, from_integers};
use crate::{Number, Result};

const RATES: &str = "state-to-exit-rate.bin";

type Checked<V> = std::result::Result<V, String>;

#[derive(Deserialize)]
struct Type {
    #[serde(rename = "type")]
    name: String,
    size: Option<usize>,
}

#[derive(Deserialize)]
struct System {
    time: String,
    #[serde(rename = "#players")]
    players: u64,
    #[serde(rename = "#states")]
    states: usize,
    #[serde(rename = "#choices")]
    choices: usize,
    #[serde(rename = "#branches")]
    branches: usize,
    #[serde(rename = "#choice-actions", default)]
    actions: usize,
    #[serde(rename = "#observations", default)]
    observations: u64,
    #[serde(rename = "branch-probability-type")]
    probability: Option<Type>,
    #[serde(rename = "exit-rate-type")]
    exit_rate: Option<Type>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Reward {
    alias: Option<String>,
    applies_to: Vec<String>,
    #[serde(rename = "type")]
    kind: Type,
    probability_type: Option<Value>,
}

/// The member `name`, which must have `count` items of `width` bytes.
fn member<'a>(
    members: &'a Members,
    name: &str,
    count: usize,
    width: usize,
) -> Checked<Option<&'a [u8]>> {
    match members.get(name) {
        Some(bytes) if Some(bytes.len()) != count.checked_mul(width) => Err(format!(
            "{name} has {} bytes, but the index calls for {count} items of {width}",
            bytes.len()
        )),
        found => Ok(found.map(Vec::as_slice)),
    }
}

fn is_marked(marks: &[u8], state: usize) -> bool {
    marks[state / 8] >> (state % 8) & 1 == 1
}

fn word(bytes: &[u8], at: usize) -> usize {
    usize::try_from(u64::from_le_bytes(bytes.as_chunks().0[at])).unwrap_or(usize::MAX)
}

/// Where each item's range begins. Without a member, item i owns just i.
struct Offsets<'a>(Option<&'a [u8]>);

impl<'a> Offsets<'a> {
    fn new(members: &'a Members, name: &str, count: usize, total: usize) -> Checked<Self> {
        let offsets = Self(member(members, name, count + 1, 8)?);
        if offsets.at(0) != 0 || offsets.at(count) != total {
            return Err(format!("{name} must run from 0 to {total}"));
        }
        match (0..count)
            .filter(|_| offsets.0.is_some())
            .find(|&item| offsets.at(item + 1) < offsets.at(item))
        {
            Some(item) => Err(format!("{name} falls after item {item}")),
            None => Ok(offsets),
        }
    }

    fn at(&self, item: usize) -> usize {
        self.0.map_or(item, |bytes| word(bytes, item))
    }

    fn of(&self, item: usize) -> std::ops::Range<usize> {
        self.at(item)..self.at(item + 1)
    }
}

/// Doubles or rationals.
struct Numbers<'a, T> {
    name: String,
    bytes: &'a [u8],
    width: usize,
    known: foldhash::HashMap<&'a [u8], Reading<T>>,
}

impl<'a, T: Number> Numbers<'a, T> {
    fn new(members: &'a Members, name: String, kind: &Type, count: usize) -> Checked<Option<Self>> {
        let width = match (&*kind.name, kind.size) {
            ("double", None | Some(64)) => 8,
            ("rational", None) => 16,
            ("rational", Some(bits @ 1..=65_536)) if bits.is_multiple_of(128) => bits / 8,
            (other, _) if other.contains("interval") => {
                return Err(
                    "interval models are not supported; export one with fixed numbers".into(),
                );
            }
            (other, _) => {
                return Err(format!(
                    "{name} has the type {other:?} in a size or a kind that is not a number"
                ));
            }
        };
        Ok(member(members, &name, count, width)?.map(|bytes| Self {
            name,
            bytes,
            width,
            known: Default::default(),
        }))
    }

    #[inline]
    fn get(&mut self, at: usize) -> Checked<Reading<T>> {
        let bytes = &self.bytes[at * self.width..][..self.width];
        let double = bytes.try_into().ok().map(f64::from_le_bytes);
        match (
            double,
            self.known
                .get(bytes)
                .filter(|_| T::EXACT || double.is_none()),
        ) {
            (Some(value), _) if !T::EXACT && value.is_finite() => {
                return Ok(T::from_float(value).into());
            }
            (_, Some(known)) => return Ok(known.clone()),
            _ => {}
        }
        // In fractions a double counts as the decimal that it prints as.
        let (numerator, denominator) = bytes.split_at(self.width / 2);
        let denominator = IBig::from(UBig::from_le_bytes(denominator));
        let text = match double {
            Some(value) => value.write(),
            None if denominator.is_zero() => "1/0".to_owned(),
            None => from_integers(&IBig::from_le_bytes(numerator), &denominator).write(),
        };
        let value = T::read_fully(&text)
            .map_err(|cause| format!("{}, item {at}: the value {text} {cause}", self.name))?;
        if self.known.len() < 4096 {
            self.known.insert(bytes, value.clone());
        }
        Ok(value)
    }
}

/// The reward and the second reward, by state, by choice or by branch.
struct Payments<'a, T>([Option<Numbers<'a, T>>; 2]);

impl<T: Number> Payments<'_, T> {
    #[inline]
    fn get(&mut self, at: usize) -> Checked<Option<Paid<T>>> {
        let is_paid = self.0.iter().any(Option::is_some);
        let [reward, other] = self.0.each_mut().map(|numbers| {
            numbers
                .as_mut()
                .map_or(Ok(T::zeroed().into()), |numbers| numbers.get(at))
        });
        Ok(Some(Paid(reward?, other?.value)).filter(|_| is_paid))
    }
}

fn action_names(members: &Members, count: usize) -> Checked<Vec<&str>> {
    let (mapping, name) = (
        "actions/choices/string-mapping.bin",
        "actions/choices/strings.bin",
    );
    let Some(text) = members.get(name).filter(|_| members.contains_key(mapping)) else {
        return Ok(Vec::new());
    };
    let offsets = Offsets::new(members, mapping, count, text.len())?;
    (0..count)
        .map(|at| {
            str::from_utf8(&text[offsets.of(at)])
                .map_err(|_| format!("{name}, item {at}: the name is not UTF-8"))
        })
        .collect()
}

/// Each state's Booleans and whole numbers, if all states have the same variables.
fn valuations(members: &Members, index: &Value, states: usize) -> Option<Vec<String>> {
    let [class] = &index["valuations"]["states"]["classes"].as_array()?[..] else {
        return None;
    };
    let (mut variables, mut bits) = (Vec::new(), 0usize);
    for variable in class["variables"].as_array()? {
        let kind = variable["type"]["type"].as_str();
        let size = variable["padding"]
            .as_u64()
            .or(variable["type"]["size"].as_u64())
            .unwrap_or(match kind {
                Some("bool") => 1,
                Some("rational") => 128,
                _ => 64,
            });
        if variable.get("padding").is_none()
            && !matches!(kind, Some("double" | "rational") if variable["is-optional"] != true)
        {
            let kind = kind.filter(|kind| {
                ["bool", "uint", "int"].contains(kind)
                    && (1..=64).contains(&size)
                    && variable["is-optional"] != true
            })?;
            variables.push((
                variable["name"].as_str()?,
                kind,
                bits..bits + size as usize,
                variable["offset"].as_i64().unwrap_or(0),
            ));
        }
        bits = bits.checked_add(usize::try_from(size).ok().filter(|&size| size < 1 << 20)?)?;
    }
    let records = member(
        members,
        "valuations/states/valuations.bin",
        states,
        bits.div_ceil(8),
    )
    .ok()??;
    let text = |record: &[u8]| {
        let parts = variables.iter().map(|(name, kind, bits, offset)| {
            let raw = bits.clone().rev().fold(0i128, |value, bit| {
                value << 1 | i128::from(record[bit / 8] >> (bit % 8) & 1)
            });
            let signed = if *kind == "int" && raw >> (bits.len() - 1) == 1 {
                raw - (1 << bits.len())
            } else {
                raw
            };
            if *kind == "bool" {
                format!("{name}={}", raw != 0)
            } else {
                format!("{name}={}", signed + i128::from(*offset))
            }
        });
        parts.collect::<Vec<_>>().join(", ")
    };
    let length: usize = variables.iter().map(|variable| variable.0.len()).sum();
    (bits > 0 && length <= 64 * bits).then(|| records.chunks(bits.div_ceil(8)).map(text).collect())
}

fn read_index(members: &Members) -> Checked<(Value, System, BTreeMap<String, Reward>)> {
    let broken = |cause: serde_json::Error| format!("index.json: {cause}");
    let index: Value = serde_json::from_slice(&members["index.json"]).map_err(broken)?;
    if index["format-version"] != 1 {
        return Err(format!(
            "index.json has the format version {}, and only 1 can be read",
            index["format-version"]
        ));
    }
    let system = System::deserialize(&index["transition-system"]).map_err(broken)?;
    let rewards: Option<BTreeMap<String, Reward>> =
        Deserialize::deserialize(&index["annotations"]["rewards"]).map_err(broken)?;
    let refuse = |what: &str| {
        Err(format!(
            "{what} are not supported; export an MDP, a Markov chain or a Markov automaton"
        ))
    };
    let most = system
        .states
        .max(system.choices)
        .max(system.branches)
        .max(system.actions);
    match rewards.filter(|rewards| !rewards.is_empty()) {
        _ if system.time != "discrete" && system.exit_rate.is_none() => {
            refuse("continuous-time models without exit rates")
        }
        _ if system.time == "stochastic" && system.choices > system.states => {
            refuse("continuous-time models with a choice of delays")
        }
        _ if system.players > 1 => refuse("games of several players"),
        _ if system.observations > 0 => refuse("partially observable models"),
        _ if most
            > MAX_OUTCOMES.min(members.values().map(Vec::len).sum::<usize>() + MAX_UNMENTIONED) =>
        {
            Err(format!(
                "index.json has a count of {most}, which is beyond the limit or the bytes that are there"
            ))
        }
        None => Err(
            "the file has no reward model; build the model with its rewards, and export it again"
                .into(),
        ),
        Some(rewards) => Ok((index, system, rewards)),
    }
}

pub(super) fn read<T: Number>(
    members: &Members,
    name: &str,
    picked: Picked,
    outcomes: &mut Outcomes<T>,
) -> Result<()> {
    let fault = |message: String| Fault::new(message).in_file(name);
    let (index, system, rewards) = read_index(members).map_err(fault)?;
    let models: Vec<[String; 2]> = rewards
        .iter()
        .map(|(id, reward)| [reward.alias.clone().unwrap_or_default(), id.clone()])
        .collect();
    let (reward, other) = picked.among(&models, name, &mut outcomes.notices)?;
    let chosen = [Some(reward), other].map(|place| rewards.iter().nth(place?));
    let mut model = Choices::new(outcomes, picked);
    let initial = read_states(members, &system, chosen, &mut model).map_err(fault)?;
    let names = valuations(members, &index, system.states)
        .into_iter()
        .flatten();
    names
        .enumerate()
        .for_each(|(state, text)| model.name_state(state, text));
    model.finish(&initial);
    Ok(())
}

/// Reads every state into `model`, and returns those marked initial.
fn read_states<T: Number>(
    members: &Members,
    system: &System,
    rewards: [Option<(&String, &Reward)>; 2],
    model: &mut Choices<T>,
) -> Checked<Vec<usize>> {
    let payments = |entity: &str, count: usize| -> Checked<Payments<T>> {
        let [reward, other] = rewards.map(|chosen| match chosen {
            Some((id, reward)) if reward.probability_type.is_some() => Err(format!(
                "the reward {id:?} is random, which is not supported"
            )),
            Some((id, reward)) if reward.applies_to.iter().any(|own| own == entity) => {
                Numbers::new(
                    members,
                    format!("annotations/rewards/{id}/{entity}/values.bin"),
                    &reward.kind,
                    count,
                )
            }
            _ => Ok(None),
        });
        Ok(Payments([reward?, other?]))
    };
    let (mut by_state, mut by_choice) = (
        payments("states", system.states)?,
        payments("choices", system.choices)?,
    );
    let mut by_branch = payments("branches", system.branches)?;
    let choices = Offsets::new(
        members,
        "state-to-choices.bin",
        system.states,
        system.choices,
    )?;
    let branches = Offsets::new(
        members,
        "choice-to-branches.bin",
        system.choices,
        system.branches,
    )?;
    let targets = member(members, "branch-to-target.bin", system.branches, 8)?;
    let kind = system
        .probability
        .as_ref()
        .ok_or("index.json gives no type for the probabilities; export an MDP or a DTMC")?;
    let mut probabilities = Numbers::<T>::new(
        members,
        "branch-to-probability.bin".into(),
        kind,
        system.branches,
    )?;
    let (actions, names) = (
        member(members, "actions/choices/values.bin", system.choices, 4)?,
        action_names(members, system.actions)?,
    );
    let kind = system
        .exit_rate
        .as_ref()
        .filter(|_| system.time != "discrete");
    let rates = kind.map(|kind| {
        Numbers::<T>::new(members, RATES.into(), kind, system.states)?
            .ok_or(format!("{RATES} is missing"))
    });
    let (mut rates, markovian) = (
        rates.transpose()?,
        member(
            members,
            "state-is-markovian.bin",
            system.states.div_ceil(64),
            8,
        )?,
    );
    for state in 0..system.states {
        if let Some(rates) = &mut rates {
            let rate = rates.get(state)?.value;
            if rate.below(&T::zeroed()) {
                return Err(format!("{RATES}, item {state}: the rate is negative"));
            }
            let is_instant = markovian.is_some_and(|marks| !is_marked(marks, state));
            model.exit_rate = Some(if is_instant { T::zeroed() } else { rate });
        }
        let is_left =
            system.time != "stochastic" || model.exit_rate.iter().all(|rate| !rate.vanishes());
        for choice in choices.of(state).filter(|_| is_left) {
            let action = actions.map_or(0, |bytes| {
                u32::from_le_bytes(bytes.as_chunks().0[choice]) as usize
            });
            if action >= system.actions.max(1) {
                return Err(format!(
                    "actions/choices/values.bin, item {choice}: there is no action {action}"
                ));
            }
            model.choice(
                names.get(action).unwrap_or(&""),
                by_choice.get(choice)?.unwrap_or_else(Paid::nothing),
                0,
            );
            for branch in branches.of(choice) {
                let target = targets.map_or(0, |bytes| word(bytes, branch));
                let probability = probabilities
                    .as_mut()
                    .map_or(Ok(T::unit().into()), |numbers| numbers.get(branch))?
                    .value;
                if target >= system.states {
                    return Err(format!(
                        "branch-to-target.bin, item {branch}: there is no state {target}"
                    ));
                } else if probability.below(&T::zeroed()) {
                    return Err(format!(
                        "branch-to-probability.bin, item {branch}: the probability is negative"
                    ));
                }
                model.branch(target, probability, by_branch.get(branch)?);
            }
        }
        model
            .end_state(state, &by_state.get(state)?.unwrap_or_else(Paid::nothing))
            .map_err(|fault| fault.message)?;
    }
    let marks = member(
        members,
        "state-is-initial.bin",
        system.states.div_ceil(64),
        8,
    )?;
    Ok((0..system.states)
        .filter(|&state| marks.is_some_and(|marks| is_marked(marks, state)))
        .collect())
}
