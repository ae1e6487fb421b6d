//! Tells the formats apart, and hands each to its reader.

use std::io::Read;
use std::path::Path;

use super::cells::Origin;
use super::choices::Picked;
use super::files::{Disk, Files, name_of, without_packing};
use super::options::ReadOptions;
use super::packing::Unpacked;
use super::reward_file::{self, RewardFile};
use super::source::Source;
use super::{drn, foreign, policy, prism, table};
use crate::error::Fault;
use crate::model::{Outcomes, assemble};
use crate::{Error, Model, Number, Policy, Result};

impl ReadOptions {
    /// Reads a model in any format of `docs/models.md`, with the files that belong beside it.
    pub fn read<T: Number>(&self, path: impl AsRef<Path>) -> Result<Model<T>> {
        self.read_in(&Disk, path.as_ref())
    }

    /// Reads a model that is one file from a stream. `name` stands for it in messages.
    pub fn read_from<T: Number>(&self, reader: impl Read, name: &str) -> Result<Model<T>> {
        Reading {
            options: self,
            files: &Disk,
            path: Path::new(""),
            name,
        }
        .model(reader)
    }

    /// Reads a model from a table that is in memory.
    #[cfg(feature = "python")]
    pub(crate) fn read_table<T: Number>(&self, origin: Origin) -> Result<Model<T>> {
        let mut outcomes = Outcomes::default();
        outcomes.file = Some(origin.name().to_owned());
        table::read(origin, self, &mut outcomes)?;
        assemble(outcomes)
    }

    pub(crate) fn read_in<T: Number>(&self, files: &dyn Files, path: &Path) -> Result<Model<T>> {
        let name = &name_of(path);
        if prism::is_side_file(path) {
            return Err(Fault::new(
                "this is one of PRISM's side files; name the .tra file, and it is read too",
            )
            .in_file(name)
            .into());
        }
        Reading {
            options: self,
            files,
            path,
            name,
        }
        .model(files.open(path)?)
    }
}

/// The formats that have options of their own.
const WORKBOOK: &str = "a workbook";
const ARRAYS: &str = "a .npz";

struct Reading<'a> {
    options: &'a ReadOptions,
    files: &'a dyn Files,
    path: &'a Path,
    name: &'a str,
}

impl Reading<'_> {
    fn model<T: Number>(&self, reader: impl Read) -> Result<Model<T>> {
        let (unpacked, mut outcomes) = (Unpacked::new(reader, self.name)?, Outcomes::default());
        outcomes.file = Some(self.name.to_owned());
        let format = match unpacked {
            #[cfg(feature = "archives")]
            unpacked if unpacked.is_tar() || unpacked.is_zip() => {
                self.archive(unpacked, &mut outcomes)?
            }
            unpacked => self
                .text(Source::of(unpacked, self.name)?, &mut outcomes)
                .map(|()| "")?,
        };
        for (option, name, meant) in [
            (&self.options.sheet, "sheet", WORKBOOK),
            (&self.options.layout, "layout", ARRAYS),
        ] {
            let is_ignored = option.is_some() && format != meant;
            outcomes.notices.extend(is_ignored.then(|| {
                format!(
                    "the option {name} was ignored: it is for {meant}, and {} is none",
                    self.name
                )
            }));
        }
        assemble(outcomes)
    }

    /// Reads a table, and any file of its rewards.
    fn table<T: Number>(&self, origin: Origin, outcomes: &mut Outcomes<T>) -> Result<()> {
        let (mapping, minimize) = (
            table::read(origin, self.options, outcomes)?,
            self.options.minimize,
        );
        let Some(path) = &self.options.reward_file else {
            return Ok(());
        };
        let name = &name_of(path);
        let mut source = match Unpacked::new(self.files.open(path)?, name)? {
            #[cfg(feature = "workbooks")]
            unpacked if unpacked.is_zip() => {
                let (bytes, members) = super::archive::of_zip(unpacked.bytes, name)?;
                if !members.contains_key("xl/workbook.xml") {
                    return Err(Fault::new(
                        "a file of rewards is a table or an .xlsx, and this is another archive",
                    )
                    .in_file(name)
                    .into());
                }
                let fits = |origin: Origin| reward_file::has_header(origin, &mapping);
                let (sheet, notice) =
                    super::workbook::sheet((&bytes, &members), name, None, &fits)?;
                outcomes.notices.extend(notice);
                let rows = sheet.rows.iter().filter(|row| !row.marked).count();
                return reward_file::read(
                    &RewardFile {
                        open: &|| Ok(sheet.origin()),
                        rows,
                    },
                    &mapping,
                    minimize,
                    outcomes,
                );
            }
            unpacked => Source::of(unpacked, name)?,
        };
        let text = source.remaining_text()?;
        let file = RewardFile {
            open: &|| Source::of_text(text.clone(), name, 0).map(Origin::Text),
            rows: text
                .lines()
                .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
                .count(),
        };
        reward_file::read(&file, &mapping, minimize, outcomes)?;
        outcomes.notices.extend(source.notice());
        Ok(())
    }

    /// The reward models to read from a file that is no table.
    fn picked(&self) -> Result<Picked<'_>> {
        let ReadOptions {
            columns,
            outcome,
            reward_file,
            reward_model,
            other_reward,
            minimize,
            ..
        } = self.options;
        if !columns.is_empty() || outcome.is_some() || reward_file.is_some() {
            return Err(Error::Setting(
                "columns, an outcome and a reward file are for tables only".into(),
            ));
        }
        if self.options.log || self.options.min_count > 0 {
            return Err(Error::Setting(
                "a log and a minimum count are for tables only".into(),
            ));
        }
        Ok(Picked {
            reward: reward_model.as_deref(),
            other: other_reward.as_deref(),
            is_cost: *minimize,
        })
    }

    fn text<T: Number>(&self, mut source: Source, outcomes: &mut Outcomes<T>) -> Result<()> {
        let (name, head) = (
            without_packing(&self.path.to_string_lossy())
                .0
                .to_lowercase(),
            source.upcoming()?,
        );
        if drn::recognise(head) || name.ends_with(".drn") {
            drn::read(source, self.picked()?, outcomes)
        } else if name.ends_with(".tra") {
            prism::read(
                source,
                Some(self.path),
                self.files,
                self.picked()?,
                outcomes,
            )
        } else if name.ends_with(".pexp") || head.starts_with("# Transitions (") {
            prism::read(source, None, self.files, self.picked()?, outcomes)
        } else {
            let foreign = foreign::recognise(head);
            self.table(Origin::Text(source), outcomes)
                .map_err(|error| match foreign {
                    Some(message) if outcomes.is_empty() => {
                        Fault::new(message).in_file(self.name).into()
                    }
                    _ => error,
                })
        }
    }

    /// Returns the format, if it has options of its own.
    #[cfg(feature = "archives")]
    fn archive<T: Number>(
        &self,
        unpacked: Unpacked,
        outcomes: &mut Outcomes<T>,
    ) -> Result<&'static str> {
        use super::archive::{of_tar, of_zip};
        let fault = |message: String| Fault::new(message).in_file(self.name);
        #[cfg_attr(not(feature = "workbooks"), allow(unused_variables))]
        let (bytes, members) = if unpacked.is_zip() {
            of_zip(unpacked.bytes, self.name)?
        } else {
            (
                Vec::new(),
                of_tar(unpacked.bytes)
                    .map_err(|cause| fault(format!("the tar archive cannot be read: {cause}")))?,
            )
        };
        match members.values().collect::<Vec<_>>()[..] {
            _ if members.contains_key("index.json") => {
                super::umb::read(&members, self.name, self.picked()?, outcomes).map(|()| "")
            }
            #[cfg(feature = "workbooks")]
            _ if members.contains_key("xl/workbook.xml") => {
                let fits = |origin: Origin| super::layout::is_model(origin, self.options);
                let (sheet, notice) = super::workbook::sheet(
                    (&bytes, &members),
                    self.name,
                    self.options.sheet.as_deref(),
                    &fits,
                )?;
                outcomes.notices.extend(notice);
                self.table(sheet.origin(), outcomes).map(|()| WORKBOOK)
            }
            _ if members.contains_key("content.xml")
                || members.keys().any(|name| name.starts_with("xl/")) =>
            {
                Err(fault(
                    "this workbook is not an .xlsx that can be read here; save the sheet as CSV"
                        .into(),
                )
                .into())
            }
            _ if members.keys().any(|name| name.ends_with(".npy")) => {
                self.picked()?;
                super::npz::read(&members, self.options, outcomes)
                    .map_err(|fault| fault.in_file(self.name))?;
                Ok(ARRAYS)
            }
            [only] => self
                .text(Source::new(&only[..], self.name)?, outcomes)
                .map(|()| ""),
            _ => {
                let names = crate::error::some_of(members.keys().map(String::as_str));
                Err(fault(format!("the archive holds {} files ({names}), and no index.json; unpack it, and name one", members.len())).into())
            }
        }
    }
}

impl<T: Number> Model<T> {
    /// Reads a table, a workbook, arrays, or a file of Storm or PRISM. [`ReadOptions`] has further choices.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        ReadOptions::new().read(path)
    }

    /// Reads a table of `state,action`. `name` stands for the stream in messages.
    ///
    /// Of a table with several policies, as `plp-mv sweep --policies` writes it, `piece` picks one; without
    /// it, the one marked optimal is read.
    pub fn read_policy(
        &self,
        reader: impl Read,
        name: &str,
        piece: Option<usize>,
    ) -> Result<Policy> {
        let found = self.read_randomized_policy(reader, name, piece, &crate::Settings::new())?;
        self.deterministic(found)
            .map_err(|error| error.in_file(name))
    }

    /// The same for any table of a policy: also `state,action,probability`, and `step,state,total,action` for the
    /// horizon and grid of `settings`.
    pub fn read_randomized_policy(
        &self,
        reader: impl Read,
        name: &str,
        piece: Option<usize>,
        settings: &crate::Settings<T>,
    ) -> Result<crate::RandomizedPolicy<T>> {
        policy::read(
            Origin::Text(Source::new(reader, name)?),
            self,
            piece,
            settings,
        )
    }
}
