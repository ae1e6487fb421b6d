//! From the outcomes of one state and action to a pair of the model: its probabilities, its rewards and its time.

use std::borrow::Cow;

use super::outcomes::{Outcome, Outcomes, Run, Weights};
use super::rows::Rows;
use super::sums::{is_rounding, misfit};
use super::time::{Sojourn, Time};
use super::{Groups, Payment, Payments};
use crate::Number;
use crate::number::tolerance::{LEAST_REWARD, SUM_SILENT};
use crate::number::{Reading, accurate_sum};

/// The available pairs so far.
pub(super) struct Pairs<T> {
    pub rows: Rows<T>,
    pub payments: Payments<T>,
    pub others: Vec<T>,
    pub actions: Vec<u32>,
    pub outcome_count: usize,
    pub sojourns: Groups<Sojourn<T>>,
    pub counts: Vec<f64>,
    /// What the probabilities of a pair sum to: 1, or 100 once the first pair has shown them to be percentages.
    whole: T,
    /// Whether a wrong sum would be right with states and next states swapped, once one has raised the question.
    is_transposed: Option<bool>,
    /// The largest error of a sum of probabilities, and where.
    worst_sum: (f64, Run),
    /// The number of unavailable pairs, and the first.
    unavailable: (usize, Option<Run>),
    pays_at_jumps: bool,
}

impl<T: Number> Pairs<T> {
    pub fn new(given: &Outcomes<T>) -> Self {
        Self {
            rows: Rows::with_capacity(given.runs.len(), given.count),
            payments: Payments::with_capacity(given.runs.len()),
            others: Vec::new(),
            actions: Vec::new(),
            outcome_count: 0,
            sojourns: Groups::default(),
            counts: Vec::new(),
            whole: T::unit(),
            is_transposed: None,
            worst_sum: (0.0, given.runs[0]),
            unavailable: (0, None),
            pays_at_jumps: false,
        }
    }

    /// Adds the pair with these runs, unless it is unavailable.
    pub fn push(&mut self, given: &Outcomes<T>, runs: &[u32]) -> Result<(), String> {
        let run = given.runs[runs[0] as usize];
        let mut outcomes: Cow<[Outcome<T>]> = match runs {
            [only] => given.outcomes_of(*only).into(),
            _ => runs
                .iter()
                .flat_map(|&run| given.outcomes_of(run))
                .cloned()
                .collect(),
        };
        let is_sure = given.bonuses.is_empty()
            && outcomes
                .iter()
                .all(|outcome| outcome.reward == outcomes[0].reward);
        let mut paid = outcomes.iter().take(if is_sure { 1 } else { usize::MAX });
        if outcomes.is_empty()
            || (!given.ruled_out.is_empty() && given.ruled_out.contains(&(run.state, run.action)))
            || paid.any(|outcome| given.reward(run, outcome).value.to_float() < LEAST_REWARD)
        {
            self.unavailable = (self.unavailable.0 + 1, self.unavailable.1.or(Some(run)));
            return Ok(());
        }
        let rates = running_rates(given, run, &outcomes)?;
        if given.weights == Weights::Rates {
            keep_jumps(outcomes.to_mut());
        }
        let outcomes = &*outcomes;
        let total = self.total(given, run, outcomes)?;
        let (mut other, mut span) = (mean_other(given, outcomes, &total), None);
        if !given.times.is_empty() {
            self.push_timed(given, run, outcomes, &total, &rates[0]);
            span = Some(self.payments.span(self.actions.len()));
        } else if is_sure {
            self.payments.push_sure(given.reward(run, &outcomes[0]));
        } else {
            let payment = |outcome: &Outcome<T>| Payment {
                next: outcome.next,
                probability: calc!(outcome.probability / total),
                reward: given.reward(run, outcome),
            };
            self.payments.push(outcomes.iter().map(payment).collect());
        }
        if let Some((other, span)) = other.as_mut().zip(span) {
            *other = calc!(other / span + rates[1].value);
        }
        self.others.extend(other);
        self.actions.push(run.action);
        self.outcome_count += outcomes.len();
        self.rows.push(outcomes, &total);
        Ok(())
    }

    /// The sum of a pair's weights, if they can have it.
    fn total(
        &mut self,
        given: &Outcomes<T>,
        run: Run,
        outcomes: &[Outcome<T>],
    ) -> Result<T, String> {
        let total = accurate_sum(outcomes.iter().map(|outcome| outcome.probability.clone()));
        // An end that we added has the weight 1 and no line.
        let is_added =
            || run.line == 0 && given.states.texts[run.state as usize] == super::DONE.into();
        match given.weights {
            _ if !total.is_number() => {
                return Err(format!(
                    "the weights of {} overflow",
                    given.describe(run.state, run.action)
                ));
            }
            Weights::Rates => return Ok(total),
            Weights::Counts(_) => {
                self.counts
                    .push(if is_added() { 0.0 } else { total.to_float() });
                return Ok(total);
            }
            Weights::Percentages if run.line == 0 => return Ok(total),
            Weights::Percentages if self.actions.is_empty() && total.to_float() > 50.0 => {
                self.whole = T::from_float(100.0)
            }
            _ => {}
        }
        let (error, whole) = (
            calc!((total - self.whole) / self.whole).to_float().abs(),
            self.whole.to_float(),
        );
        if !is_rounding(error, outcomes, whole) {
            let is_transposed = *self
                .is_transposed
                .get_or_insert_with(|| super::sums::is_transposed(given));
            return Err(misfit(given, run, total.to_float(), whole, is_transposed));
        } else if error > self.worst_sum.0 {
            self.worst_sum = (error, run);
        }
        Ok(total)
    }

    /// Adds the times and the reward rates of a pair whose reward accrues at the rate `running`.
    fn push_timed(
        &mut self,
        given: &Outcomes<T>,
        run: Run,
        outcomes: &[Outcome<T>],
        total: &T,
        running: &Reading<T>,
    ) {
        let chance = |to: &Outcome<T>| calc!(to.probability / total);
        let at_jump = accurate_sum(
            outcomes
                .iter()
                .map(|to| calc!(chance(to) * given.reward(run, to).value)),
        );
        let first = self.sojourns.items.len();
        for to in outcomes {
            let reward = given.reward(run, to);
            self.sojourns
                .items
                .push(match &given.times[to.reward as usize] {
                    Time::Duration(duration) => {
                        Sojourn::fixed(to.next, chance(to), reward, duration)
                    }
                    Time::Exponential { exit_rate, .. } => {
                        let exit_rate = exit_rate.as_ref().unwrap_or(total);
                        self.pays_at_jumps |= !reward.value.vanishes();
                        Sojourn {
                            next: to.next,
                            probability: chance(to),
                            duration: calc!(T::unit() / exit_rate),
                            rate: running.sum(&calc!(exit_rate * at_jump).into()),
                            payment: reward.value,
                            running: Some(running.value.clone()),
                        }
                    }
                });
        }
        self.sojourns.close_group();
        self.payments.push_timed(&self.sojourns.items[first..]);
    }

    pub fn notices(&self, given: &Outcomes<T>) -> Vec<String> {
        let place = |run: Run| given.describe(run.state, run.action);
        let ((error, worst), (count, first)) = (self.worst_sum, self.unavailable);
        let rescaled = (error > if T::EXACT { 0.0 } else { SUM_SILENT }).then(|| {
            format!(
                "probabilities were rescaled to sum to 1; the largest error was {error:.1e}, at {}",
                place(worst)
            )
        });
        let unavailable = first.map(|first| {
            format!(
                "actions were ruled out as not available: {count}, the first at {}. Each has a reward of -inf or too \
                 negative to square, a row of zeros or of NaN, or a mask",
                place(first)
            )
        });
        let percent = (self.whole != T::unit())
            .then(|| "the probabilities were read as percentages".to_owned());
        let jumps = self.pays_at_jumps.then(|| {
            "a payment at a jump counts at its expected rate, so the variance of the reward rate leaves out the risk of \
             when it comes; the asymptotic variance has it"
                .to_owned()
        });
        [rescaled, unavailable, percent, jumps]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// The mean of a pair's second reward, if there is one.
fn mean_other<T: Number>(given: &Outcomes<T>, outcomes: &[Outcome<T>], total: &T) -> Option<T> {
    let first = given.others.get(outcomes[0].reward as usize)?;
    let above =
        |to: &Outcome<T>| calc!(to.probability * (given.others[to.reward as usize] - first));
    Some(calc!(
        first + accurate_sum(outcomes.iter().map(above)) / total
    ))
}

/// The rates at which a pair pays its reward and its second reward until it jumps. Its outcomes must agree on them.
fn running_rates<T: Number>(
    given: &Outcomes<T>,
    run: Run,
    outcomes: &[Outcome<T>],
) -> Result<[Reading<T>; 2], String> {
    let agreed = |which: usize| {
        let timed = outcomes
            .iter()
            .map_while(|to| given.times.get(to.reward as usize));
        let mut rates = timed.filter_map(|time| match time {
            Time::Exponential { rates, .. } => rates[which].as_ref(),
            Time::Duration(_) => None,
        });
        let first = rates.next().cloned().unwrap_or_else(|| T::zeroed().into());
        match rates.find(|rate| rate.value != first.value) {
            None => Ok(first),
            Some(second) => Err(format!(
                "{} has the reward rates {} and {}, but earns one until it jumps; write it in each row, or in one and \
                 leave the others empty",
                given.describe(run.state, run.action),
                first.value.write(),
                second.value.write()
            )),
        }
    };
    Ok([agreed(0)?, agreed(1)?])
}

/// Drops the outcomes of rate 0, each of which leads back to its own state. If that is all of them the state is never
/// left, which is the same as jumping back at any rate; the payment of such a jump is 0 already.
fn keep_jumps<T: Number>(outcomes: &mut Vec<Outcome<T>>) {
    let stay = Outcome {
        probability: T::unit(),
        ..outcomes[0].clone()
    };
    outcomes.retain(|to| !to.probability.vanishes());
    outcomes.extend(outcomes.is_empty().then_some(stay));
}
