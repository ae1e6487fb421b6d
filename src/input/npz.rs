//! NumPy's `.npz`: an array of transitions and one of rewards, as the MDP toolboxes have them.

use super::archive::Members;
use super::costs::{as_reward, notice_if_cost};
use super::options::ReadOptions;
use crate::error::Fault;
use crate::error::{quoted, some_of};
use crate::model::Outcomes;
use crate::number::Numeral;
use crate::number::tolerance::NEGATIVE_ROUNDING;
use crate::{Number, Remedy};

/// Each layout, with the axes of the state, the action and the next state.
const LAYOUTS: [(&str, [usize; 3]); 3] = [
    ("actions-first", [1, 0, 2]),
    ("states-first", [0, 1, 2]),
    ("actions-last", [0, 2, 1]),
];

/// The shortest decimal that rounds to a float16.
fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let unit = 2f64.powi(exponent.max(1) - 25);
    let size = match exponent {
        0 => fraction * unit,
        31 => {
            if fraction == 0.0 {
                f64::INFINITY
            } else {
                f64::NAN
            }
        }
        _ => (1024.0 + fraction) * unit,
    };
    let mut decimals = (0..5).filter_map(|digits| format!("{size:.digits$e}").parse::<f64>().ok());
    let size = decimals
        .find(|near| {
            (near - size).abs() < unit / 4.0 + if fraction > 0.0 { unit / 4.0 } else { 0.0 }
        })
        .unwrap_or(size);
    if bits >> 15 == 1 { -size } else { size }
}

/// An array of real numbers, as `.npy` has it.
struct Array<'a> {
    name: &'a str,
    shape: Vec<usize>,
    is_fortran: bool,
    /// The byte order, the kind and the size of an item.
    kind: (char, char, usize),
    bytes: &'a [u8],
}

impl<'a> Array<'a> {
    fn new(name: &'a str, file: &'a [u8]) -> Result<Self, String> {
        let broken = || format!("{name} is not a NumPy array, or is damaged");
        let (length, rest) = match file.strip_prefix(b"\x93NUMPY").ok_or_else(broken)? {
            [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return Err(broken()),
        };
        let (header, bytes) = rest.split_at_checked(length as usize).ok_or_else(broken)?;
        let header = String::from_utf8_lossy(header).replace([' ', '"', '\''], "");
        let after = |key: &str, end: char| Some(header.split_once(key)?.1.split_once(end)?.0);
        let descr = after("descr:", ',').ok_or_else(broken)?;
        let mut letters = descr.chars();
        let kind: (char, char, usize) = (
            letters.next().unwrap_or(' '),
            letters.next().unwrap_or(' '),
            letters.as_str().parse().unwrap_or(0),
        );
        if !matches!(
            kind,
            ('<' | '>' | '|', 'f', 2 | 4 | 8) | ('<' | '>' | '|', 'i' | 'u' | 'b', 1 | 2 | 4 | 8)
        ) {
            return Err(format!(
                "{name} has the type {}, not real numbers; objects are never unpickled. Save it with astype(float)",
                quoted(descr)
            ));
        }
        let sizes = after("shape:(", ')')
            .ok_or_else(broken)?
            .split(',')
            .filter(|size| !size.is_empty());
        let shape: Vec<usize> = sizes
            .map(|size| size.parse().map_err(|_| broken()))
            .collect::<Result<_, _>>()?;
        if shape
            .iter()
            .try_fold(kind.2, |total, &size| total.checked_mul(size))
            != Some(bytes.len())
            || bytes.is_empty()
        {
            return Err(format!(
                "{name} has the shape {shape:?}, but {} bytes of numbers",
                bytes.len()
            ));
        }
        Ok(Self {
            name,
            shape,
            is_fortran: header.contains("fortran_order:True"),
            kind,
            bytes,
        })
    }

    /// An item as a float, and as a whole number if its type is one.
    fn get(&self, index: &[usize]) -> (f64, Option<i128>) {
        let (axes, (order, kind, size)) = (self.shape.iter().zip(index), self.kind);
        let step = |at: usize, (length, place): (&usize, &usize)| at * length + place;
        let at = if self.is_fortran {
            axes.rev().fold(0, step)
        } else {
            axes.fold(0, step)
        };
        let (item, shift) = (
            self.bytes[at * size..][..size].iter(),
            |bits: u64, &byte: &u8| bits << 8 | u64::from(byte),
        );
        let bits = if order == '>' {
            item.fold(0, shift)
        } else {
            item.rev().fold(0, shift)
        };
        let whole = match (kind, size) {
            ('f', 2) => return (half_precision(bits as u16), None),
            ('f', 4) => return (f32::from_bits(bits as u32).into(), None),
            ('f', _) => return (f64::from_bits(bits), None),
            ('i', _) => i128::from((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)),
            _ => i128::from(bits),
        };
        (whole as f64, Some(whole))
    }

    /// An item in `T`. In fractions a float counts as the decimal that it prints as.
    fn number<T: Number>(&self, index: &[usize]) -> Result<T, String> {
        let text = match self.get(index) {
            (value, _) if !T::EXACT && value.is_finite() => return Ok(T::from_float(value)),
            (value, None) if self.kind.2 == 4 => (value as f32).to_string(),
            (value, whole) => whole.map_or_else(|| value.write(), |whole| whole.to_string()),
        };
        T::read(&text).map_err(|cause| format!("{}{index:?}: the value {text} {cause}", self.name))
    }

    /// The index for an outcome in an array by state, by state and action in either order, or shaped like the transitions.
    fn index(&self, [state, action]: [usize; 2], states: usize, whole: [usize; 3]) -> Vec<usize> {
        match self.shape[..] {
            [_, _, _] => whole.to_vec(),
            [first, _] if first != states => vec![action, state],
            _ => [state, action][..self.shape.len()].to_vec(),
        }
    }
}

/// The first array that `fits` and has one of these names; failing that, in another case; failing that, any that has one.
fn find<'a>(
    members: &'a Members,
    names: &[&str],
    fits: fn(&Array) -> bool,
) -> Result<Option<Array<'a>>, String> {
    let arrays = || {
        members
            .iter()
            .map(|(name, bytes)| (name.trim_end_matches(".npy"), bytes))
    };
    let exact = names
        .iter()
        .flat_map(|wanted| arrays().filter(move |own| own.0 == *wanted));
    let near = names
        .iter()
        .flat_map(|wanted| arrays().filter(|own| own.0.eq_ignore_ascii_case(wanted)));
    let mut found = exact
        .chain(near)
        .map(|(name, bytes)| Array::new(name, bytes));
    found
        .clone()
        .find(|array| array.as_ref().is_ok_and(fits))
        .or_else(|| found.next())
        .transpose()
}

pub(super) fn read<T: Number>(
    members: &Members,
    options: &ReadOptions,
    outcomes: &mut Outcomes<T>,
) -> Result<(), Fault> {
    let held = some_of(members.keys().map(|name| name.trim_end_matches(".npy")));
    let has_axes: fn(&Array) -> bool = |array| !array.shape.is_empty();
    let needed = |names: &[&str], fits| {
        let missing = || {
            format!(
                "the archive has no array {}, only {held}; save it with numpy.savez(FILE, P=P, R=R)",
                quoted(names[0])
            )
        };
        find(members, names, fits)
            .and_then(|found| found.ok_or_else(missing))
            .map_err(Fault::new)
    };
    let transitions = needed(
        &["P", "transitions", "transition", "T", "Q", "arr_0"],
        |array| array.shape.len() == 3,
    )?;
    let rewards = options.reward_model.as_deref().map_or_else(
        || needed(&["R", "rewards", "reward", "arr_1"], has_axes),
        |name| needed(&[name], has_axes),
    )?;
    let other = options
        .other_reward
        .as_deref()
        .map(|name| needed(&[name], has_axes))
        .transpose()?;
    let arrays = [Some(&transitions), Some(&rewards), other.as_ref()];
    let unused = members
        .keys()
        .map(|name| name.trim_end_matches(".npy"))
        .filter(|name| arrays.iter().flatten().all(|used| used.name != *name));
    let unused = some_of(unused);
    outcomes
        .notices
        .extend((!unused.is_empty()).then(|| format!("these arrays were not used: {unused}")));

    outcomes
        .notices
        .extend(notice_if_cost(rewards.name).filter(|_| !options.minimize));

    let shape = &transitions.shape;
    let fits = |(name, axes): &&(&str, [usize; 3])| {
        let by_pair = || [shape[axes[0]], shape[axes[1]]];
        options
            .layout
            .as_deref()
            .is_none_or(|wanted| wanted == *name)
            && shape.len() == 3
            && shape[axes[0]] == shape[axes[2]]
            && arrays.iter().flatten().all(|array| {
                array.shape == *shape
                    || array.shape == by_pair()
                    || array.shape.iter().rev().eq(&by_pair())
                    || array.shape == by_pair()[..1]
            })
    };
    let axes = match LAYOUTS.iter().filter(fits).collect::<Vec<_>>()[..] {
        [] => {
            return Err(Fault::new(format!(
                "the shapes {shape:?} and {:?} fit no layout: P is [action, state, next] (actions-first), [state, action, next] \
                 (states-first) or [state, next, action] (actions-last), and R is [state], [state, action] or like P",
                rewards.shape
            )));
        }
        [_, _, ..] if shape[0] > 1 => {
            return Err(Fault::new(
                "there are as many actions as states, so the shapes do not show the layout",
            )
            .with_remedy(Remedy::Layout));
        }
        [(_, axes), ..] => *axes,
    };
    let [states, actions, _] = axes.map(|axis| shape[axis]);
    (0..states).for_each(|state| _ = outcomes.states.intern_number(state));
    (0..actions).for_each(|action| _ = outcomes.actions.intern_number(action));
    for (state, action) in
        (0..states).flat_map(|state| (0..actions).map(move |action| (state, action)))
    {
        let whole = |next: usize| {
            let mut index = [0; 3];
            axes.iter()
                .zip([state, action, next])
                .for_each(|(&axis, place)| index[axis] = place);
            index
        };
        let chance = |next: usize| transitions.get(&whole(next)).0;
        let mut push = |next: usize| {
            let own = |array: &Array| array.index([state, action], states, whole(next));
            let is_forbidden = as_reward(rewards.get(&own(&rewards)).0.into(), options.minimize)
                .value
                == f64::NEG_INFINITY;
            let reward = if is_forbidden {
                super::tokens::forbidden()
            } else {
                as_reward(
                    rewards.number::<T>(&own(&rewards))?.into(),
                    options.minimize,
                )
            };
            if chance(next) < 0.0 {
                return Err(format!(
                    "{}{:?}: the probability {} is negative",
                    transitions.name,
                    whole(next),
                    chance(next)
                ));
            }
            outcomes.set_rewards(
                reward,
                other
                    .as_ref()
                    .map(|other| other.number(&own(other)))
                    .transpose()?,
            );
            outcomes.push_numbered(
                [state, action, next].map(|id| id as u32),
                transitions.number(&whole(next))?,
                0,
            )
        };
        // The row of an action that is ruled out may hold anything.
        let reward = rewards
            .get(&rewards.index([state, action], states, whole(state)))
            .0;
        let is_ruled_out = rewards.shape.len() < 3
            && as_reward(reward.into(), options.minimize).value == f64::NEG_INFINITY;
        if !is_ruled_out && !(0..states).all(|next| chance(next).is_nan()) {
            (0..states)
                .filter(|&next| !(-NEGATIVE_ROUNDING..=0.0).contains(&chance(next)))
                .try_for_each(&mut push)
                .map_err(Fault::new)?;
        }
        outcomes
            .push_numbered([state, action, state].map(|id| id as u32), T::zeroed(), 0)
            .map_err(Fault::new)?;
    }
    Ok(())
}
