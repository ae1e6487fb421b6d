//! What the readers of model checkers' files share: numbered states, whose choices are known by their position.

use std::collections::HashSet;

use super::costs::{as_reward, notice_if_cost};
use crate::error::{Fault, quoted, some_of};
use crate::model::components::NONE;
use crate::model::{Outcomes, STAY, Time};
use crate::number::Reading;
use crate::number::tolerance::LEAST_REWARD;
use crate::{Number, Remedy};

/// The names of the reward models to read: the reward's, which one model need not give, and a second one's.
#[derive(Clone, Copy)]
pub(super) struct Picked<'a> {
    pub reward: Option<&'a str>,
    pub other: Option<&'a str>,
    /// Whether the first is to be minimised.
    pub is_cost: bool,
}

impl Picked<'_> {
    /// The places of the two among the models of a file. Each has a name to show, and another that it answers to.
    pub fn among(
        self,
        models: &[[String; 2]],
        file: &str,
        notices: &mut Vec<String>,
    ) -> Result<(usize, Option<usize>), Fault> {
        let names = some_of(models.iter().map(|model| {
            if model[0].is_empty() {
                &*model[1]
            } else {
                &*model[0]
            }
        }));
        let find = |name: &str| {
            let place = (0..2).find_map(|at| models.iter().position(|model| model[at] == name));
            let names = if names.is_empty() { "none" } else { &names };
            place.ok_or_else(|| {
                Fault::new(format!(
                    "there is no reward model {}; the file names {names}",
                    quoted(name)
                ))
            })
        };
        let reward = match self.reward {
            Some(name) => find(name),
            None if models.len() > 1 => Err(Fault::new(format!(
                "the file has several reward models ({names})"
            ))
            .with_remedy(Remedy::RewardModel)),
            None => Ok(0),
        };
        if let (Ok(place), false) = (&reward, self.is_cost) {
            notices.extend(
                models
                    .get(*place)
                    .and_then(|names| notice_if_cost(&names[0])),
            );
        }
        reward
            .and_then(|reward| Ok((reward, self.other.map(find).transpose()?)))
            .map_err(|fault| fault.in_file(file))
    }
}

/// What a state, a choice or a branch pays of the reward and of the second reward.
#[derive(Clone)]
pub(super) struct Paid<T>(pub Reading<T>, pub T);

impl<T: Number> Paid<T> {
    pub fn nothing() -> Self {
        Self(T::zeroed().into(), T::zeroed())
    }

    #[inline]
    fn sum(&self, other: &Self) -> Self {
        Self(self.0.sum(&other.0), calc!(self.1 + other.1))
    }
}

struct Choice<T> {
    /// Its number among the actions, or `NONE` if it has no name.
    name: u32,
    paid: Paid<T>,
    line: u64,
    first_branch: usize,
}

/// Takes a model state by state. A step earns what its state, its choice and its branch pay together.
pub(super) struct Choices<'a, T> {
    pub outcomes: &'a mut Outcomes<T>,
    has_other: bool,
    is_cost: bool,
    choices: Vec<Choice<T>>,
    branches: Vec<(usize, T, Option<Paid<T>>)>,
    deadlocks: Vec<usize>,
    /// In continuous time, the exit rate of the state in hand; 0 if it takes no time.
    pub exit_rate: Option<T>,
    /// The states of a Markov automaton that had a delay beside actions which take no time.
    preempted: usize,
}

impl<'a, T: Number> Choices<'a, T> {
    pub fn new(outcomes: &'a mut Outcomes<T>, picked: Picked) -> Self {
        Self {
            outcomes,
            has_other: picked.other.is_some(),
            is_cost: picked.is_cost,
            choices: Vec::new(),
            branches: Vec::new(),
            deadlocks: Vec::new(),
            exit_rate: None,
            preempted: 0,
        }
    }

    pub fn has_choice(&self) -> bool {
        !self.choices.is_empty()
    }

    pub fn forget_choices(&mut self) {
        self.choices.clear();
        self.branches.clear();
    }

    /// The number of an action's name, or `NONE` if it has none.
    pub fn action(&mut self, name: &str) -> u32 {
        if matches!(name, "" | "__NOLABEL__") {
            NONE
        } else {
            self.outcomes.actions.intern(name)
        }
    }

    pub fn choice(&mut self, name: &str, paid: Paid<T>, line: u64) {
        let name = self.action(name);
        self.numbered_choice(name, paid, line);
    }

    pub fn numbered_choice(&mut self, name: u32, paid: Paid<T>, line: u64) {
        self.choices.push(Choice {
            name,
            paid,
            line,
            first_branch: self.branches.len(),
        });
    }

    /// Adds an outcome to the last choice.
    #[inline]
    pub fn branch(&mut self, target: usize, probability: T, paid: Option<Paid<T>>) {
        self.branches.push((target, probability, paid));
    }

    pub fn name_state(&mut self, state: usize, valuation: String) {
        let (id, all) = (
            self.outcomes.states.intern_number(state) as usize,
            &mut self.outcomes.valuations,
        );
        all.resize(all.len().max(id + 1), "".into());
        all[id] = valuation.into();
    }

    /// Gives the choices so far to `state`. One that has none stays where it is.
    pub fn end_state(&mut self, state: usize, paid: &Paid<T>) -> Result<(), Fault> {
        if self.choices.is_empty() {
            self.deadlocks.push(state);
            self.exit_rate = self.exit_rate.take().map(|_| T::unit());
            self.choice(STAY, Paid::nothing(), 0);
            self.branch(state, T::unit(), None);
        }
        self.make_labels_distinct();
        // A Markov automaton lists its delay first, and never waits for it where it can act at once.
        if self.choices.len() > 1 && self.exit_rate.as_ref().is_some_and(|rate| !rate.vanishes()) {
            self.choices.remove(0);
            (self.exit_rate, self.preempted) = (Some(T::zeroed()), self.preempted + 1);
        }
        // In continuous time a state's reward is a rate, and the others are paid at the jump.
        let time = self.exit_rate.clone().map(|rate| match rate.vanishes() {
            true => Time::Duration(rate.into()),
            false => Time::Exponential {
                exit_rate: Some(rate),
                rates: [
                    Some(as_reward(paid.0.clone(), self.is_cost)),
                    Some(paid.1.clone().into()),
                ],
            },
        });
        let paid = if time.is_some() {
            &Paid::nothing()
        } else {
            paid
        };
        let (outcomes, has_other) = (&mut *self.outcomes, self.has_other);
        let own = outcomes.states.intern_number(state);
        for (index, choice) in self.choices.iter().enumerate() {
            let end = self
                .choices
                .get(index + 1)
                .map_or(self.branches.len(), |next| next.first_branch);
            let (branches, paid) = (
                &self.branches[choice.first_branch..end],
                paid.sum(&choice.paid),
            );
            let fault = |message: String| Fault::new(message).on_line(choice.line);
            if branches.iter().all(|branch| branch.1.vanishes()) {
                return Err(fault(format!(
                    "the probabilities of {} sum to 0, not 1",
                    outcomes.describe(own, choice.name)
                )));
            }
            for (target, probability, extra) in branches {
                let Paid(reward, other) = extra
                    .as_ref()
                    .map_or_else(|| paid.clone(), |extra| paid.sum(extra));
                let reward = as_reward(reward, self.is_cost);
                if reward.value.to_float() > -LEAST_REWARD && self.is_cost {
                    return Err(fault(format!(
                        "{} has a cost of -inf",
                        outcomes.describe(own, choice.name)
                    )));
                }
                outcomes.set_terms(reward, has_other.then_some(other), time.clone());
                let next = outcomes.states.intern_number(*target);
                outcomes
                    .push_numbered([own, choice.name, next], probability.clone(), choice.line)
                    .map_err(fault)?;
            }
        }
        self.forget_choices();
        Ok(())
    }

    /// A choice without a name gets its position, and a name that repeats gets `#position` added.
    fn make_labels_distinct(&mut self) {
        let (choices, actions) = (&mut self.choices, &mut self.outcomes.actions);
        let repeated = |choices: &[Choice<T>]| -> HashSet<u32> {
            let is_new = |at: usize| {
                choices[..at]
                    .iter()
                    .all(|other| other.name != choices[at].name || other.name == NONE)
            };
            if choices.len() <= 32 && (0..choices.len()).all(is_new) {
                return HashSet::new();
            }
            let mut seen = HashSet::new();
            choices
                .iter()
                .map(|choice| choice.name)
                .filter(|&name| !seen.insert(name))
                .collect()
        };
        let twice = repeated(choices);
        for (position, choice) in choices.iter_mut().enumerate() {
            if choice.name == NONE {
                choice.name = actions.intern_number(position);
            } else if !twice.is_empty() && twice.contains(&choice.name) {
                choice.name = actions.intern(&format!(
                    "{}#{position}",
                    actions.texts[choice.name as usize]
                ));
            }
        }
        if !repeated(choices).is_empty() {
            choices
                .iter_mut()
                .enumerate()
                .for_each(|(position, choice)| choice.name = actions.intern_number(position));
        }
    }

    /// Takes the start from the states that are marked so, if there is just one.
    pub fn finish(self, initial: &[usize]) {
        if !self.deadlocks.is_empty() {
            let states: Vec<String> = self.deadlocks.iter().map(usize::to_string).collect();
            let states = some_of(states.iter().map(String::as_str));
            self.outcomes.notices.push(format!(
                "states with no rows were made absorbing at their state reward, or 0: {states}"
            ));
        }
        self.outcomes.time_unit = self.exit_rate.map(|_| "the model's rates".to_owned());
        self.outcomes.notices.extend((self.preempted > 0).then(|| {
            format!(
                "states that can act at once do not wait, so their delays were left out: {}",
                self.preempted
            )
        }));
        match initial {
            [] => {}
            [only] => self.outcomes.start = Some(only.to_string()),
            _ => self.outcomes.notices.push(format!(
                "{} states are marked init, so none was taken as the start",
                initial.len()
            )),
        }
    }
}
