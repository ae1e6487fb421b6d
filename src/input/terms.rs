//! What a row of a model pays, and how long it takes.

use super::costs::as_reward;
use super::records::Record;
use super::roles::{Role, plain};
use super::rows::{Flaw, Rows};
use super::tokens::forbidding;
use crate::Number;
use crate::error::quoted;
use crate::model::{Outcomes, Time};
use crate::number::Reading;
use crate::number::tolerance::LEAST_REWARD;

/// The columns of those, and the last reward that was read.
pub(super) struct Terms<T> {
    /// Each with whether it has costs.
    pub payment: Option<(usize, bool)>,
    pub running: Option<(usize, bool)>,
    pub other: Option<usize>,
    duration: Option<usize>,
    has_rates: bool,
    /// Outcomes of one action mostly repeat their reward.
    last_text: String,
    reward: Reading<T>,
}

impl<T: Number> Terms<T> {
    pub fn new(rows: &Rows) -> Self {
        Self {
            payment: rows.payment(Role::Reward),
            running: rows.payment(Role::RewardRate),
            other: rows.header.place(Role::Other),
            duration: rows.header.place(Role::Duration),
            has_rates: rows.header.place(Role::Rate).is_some(),
            last_text: String::new(),
            reward: T::zeroed().into(),
        }
    }

    /// Whether a row has a reward and no more.
    pub fn are_plain(&self) -> bool {
        self.other.is_none() && self.duration.is_none() && !self.has_rates
    }

    /// Whether a row has no reward, or one that forbids it.
    pub fn is_unpaid(&self, row: &Record, is_missing: fn(&str) -> bool) -> bool {
        self.payment
            .is_none_or(|(place, _)| is_missing(row.get(place)))
            || self.forbids(row)
    }

    pub fn forbids(&self, row: &Record) -> bool {
        self.payment
            .is_some_and(|(place, is_cost)| forbidding::<T>(row.get(place), is_cost).is_some())
    }

    /// What [`set`](Self::set) does with plain terms and a finite reward, done quickly. `None` for any other row.
    #[inline(always)]
    pub fn set_plain(
        &mut self,
        rows: &mut Rows,
        cells: &[&str],
        line: u64,
        model: &mut Outcomes<T>,
    ) -> Option<()> {
        if let Some((place, is_cost)) = self
            .payment
            .filter(|own| self.last_text.is_empty() || cells[own.0] != self.last_text)
        {
            let reading = rows
                .number_in(cells[place], (line, place), "", T::read_fully)
                .ok()?;
            self.reward = as_reward(reading, is_cost);
            cells[place].clone_into(&mut self.last_text);
            model.set_rewards(self.reward.clone(), None);
        }
        (self.reward.value.to_float() >= LEAST_REWARD).then_some(())
    }

    /// Gives the model the terms of a row whose outcome has this weight. False if they rule its action out.
    pub fn set(
        &mut self,
        rows: &mut Rows,
        row: &Record,
        weight: &T,
        model: &mut Outcomes<T>,
    ) -> Result<bool, Flaw> {
        // With rates, a cell is left empty where nothing is paid.
        let is_given = |place: usize| !(self.has_rates && row.get(place).is_empty());
        if let Some(payment) = self
            .payment
            .filter(|own| self.last_text.is_empty() || row.get(own.0) != self.last_text)
        {
            self.reward = if is_given(payment.0) {
                rows.reward(row, payment)?
            } else {
                T::zeroed().into()
            };
            row.get(payment.0).clone_into(&mut self.last_text);
        }
        let other = self.other.filter(|&place| is_given(place));
        let mut other = other
            .map(|place| rows.number(row, place, "second reward", T::read))
            .transpose()?;
        let (mut reward, mut least) = (self.reward.clone(), self.reward.value.to_float());
        let time = if self.has_rates {
            let running = self
                .running
                .filter(|own| is_given(own.0))
                .map(|own| rows.reward::<T>(row, own))
                .transpose()?;
            least = running
                .iter()
                .fold(least, |least, rate| least.min(rate.value.to_float()));
            let is_rate = rows
                .header
                .name(Role::Other)
                .is_some_and(|name| plain(name).ends_with("rate"));
            let other_rate = other.take_if(|_| is_rate).map(Reading::from);
            if weight.vanishes() {
                (reward, other) = (T::zeroed().into(), None);
            }
            other = other.or(self.other.map(|_| T::zeroed()));
            Some(Time::Exponential {
                exit_rate: None,
                rates: [running, other_rate],
            })
        } else {
            self.duration
                .map(|place| duration(rows, row, place))
                .transpose()?
        };
        model.set_terms(reward, other, time);
        Ok(least >= LEAST_REWARD || (weight.vanishes() && !self.has_rates))
    }
}

fn duration<T: Number>(rows: &mut Rows, row: &Record, place: usize) -> Result<Time<T>, Flaw> {
    let duration = rows.number(row, place, "duration", T::read_fully)?;
    if duration.value.below(&T::zeroed()) {
        return Err((
            place,
            format!(
                "the duration {} is negative; it must be 0 or more",
                quoted(row.get(place))
            ),
        ));
    }
    Ok(Time::Duration(duration))
}
