//! The parts of one model: the files beside a `.tra`, or the sections of a `.pexp`.

use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::{Fault, some_of};
use crate::input::files::{Files, without_packing};
use crate::input::source::Source;

/// A file, or a section's text with the number of the line before it.
#[derive(Clone)]
pub(super) enum Part {
    File(PathBuf),
    Section(String, u64),
}

/// One reward structure: its name and its number or tag, and its rewards by state and by transition.
pub(super) struct Structure {
    pub names: [String; 2],
    pub parts: [Option<Part>; 2],
}

pub(super) struct Family<'a> {
    files: &'a dyn Files,
    name: String,
    pub structures: Vec<Structure>,
    pub labels: Option<Part>,
    pub states: Option<Part>,
    /// Files that look like the model's, and are not read.
    pub unread: Vec<String>,
}

/// The name in a line `# Reward structure "NAME"`.
fn structure_name(text: &str) -> Option<String> {
    let named = text
        .lines()
        .take(3)
        .find_map(|line| line.trim().strip_prefix("# Reward structure \""));
    named
        .and_then(|name| name.split('"').next())
        .map(str::to_owned)
}

/// The endings of the rewards by state and by transition, in PRISM's custom and in Storm's, and of the rest.
const ENDINGS: [(&str, usize); 6] = [
    (".srew", 0),
    (".state.rew", 0),
    (".trew", 1),
    (".trans.rew", 1),
    (".lab", 2),
    (".sta", 3),
];

/// Whether a file's name is that of a part other than the transitions.
pub(in crate::input) fn is_side_file(path: &Path) -> bool {
    let name = without_packing(&path.to_string_lossy()).0.to_lowercase();
    ENDINGS.iter().any(|ending| name.ends_with(ending.0))
}

impl<'a> Family<'a> {
    fn new(files: &'a dyn Files, name: &str) -> Self {
        Self {
            files,
            name: name.to_owned(),
            structures: Vec::new(),
            labels: None,
            states: None,
            unread: Vec::new(),
        }
    }

    pub fn open(&self, part: &Part) -> Result<Source<'a>> {
        match part {
            Part::File(path) => self.files.source(path),
            Part::Section(text, before) => Source::of_text(text.clone(), &self.name, *before),
        }
    }

    /// The files beside `path`. Of two that differ only in their packing, the one packed like `path` is taken.
    pub fn beside(files: &'a dyn Files, path: &Path, name: &str) -> Result<Self> {
        let (mut family, own) = (
            Self::new(files, name),
            path.file_name().unwrap_or_default().to_string_lossy(),
        );
        let (plain, packing) = without_packing(&own);
        let stem = plain.rsplit_once('.').map_or(plain, |(stem, _)| stem);
        let siblings = files.beside(path);
        let rest_of = |path: &PathBuf| {
            Some(
                path.file_name()?
                    .to_string_lossy()
                    .strip_prefix(stem)?
                    .to_owned(),
            )
        };
        let rests: Vec<(String, &PathBuf)> = siblings
            .iter()
            .filter_map(|path| Some((rest_of(path)?, path)))
            .collect();
        let models: Vec<String> = rests
            .iter()
            .filter_map(|(rest, _)| {
                Some(
                    without_packing(rest)
                        .0
                        .to_lowercase()
                        .strip_suffix(".tra")?
                        .to_owned(),
                )
            })
            .collect();
        // The tag, the kind, whether the packing differs, and the file.
        let mut found: Vec<(String, usize, bool, &PathBuf)> = Vec::new();
        for (rest, path) in &rests {
            let (plain, own_packing) = without_packing(rest);
            let lower = plain.to_ascii_lowercase();
            let is_anothers = models.iter().any(|tag| {
                !tag.is_empty()
                    && lower.strip_prefix(tag).is_some_and(|rest| {
                        rest.starts_with(|c: char| c == '.' || c.is_ascii_digit())
                    })
            });
            let known = ENDINGS.iter().find_map(|&(ending, kind)| {
                Some((&plain[..lower.strip_suffix(ending)?.len()], kind))
            });
            let is_tag = |tag: &str| {
                tag.starts_with('.')
                    || (tag.bytes().all(|byte| byte.is_ascii_digit()) && !tag.starts_with('0'))
            };
            match known.filter(|&(tag, kind)| tag.is_empty() || (kind < 2 && is_tag(tag))) {
                _ if is_anothers => {}
                Some((tag, kind)) => found.push((
                    tag.trim_start_matches('.').to_owned(),
                    kind,
                    !own_packing.eq_ignore_ascii_case(packing),
                    path,
                )),
                None if lower.contains("rew") && !lower.starts_with(char::is_alphabetic) => {
                    family.unread.push(path.display().to_string())
                }
                None => {}
            }
        }
        found.sort_by(|a, b| (a.0.len(), a).cmp(&(b.0.len(), b)));
        for same in found.chunk_by(|a, b| (&a.0, a.1) == (&b.0, b.1)) {
            let ((tag, kind, differs, path), names) = (
                &same[0],
                same.iter().map(|file| file.3.display().to_string()),
            );
            if same.get(1).is_some_and(|second| second.2 == *differs) && *kind < 3 {
                let message = format!(
                    "{} hold the same part of the model; keep one",
                    names.collect::<Vec<_>>().join(" and ")
                );
                return Err(Fault::new(message).in_file(name).into());
            }
            family.unread.extend(names.skip(1));
            let part = Some(Part::File((*path).clone()));
            match kind {
                2 => family.labels = part,
                3 => family.states = part,
                _ => {
                    if family
                        .structures
                        .last()
                        .is_none_or(|last| last.names[1] != *tag)
                    {
                        let name =
                            structure_name(files.source(path)?.upcoming()?).unwrap_or_default();
                        family.structures.push(Structure {
                            names: [name, tag.clone()],
                            parts: [None, None],
                        });
                    }
                    family
                        .structures
                        .last_mut()
                        .into_iter()
                        .for_each(|last| last.parts[*kind] = part.clone());
                }
            }
        }
        if family.structures.is_empty() {
            let [state, transition] = [".srew", ".trew"].map(|ending| {
                path.with_file_name(format!("{stem}{ending}"))
                    .display()
                    .to_string()
            });
            let others = some_of(family.unread.iter().map(String::as_str));
            let others = if others.is_empty() {
                others
            } else {
                format!(", and cannot read {others}")
            };
            let message = format!(
                "the model has no rewards: looked for {state} and {transition}{others}; export them beside it"
            );
            return Err(Fault::new(message).in_file(name).into());
        }
        Ok(family)
    }

    /// The sections of a `.pexp`, and that of its transitions. The k-th rewards by state and the k-th by transition
    /// are one structure.
    pub fn of_sections(files: &'a dyn Files, mut source: Source) -> Result<(Self, Part)> {
        let (mut family, mut sections) =
            (Self::new(files, &source.name), Vec::<(String, u64)>::new());
        while let Some((line, number)) = source.next_line()? {
            let begins = [
                "# Transitions",
                "# States",
                "# Labels",
                "# Reward structure",
            ]
            .iter()
            .any(|start| line.starts_with(start));
            if begins || sections.is_empty() {
                sections.push((String::new(), number - 1));
            }
            sections
                .last_mut()
                .into_iter()
                .for_each(|section| section.0.extend([line, "\n"]));
        }
        let (mut transitions, mut counts) = (None, [0, 0]);
        let fault =
            |message: &str, line: u64| Fault::new(message).in_file(&source.name).on_line(line);
        for (text, before) in sections {
            let (name, kind) = (
                structure_name(&text),
                text.lines()
                    .nth(1)
                    .map(str::trim)
                    .unwrap_or_default()
                    .to_owned(),
            );
            let slot = match text.lines().next().unwrap_or_default().trim() {
                head if head.starts_with("# Transitions") => &mut transitions,
                "# States" => &mut family.states,
                "# Labels" => &mut family.labels,
                head if head.starts_with("# Reward structure") => {
                    let kind = ["# State rewards", "# Transition rewards"]
                        .iter()
                        .position(|known| *known == kind);
                    let kind = kind.ok_or_else(|| {
                        fault(
                            "expected `# State rewards` or `# Transition rewards`",
                            before + 2,
                        )
                    })?;
                    let (name, structures) = (name.unwrap_or_default(), &mut family.structures);
                    let named = structures
                        .iter()
                        .position(|known| !name.is_empty() && known.names[0] == name);
                    let unnamed = (counts[kind]..structures.len())
                        .find(|&at| name.is_empty() && structures[at].names[0].is_empty());
                    let place = named.or(unnamed).unwrap_or(structures.len());
                    if place == structures.len() {
                        structures.push(Structure {
                            names: [name, (place + 1).to_string()],
                            parts: [None, None],
                        });
                    }
                    counts[kind] = place + 1;
                    &mut structures[place].parts[kind]
                }
                _ if text
                    .lines()
                    .all(|line| line.trim().is_empty() || line.starts_with('#')) =>
                {
                    continue;
                }
                _ => return Err(fault(
                    "this text is in no section; the file should begin with `# Transitions (MDP)`",
                    before + 1,
                )
                .into()),
            };
            if slot.replace(Part::Section(text, before)).is_some() {
                return Err(
                    fault("the file has such a section already; keep one", before + 1).into(),
                );
            }
        }
        let transitions = transitions.filter(|_| !family.structures.is_empty());
        Ok((
            family,
            transitions.ok_or_else(|| {
                fault(
                    "the file needs a section of transitions and one of rewards; export both",
                    0,
                )
            })?,
        ))
    }
}
