//! Reading models and policies: one file a format, over one source of lines.

mod decimals;
mod drn;
mod feed;
mod header;
pub(crate) mod policy;
mod prism;
mod records;
mod rows;
mod source;
mod table;
mod tokens;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use source::MAX_BYTES;
pub(crate) use source::Source;

use crate::error::Fault;
use crate::model::Outcomes;
use crate::{Error, Model, Number, Policy, Result};

/// Where files come from.
pub(crate) trait Files {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>>;
    fn exists(&self, path: &Path) -> bool;

    fn source(&self, path: &Path) -> Result<Source<'_>> {
        let name = if path == Path::new("-") {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        Source::new(self.open(path)?, &name)
    }
}

/// The file system.
pub(crate) struct Disk;

impl Disk {
    pub fn file(path: &Path) -> Result<File> {
        let failed = |cause| Error::io(path.display(), cause);
        let file = File::open(path).map_err(failed)?;
        if file.metadata().map_err(failed)?.len() > MAX_BYTES {
            let message = format!(
                "the file is larger than the limit of {} GiB",
                MAX_BYTES >> 30
            );
            return Err(Fault::new(message)
                .in_file(&path.display().to_string())
                .into());
        }
        Ok(file)
    }
}

impl Files for Disk {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Self::file(path)?))
    }

    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }
}

/// How to read a model whose file does not say it all. `docs/models.md` describes the formats.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    columns: Vec<(String, String)>,
    outcome: Option<String>,
    reward_file: Option<PathBuf>,
    reward_model: Option<String>,
    threads: usize,
}

/// The path without `.extension` or `.extension.gz`, if it ends so.
fn stem(path: &Path, extension: &str) -> Option<PathBuf> {
    let without = |path: &Path, extension: &str| {
        path.extension()?
            .eq_ignore_ascii_case(extension)
            .then(|| path.with_extension(""))
    };
    without(without(path, "gz").as_deref().unwrap_or(path), extension)
}

impl ReadOptions {
    /// No options: the file speaks for itself.
    pub fn new() -> Self {
        Self::default()
    }

    /// In a table, the column with this header (or number, from 1) has this role: `state`, `action`,
    /// `next_state`, `probability`, `reward`, `cost` or `outcome`.
    pub fn column(mut self, role: &str, header: &str) -> Self {
        self.columns.push((role.to_owned(), header.to_owned()));
        self
    }

    /// Of the models stacked in a table, read the one with this value in the column `idoutcome`.
    pub fn outcome(self, value: &str) -> Self {
        Self {
            outcome: Some(value.to_owned()),
            ..self
        }
    }

    /// Take a table's rewards from a second table, by state or by state and action.
    pub fn reward_file(self, path: impl AsRef<Path>) -> Self {
        Self {
            reward_file: Some(path.as_ref().to_owned()),
            ..self
        }
    }

    /// Of the reward models in Storm's or PRISM's files, use the one with this name.
    pub fn reward_model(self, name: &str) -> Self {
        Self {
            reward_model: Some(name.to_owned()),
            ..self
        }
    }

    /// The most threads to read with; 0, the default, means one a core. A long table uses two. The model is the
    /// same for any number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Reads a table, a Storm `.drn` file, or a PRISM `.tra` file with those beside it.
    pub fn read<T: Number>(&self, path: impl AsRef<Path>) -> Result<Model<T>> {
        self.read_in(&Disk, path.as_ref())
    }

    /// Reads a table or DRN text from a stream. `name` stands for it in messages.
    pub fn read_from<T: Number>(&self, reader: impl Read, name: &str) -> Result<Model<T>> {
        self.parse(Source::new(reader, name)?, Path::new(""), &Disk)
    }

    pub(crate) fn read_in<T: Number>(&self, files: &dyn Files, path: &Path) -> Result<Model<T>> {
        if ["srew", "trew", "lab", "sta"]
            .iter()
            .any(|extension| stem(path, extension).is_some())
        {
            let message =
                "this is one of PRISM's side files; name the .tra file, and it is read too";
            return Err(Fault::new(message)
                .in_file(&path.display().to_string())
                .into());
        }
        self.parse(files.source(path)?, path, files)
    }

    fn parse<T: Number>(
        &self,
        mut source: Source,
        path: &Path,
        files: &dyn Files,
    ) -> Result<Model<T>> {
        let mut builder = Outcomes::default();
        builder.file = Some(source.name.clone());
        let first = source
            .upcoming()?
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with("//"));
        let sections = [
            "@type",
            "@value_type",
            "@parameters",
            "@reward_models",
            "@nr_",
        ];
        let is_drn = first
            .is_some_and(|line| sections.iter().any(|section| line.starts_with(section)))
            || stem(path, "drn").is_some();
        let prism = stem(path, "tra");
        let is_table = !is_drn && prism.is_none();
        if is_table && self.reward_model.is_some() {
            return Err(Error::Setting(
                "a reward model is for Storm's and PRISM's files; in a table, name the reward's column"
                    .into(),
            ));
        }
        if !is_table
            && (!self.columns.is_empty() || self.outcome.is_some() || self.reward_file.is_some())
        {
            return Err(Error::Setting(
                "columns, an outcome and a reward file are for tables only".into(),
            ));
        }
        match prism {
            _ if is_drn => drn::read(source, self.reward_model.as_deref(), &mut builder)?,
            Some(stem) => prism::read(
                source,
                &stem,
                files,
                self.reward_model.as_deref(),
                &mut builder,
            )?,
            None => {
                let rewards = self
                    .reward_file
                    .as_ref()
                    .map(|path| files.source(path))
                    .transpose()?;
                table::read(source, rewards, self, &mut builder)?;
            }
        }
        crate::model::assemble(builder)
    }
}

impl<T: Number> Model<T> {
    /// Reads a table, a Storm `.drn` file, or a PRISM `.tra` file. [`ReadOptions`] has further choices.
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
        policy::read(Source::new(reader, name)?, self, piece)
    }
}
