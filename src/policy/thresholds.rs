//! A policy for a total: for each state, the targets at which its action changes.

/// Lists of `(from, choice)`. A choice holds from its own target to the next one's, and each list's first from −∞.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lists {
    ends: Vec<usize>,
    rows: Vec<(f64, u32)>,
}

impl Lists {
    /// Adds a list of ascending targets, without the rows that change nothing.
    pub fn push(&mut self, rows: impl IntoIterator<Item = (f64, u32)>) {
        let first = self.rows.len();
        for (from, choice) in rows {
            match self.rows[first..].last() {
                None => self.rows.push((f64::NEG_INFINITY, choice)),
                Some(last) if last.1 != choice => self.rows.push((from, choice)),
                Some(_) => {}
            }
        }
        self.ends.push(self.rows.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, list: usize) -> &[(f64, u32)] {
        let first = list.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends
            .get(list)
            .map_or(&[], |&end| &self.rows[first..end])
    }

    pub fn choice(&self, list: usize, target: f64) -> Option<u32> {
        let rows = self.get(list);
        let past = rows.partition_point(|row| row.0 <= target);
        rows.get(past.checked_sub(1)?).map(|row| row.1)
    }
}

/// The pair to take in each state, by the target.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Thresholds {
    /// One for each state; with `by_step`, for each step and state.
    pub lists: Lists,
    pub states: usize,
    pub by_step: bool,
}

impl Thresholds {
    pub fn of(&self, step: usize, state: u32) -> usize {
        let layer = if self.by_step { step } else { 0 };
        layer
            .saturating_mul(self.states)
            .saturating_add(state as usize)
    }

    pub fn pair(&self, step: usize, state: u32, target: f64) -> Option<u32> {
        self.lists.choice(self.of(step, state), target)
    }

    /// Each `(step, state, from, pair)`.
    pub fn rows(&self) -> impl Iterator<Item = (usize, u32, f64, u32)> {
        (0..self.lists.len()).flat_map(move |list| {
            let (step, state) = (list / self.states, (list % self.states) as u32);
            self.lists
                .get(list)
                .iter()
                .map(move |&(from, pair)| (step, state, from, pair))
        })
    }
}

/// The target after a step with this reward. With a discount of 0 nothing later counts, and any target will do.
pub(crate) fn next_target(target: f64, reward: f64, gamma: f64) -> f64 {
    if gamma == 0.0 {
        0.0
    } else {
        (target - reward) / gamma
    }
}
