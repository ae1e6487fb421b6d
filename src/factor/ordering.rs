//! Orders of elimination for one strongly connected block, whose states are numbered from 0.

use crate::model::Groups;
use crate::model::components::{NONE, strong_components};
use crate::number::tuning::{FEEDBACK_SHARE, PANEL_SPEED};

pub(super) struct Order {
    pub states: Vec<u32>,
    /// So many of the first states form no cycle, and each comes after those of them that it leads to. They need no
    /// factors. The rest are a feedback set.
    pub acyclic: usize,
    /// The entries of a factor, and the multiplications to find them.
    pub entries: usize,
    pub work: f64,
}

/// An order with little fill in P + Pᵀ.
pub(super) fn minimum_degree(rows: &Groups<u32>) -> Order {
    // The ordering wants sorted lists, and takes the transpose as well as the matrix.
    let sorted = rows.transposed();
    let [starts, items] = [&sorted.starts, &sorted.items]
        .map(|all| all.iter().map(|&at| i64::from(at)).collect::<Vec<_>>());
    let count = rows.len() as i64;
    let (states, entries, work) = match amd::order(count, &starts, &items, &amd::Control::default())
    {
        Ok((order, _, info)) => (order, info.lnz, info.n_mult_subs_lu as f64 / PANEL_SPEED),
        Err(_) => ((0..count).collect(), usize::MAX / 2, f64::INFINITY),
    };
    Order {
        states: states.into_iter().map(|state| state as u32).collect(),
        acyclic: 0,
        entries,
        work,
    }
}

/// The work to eliminate the widest level of a breadth-first search, if that filled in. It takes no ordering, and tells
/// a well-mixed block from a grid or a line, where the factors stay sparse and iteration is slow.
pub(super) fn guessed_work(rows: &Groups<u32>) -> f64 {
    let (mut seen, mut level, mut widest) = (vec![false; rows.len()], vec![0], 1);
    seen[0] = true;
    while !level.is_empty() {
        level = level
            .iter()
            .flat_map(|&state| rows.get(state as usize))
            .filter(|&&next| !std::mem::replace(&mut seen[next as usize], true))
            .copied()
            .collect::<Vec<u32>>();
        widest = widest.max(level.len());
    }
    (widest as f64).powi(3) / PANEL_SPEED
}

/// An order that ends with a few states through which every cycle passes: those that most others lead to, such as a
/// restart, and one season of each periodic part of the rest. The chain of returns to them is all that is factorised.
pub(super) fn by_feedback_set(rows: &Groups<u32>) -> Option<Order> {
    let count = rows.len();
    let mut entering = vec![0; count];
    rows.items
        .iter()
        .for_each(|&next| entering[next as usize] += 1);
    let mut is_feedback: Vec<bool> = entering.iter().map(|&steps| 2 * steps > count).collect();
    let restarts = is_feedback.iter().filter(|&&own| own).count();
    let mut room = (count / FEEDBACK_SHARE).checked_sub(restarts)?;
    let parts_without = |is_feedback: &[bool]| {
        strong_components(count, |state| {
            if is_feedback[state] {
                &[]
            } else {
                rows.get(state)
            }
            .iter()
        })
    };
    let (part, parts) = match restarts {
        0 => (vec![0; count], 1),
        _ => parts_without(&is_feedback),
    };
    let mut depths = vec![NONE; count];
    let members = Groups::new(parts, || part.iter().copied().zip(0..));
    for members in members.iter().filter(|members| members.len() > 1) {
        let least_period = members.len().div_ceil(room.max(1)).min(FEEDBACK_SHARE);
        let period = period(rows, &part, members[0], least_period as u32, &mut depths)?;
        let season = |&state: &u32| depths[state as usize] % period;
        let seasons = Groups::new(period as usize, || {
            members.iter().map(season).zip(members.iter().copied())
        });
        let smallest = seasons.iter().min_by_key(|season| season.len())?;
        room = room.checked_sub(smallest.len())?;
        smallest
            .iter()
            .for_each(|&state| is_feedback[state as usize] = true);
    }
    let mut states = vec![0; count];
    let ranks = parts_without(&is_feedback).0;
    ranks
        .iter()
        .zip(0..)
        .for_each(|(&rank, state)| states[rank as usize] = state);
    states.retain(|&state| !is_feedback[state as usize]);
    let (acyclic, size) = (states.len(), count - states.len());
    states.extend((0..count as u32).filter(|&state| is_feedback[state as usize]));
    Some(Order {
        states,
        acyclic,
        entries: size * size / 2,
        work: returns_work(rows.items.len(), size) + (size as f64).powi(3) / 3.0 / PANEL_SPEED,
    })
}

/// The work to find where a chain with these transitions returns to a feedback set of this size, four columns to a vector.
pub(super) fn returns_work(transitions: usize, size: usize) -> f64 {
    transitions as f64 * size as f64 / 4.0
}

/// The greatest common divisor of the lengths of the cycles in the `part` of `first`, unless it is below `least`. It
/// leaves each state's distance from `first` in `depths`.
fn period(
    rows: &Groups<u32>,
    part: &[u32],
    first: u32,
    least: u32,
    depths: &mut [u32],
) -> Option<u32> {
    let (mut queue, mut done, mut period) = (vec![first], 0, 0);
    depths[first as usize] = 0;
    while let Some(&state) = queue.get(done) {
        let depth = depths[state as usize] + 1;
        for &next in rows.get(state as usize) {
            if part[next as usize] != part[first as usize] {
            } else if depths[next as usize] == NONE {
                depths[next as usize] = depth;
                queue.push(next);
            } else {
                let mut lag = depth - depths[next as usize];
                while lag != 0 {
                    (period, lag) = (lag, period % lag);
                }
            }
        }
        if (1..least).contains(&period) {
            return None;
        }
        done += 1;
    }
    Some(period)
}

#[cfg(test)]
mod tests {
    use super::by_feedback_set;
    use crate::model::Groups;

    /// Five seasons of four states, but two in the third. The last state is a restart, which the others may lead to.
    fn seasons(restarts: bool) -> Groups<u32> {
        let firsts = [0, 4, 8, 10, 14, 18];
        let steps = (0..5).flat_map(|season| {
            let next = firsts[(season + 1) % 5]..firsts[(season + 1) % 5 + 1];
            (firsts[season]..firsts[season + 1])
                .flat_map(move |state| next.clone().map(move |next| (state, next)))
        });
        let more = (0..18)
            .map(|state| (state, 18))
            .chain([(18, 0), (18, 5)])
            .filter(|_| restarts);
        Groups::new(18 + usize::from(restarts), || {
            steps.clone().chain(more.clone())
        })
    }

    #[test]
    fn the_feedback_set_is_the_smallest_season_and_the_restart() {
        for (restarts, expected) in [(false, &[8, 9][..]), (true, &[8, 9, 18])] {
            let rows = seasons(restarts);
            let order = by_feedback_set(&rows).unwrap();
            assert_eq!(order.states[order.acyclic..], *expected);
            for (place, &state) in order.states[..order.acyclic].iter().enumerate() {
                let is_known =
                    |next| order.states[..place].contains(next) || expected.contains(next);
                assert!(rows.get(state as usize).iter().all(is_known));
            }
        }
    }

    #[test]
    fn a_queue_has_no_small_feedback_set() {
        let steps = || (0..19).flat_map(|state| [(state, state + 1), (state + 1, state)]);
        assert!(by_feedback_set(&Groups::new(20, steps)).is_none());
    }
}
