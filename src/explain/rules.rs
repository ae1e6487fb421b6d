//! Rules in the user's names.

use std::fmt::{self, Display};

use super::region::{Clause, Test};
use crate::model::Labels;
use crate::{Policy, Variable};

/// What a rule asks of one variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Condition {
    /// A number from one end to the other, both included.
    #[non_exhaustive]
    Range {
        /// The least value.
        from: f64,
        /// The greatest value.
        to: f64,
    },
    /// One of these words.
    Values(Vec<String>),
}

/// An action for the states that meet some conditions. It displays as `charge 0 to 2 and wind calm: deliver 0`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// The name of each variable that is tested, with its condition.
    pub when: Vec<(String, Condition)>,
    /// The action.
    pub action: String,
}

/// What [`explain`](crate::explain) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation<T = f64> {
    /// The first that fits a state applies, and the state has its action.
    pub rules: Vec<Rule>,
    /// The policy that follows them.
    pub policy: Policy,
    /// Its η.
    pub eta: T,
    /// Its mean.
    pub mean: T,
    /// Its variance.
    pub variance: T,
    /// A bound on the error of `eta`.
    pub error_bound: f64,
    /// What the user should know about the rules.
    pub notices: Vec<String>,
}

impl Rule {
    pub(super) fn of(clause: &Clause, variables: &[Variable], labels: &Labels) -> Self {
        let mut tests: Vec<&(usize, Test)> = clause.region.0.iter().collect();
        tests.sort_by_key(|test| test.0);
        let condition = |(variable, test): &(usize, Test)| {
            let own = &variables[*variable];
            let condition = match (test, &own.numbers) {
                (Test::Range(low, high), Some(numbers)) => Condition::Range {
                    from: numbers[*low as usize],
                    to: numbers[*high as usize],
                },
                _ => Condition::Values(
                    own.values
                        .iter()
                        .zip(0..)
                        .filter(|value| test.passes(value.1))
                        .map(|value| value.0.clone())
                        .collect(),
                ),
            };
            (own.name.clone(), condition)
        };
        Self {
            when: tests.into_iter().map(condition).collect(),
            action: labels.actions[clause.action as usize].to_string(),
        }
    }

    /// Its conditions in words.
    pub(crate) fn conditions(&self) -> String {
        let words = |(name, condition): &(String, Condition)| match condition {
            Condition::Range { from, to } if from == to => format!("{name} {from}"),
            Condition::Range { from, to } => format!("{name} {from} to {to}"),
            Condition::Values(values) => format!("{name} {}", values.join(" or ")),
        };
        if self.when.is_empty() {
            "otherwise".to_owned()
        } else {
            self.when
                .iter()
                .map(words)
                .collect::<Vec<_>>()
                .join(" and ")
        }
    }
}

impl Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.conditions(), self.action)
    }
}
