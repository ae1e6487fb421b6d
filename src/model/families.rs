//! The example families: inventory, garnet and tandem.

use std::io::{self, Write};

use dashu_int::IBig;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{MAX_OUTCOMES, Model, ModelBuilder};
use crate::error::Fault;
use crate::number::{Numeral, from_integers};
use crate::{Error, Number, Result};

/// A model from one of three families, in any size. `docs/commands.md` defines them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Example {
    /// Xia and Ma's inventory model with this capacity, with expected rewards.
    Inventory(usize),
    /// A random model with this many states, drawn from this seed.
    Garnet(usize, u64),
    /// Two queues in series, each with this many levels.
    Tandem(usize),
}

/// Takes `[state, action, next state, probability, reward]`.
type Sink<'a> = dyn FnMut([&str; 5]) -> Result<()> + 'a;

impl Example {
    /// Builds the model.
    pub fn model<T: Number>(self) -> Result<Model<T>> {
        let mut builder = ModelBuilder::new();
        let fault =
            |text: &str, cause: &str| Fault::new(format!("{} {cause}", crate::error::quoted(text)));
        self.rows(&mut |[state, action, next, probability, reward]| {
            let reward = T::read_fully(reward).map_err(|cause| fault(reward, cause))?;
            let probability = T::read(probability).map_err(|cause| fault(probability, cause))?;
            builder.add(
                [state, action, next],
                (super::Weights::Probabilities, probability),
                reward,
                None,
                None,
            );
            Ok(())
        })?;
        builder.build()
    }

    /// Writes the model as CSV, with every number exact.
    pub fn write_csv(self, out: impl Write) -> Result<()> {
        let mut out = io::BufWriter::new(out);
        let failed = |cause| Error::io("the output", cause);
        let mut header = "state,action,next_state,probability,reward\n";
        self.rows(&mut |[state, action, next, probability, reward]| {
            writeln!(
                out,
                "{}{state},{action},{next},{probability},{reward}",
                std::mem::take(&mut header)
            )
            .map_err(failed)
        })?;
        out.flush().map_err(failed)
    }

    pub(crate) fn validate(self) -> Result<()> {
        let (size, rows) = match self {
            Self::Inventory(capacity) => (capacity, (capacity as f64 + 2.0).powi(3) / 3.0),
            Self::Garnet(states, _) => (states, 25.0 * states as f64),
            Self::Tandem(levels) => (levels, 36.0 * (levels as f64).powi(2)),
        };
        if size == 0 || rows > MAX_OUTCOMES as f64 {
            return Err(Error::Setting(format!(
                "the size must be at least 1, and give at most {MAX_OUTCOMES} rows"
            )));
        }
        Ok(())
    }

    fn rows(self, sink: &mut Sink) -> Result<()> {
        self.validate()?;
        match self {
            Self::Inventory(capacity) => inventory(capacity, sink),
            Self::Garnet(states, seed) => garnet(states, seed, sink),
            Self::Tandem(levels) => tandem(levels, sink),
        }
    }
}

/// `units` × 10^−`places`, without trailing zeros.
fn decimal(units: impl Into<IBig>, places: usize) -> String {
    let text = units.into().to_string();
    let (sign, digits) = text
        .strip_prefix('-')
        .map_or(("", &*text), |digits| ("-", digits));
    let digits = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{sign}{whole}.{fraction}")
        .trim_end_matches('0')
        .trim_end_matches('.')
        .to_owned()
}

/// Demand is binomial(C, 0.6); a unit costs 1 to order, 0.7 to hold and 2.9 to lack.
fn inventory(capacity: usize, sink: &mut Sink) -> Result<()> {
    // Chances in units of 10^−C.
    let mut demand = vec![IBig::from(4).pow(capacity)];
    for k in 0..capacity {
        demand.push(&demand[k] * (6 * (capacity - k)) / (4 * (k + 1)));
    }
    let chance: Vec<String> = demand
        .iter()
        .map(|units| decimal(units.clone(), capacity))
        .collect();
    let label: Vec<String> = (0..=capacity).map(|level| level.to_string()).collect();
    let one = IBig::from(10).pow(capacity);
    for state in 0..=capacity {
        for stock in state..=capacity {
            let tenths = |k: usize| {
                if k < stock {
                    7 * (stock - k)
                } else {
                    29 * (k - stock)
                }
            };
            let cost: IBig = demand
                .iter()
                .enumerate()
                .map(|(k, units)| units * tenths(k))
                .sum();
            let reward = decimal(-(cost + &one * (10 * (stock - state))), capacity + 1);
            let sold_out = decimal(demand[stock..].iter().sum::<IBig>(), capacity);
            for next in 0..=stock {
                let probability = if next == 0 {
                    &sold_out
                } else {
                    &chance[stock - next]
                };
                sink([
                    &label[state],
                    &label[stock - state],
                    &label[next],
                    probability,
                    &reward,
                ])?;
            }
        }
    }
    Ok(())
}

/// Five actions, each with five random successors that cut [0, 1] at random, and a reward uniform on 0..100.
fn garnet(states: usize, seed: u64, sink: &mut Sink) -> Result<()> {
    const GRID: u32 = 1_000_000;
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let branches = states.min(5);
    let distinct = |random: &mut ChaCha8Rng, count: usize, range: std::ops::Range<u32>| {
        let mut drawn = Vec::with_capacity(count + 1);
        while drawn.len() < count {
            let value = random.random_range(range.clone());
            if !drawn.contains(&value) {
                drawn.push(value);
            }
        }
        drawn.sort_unstable();
        drawn
    };
    for state in (0..states).map(|state| state.to_string()) {
        for action in ["0", "1", "2", "3", "4"] {
            let reward = (f64::from(random.random_range(0..=100 * GRID)) / f64::from(GRID)).write();
            let successors = distinct(&mut random, branches, 0..states as u32);
            let mut previous = 0;
            for (next, cut) in successors.into_iter().zip(
                distinct(&mut random, branches - 1, 1..GRID)
                    .into_iter()
                    .chain([GRID]),
            ) {
                let probability = (f64::from(cut - previous) / f64::from(GRID)).write();
                sink([&state, action, &next.to_string(), &probability, &reward])?;
                previous = cut;
            }
        }
    }
    Ok(())
}

/// Chances are in hundredths. A blocked event changes nothing.
fn tandem(levels: usize, sink: &mut Sink) -> Result<()> {
    const ARRIVAL: i64 = 25;
    const SERVICE: [i64; 3] = [10, 25, 35];
    let size = levels as i64;
    let label = |x: i64, y: i64| format!("x{x}y{y}");
    for (x, y) in (0..size).flat_map(|x| (0..size).map(move |y| (x, y))) {
        for (u, v) in SERVICE.into_iter().flat_map(|u| SERVICE.map(|v| (u, v))) {
            // The reward times 10000·N.
            let units = (4000 * v * i64::from(y > 0) - 20 * u * u - 25 * v * v) * size
                - 20_000 * (2 * x + 3 * y);
            let reward = if units * 1_000_000 % size == 0 {
                decimal(units * 1_000_000 / size, 10)
            } else {
                from_integers(&units.into(), &(10_000 * size).into()).write()
            };
            let events = [
                (x + 1 < size, x + 1, y, ARRIVAL),
                (x > 0 && y + 1 < size, x - 1, y + 1, u),
                (y > 0, x, y - 1, v),
            ];
            let idle = 100
                - events
                    .iter()
                    .filter(|event| event.0)
                    .map(|event| event.3)
                    .sum::<i64>();
            let (state, action) = (label(x, y), format!("u{}v{}", decimal(u, 2), decimal(v, 2)));
            for (_, x, y, chance) in events
                .into_iter()
                .chain([(true, x, y, idle)])
                .filter(|event| event.0)
            {
                sink([&state, &action, &label(x, y), &decimal(chance, 2), &reward])?;
            }
        }
    }
    Ok(())
}
