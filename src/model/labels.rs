//! The user's names for states and actions.

use std::collections::HashMap;

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::components::NONE;
use super::spelling::renamed_dates;

/// Numbers distinct texts in the order of their first appearance.
#[derive(Debug, Default)]
pub(crate) struct Interner {
    pub texts: Vec<Box<str>>,
    /// Most labels are small whole numbers, which need no hashing.
    by_value: Vec<u32>,
    table: HashTable<u32>,
    hasher: RandomState,
}

/// The value of a label that is a plain whole number below ten million. "007" is not: it differs from "7".
#[inline]
fn small_number(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    if bytes.is_empty() || bytes.len() > 7 || (bytes[0] == b'0' && bytes.len() > 1) {
        return None;
    }
    bytes.iter().try_fold(0, |value, byte| {
        byte.is_ascii_digit()
            .then(|| value * 10 + usize::from(byte - b'0'))
    })
}

impl Interner {
    #[inline(always)]
    pub fn find(&self, text: &str) -> Option<u32> {
        match small_number(text) {
            Some(value) => self.by_value.get(value).copied().filter(|&id| id != NONE),
            None => self
                .table
                .find(self.hasher.hash_one(text), |&id| {
                    *self.texts[id as usize] == *text
                })
                .copied(),
        }
    }

    #[inline(always)]
    pub fn intern(&mut self, text: &str) -> u32 {
        self.find(text).unwrap_or_else(|| self.insert(text))
    }

    /// The label that is this number.
    #[inline]
    pub fn intern_number(&mut self, value: usize) -> u32 {
        self.by_value
            .get(value)
            .copied()
            .filter(|&id| id != NONE)
            .unwrap_or_else(|| self.intern(&value.to_string()))
    }

    fn insert(&mut self, text: &str) -> u32 {
        let id = self.texts.len() as u32;
        self.texts.push(text.into());
        if let Some(value) = small_number(text) {
            self.by_value
                .resize(self.by_value.len().max(value + 1), NONE);
            self.by_value[value] = id;
        } else {
            let hash = |&id: &u32| self.hasher.hash_one(&*self.texts[id as usize]);
            self.table.insert_unique(hash(&id), id, hash);
        }
        id
    }
}

#[derive(Debug)]
pub(crate) struct Labels {
    pub states: Vec<Box<str>>,
    pub actions: Vec<Box<str>>,
    /// For each pair, its place in `actions`.
    pub pair_actions: Vec<u32>,
    /// The values of a model checker's variables in each state; empty if the file had none.
    pub valuations: Vec<Box<str>>,
    index: OnceLock<Interner>,
    by_valuation: OnceLock<HashMap<String, Option<u32>>>,
}

impl Labels {
    pub fn new(states: Vec<Box<str>>, actions: Vec<Box<str>>, pair_actions: Vec<u32>) -> Self {
        Self {
            states,
            actions,
            pair_actions,
            valuations: Vec::new(),
            index: OnceLock::new(),
            by_valuation: OnceLock::new(),
        }
    }

    pub fn state(&self, state: u32) -> &str {
        &self.states[state as usize]
    }

    pub fn action(&self, pair: u32) -> &str {
        &self.actions[self.pair_actions[pair as usize] as usize]
    }

    /// The state with this label, or else the only one with this valuation.
    pub fn find_state(&self, label: &str) -> Option<u32> {
        let index = self.index.get_or_init(|| {
            let mut index = Interner::default();
            self.states.iter().for_each(|state| _ = index.intern(state));
            index
        });
        let renamed = || renamed_dates(label).find_map(|label| index.find(&label));
        index.find(label).or_else(renamed).or_else(|| {
            let known = self.by_valuation.get_or_init(|| {
                let mut known = HashMap::new();
                for (valuation, state) in self.valuations.iter().zip(0..) {
                    let values: Vec<&str> = valuation
                        .split(", ")
                        .map(|part| part.split_once('=').map_or(part, |part| part.1))
                        .collect();
                    for key in [
                        sorted_valuation(valuation),
                        format!("({})", values.join(",")),
                    ] {
                        known
                            .entry(key)
                            .and_modify(|only| *only = None)
                            .or_insert(Some(state));
                    }
                }
                known
            });
            *known
                .get(&sorted_valuation(label))
                .or_else(|| known.get(&label.replace(' ', "")))?
        })
    }
}

/// A valuation such as `[x=1 & !b]` in one form: `b=false,x=1`.
fn sorted_valuation(text: &str) -> String {
    let bare: String = text
        .chars()
        .filter(|c| !c.is_whitespace() && !"()[]".contains(*c))
        .collect();
    let assigned = |part: &str| match part.strip_prefix('!') {
        Some(name) => format!("{name}=false"),
        None if part.contains('=') => part.replace("==", "="),
        None => format!("{part}=true"),
    };
    let mut parts: Vec<String> = bare.split([',', '&']).map(assigned).collect();
    parts.sort_unstable();
    parts.join(",")
}
