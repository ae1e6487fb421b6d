//! What the checks share: the verdicts, and the claim in the units of its own optimum.

use std::fmt::{self, Display};

use super::chain::Evaluator;
use super::claim::{Claim, Claimed};
use crate::lp::path::Line;
use crate::monitor::Monitor;
use crate::number::Numeral;
use crate::presolve::Units;
use crate::{Model, Number, Settings};

/// How one check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The two answers are the same, within the promised accuracy.
    Agrees,
    /// They are not: one of them is wrong.
    Disagrees,
    /// The other method could not be run, or gave no answer that can be trusted.
    Inconclusive,
}

impl Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Agrees => "agrees",
            Self::Disagrees => "disagrees",
            Self::Inconclusive => "inconclusive",
        })
    }
}

/// One line of what [`check`](crate::check) found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// What the curve was held against.
    pub name: &'static str,
    /// How it came out.
    pub verdict: Verdict,
    /// The figures behind the verdict.
    pub detail: String,
}

pub(super) type Finding = (Verdict, String);

impl Check {
    pub(super) fn of((name, (verdict, detail)): (&'static str, Finding)) -> Self {
        Self {
            name,
            verdict,
            detail,
        }
    }
}

pub(super) struct Checker<'a, T> {
    pub model: &'a Model<T>,
    pub settings: &'a Settings<T>,
    pub claim: &'a Claim<T>,
    pub units: Units<T>,
    pub evaluator: Evaluator<'a, T>,
    pub monitor: &'a Monitor,
}

pub(super) fn shown<T: Number>(value: &T) -> String {
    value.to_float().write()
}

impl<T: Number> Checker<'_, T> {
    /// A claim in scaled units.
    pub fn line(&self, claimed: &Claimed<T>) -> Line<T> {
        let (mean, unit) = (
            self.units.scale.apply(&claimed.mean),
            &self.units.scale.unit,
        );
        Line {
            second: calc!(claimed.variance / unit / unit + mean * mean),
            mean,
            moment_error: 0.0,
        }
    }
}
