//! What each column of a table means.

use super::records::{JOINED, Record};
use crate::error::quoted;
use crate::{Error, Result};

/// The columns that matter must be among this many.
const MAX_COLUMNS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    State,
    Action,
    Next,
    Probability,
    Reward,
    Cost,
    Outcome,
    Done,
    Duration,
    Rate,
    RewardRate,
    CostRate,
    Count,
    Other,
    Piece,
    Optimal,
    Step,
    Total,
    TargetFrom,
    Target,
}

/// Each role, its own name, and the headers that stand for it as [`plain`] has them.
#[rustfmt::skip]
const ROLES: [(Role, &str, &str); 20] = [
    (Role::State, "state", "state idstatefrom statefrom fromstate from s source src sourcestate currentstate idstate stateid"),
    (Role::Action, "action", "action idaction a act actionid choice decision idact"),
    (Role::Next, "next_state", "nextstate idstateto stateto tostate to next target dest destination successor snext statenext \
        sprime s' state' targetstate newstate"),
    (Role::Probability, "probability", "probability prob p pr transitionprobability probabilities"),
    (Role::Reward, "reward", "reward r rewards payoff"),
    (Role::Cost, "cost", "cost costs"),
    (Role::Outcome, "outcome", "idoutcome"),
    (Role::Done, "done", "done dones terminated terminal isterminal isdone isterminated gameover"),
    (Role::Duration, "duration", "-"),
    (Role::Rate, "rate", "rate rates transitionrate"),
    (Role::RewardRate, "reward_rate", "rewardrate"),
    (Role::CostRate, "cost_rate", "costrate"),
    (Role::Count, "count", "count counts"),
    (Role::Other, "second reward", "-"),
    (Role::Piece, "piece", "piece point part"),
    (Role::Optimal, "optimal", "optimal"),
    (Role::Step, "step", "step"),
    (Role::Total, "total", "total totalsofar runningtotal cumulativereward"),
    (Role::TargetFrom, "target_from", "targetfrom"),
    (Role::Target, "target", "target"),
];

impl Role {
    pub fn name(self) -> &'static str {
        ROLES[self as usize].1
    }

    fn is_headed(self, name: &str) -> bool {
        ROLES[self as usize].2.split(' ').any(|alias| alias == name)
    }

    /// The role that this one stands in place of.
    pub fn kind(self) -> Self {
        match self {
            Self::Cost => Self::Reward,
            Self::CostRate => Self::RewardRate,
            Self::Rate | Self::Count => Self::Probability,
            own => own,
        }
    }

    pub fn is_numeric(self) -> bool {
        matches!(
            self.kind(),
            Self::Probability | Self::Reward | Self::RewardRate | Self::Duration
        )
    }

    /// The role of the column that is picked as the reward model. One that is headed as a cost or a rate stays one.
    pub fn of_reward_model(header: &str) -> Self {
        let name = plain(header);
        [Self::Cost, Self::RewardRate, Self::CostRate]
            .into_iter()
            .find(|role| role.is_headed(&name))
            .unwrap_or(Self::Reward)
    }
}

/// The header of a variable's column in a table of ours. A prefix keeps one such as "s" or "step" from being read back
/// as the state or the step.
#[cfg(feature = "cli")]
pub(crate) fn column_name(variable: &str) -> String {
    let has_role = ROLES
        .iter()
        .any(|known| known.0.is_headed(&plain(variable)));
    if has_role {
        format!("variable {variable}")
    } else {
        variable.to_owned()
    }
}

/// A header without its case, its punctuation, or a unit in brackets.
pub(super) fn plain(header: &str) -> String {
    let name = header
        .split_once(['(', '['])
        .map_or(header, |(name, _)| name);
    name.chars()
        .filter(|c| c.is_alphanumeric() || *c == '\'')
        .flat_map(char::to_lowercase)
        .collect()
}

/// The same with a prime for whatever marks the next of something: `s_`, `s’`, `s+` and `s (next)` are `s'`.
fn primed(header: &str) -> String {
    let (name, bracket) = header.split_once(['(', '[']).unwrap_or((header, ""));
    let is_later = ["next", "new", "to", "after", "t1"].contains(&&*plain(bracket));
    let is_marked = name
        .trim_end()
        .ends_with(['_', '’', '‘', '′', '´', '`', '+']);
    plain(name) + if is_later || is_marked { "'" } else { "" }
}

/// A column that the user has named.
#[derive(Clone)]
pub(super) struct Named {
    pub role: Role,
    pub header: String,
    /// Whether a number is first of all a column's place, and only then a name.
    pub counts: bool,
}

impl Named {
    /// From the options' `(role, header)`.
    pub fn parse((role, header): &(String, String)) -> Result<Self> {
        let known = &ROLES[..=Role::Count as usize];
        let Some(found) = known.iter().find(|known| plain(known.1) == plain(role)) else {
            let roles: Vec<&str> = known.iter().map(|known| known.1).collect();
            return Err(Error::Setting(format!(
                "a column is given the role {}; the roles are {}",
                quoted(role),
                roles.join(", ")
            )));
        };
        Ok(Self {
            role: found.0,
            header: header.trim().to_owned(),
            counts: true,
        })
    }

    pub fn by_name(role: Role, header: &str) -> Self {
        Self {
            role,
            header: header.to_owned(),
            counts: false,
        }
    }
}

/// The columns of a header that have a role.
#[derive(Clone, Default)]
pub(super) struct Places {
    pub roles: Vec<(Role, usize)>,
    /// The columns of each label that is made of several. The k-th has the place `JOINED` + k.
    pub joins: Vec<Vec<usize>>,
}

impl Places {
    pub fn get(&self, role: Role) -> Option<usize> {
        self.roles
            .iter()
            .find(|place| place.0 == role)
            .map(|place| place.1)
    }

    /// The columns behind a place.
    pub fn parts<'a>(&'a self, place: &'a usize) -> &'a [usize] {
        place
            .checked_sub(JOINED)
            .map_or(std::slice::from_ref(place), |join| &self.joins[join])
    }

    pub fn columns(&self) -> impl Iterator<Item = (Role, usize)> {
        self.roles
            .iter()
            .flat_map(|(role, place)| self.parts(place).iter().map(|&part| (*role, part)))
    }

    pub fn is_used(&self, column: usize) -> bool {
        self.columns().any(|used| used.1 == column)
    }
}

/// What kind of table is looked for.
pub(super) struct Wanted<'a> {
    /// The columns that make a line the header. Each is met by any role of its [kind](Role::kind).
    pub needed: &'a [Role],
    pub optional: &'a [Role],
    pub mapping: &'a [Named],
}

impl Wanted<'_> {
    fn takes(&self, role: Role) -> bool {
        self.needed.contains(&role) || self.optional.contains(&role)
    }

    pub fn missing(&self, places: &Places) -> Vec<Role> {
        let has = |role: Role| places.roles.iter().any(|place| place.0.kind() == role);
        self.needed
            .iter()
            .copied()
            .filter(|&role| !has(role))
            .collect()
    }

    /// A mark on a header counts as a prime, unless a table has the columns that it needs only without.
    pub fn places(&self, record: &Record) -> Places {
        let places = self.places_by(record, primed);
        if self.missing(&places).is_empty() {
            return places;
        }
        Some(self.places_by(record, plain))
            .filter(|unmarked| self.missing(unmarked).is_empty())
            .unwrap_or(places)
    }

    /// The column with this header or number. One that is named otherwise to the letter is not taken for a near miss.
    fn column(
        &self,
        record: &Record,
        names: &[String],
        wanted: &str,
        counts: bool,
        name_of: fn(&str) -> String,
    ) -> Option<usize> {
        let exact = record.iter().position(|name| name == wanted);
        let number = wanted
            .parse::<usize>()
            .ok()
            .filter(|number| (1..=record.len()).contains(number));
        let number = number.map(|number| number - 1);
        let is_free = |&place: &usize| {
            self.mapping
                .iter()
                .all(|other| other.header != record.get(place))
        };
        let near = || {
            (0..names.len())
                .filter(is_free)
                .find(|&place| !names[place].is_empty() && names[place] == name_of(wanted))
        };
        if counts {
            number.or(exact)
        } else {
            exact.or(number)
        }
        .or_else(near)
    }

    fn places_by(&self, record: &Record, name_of: fn(&str) -> String) -> Places {
        let names: Vec<String> = record.iter().take(MAX_COLUMNS).map(name_of).collect();
        let mut places = Places::default();
        for Named {
            role,
            header,
            counts,
        } in self.mapping.iter().filter(|named| self.takes(named.role))
        {
            let column =
                |header: &str| self.column(record, &names, header.trim(), *counts, name_of);
            let is_joined = matches!(role, Role::State | Role::Action | Role::Next)
                && header.contains('+')
                && record.iter().all(|name| name != header);
            match is_joined
                .then(|| header.split('+').map(column).collect())
                .flatten()
            {
                Some(parts) => {
                    places.roles.push((*role, JOINED + places.joins.len()));
                    places.joins.push(parts);
                }
                None => places
                    .roles
                    .extend(column(header).map(|place| (*role, place))),
            }
        }
        let named = places.clone();
        for role in ROLES
            .iter()
            .map(|known| known.0)
            .filter(|&role| self.takes(role))
        {
            // Beside a probability, a rate or a count is something else; so is a reward rate without a rate.
            let is_displaced = match role {
                Role::Rate | Role::Count => places.get(Role::Probability).is_some(),
                Role::RewardRate | Role::CostRate => places.get(Role::Rate).is_none(),
                _ => false,
            };
            if is_displaced
                || named
                    .roles
                    .iter()
                    .any(|other| other.0.kind() == role.kind())
            {
                continue;
            }
            // Only a state has a next one, so a mark on any other header means nothing.
            let name = |place: usize| match role {
                Role::State => &*names[place],
                Role::Next
                    if Role::State.is_headed(&plain(record.get(place)))
                        && names[place].ends_with('\'') =>
                {
                    "state'"
                }
                _ if record.get(place).contains('\'') => &*names[place],
                _ => names[place].trim_end_matches('\''),
            };
            let found: Vec<usize> = (0..names.len())
                .filter(|&place| !named.is_used(place) && role.is_headed(name(place)))
                .collect();
            // Beside a column with the role's own name, a vaguer one such as "source" is something else.
            let is_own = |place: usize| name(place) == plain(role.name());
            let has_own = found.iter().any(|&place| is_own(place));
            places.roles.extend(
                found
                    .into_iter()
                    .filter(|&place| !has_own || is_own(place))
                    .map(|place| (role, place)),
            );
        }
        places
    }
}
