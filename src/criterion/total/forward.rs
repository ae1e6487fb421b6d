//! The distribution of a total without a table of nodes. Chance moves forward from the start. Where there are too many
//! totals, neighbouring ones are merged, which keeps their mean and their variance.

use super::ordered::{Found, by_total, one_way_unit};
use super::runs::Follower;
use crate::monitor::{Monitor, phase};
use crate::number::tolerance::{NEGLIGIBLE_CHANCE, SAME_TOTAL};
use crate::{Distribution, Error, Number, Result};

/// The most outcomes that a distribution lists.
const MOST_OUTCOMES: usize = 1 << 14;

/// Runs with about one total.
#[derive(Clone, Copy)]
struct Atom {
    total: f64,
    chance: f64,
    /// The variance among their totals, times the chance.
    scatter: f64,
}

impl Atom {
    /// What merging adds to the scatter.
    fn cost(&self, other: &Self) -> f64 {
        let apart = other.total - self.total;
        let is_same = apart.abs() <= 1e-4 * SAME_TOTAL * self.total.abs();
        if is_same {
            0.0
        } else {
            self.chance / (self.chance + other.chance) * other.chance * apart * apart
        }
    }

    fn absorb(&mut self, other: &Self) {
        self.scatter += other.scatter + self.cost(other);
        self.chance += other.chance;
        self.total += other.chance / self.chance * (other.total - self.total);
    }
}

/// Merges neighbours where that adds at most `cost` to the scatter.
fn merge(atoms: &mut Vec<Atom>, cost: f64) {
    atoms.sort_by(|a, b| a.total.total_cmp(&b.total));
    atoms.dedup_by(|next, kept| {
        let is_near = kept.cost(next) <= cost;
        if is_near {
            kept.absorb(next);
        }
        is_near
    });
}

/// Merges in these lists until they hold at most `most` atoms. `cost` is brought up to date for the next time.
fn thin(lists: &mut [Vec<Atom>], active: &[u32], most: usize, cost: &mut f64) -> usize {
    loop {
        active
            .iter()
            .for_each(|&at| merge(&mut lists[at as usize], *cost));
        let count = active.iter().map(|&at| lists[at as usize].len()).sum();
        if count <= most.max(active.len()) || !cost.is_finite() {
            *cost *= if 3 * count < 2 * most { 0.5 } else { 1.0 };
            return count;
        }
        if *cost > 0.0 {
            *cost *= 2.0;
        } else {
            let mut costs: Vec<f64> = active
                .iter()
                .flat_map(|&at| {
                    lists[at as usize]
                        .windows(2)
                        .map(|two| two[0].cost(&two[1]))
                })
                .collect();
            *cost = costs
                .select_nth_unstable_by((count - most.max(active.len())) / 2, f64::total_cmp)
                .1
                .max(f64::MIN_POSITIVE);
        }
    }
}

/// With `share` below 1, fewer totals are kept apart.
pub(super) fn distribution<T: Number>(
    follower: Follower,
    share: f64,
    monitor: &Monitor,
) -> Result<Distribution<T>> {
    let found = phase("distribution", || match one_way_unit(follower.runs) {
        Some(unit) => by_total(follower, unit, monitor),
        None => by_step(follower, share, monitor),
    })?;
    let outcomes = found
        .outcomes
        .iter()
        .map(|&(total, chance)| (T::from_float(total), T::from_float(chance)));
    let mut all = Distribution::new(
        outcomes.collect(),
        Some(T::from_float(found.unfinished + 0.0)),
        found.rounding,
        0.0,
    );
    all.variance = T::from_float(all.variance.to_float() + found.scatter);
    all.merging_error = found.merging_error;
    Ok(all)
}

fn by_step(mut follower: Follower, share: f64, monitor: &Monitor) -> Result<Found> {
    let (runs, most_work) = (follower.runs, monitor.tuning.most_work);
    let (gamma, count, largest) = (runs.gamma, runs.is_end.len(), runs.largest_reward());
    let expected_steps = (if gamma < 1.0 {
        25.0 / (1.0 - gamma)
    } else {
        f64::INFINITY
    })
    .min(
        runs.horizon
            .map_or(if gamma < 1.0 { f64::INFINITY } else { 300.0 }, |steps| {
                steps as f64
            }),
    );
    let affordable = |work: f64| work / (expected_steps * runs.branching());
    let most = (share
        * affordable(most_work / 1e3)
            .max((200.0 * count as f64).min(affordable(most_work / 50.0)))
            .clamp(64.0, 1e6)) as usize;
    let (mut now, mut later) = (vec![Vec::new(); count], vec![Vec::<Atom>::new(); count]);
    let (mut active, mut arriving): (Vec<u32>, Vec<u32>) =
        (runs.start.iter().map(|start| start.0).collect(), Vec::new());
    runs.start.iter().for_each(|&(state, chance)| {
        now[state as usize].push(Atom {
            total: 0.0,
            chance,
            scatter: 0.0,
        })
    });
    let (mut ended, mut costs, mut weight, mut paid, mut work, mut step) =
        ([Vec::new()], [0.0; 2], 1.0, 0.0f64, 0.0, 0);
    let mut running = 1.0;
    while runs.horizon != Some(step)
        && running > NEGLIGIBLE_CHANCE
        && (gamma == 1.0 || weight * largest > 1e-10 * paid * (1.0 - gamma))
    {
        monitor.advance(1)?;
        if work > most_work / 10.0 && runs.horizon.is_none() && gamma == 1.0 {
            return Err(Error::TooLarge(format!(
                "the policy may never end the episode: after {step} steps it is still running with chance {running:.1e}"
            )));
        }
        running = 0.0;
        for state in active.drain(..) {
            for atom in now[state as usize].drain(..) {
                let pair = follower.pair(step, state, atom.total, weight)?;
                let Some(pair) = pair.filter(|_| atom.chance > NEGLIGIBLE_CHANCE.powi(2)) else {
                    ended[0].push(atom);
                    continue;
                };
                running += atom.chance;
                for own in runs.steps(pair) {
                    let (list, total) = (
                        &mut later[own.next as usize],
                        atom.total + weight * own.reward,
                    );
                    let (chance, scatter) = (atom.chance * own.chance, atom.scatter * own.chance);
                    paid = paid.max((weight * own.reward).abs());
                    match list.last_mut() {
                        Some(last) if last.total == total => {
                            (last.chance, last.scatter) =
                                (last.chance + chance, last.scatter + scatter)
                        }
                        Some(_) if chance > 0.0 => list.push(Atom {
                            total,
                            chance,
                            scatter,
                        }),
                        None if chance > 0.0 => {
                            list.push(Atom {
                                total,
                                chance,
                                scatter,
                            });
                            arriving.push(own.next);
                        }
                        _ => {}
                    }
                }
            }
        }
        work += 100.0 + runs.branching() * thin(&mut later, &arriving, most, &mut costs[0]) as f64;
        if ended[0].len() > 16 * MOST_OUTCOMES {
            thin(&mut ended, &[0], 4 * MOST_OUTCOMES, &mut costs[1]);
        }
        (now, later, active, arriving, weight, step) =
            (later, now, arriving, active, weight * gamma, step + 1);
    }
    let is_running = |state: &&u32| runs.horizon == Some(step) && !runs.is_end[**state as usize];
    let unfinished = active
        .iter()
        .filter(is_running)
        .flat_map(|&state| &now[state as usize])
        .map(|atom| atom.chance)
        .sum::<f64>();
    ended[0].extend(now.into_iter().flatten());
    thin(&mut ended, &[0], MOST_OUTCOMES, &mut costs[1]);
    let scatter: f64 = ended[0].iter().map(|atom| atom.scatter).sum();
    let outcomes = ended[0]
        .iter()
        .map(|atom| (atom.total, atom.chance))
        .collect();
    let rounding =
        (step + 1) as f64 * (runs.branching() + 4.0) * f64::EPSILON + 100.0 * NEGLIGIBLE_CHANCE;
    let is_cut = gamma < 1.0 && runs.horizon != Some(step);
    let merging_error = scatter.sqrt() + if is_cut { 1e-10 * paid } else { 0.0 };
    Ok(Found {
        outcomes,
        unfinished,
        rounding,
        scatter,
        merging_error,
    })
}
