//! Policies as rows, as JSON and in words: plain, with memory, and randomised.

use std::collections::hash_map::Entry;
use std::io::{self, Write};
use std::rc::Rc;

use serde_json::{Value, json};

use super::json::{Object, actions, inert, number};
use super::sheet::csv_line;
use super::{Cell, Context, Format};
use crate::{Number, Policy, RandomizedPolicy};

/// A summary names this many states.
const FEW: usize = 8;

/// A state's label and its valuation, cut short.
fn named<T: Number>(context: &Context<T>, state: &str) -> String {
    let valuation = context.model.valuation(state);
    short(state) + &valuation.map_or(String::new(), |text| format!(" ({})", short(text)))
}

fn short(label: &str) -> String {
    label.chars().take(24).collect()
}

fn first_few(items: impl Iterator<Item = String>, count: usize, separator: &str) -> String {
    let rest = (count > FEW).then(|| format!("and {} more", count - FEW));
    items
        .take(FEW)
        .chain(rest)
        .collect::<Vec<_>>()
        .join(separator)
}

/// The first few choices of a policy.
pub fn brief<T: Number>(context: &Context<T>, policy: &Policy) -> String {
    if let Some(target) = policy.target() {
        let rows = super::counted(policy.thresholds().count(), "row", "rows");
        return format!(
            "{rows} of thresholds on a target that begins at {}",
            super::rounded(target, 7)
        );
    }
    if policy.has_memory() {
        return format!(
            "{} rows by step, state and total so far",
            policy.nodes::<f64>().count()
        );
    }
    let choice = |(state, action)| format!("{} → {}", named(context, state), short(action));
    first_few(policy.iter().map(choice), policy.iter().len(), ", ")
}

/// Where a stationary policy draws its action, and by what chances.
pub fn draws<T: Number>(context: &Context<T>, policy: &RandomizedPolicy<T>) -> String {
    let drawing = || policy.iter().filter(|(_, own)| own.len() > 1);
    let words = |(state, own): (&str, Vec<(&str, &T)>)| {
        let (last, rest) = (own[own.len() - 1].0, &own[..own.len() - 1]);
        let chances: String = rest
            .iter()
            .map(|(action, chance)| {
                format!("{} with chance {}, ", short(action), context.shown(chance))
            })
            .collect();
        format!(
            "in state {}, take {chances}otherwise {}",
            named(context, state),
            short(last)
        )
    };
    match drawing().count() {
        0 => "follow one stationary policy, which never draws".to_owned(),
        count => {
            first_few(drawing().map(words), count, "; ")
                + "; draw anew at each visit, and elsewhere never"
        }
    }
}

fn thresholds(policy: &Policy) -> impl Iterator<Item = Value> {
    policy.thresholds().map(|(step, state, from, action)| {
        let from = Some(from).filter(|from| from.is_finite());
        match step {
            Some(step) => {
                json!({"step": step, "state": state, "target_from": from, "action": action})
            }
            None => json!({"state": state, "target_from": from, "action": action}),
        }
    })
}

/// `object` with the fields that [`describe`] writes.
pub fn with_fields<T: Number>(mut object: Value, policy: &Policy) -> Value {
    object["policy"] = json::<T>(policy);
    if let Some(target) = policy.target() {
        (object["target"], object["thresholds"]) = (target.into(), thresholds(policy).collect());
    }
    object
}

/// A map from states to actions; with a table, a list of rows; with thresholds, nothing.
pub fn json<T: Number>(policy: &Policy) -> Value {
    if policy.target().is_some() {
        return Value::Null;
    }
    if !policy.has_memory() {
        return actions(policy.iter());
    }
    let row = |(step, state, total, action): (usize, &str, T, &str)| json!({"step": step, "state": state, "total": number(&total), "action": action});
    policy.nodes().map(row).collect()
}

/// Writes the rows of a policy with memory, of which there can be millions: `between` two rows, the text `before` a
/// total, the total, and the text `after` it. Neighbouring rows mostly share both texts.
fn write_nodes<T: Number>(
    policy: &Policy,
    between: &str,
    before: &dyn Fn(usize, &str) -> io::Result<Vec<u8>>,
    after: &dyn Fn(&str) -> io::Result<Vec<u8>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (mut text, mut head, mut tails) = (Vec::new(), None, foldhash::HashMap::default());
    let (mut lead, mut tail) = (Vec::new(), (std::ptr::null(), Rc::<[u8]>::from([])));
    for (index, (step, state, total, action)) in policy.nodes::<T>().enumerate() {
        if head.replace((step, state.as_ptr())) != head {
            lead = [between.as_bytes(), &before(step, state)?].concat();
        }
        if tail.0 != action.as_ptr() {
            let known: &Rc<[u8]> = match tails.entry(action.as_ptr()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(room) => room.insert(after(action)?.into()),
            };
            tail = (action.as_ptr(), known.clone());
        }
        text.extend(&lead[if index == 0 { between.len() } else { 0 }..]);
        total.append(&mut text);
        text.extend(&*tail.1);
        if text.len() > 1 << 16 {
            out.write_all(&text)?;
            text.clear();
        }
    }
    out.write_all(&text)
}

/// The field `policy`, in the form of [`json`], and any `target` and `thresholds`.
pub(super) fn describe<T: Number>(object: &mut Object, policy: &Policy) -> io::Result<()> {
    if let Some(target) = policy.target() {
        object.field("policy", Value::Null)?;
        object.field("target", target)?;
        return object.list("thresholds", thresholds(policy));
    }
    if !policy.has_memory() {
        return object.map("policy", policy.iter());
    }
    let (out, quote) = (object.name("policy")?, if T::EXACT { "\"" } else { "" });
    let before = |step, state: &str| {
        let state = inert(&state.into());
        Ok(format!("\n    {{\"step\":{step},\"state\":{state},\"total\":{quote}").into())
    };
    let after = |action: &str| Ok(format!("{quote},\"action\":{}}}", inert(&action.into())).into());
    write!(out, "[")?;
    write_nodes::<T>(policy, ",", &before, &after, out)?;
    write!(out, "\n  ]")
}

/// For every state, a map from actions to probabilities.
pub fn randomized_json<T: Number>(policy: Option<&RandomizedPolicy<T>>) -> Value {
    let chances = |own: Vec<(&str, &T)>| {
        own.into_iter()
            .map(|(action, chance)| (action, number(chance)))
            .collect::<Value>()
    };
    policy.map_or(Value::Null, |policy| {
        policy
            .iter()
            .map(|(state, own)| (state, chances(own)))
            .collect()
    })
}

/// The names of the cells of [`rows`].
pub(super) fn header(policy: &Policy) -> &'static [&'static str] {
    match (policy.target().is_some(), policy.depends_on_the_step()) {
        (true, true) => &["step", "state", "target_from", "action", "target"],
        (true, false) => &["state", "target_from", "action", "target"],
        (false, true) => &["step", "state", "total", "action"],
        (false, false) => &["state", "action"],
    }
}

pub(super) fn rows<T: Number>(policy: &Policy) -> impl Iterator<Item = Vec<Cell<'_, T>>> {
    let plain = policy
        .iter()
        .map(|(state, action)| vec![Cell::text(state), Cell::text(action)]);
    let target = policy.target().map(T::from_float);
    let thresholds = policy.thresholds().map(move |(step, state, from, action)| {
        let from = from.is_finite().then(|| T::from_float(from));
        let cells = [
            Cell::text(state),
            Cell::end(&from, ""),
            Cell::text(action),
            Cell::end(&target, ""),
        ];
        step.map(Cell::Count).into_iter().chain(cells).collect()
    });
    plain
        .chain(thresholds)
        .chain(policy.nodes().map(|(step, state, total, action)| {
            vec![
                Cell::Count(step),
                Cell::text(state),
                Cell::Number(total),
                Cell::text(action),
            ]
        }))
}

pub fn write<T: Number>(
    context: &Context<T>,
    policy: &Policy,
    out: &mut dyn Write,
    format: Format,
) -> io::Result<()> {
    if policy.table.is_some() && format == Format::Csv && context.variables.is_empty() {
        let before = |step: usize, state: &str| {
            let line = csv_line(&[&step.to_string(), state, ""])?;
            Ok(line.trim_ascii_end().to_vec())
        };
        out.write_all(&csv_line(header(policy))?)?;
        return write_nodes::<T>(policy, "", &before, &|action| csv_line(&["", action]), out);
    }
    context
        .sheet("policy", header(policy), rows(policy))
        .write(out, format)
}

/// The policies of a curve or a frontier, as `--policies` writes them.
pub struct Listing<'a> {
    /// The `(state, action)` that differ from the policy before.
    pub changes: Box<dyn Iterator<Item = Vec<(&'a str, &'a str)>> + 'a>,
    /// Each policy itself. Those with memory are always written whole.
    pub whole: &'a dyn Fn(usize) -> Option<Policy>,
    pub in_full: bool,
    /// On a curve, the optimal piece.
    pub optimal: Option<usize>,
}

impl Listing<'_> {
    pub fn write<T: Number>(
        self,
        context: &Context<T>,
        out: &mut dyn Write,
        format: Format,
    ) -> io::Result<()> {
        let Self {
            changes,
            whole,
            in_full,
            optimal,
        } = self;
        let first = whole(0);
        let has_memory = first.as_ref().is_some_and(Policy::has_memory);
        let (mut policy, mut places) = (Vec::new(), std::collections::HashMap::new());
        let of_policy = move |(index, mut changes): (usize, Vec<(_, _)>)| {
            if in_full {
                for &(state, action) in &changes {
                    let place = *places.entry(state).or_insert(policy.len());
                    policy.resize(policy.len().max(place + 1), (state, action));
                    policy[place].1 = action;
                }
                changes.clone_from(&policy);
            }
            let mut own: Vec<Vec<Cell<T>>> = changes
                .into_iter()
                .map(|(state, action): (&str, &str)| vec![Cell::text(state), Cell::text(action)])
                .collect();
            if let Some(policy) = has_memory.then(|| whole(index)).flatten() {
                own.extend(
                    rows(&policy).map(|row| row.into_iter().map(Cell::into_owned).collect()),
                );
            }
            own.into_iter().map(move |row| {
                let flag = optimal.map(|optimal| Cell::Flag(index == optimal));
                [Cell::Count(index)]
                    .into_iter()
                    .chain(row)
                    .chain(flag)
                    .collect()
            })
        };
        let columns = first.as_ref().map_or(&["state", "action"][..], header);
        let header = match optimal {
            Some(_) => [&["piece"], columns, &["optimal"]].concat(),
            None => [&["point"], columns].concat(),
        };
        context
            .sheet("policies", &header, changes.enumerate().flat_map(of_policy))
            .write(out, format)
    }
}
