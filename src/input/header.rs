//! Finds the header of a table, its separator, and what each column means.

use super::records::{Record, Splitter};
use super::source::Source;
use crate::error::{Fault, quoted, some_of};
use crate::number::Numeral;
use crate::{Error, Remedy, Result};

/// The header must be among this many lines with anything on them.
const MAX_PREAMBLE: usize = 1000;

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
    Other,
    Piece,
    Optimal,
    Step,
    Total,
    TargetFrom,
    Target,
}

/// Each role, its own name, and the headers that stand for it, in lower case without punctuation.
const ROLES: [(Role, &str, &str); 15] = [
    (
        Role::State,
        "state",
        "state idstatefrom statefrom fromstate from s source src sourcestate currentstate idstate stateid",
    ),
    (
        Role::Action,
        "action",
        "action idaction a act actionid choice decision idact",
    ),
    (
        Role::Next,
        "next_state",
        "nextstate idstateto stateto tostate to next target dest destination successor snext sprime s' state' targetstate newstate",
    ),
    (
        Role::Probability,
        "probability",
        "probability prob p pr transitionprobability probabilities",
    ),
    (Role::Reward, "reward", "reward r rewards payoff"),
    (Role::Cost, "cost", "cost costs"),
    (Role::Outcome, "outcome", "idoutcome"),
    (
        Role::Done,
        "done",
        "done dones terminated terminal isterminal isdone isterminated gameover",
    ),
    (Role::Other, "second reward", "-"),
    (Role::Piece, "piece", "piece point part"),
    (Role::Optimal, "optimal", "optimal"),
    (Role::Step, "step", "step"),
    (
        Role::Total,
        "total",
        "total totalsofar runningtotal cumulativereward",
    ),
    (Role::TargetFrom, "target_from", "targetfrom"),
    (Role::Target, "target", "target"),
];

/// A header without its case, its punctuation, or a unit in brackets.
fn plain(header: &str) -> String {
    let name = header
        .split_once(['(', '['])
        .map_or(header, |(name, _)| name);
    name.chars()
        .filter(|c| c.is_alphanumeric() || *c == '\'')
        .flat_map(char::to_lowercase)
        .collect()
}

/// The role of the column that is picked as the reward model: one that is headed as a cost stays one.
pub(super) fn role_of_reward_model(header: &str) -> Role {
    let is_cost = ROLES[Role::Cost as usize]
        .2
        .split(' ')
        .any(|alias| alias == plain(header));
    if is_cost { Role::Cost } else { Role::Reward }
}

/// The user's own `(role, header)`, from the options.
pub(super) fn parse_mapping(columns: &[(String, String)]) -> Result<Vec<(Role, String)>> {
    let known = &ROLES[..=Role::Done as usize];
    let parse = |(role, header): &(String, String)| {
        let found = known
            .iter()
            .find(|known| plain(known.1) == plain(role))
            .ok_or_else(|| {
                let roles: Vec<&str> = known.iter().map(|known| known.1).collect();
                Error::Setting(format!(
                    "a column is given the role {}; the roles are {}",
                    quoted(role),
                    roles.join(", ")
                ))
            })?;
        Ok((found.0, header.trim().to_owned()))
    };
    columns.iter().map(parse).collect()
}

/// Whether a row fills every column, and has numbers where they belong.
fn is_data(row: &Record, places: &[(Role, usize)]) -> bool {
    let mut numeric = places
        .iter()
        .filter(|place| matches!(place.0, Role::Probability | Role::Reward | Role::Cost))
        .peekable();
    numeric.peek().is_some()
        && numeric.all(|place| f64::read(&row.get(place.1).replace(',', ".")).is_ok())
        && places.iter().all(|place| !row.get(place.1).is_empty())
}

/// The column of each role that a header has.
pub(super) type Places = Vec<(Role, usize)>;

/// What kind of table is looked for.
pub(super) struct Wanted<'a> {
    /// The columns that make a line the header. `Reward` is met by `Cost` too.
    pub needed: &'a [Role],
    pub optional: &'a [Role],
    pub mapping: &'a [(Role, String)],
}

pub(super) struct Header {
    pub separator: u8,
    pub record: Record,
    /// True if the file has no header, so that `record` is its first row.
    pub is_data: bool,
    /// The number of cells that a row may fill.
    pub width: usize,
    places: Places,
    pub notices: Vec<String>,
}

impl Wanted<'_> {
    pub fn places(&self, record: &Record) -> Places {
        let names: Vec<String> = record.iter().take(MAX_COLUMNS).map(plain).collect();
        let mut places = Vec::new();
        let in_use = |role: &Role| self.needed.contains(role) || self.optional.contains(role);
        for (role, header) in self.mapping.iter().filter(|mapped| in_use(&mapped.0)) {
            let exact = record.iter().position(|name| name == header);
            let by_name = || {
                exact.or_else(|| {
                    names
                        .iter()
                        .position(|name| !name.is_empty() && *name == plain(header))
                })
            };
            let by_number = header
                .parse::<usize>()
                .ok()
                .filter(|number| (1..=record.len()).contains(number));
            places.extend(
                by_number
                    .map(|number| number - 1)
                    .or_else(by_name)
                    .map(|place| (*role, place)),
            );
        }
        let mapped = places.clone();
        let pays = |role: Role| matches!(role, Role::Reward | Role::Cost);
        for (role, own, aliases) in ROLES.iter().filter(|known| in_use(&known.0)) {
            if !mapped
                .iter()
                .any(|other| other.0 == *role || (pays(other.0) && pays(*role)))
            {
                let free =
                    (0..names.len()).filter(|&place| mapped.iter().all(|other| other.1 != place));
                let found: Vec<usize> = free
                    .filter(|&place| aliases.split(' ').any(|alias| alias == names[place]))
                    .collect();
                // Beside a column with the role's own name, a vaguer one such as "source" is something else.
                let has_own = found.iter().any(|&place| names[place] == plain(own));
                places.extend(
                    found
                        .into_iter()
                        .filter(|&place| !has_own || names[place] == plain(own))
                        .map(|place| (*role, place)),
                );
            }
        }
        places
    }

    fn missing(&self, places: &[(Role, usize)]) -> Vec<&'static str> {
        let has = |role: Role| {
            places
                .iter()
                .any(|place| place.0 == role || (role, place.0) == (Role::Reward, Role::Cost))
        };
        self.needed
            .iter()
            .filter(|&&role| !has(role))
            .map(|&role| ROLES[role as usize].1)
            .collect()
    }

    /// Reads up to and including the header.
    pub fn find(&self, source: &mut Source) -> Result<Header> {
        let mut splitters = [b',', b';', b'\t', b'|', b' ']
            .map(Splitter::new)
            .into_iter()
            .collect::<Vec<_>>();
        let (mut above, mut record) = (Vec::<(String, u64)>::new(), Record::default());
        let mut nearest: Option<(usize, Record, Vec<&str>)> = None;
        let mut commented: Option<(usize, Record, Places)> = None;
        while let Some((line, number)) = source.next_line()?.filter(|_| above.len() < MAX_PREAMBLE)
        {
            if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] =
                line.trim_start_matches('"').as_bytes()
                && separator.is_ascii()
                && *separator != b'"'
            {
                (splitters, commented) = (vec![Splitter::new(*separator)], None);
                continue;
            }
            if line
                .chars()
                .all(|c| c.is_whitespace() || ",;\"".contains(c))
            {
                continue;
            }
            for index in 0..splitters.len() {
                // NumPy's mark may be followed by a space, which is no separator.
                let names = line
                    .strip_prefix("# ")
                    .filter(|_| splitters[index].separator == b' ');
                splitters[index].split(names.unwrap_or(line), number, &mut record);
                record.marked |= names.is_some();
                let places = self.places(&record);
                let missing = self.missing(&places);
                // A title may name the same things, but among other words.
                let prose = splitters[index].separator == b' '
                    && (record.len() > places.len() + 2 || line.contains([',', ';']));
                if missing.is_empty() && !prose {
                    commented = Some((index, record.clone(), places.clone()));
                    if !record.marked || record.get(0) == "#" && splitters[index].separator != b' '
                    {
                        return self.accept(
                            source,
                            splitters.swap_remove(index),
                            record,
                            places,
                            &above,
                        );
                    }
                }
                let score = 2 * places.len() + usize::from(record.len() > 2);
                if !record.marked
                    && !prose
                    && nearest.as_ref().is_none_or(|nearest| score > nearest.0)
                {
                    nearest = Some((score, record.clone(), missing));
                }
            }
            above.push((line.chars().take(4096).collect(), number));
            // NumPy writes the header as a comment. It counts if data follows rather than a header proper.
            if let Some((index, header, places)) = &commented {
                let next = source
                    .upcoming()?
                    .lines()
                    .find(|line| !line.trim().is_empty())
                    .unwrap_or("");
                splitters[*index].split(next, 0, &mut record);
                if !record.marked && is_data(&record, places) {
                    return self.accept(
                        source,
                        splitters.swap_remove(*index),
                        header.clone(),
                        places.clone(),
                        &above,
                    );
                }
            }
        }
        let Some((_, record, missing)) = nearest else {
            return Err(Fault::new(
                "the file has no rows; it needs a header and then one row a line",
            )
            .in_file(&source.name)
            .into());
        };
        let message = format!(
            "found no header with a column for {}: the line has {}; add a header",
            missing.join(", "),
            some_of(record.iter())
        );
        let fault = source.fault(message).on_line(record.line);
        Err(if self.needed.contains(&Role::Probability) {
            fault.with_remedy(Remedy::Columns(missing))
        } else {
            fault
        }
        .into())
    }

    fn accept(
        &self,
        source: &Source,
        mut splitter: Splitter,
        record: Record,
        places: Places,
        above: &[(String, u64)],
    ) -> Result<Header> {
        let fault = |message: String| source.fault(message).on_line(record.line);
        let kind = |role: Role| {
            if role == Role::Cost {
                Role::Reward
            } else {
                role
            }
        };
        for (index, &(role, place)) in places.iter().enumerate() {
            if let Some(&(other, first)) = places[..index]
                .iter()
                .find(|other| kind(other.0) == kind(role) || other.1 == place)
            {
                let (name, other) = (ROLES[role as usize].1, ROLES[other as usize].1);
                return Err(fault(format!(
                    "it is unclear which column to use: {} (column {}) could be the {other}, and {} the {name}; \
                     remove one",
                    quoted(record.get(first)),
                    first + 1,
                    quoted(record.get(place)) )).with_remedy(Remedy::Columns(vec![name])).in_column(place + 1)
                .into());
            }
        }
        let (mut notices, mut row) = (Vec::new(), Record::default());
        for (line, number) in above {
            splitter.split(line, *number, &mut row);
            if !row.marked && is_data(&row, &places) {
                let message = format!(
                    "this row is above the header on line {}; move the header to the top",
                    record.line
                );
                return Err(source.fault(message).on_line(*number).into());
            }
            if !row.marked && notices.is_empty() {
                notices.push(format!(
                    "{}: the text above the header on line {} was skipped",
                    source.name, record.line
                ));
            }
        }
        let is_data = is_data(&record, &places);
        let unused = (0..record.len()).filter(|&place| places.iter().all(|used| used.1 != place));
        let unused = some_of(
            unused
                .map(|place| record.get(place))
                .filter(|name| !name.is_empty()),
        );
        if !unused.is_empty() && !is_data {
            notices.push(format!(
                "{}: these columns were not used: {unused}",
                source.name
            ));
        }
        Ok(Header {
            separator: splitter.separator,
            width: if is_data { usize::MAX } else { record.filled() },
            record,
            is_data,
            places,
            notices,
        })
    }
}

impl Header {
    /// Gives the column that has the role `from` the role `to`.
    pub fn recast(&mut self, from: Role, to: Role) {
        self.places
            .iter_mut()
            .filter(|place| place.0 == from)
            .for_each(|place| place.0 = to);
    }

    pub fn place(&self, role: Role) -> Option<usize> {
        self.places
            .iter()
            .find(|place| place.0 == role)
            .map(|place| place.1)
    }

    /// Whether a row is the header once more, as where files were joined.
    pub fn is_repeated(&self, row: &Record) -> bool {
        !self.is_data
            && self
                .places
                .iter()
                .all(|&(_, place)| plain(row.get(place)) == plain(self.record.get(place)))
    }
}
