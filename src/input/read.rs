//! Tells the formats apart, and hands each to its reader.

use std::io::Read;
use std::path::Path;

use super::choices::Picked;
use super::files::{Disk, Files, name_of, without_packing};
use super::options::ReadOptions;
use super::packing::Unpacked;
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
        match unpacked {
            #[cfg(feature = "archives")]
            unpacked if unpacked.is_tar() || unpacked.is_zip() => {
                self.archive(unpacked, &mut outcomes)?
            }
            unpacked => self.text(Source::of(unpacked, self.name)?, &mut outcomes)?,
        }
        assemble(outcomes)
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
            let rewards = self
                .options
                .reward_file
                .as_ref()
                .map(|path| self.files.source(path))
                .transpose()?;
            table::read(source, rewards, self.options, outcomes).map_err(|error| match foreign {
                Some(message) if outcomes.is_empty() => {
                    Fault::new(message).in_file(self.name).into()
                }
                _ => error,
            })
        }
    }

    #[cfg(feature = "archives")]
    fn archive<T: Number>(&self, mut unpacked: Unpacked, outcomes: &mut Outcomes<T>) -> Result<()> {
        use super::archive::{of_tar, of_zip};
        let (fault, mut bytes) = (
            |message: String| Fault::new(message).in_file(self.name),
            Vec::new(),
        );
        let members = if unpacked.is_zip() {
            unpacked
                .bytes
                .read_to_end(&mut bytes)
                .map_err(|cause| Error::io(self.name, cause))?;
            of_zip(&bytes).map_err(|cause| {
                fault(format!(
                    "the workbook or zip archive cannot be read: {cause}; save the sheet as CSV"
                ))
            })?
        } else {
            of_tar(unpacked.bytes)
                .map_err(|cause| fault(format!("the tar archive cannot be read: {cause}")))?
        };
        match members.values().collect::<Vec<_>>()[..] {
            _ if members.contains_key("index.json") => {
                super::umb::read(&members, self.name, self.picked()?, outcomes)
            }
            #[cfg(feature = "workbooks")]
            _ if members.contains_key("xl/workbook.xml") => self.workbook(&bytes, outcomes),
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
                Ok(super::npz::read(&members, self.options, outcomes)
                    .map_err(|fault| fault.in_file(self.name))?)
            }
            [only] => self.text(Source::new(&only[..], self.name)?, outcomes),
            _ => {
                let names = crate::error::some_of(members.keys().map(String::as_str));
                Err(fault(format!("the archive holds {} files ({names}), and no index.json; unpack it, and name one", members.len())).into())
            }
        }
    }

    /// Reads the sheet that was named, or else the only one with the header of a model.
    #[cfg(feature = "workbooks")]
    fn workbook<T: Number>(&self, bytes: &[u8], outcomes: &mut Outcomes<T>) -> Result<()> {
        use crate::error::{quoted, some_of};
        let fault = |message: String| Fault::new(message).in_file(self.name);
        let mut sheets = super::workbook::sheets(bytes).map_err(|cause| {
            fault(format!(
                "the workbook cannot be read: {cause}; save the sheet as CSV"
            ))
        })?;
        let source = |(name, text): &(String, String)| {
            Source::of_text(
                text.clone(),
                &format!("{}, sheet {}", self.name, quoted(name)),
                0,
            )
        };
        let listed = |sheets: &[(String, String)]| some_of(sheets.iter().map(|sheet| &*sheet.0));
        let all = listed(&sheets);
        let is_model = |sheet: &(String, String)| {
            source(sheet).is_ok_and(|source| table::has_header(source, self.options))
        };
        match &self.options.sheet {
            Some(name) => sheets.retain(|sheet| sheet.0 == *name),
            None if sheets.iter().any(is_model) => sheets.retain(is_model),
            None => sheets.truncate(1),
        }
        match &sheets[..] {
            [only] => self.text(source(only)?, outcomes),
            [] => Err(
                fault(format!("the workbook has no such sheet; it has {all}"))
                    .with_remedy(crate::Remedy::Sheet)
                    .into(),
            ),
            _ => Err(
                fault(format!("several sheets hold a model ({})", listed(&sheets)))
                    .with_remedy(crate::Remedy::Sheet)
                    .into(),
            ),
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
        match found.with_memory {
            Some(policy) => Ok(policy),
            None if found.draws() => Err(Fault::new(
                "the policy draws its actions; read it as a randomized one",
            )
            .in_file(name)
            .into()),
            None => self.policy(found.iter().map(|(state, own)| (state, own[0].0))),
        }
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
        policy::read(Source::new(reader, name)?, self, piece, settings)
    }
}
